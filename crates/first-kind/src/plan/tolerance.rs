//! How closely a factor must follow AΦ, for the noise to hide its error.

use crate::infer::solution::Solution;
use crate::model::operator::Operator;
use crate::model::{Noise, Problem};
use crate::options::REDUCTION;
use numeric::linalg;

const LOOSEST: f64 = 1e-3;
/// The tolerance of `exact` on a line and in a box, well beyond the directions that it resolves.
pub const EXACT: [f64; 2] = [1e-11, 1e-9];
/// Rounding allows no less.
const LEAST: f64 = 1e-11;
/// On a line, in a plane and in space: the tolerance for exact data, and the first for measured
/// ones.
const WITHOUT_NOISE: [f64; 3] = [1e-10, 1e-8, 1e-7];
const FOR_MEASUREMENTS: [f64; 3] = [1e-7, 1e-4, 3e-4];
/// The usual rank there.
const USUAL_RANK: [f64; 3] = [20.0, 100.0, 150.0];

/// The tolerance to try first.
pub fn first(operator: &Operator, noise: &Noise) -> f64 {
    let dimension = operator.columns.dimension() - 1;
    let rows = operator.rows.count();
    match *noise {
        Noise::None => WITHOUT_NOISE[dimension],
        Noise::Measured(_) | Noise::PerRow(..) | Noise::Shaped(_) => FOR_MEASUREMENTS[dimension],
        Noise::Added(level) => {
            let needed = level / rows.sqrt() * allowed_deviations(rows, USUAL_RANK[dimension]);
            below(needed).clamp(WITHOUT_NOISE[dimension], LOOSEST)
        }
    }
}

/// The largest relative error of the operator that is harmless to this solution, unless the data
/// have no noise. It is small where the solution lies in directions that the kernel hardly sees.
pub fn needed(problem: &Problem, solution: &Solution) -> Option<f64> {
    let fit = &solution.fit;
    let system = &fit.decomposition.system;
    let right_factor = &fit.decomposition.form.right_factor;
    let seen = right_factor.apply_transposed(&fit.coefficients);
    let largest_image = system.operator.norm_l2() * linalg::column(&seen).norm_l2();
    let signal = largest_image * problem.noise.magnification() / fit.noise;
    (!problem.noise.is_absent()).then(|| {
        (allowed_deviations(system.rows, seen.len() as f64) / signal).max(REDUCTION.margin * LEAST)
    })
}

/// The error that is [`needed`], or less where this β would make use of what a factor leaves out. A
/// rule that fits noise would, and is to give what it gives under `exact`.
pub fn wanted(problem: &Problem, solution: &Solution) -> Option<f64> {
    let decomposition = &solution.fit.decomposition;
    let values = &decomposition.values;
    let error = decomposition.system.operator_error;
    let left_out = values[values.len() - 1].min(error * linalg::column(values).norm_l2());
    let for_beta =
        error / problem.noise.magnification() * REDUCTION.unused * solution.fit.beta.sqrt()
            / left_out.max(f64::MIN_POSITIVE);
    let least = REDUCTION.margin * WITHOUT_NOISE[problem.operator.columns.dimension() - 1];
    Some(needed(problem, solution)?.min(for_beta.max(least)))
}

/// A tolerance safely below what is needed. It comes from few values, so that runs share factors.
pub fn below(needed: f64) -> f64 {
    10f64
        .powf((4.0 * (needed / REDUCTION.margin).log10()).floor() / 4.0)
        .max(LEAST)
}

fn allowed_deviations(rows: f64, rank: f64) -> f64 {
    (REDUCTION.deviations_per_direction * rank).min(REDUCTION.share_of_noise * (rows * rank).sqrt())
}
