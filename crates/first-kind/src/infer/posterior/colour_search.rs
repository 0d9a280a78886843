//! Finds the colour of noise that the rows' residuals support best.

use super::candidate::Candidate;
use super::equations::{Equations, Level};
use crate::model::colour::{Band, Colour, bands, transform};
use crate::options::POSTERIOR;
use base::error::Result;
use numeric::cholesky::Cholesky;
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::stats::{difference, log_sum_exp};

/// A colour whose evidence is lower than white noise's by this logarithm is not followed up.
const HOPELESS: f64 = 6.0;

/// Some equations as they lie on the rows, sorted into bands of frequencies.
pub struct Spectrum<'a> {
    equations: &'a Equations,
    /// Each band, with the products of the rows' columns within it.
    bands: Vec<(Band, Matrix)>,
    rows: usize,
}

impl<'a> Spectrum<'a> {
    /// `on_rows` has an orthonormal column for each term and each equation. What they leave out of
    /// the data counts as one more.
    pub fn new(equations: &'a Equations, on_rows: Matrix, data: &[f64]) -> Self {
        let explained = linalg::apply(&on_rows, &linalg::apply_transposed(&on_rows, data));
        let left_out = transform(linalg::column(&difference(data, &explained)));
        let transformed = transform(on_rows);
        let with_products = |band: Band| {
            let [columns, last] =
                [&transformed, &left_out].map(|all| all.subrows(band.rows.start, band.rows.len()));
            let across = columns.transpose() * last;
            let products = faer::concat![
                [linalg::gram(columns), across],
                [across.transpose(), last.transpose() * last]
            ];
            (band, products)
        };
        Self {
            equations,
            bands: bands(data.len()).into_iter().map(with_products).collect(),
            rows: data.len(),
        }
    }

    /// The likeliest colour, with the logarithm of its prior weight; unless white noise is far
    /// likelier. The equations are the diagonal ones of `usual`, the fit under white noise.
    pub fn likeliest_colour(&self, usual: &Candidate) -> Result<Option<(Colour, f64)>> {
        let all = Colour::all(self.rows);
        let log_prior = -POSTERIOR.odds_against_colour - (all.len() as f64).ln();
        let deviations = &usual.svd.values[..self.equations.data.len()];
        let log_evidences = |colours: &[Colour]| {
            parallel::map(colours.len(), |k| {
                let whitened = self.whiten(colours[k], log_prior)?;
                Candidate::log_evidence(&whitened, deviations)
            })
        };
        // Most data have white noise, which a few mild colours at every other knee show quickly.
        let scouts: Vec<Colour> = all.iter().copied().filter(Colour::is_scout).collect();
        let is_hopeful =
            |log_evidence: &f64| *log_evidence > usual.log_evidence + log_prior - HOPELESS;
        let Some(fastest) = log_evidences(&scouts)?.iter().rposition(is_hopeful) else {
            return Ok(None);
        };
        let is_tried = |colour: &Colour| {
            scouts
                .get(fastest + 1)
                .is_none_or(|next| colour.knee() <= next.knee())
        };
        let tried: Vec<Colour> = all.iter().copied().filter(is_tried).collect();
        let found = log_evidences(&tried)?;
        let best = (0..tried.len())
            .max_by(|&a, &b| found[a].total_cmp(&found[b]))
            .unwrap_or(0);
        // The best stands for all the others too.
        let with_others = log_sum_exp(found.iter().copied()) - found[best];
        Ok((found[best] >= usual.log_evidence - HOPELESS)
            .then(|| (tried[best], log_prior + with_others)))
    }

    /// The equations, whitened for a colour that has this prior weight.
    pub fn whiten(&self, colour: Colour, log_prior: f64) -> Result<Equations> {
        let equations = self.equations;
        let count = equations.data.len();
        let all = self.bands[0].1.ncols();
        let terms = all - count - 1;
        let mut products = Matrix::zeros(all, all);
        let mut log_weight = log_prior;
        for (band, within) in &self.bands {
            let variance = colour.variance(band.frequency);
            for col in 0..all {
                linalg::add(
                    products.col_as_slice_mut(col),
                    variance.recip(),
                    within.col_as_slice(col),
                );
            }
            log_weight -= 0.5 * band.rows.len() as f64 * variance.ln();
        }
        // The terms are integrated out, which leaves the rest of the factor.
        let lower = Cholesky::new(&products)?.lower;
        log_weight -= (0..terms).map(|k| lower[(k, k)].ln()).sum::<f64>();
        let root = lower
            .submatrix(terms, terms, count + 1, count + 1)
            .transpose()
            .to_owned();
        let extended: Vec<f64> = equations.data.iter().copied().chain([1.0]).collect();
        let mut data = linalg::apply(&root, &extended);
        let rest = data.pop().unwrap_or(0.0);
        let whitening = root.submatrix(0, 0, count, count);
        Ok(Equations {
            operator: whitening * &equations.operator,
            left_factor: whitening * &equations.left_factor,
            data,
            leftover: rest * rest,
            rows: equations.rows,
            noise: match equations.noise {
                Level::Stated | Level::Borne | Level::PartOfStated => Level::PartOfStated,
                Level::Unknown | Level::Sampled | Level::Imposed(_) => equations.noise,
            },
            colour: Some(colour),
            log_weight,
        })
    }
}
