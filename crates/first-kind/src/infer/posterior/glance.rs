//! The rows' likeliest fit, with white noise and no outliers. That is enough to compare models.

use super::candidate::Candidate;
use super::equations::Equations;
use super::positive;
use super::rows::Rows;
use super::sharp::Finder;
use super::smoothness::{Shape, Smoothness};
use super::summary::Shapes;
use crate::model::body::Body;
use crate::options::SHARP;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::stats::{difference, log_sum_exp, roots};
use numeric::tall;

pub struct Glance {
    pub best: Explanation,
    /// The data, less the image of the guess.
    pub rest: Vec<f64>,
    /// Orthonormal combinations of the rows: the terms, and the directions of the explanation.
    of_terms: Matrix,
    on_rows: Matrix,
}

pub struct Explanation {
    pub log_evidence: f64,
    /// −2 log likelihood, which asks only how well the data are fitted.
    pub deviance: f64,
    /// On the priors' grid.
    pub function: Vec<f64>,
    pub bodies: Vec<Body>,
    /// The standard deviation of the noise.
    deviation: f64,
    /// Orthonormal combinations of the equations, and the map to what the solution leaves of a change along those.
    directions: Matrix,
    leaves: Matrix,
}

impl Glance {
    pub fn new(rows: &Rows, priors: &Smoothness, shapes: Shapes) -> Result<Self> {
        let rest = difference(&rows.data, &rows.image(&priors.mean, priors));
        let first = rows.first_fit(&rest, priors)?;
        // A wrong model misses the data by more than any σ.
        let noise = rows.stated_level();
        let reduced = Equations {
            noise,
            ..first.equations
        };
        let smooth = || -> Result<Explanation> {
            let mut best = Explanation::smooth(&reduced, priors, shapes.is_positive())?;
            best.directions =
                first.candidate.svd.u.subcols(0, reduced.data.len()) * &best.directions;
            Ok(best)
        };
        let all = Equations { noise, ..first.all };
        let sharp = |of_smooth| Explanation::sharp(&all, priors, shapes, of_smooth);
        let best = match (shapes.may_be_sharp, shapes.spikes) {
            (false, _) => smooth()?,
            // Spikes that are asked for have no rival.
            (true, Some(_)) => sharp(f64::NEG_INFINITY)?.map_or_else(smooth, Ok)?,
            (true, None) => {
                let smooth = smooth()?;
                let is_better = |sharp: &Explanation| sharp.log_evidence > smooth.log_evidence;
                sharp(smooth.log_evidence)?
                    .filter(is_better)
                    .unwrap_or(smooth)
            }
        };
        Ok(Self {
            of_terms: rows.factors.of_terms.clone(),
            on_rows: tall::product(rows.factors.rest.q.as_ref(), best.directions.as_ref()),
            best,
            rest,
        })
    }

    /// What no change of the terms or of the solution would explain of these columns, in standard deviations.
    pub fn unexplained(&self, columns: &Matrix) -> Matrix {
        let along = self.on_rows.transpose() * columns;
        let by_solution = &self.on_rows * (&along - &self.best.leaves * &along);
        let by_terms = &self.of_terms * (self.of_terms.transpose() * columns);
        (columns - by_solution - by_terms) * faer::Scale(self.best.deviation.recip())
    }
}

impl Explanation {
    /// If the solution `is_positive`, what the best such one leaves beyond the noise counts against the model.
    fn smooth(equations: &Equations, priors: &Smoothness, is_positive: bool) -> Result<Self> {
        let candidates = Shape::FOR_KERNELS
            .iter()
            .map(|&shape| Candidate::new(equations, priors, shape));
        let mut candidates = candidates.collect::<Result<Vec<_>>>()?;
        candidates.sort_by(|a, b| b.log_evidence.total_cmp(&a.log_evidence));
        let best = &candidates[0];
        let size = candidates[0].likeliest();
        let function = best.function(size, priors);
        let left: Vec<f64> = best.shares(size).iter().map(|share| 1.0 - share).collect();
        let squares = left
            .iter()
            .zip(&best.observed)
            .map(|(left, z)| (left * z).powi(2));
        let mut excess = 0.0;
        if is_positive {
            let best = positive::best_fit(equations, priors, size.noise)?;
            excess = (best.chi_squared - equations.data.len() as f64).max(0.0);
        }
        Ok(Self {
            log_evidence: log_sum_exp(candidates.iter().map(|ours| ours.log_evidence))
                - 0.5 * excess,
            deviance: equations.rows * (best.outside + squares.sum::<f64>()).ln() + excess,
            deviation: size.noise.sqrt(),
            directions: best.svd.u.clone(),
            leaves: linalg::diagonal(&roots(&left)),
            bodies: Vec::new(),
            function,
        })
    }

    fn sharp(
        equations: &Equations,
        priors: &Smoothness,
        shapes: Shapes,
        of_smooth: f64,
    ) -> Result<Option<Self>> {
        let background =
            Candidate::new(equations, priors, Shape::CONTINUOUS[Shape::OF_BACKGROUNDS])?;
        let Some(finder) = Finder::new(equations, &background, priors, shapes.is_positive()) else {
            return Ok(None);
        };
        let fits = match shapes.spikes {
            // Only a search among a known number of spikes needs to be exact.
            Some(spikes) if spikes.count.is_some() => finder.spikes(spikes, SHARP.for_spikes),
            Some(spikes) => finder.spikes(spikes, SHARP.for_the_band),
            None => finder.bodies(of_smooth),
        };
        Ok(fits.map(|fits| fits.best()).map(|best| Self {
            log_evidence: best.size.log_evidence,
            deviance: equations.rows * best.misfit.ln(),
            deviation: best.size.noise.sqrt(),
            directions: background.svd.u.clone(),
            leaves: best.leaves,
            bodies: best.draw.bodies,
            function: best.draw.function,
        }))
    }
}
