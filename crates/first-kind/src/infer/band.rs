//! The band about a solution.

use super::envelope::envelope;
use super::posterior::{Posterior, Smoothness};
use super::regulariser::Regulariser;
use crate::model::basis::Basis;
use crate::model::subspace::Subspace;
use numeric::linalg::{self, Matrix};
use numeric::stats::band_reach;
use numeric::tensor::second_differences;

/// A coefficient differs from the function's value at its centre by up to this share of the
/// function's second difference.
const CURVATURE_SHARE: f64 = 1.0 / 12.0;

/// The lower and upper end at each centre. The band holds the solution and every explanation of the data. About a
/// smooth one that leads, it reaches as far as the solution's root mean square error asks, which counts its bias,
/// whatever its β. `responses` has a column for each further source of uncertainty.
pub fn band(
    coefficients: &[f64],
    (posterior, priors): (&Posterior, &Smoothness),
    responses: &Matrix,
    subspace: &Subspace,
    regulariser: &Regulariser,
) -> Vec<[f64; 2]> {
    let basis = &subspace.basis;
    let values = basis.values(coefficients);
    let from_held = linalg::row_norms(&basis.to_values().times(responses));
    let reach = band_reach(regulariser.settings.confidence);
    let mut band: Vec<[f64; 2]> = values.iter().map(|&value| [value; 2]).collect();
    let mask = basis.ends.mask_of_box(&basis.shape());
    for (rank, explanation) in posterior.explanations().enumerate() {
        let is_smooth = explanation.sharp.is_empty();
        let unresolved = (is_smooth && !explanation.is_finer)
            .then(|| discretisation_errors(&explanation.values, basis));
        let is_guide = std::ptr::eq(explanation, posterior.guide());
        let envelope =
            (!is_smooth).then(|| envelope(&explanation.sharp, is_guide, priors, subspace));
        for k in (0..values.len()).filter(|&k| mask[k] > 0.0) {
            let mean = explanation.values[k];
            let ([low, high], bias) = match &envelope {
                Some(envelope) => (envelope[k], 0.0),
                None if rank == 0 => ([values[k]; 2], values[k] - mean),
                None => ([mean; 2], 0.0),
            };
            let of_basis = unresolved.as_ref().map_or(0.0, |errors| errors[k]);
            let others = of_basis.hypot(from_held[k]);
            let half_width = reach * explanation.deviations[k].hypot(bias).hypot(others);
            band[k] = [
                band[k][0].min(low - half_width),
                band[k][1].max(high + half_width),
            ];
        }
    }
    let [floor, ceiling] = regulariser.limits;
    band.iter()
        .map(|[low, high]| [low.max(floor).min(*high), high.min(ceiling).max(*low)])
        .collect()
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
        let bends = second_differences(values, line.size, stride);
        for (k, error) in errors.iter_mut().enumerate() {
            // An end takes its neighbour's.
            let place = k / stride % line.size;
            *error += CURVATURE_SHARE
                * bends[k - place * stride + place.clamp(1, line.size - 2) * stride].abs();
        }
    }
    errors
}
