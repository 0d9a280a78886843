//! The band about a solution.

use super::posterior::{Draw, Posterior, Smoothness};
use super::regulariser::Regulariser;
use crate::model::basis::Basis;
use crate::model::body::Span;
use crate::model::subspace::Subspace;
use crate::options::{POSTERIOR, SHARP};
use numeric::linalg::{self, Matrix};
use numeric::stats::{extent, normal_reach};

/// A coefficient differs from the function's value at its centre by up to this share of the
/// function's second difference.
const CURVATURE_SHARE: f64 = 1.0 / 12.0;
/// No real feature is quite a box, so the narrowest ones stray by this share more than the draws.
const FURTHER: f64 = 0.1;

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
    let reach = POSTERIOR.caution * normal_reach(regulariser.settings.confidence);
    let mut band: Vec<[f64; 2]> = values.iter().map(|&value| [value; 2]).collect();
    let mask = basis.ends.mask_of_box(&basis.shape());
    for (rank, explanation) in posterior.explanations().enumerate() {
        let is_smooth = explanation.sharp.is_empty();
        let unresolved = (is_smooth && !explanation.is_finer)
            .then(|| discretisation_errors(&explanation.values, basis));
        let envelope =
            (!is_smooth).then(|| envelope(&explanation.sharp, rank == 0, priors, subspace));
        for k in (0..values.len()).filter(|&k| mask[k] > 0.0) {
            let mean = explanation.values[k];
            let ([low, high], bias) = match &envelope {
                Some(envelope) => (envelope[k], 0.0),
                None if rank == 0 => ([values[k]; 2], values[k] - mean),
                None => ([mean; 2], 0.0),
            };
            let others = unresolved
                .as_ref()
                .map_or(0.0, |errors| errors[k])
                .hypot(from_held[k]);
            let half_width = reach * explanation.deviations[k].hypot(bias).hypot(others);
            band[k] = [
                band[k][0].min(low - half_width),
                band[k][1].max(high + half_width),
            ];
        }
    }
    let floor = regulariser.constraint.floor();
    band.iter()
        .map(|[low, high]| [low.max(floor), *high])
        .collect()
}

/// The least and the largest value that draws of bodies and of their background's mean have at each centre.
fn envelope(
    draws: &[Draw],
    is_leading: bool,
    priors: &Smoothness,
    subspace: &Subspace,
) -> Vec<[f64; 2]> {
    let widen = |ranges: &mut Vec<[f64; 2]>, values: &[f64]| {
        ranges.resize(values.len(), [f64::INFINITY, f64::NEG_INFINITY]);
        ranges
            .iter_mut()
            .zip(values)
            .for_each(|([low, high], value)| (*low, *high) = (low.min(*value), high.max(*value)));
    };
    let dimension = subspace.basis.dimension();
    // The least squared width of one body along one axis: that which is allowed, and that which was drawn.
    let squares = |of_fit: &[Draw], k: usize, axis: usize| {
        let spans = || of_fit.iter().map(|draw| draw.bodies[k].spans[axis]);
        let (most, [first, last]) = (
            SHARP.least_width[usize::from(dimension > 1)],
            extent(spans().map(|span| span.centre)),
        );
        let allowed = if is_leading {
            most.min(SHARP.share_of_range * (last - first))
        } else {
            most
        };
        // A block spreads a spike too.
        let block = (subspace.basis.lines[axis].size as f64).recip();
        [
            (allowed * allowed - block * block).max(0.0),
            extent(spans().map(|span| span.square))[0],
        ]
    };
    let (mut of_bodies, mut of_background) = (Vec::new(), Vec::new());
    for of_fit in draws.chunk_by(|a, b| a.fit == b.fit) {
        let count = of_fit[0].bodies.len();
        let limits: Vec<Vec<[f64; 2]>> = (0..count)
            .map(|k| {
                (0..dimension)
                    .map(|axis| squares(of_fit, k, axis))
                    .collect()
            })
            .collect();
        for (number, draw) in of_fit.iter().enumerate() {
            widen(&mut of_background, &draw.background);
            // Few draws are both narrow and far out, so each is taken at the least width too, a little further out.
            let (mut as_drawn, mut narrowest) = (draw.bodies.clone(), draw.bodies.clone());
            for (k, axis) in (0..count).flat_map(|k| (0..dimension).map(move |axis| (k, axis))) {
                let ([allowed, seen], span) = (limits[k][axis], draw.bodies[k].spans[axis]);
                as_drawn[k].spans[axis].square = span.square.max(allowed);
                narrowest[k].spans[axis] = Span {
                    centre: span.centre
                        + FURTHER * (span.centre - of_fit[number ^ 1].bodies[k].spans[axis].centre),
                    square: seen.max(allowed),
                    ..span
                };
            }
            narrowest
                .iter_mut()
                .for_each(|body| body.amount *= 1.0 + FURTHER * (0.5 - f64::from(number % 4 < 2)));
            widen(&mut of_bodies, &subspace.values_of(&as_drawn));
            widen(&mut of_bodies, &subspace.values_of(&narrowest));
        }
    }
    let [low, high] = [0, 1].map(|end| {
        priors.values_of(
            &of_background
                .iter()
                .map(|range| range[end])
                .collect::<Vec<_>>(),
        )
    });
    (0..low.len())
        .map(|k| [low[k] + of_bodies[k][0], high[k] + of_bodies[k][1]])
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
