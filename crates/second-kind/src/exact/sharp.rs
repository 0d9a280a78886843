//! Where the solution may have jumps or peaks that no node would happen upon.

use crate::equation::{Equation, UNDERFLOW, highest_point};
use base::error::Result;
use numeric::expr::Section;

/// A part that is narrower than this share of the axis marks a jump or a peak.
const SHARP: f64 = 2e-3;
/// A peak gets edges this many of its parts' widths away too, so that nodes see all of it.
const FLANK: f64 = 30.0;
/// The kernel is looked at for t at these shares of the region, and at its highest point.
const TRIAL_SHARES: [f64; 2] = [0.31, 0.74];

/// The places along one axis at which g(s) is sharp, or K(s, t) away from t = s.
pub fn sharp_places(equation: &Equation, region: &[[f64; 2]], axis: usize) -> Result<Vec<f64>> {
    let range = region[axis];
    let widest = SHARP * (range[1] - range[0]);
    let peak = highest_point(&*equation.source, region);
    let mut parts = equation
        .resolve_source(axis, &peak, range)?
        .sharp_parts(widest);

    let highest = highest_point(&*equation.kernel, &region.repeat(2));
    let with_t_at = |share: f64| {
        let t = region.iter().map(|[low, high]| low + share * (high - low));
        highest[..region.len()].iter().copied().chain(t).collect()
    };
    for point in TRIAL_SHARES
        .map(with_t_at)
        .into_iter()
        .chain([highest.clone()])
    {
        let diagonal = point[region.len() + axis];
        let kernel = Section {
            formula: &*equation.kernel,
            point,
            input: axis,
        };
        // A kernel that is not finite is reported when the rows are made.
        if let Ok(terms) = kernel.integrate(range, UNDERFLOW) {
            let sharp = terms.sharp_parts(widest).into_iter();
            parts.extend(
                sharp.filter(|part| (part.range[1] - diagonal).abs() > FLANK * part.width()),
            );
        }
    }

    let mut places = Vec::new();
    for part in parts
        .iter()
        .filter(|part| range[0] < part.range[0] && part.range[1] < range[1])
    {
        let middle = part.range[1];
        let is_known = places
            .iter()
            .any(|place: &f64| (place - middle).abs() < FLANK * part.width());
        if !is_known {
            places.push(middle);
            // Halving follows a jump nearly down to rounding, and one edge serves it.
            if part.width() > 1e-6 * widest {
                places.extend([-FLANK, FLANK].map(|steps| middle + steps * part.width()));
            }
        }
    }
    places.retain(|place| range[0] < *place && *place < range[1]);
    Ok(places)
}
