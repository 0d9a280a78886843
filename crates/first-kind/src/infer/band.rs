//! The band about a solution.

use super::posterior::Posterior;
use super::regulariser::Regulariser;
use crate::model::basis::Basis;
use crate::options::POSTERIOR;
use numeric::linalg::{self, Matrix};
use numeric::stats::normal_reach;

/// A coefficient differs from the function's value at its centre by up to this share of the
/// function's second difference.
const CURVATURE_SHARE: f64 = 1.0 / 12.0;

/// The lower and upper end at each centre. The band reaches as far as the solution's root mean
/// square error under the posterior asks, which counts its bias, whatever its β. `responses` has a
/// column for each further source of uncertainty.
pub fn band(
    coefficients: &[f64],
    posterior: &Posterior,
    responses: &Matrix,
    basis: &Basis,
    regulariser: &Regulariser,
) -> Vec<[f64; 2]> {
    let values = basis.values(coefficients);
    let unresolved = match posterior.is_finer {
        true => vec![0.0; values.len()],
        false => discretisation_errors(&posterior.values, basis),
    };
    let from_held = linalg::row_norms(&basis.to_values().times(responses));
    let reach = POSTERIOR.caution * normal_reach(regulariser.settings.confidence);
    let floor = regulariser.constraint.floor();
    let mask = basis.ends.mask_of_box(&basis.shape());
    let ends = |k: usize| {
        let bias = values[k] - posterior.values[k];
        let uncertainty = posterior.deviations[k]
            .hypot(bias)
            .hypot(unresolved[k])
            .hypot(from_held[k]);
        let half_width = if mask[k] > 0.0 {
            reach * uncertainty
        } else {
            0.0
        };
        [(values[k] - half_width).max(floor), values[k] + half_width]
    };
    (0..values.len()).map(ends).collect()
}

/// How far a function's projection may be from the function, at each centre.
fn discretisation_errors(values: &[f64], basis: &Basis) -> Vec<f64> {
    let mut errors = vec![0.0; values.len()];
    let mut stride = values.len();
    for line in &basis.lines {
        stride /= line.size;
        if line.size < 3 || line.is_complete() {
            continue;
        }
        for (k, error) in errors.iter_mut().enumerate() {
            let place = k / stride % line.size;
            let middle = k - place * stride + place.clamp(1, line.size - 2) * stride;
            let curvature =
                values[middle - stride] - 2.0 * values[middle] + values[middle + stride];
            *error += CURVATURE_SHARE * curvature.abs();
        }
    }
    errors
}
