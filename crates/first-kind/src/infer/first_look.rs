//! A quick fit to the rows under one usual prior, which shows their outliers and how their noise varies.

use std::f64::consts::TAU;

use super::posterior::{Look, Rows, Shapes, Smoothness};
use super::rounding::rounding;
use crate::model::Problem;
use crate::options::CHECKS;
use crate::reduce::factorisation::Factorisation;
use crate::reduce::weighted_rows::RESOLUTION;
use base::error::Result;
use numeric::stats::{difference, median, rms};

pub struct FirstLook<'a> {
    pub problem: &'a Problem,
    pub factorisation: &'a Factorisation,
    /// b at the nodes.
    pub data: Vec<f64>,
    pub rows: Rows<'a>,
    pub look: Look,
}

/// How the readings lie about the fit.
#[derive(Clone)]
pub struct Residuals {
    /// The fitted function on the priors' grid, and its image at each node.
    pub function: Vec<f64>,
    pub fitted: Vec<(usize, f64)>,
    /// The image at each node, as if its reading had not pulled at it.
    pub predicted: Vec<(usize, f64)>,
    /// Each row that was fitted and is no outlier, with its residual as if it had not pulled at the fit.
    pub of_rows: Vec<(usize, f64)>,
    pub outliers: Vec<usize>,
    /// Of the readings in their own units.
    pub log_evidence: f64,
}

/// A reading that the fit follows more closely than this says nothing of its noise.
const MOST_LEVERAGE: f64 = 0.95;
/// A reading that moves its fitted value by less than this share biases nothing, and with it the fit is the likeliest.
const SLIGHT_PULL: f64 = 0.05;

impl<'a> FirstLook<'a> {
    pub fn new(
        problem: &'a Problem,
        factorisation: &'a Factorisation,
        priors: &Smoothness,
    ) -> Result<Self> {
        let (data, rows) = whitened(problem, factorisation);
        Ok(Self {
            look: rows.look(priors)?,
            problem,
            factorisation,
            data,
            rows,
        })
    }

    pub fn residuals(&self, priors: &Smoothness) -> Residuals {
        let leverages = self.look.leverages();
        self.about(
            self.look.function(priors),
            self.look.log_evidence(),
            |k| Some(leverages[k]).filter(|&share| share < MOST_LEVERAGE),
            priors,
        )
    }

    /// The residuals of spikes or steps, if those explain the rows far better than a smooth solution. Rows in which the
    /// priors' grid may show are left out.
    pub fn sharp_residuals(&self, priors: &Smoothness) -> Result<Option<Residuals>> {
        let shapes = Shapes {
            may_be_sharp: true,
            ..Shapes::SMOOTH
        };
        let posterior = self.rows.white_posterior(&self.look, priors, shapes)?;
        Ok(posterior.sharp.first().map(|fit| {
            let errors = self.rows.grid_errors(&fit.function, priors);
            let misses = difference(&self.rows.data, &self.rows.image(&fit.function, priors));
            let usual = median(misses.iter().map(|miss| miss.abs())).unwrap_or(0.0);
            let is_sound = |k: usize| CHECKS.share_of_differences * errors[k] <= usual;
            self.about(
                fit.function.clone(),
                posterior.log_evidence,
                |k| is_sound(k).then_some(0.0),
                priors,
            )
        }))
    }

    /// A row whose residual says nothing of its noise has no `leverage`.
    fn about(
        &self,
        function: Vec<f64>,
        log_evidence: f64,
        leverage: impl Fn(usize) -> Option<f64>,
        priors: &Smoothness,
    ) -> Residuals {
        let Factorisation { nodes, rows, .. } = self.factorisation;
        let unit = self.rows.unit;
        let mut cleaned = self.look.cleaned();
        cleaned.iter_mut().for_each(|value| *value *= unit);
        let seen = priors.right_factor.apply_transposed(&function);
        let fitted = self.factorisation.fitted(&seen, &cleaned);
        let mut of_rows = Vec::new();
        let mut predicted = fitted.clone();
        for (k, &node) in nodes.iter().enumerate() {
            if let Some(leverage) = leverage(k)
                && self.look.outliers.binary_search(&k).is_err()
            {
                let residual = self.data[node] - fitted[node];
                of_rows.push((rows[node], residual / (1.0 - leverage).sqrt()));
                let pull = (leverage / (1.0 - leverage)).min(1.0) * residual;
                if pull.abs() > SLIGHT_PULL * fitted[node].abs() {
                    predicted[node] -= pull;
                }
            }
        }
        let density = |scale: &f64| (scale / unit / TAU.sqrt()).ln();
        Residuals {
            log_evidence: log_evidence + self.factorisation.scales.iter().map(density).sum::<f64>(),
            function,
            fitted: rows.iter().copied().zip(fitted).collect(),
            predicted: rows.iter().copied().zip(predicted).collect(),
            of_rows,
            outliers: self.look.outliers.iter().map(|&k| rows[nodes[k]]).collect(),
        }
    }
}

/// b at the nodes, and the rows in units of their noise.
pub fn whitened<'a>(problem: &Problem, factorisation: &'a Factorisation) -> (Vec<f64>, Rows<'a>) {
    let noise = &problem.noise;
    let projection = &*factorisation.projection;
    let data = projection.data(problem);
    let unit = match noise.is_absent() {
        // Exact data are as good as their quadrature, and a node is no better for its many rows.
        true => {
            let rows_of_a_node = projection.row_count() / data.len() as f64;
            (RESOLUTION * rms(&data)).max(1e-150) * rows_of_a_node.sqrt()
        }
        false => noise.unit(),
    };
    let known_noise = noise.sigma.is_some() || noise.is_absent();
    let following = noise.following.as_ref();
    let readings = problem.readings().filter(|_| noise.is_even());
    let of_rounding = readings.map_or(0.0, rounding) / 12f64.sqrt();
    let leniency = |&node: &usize| noise.leniency(factorisation.rows[node], data[node]);
    let whitened = factorisation.whiten(problem, &data);
    let rows = Rows {
        factors: &factorisation.factors,
        unit,
        data: whitened.iter().map(|value| value / unit).collect(),
        known_noise,
        // Rows that were decorrelated are mixtures of readings.
        are_readings: problem.has_readings() && !noise.is_correlated(),
        least_noise: following.map_or(f64::from(known_noise).max(of_rounding / unit), |ours| {
            ours.typical / unit
        }),
        mean_square: following.map_or(1.0, |ours| ours.mean_square),
        are_following: following.is_some(),
        leniencies: factorisation.nodes.iter().map(leniency).collect(),
    };
    (data, rows)
}
