//! How closely a factor must follow AΦ, for the noise to hide its error.

use crate::infer::solution::Solution;
use crate::model::operator::Operator;
use crate::model::{Noise, Problem};
use numeric::linalg;

/// What a factor leaves out is spread over about as many directions as it has. So its error times
/// the signal may be this many standard deviations for each, and none gets near the noise.
const DEVIATIONS_PER_DIRECTION: f64 = 0.1;
/// Nor may its error in the data exceed this share of the noise, however few the rows.
const SHARE_OF_NOISE: f64 = 0.03;
/// A first tolerance is at most this share of the relative noise, and at most the second number.
const BELOW_NOISE: f64 = 0.06;
const LOOSEST: f64 = 1e-3;
/// A tolerance is set this many times below what seems to be needed, to spare a second factor.
const MARGIN: f64 = 2.0;
/// A singular value below this share of √β adds next to nothing to a solution.
const UNUSED: f64 = 0.08;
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
        Noise::Measured(_) | Noise::PerRow(..) => FOR_MEASUREMENTS[dimension],
        Noise::Added(level) => {
            let needed = level / rows.sqrt() * allowed_deviations(rows, USUAL_RANK[dimension]);
            below(needed.min(MARGIN * BELOW_NOISE * level)).clamp(WITHOUT_NOISE[dimension], LOOSEST)
        }
    }
}

/// The largest relative error of the operator that is harmless to this solution, unless the data
/// have no noise. It is small where the solution lies in directions that the kernel hardly sees.
pub fn needed(problem: &Problem, solution: &Solution) -> Option<f64> {
    let fit = &solution.fit;
    let system = &fit.decomposition.system;
    let seen = fit
        .decomposition
        .form
        .right_factor
        .apply_transposed(&fit.coefficients);
    let signal =
        system.operator.norm_l2() * linalg::column(&seen).norm_l2() * problem.noise.magnification()
            / fit.noise;
    (!problem.noise.is_absent())
        .then(|| (allowed_deviations(system.rows, seen.len() as f64) / signal).max(MARGIN * LEAST))
}

/// The error that is [`needed`], or less where this β would make use of what a factor leaves out. A
/// rule that fits noise would, and is to give what it gives under `exact`.
pub fn wanted(problem: &Problem, solution: &Solution) -> Option<f64> {
    let decomposition = &solution.fit.decomposition;
    let values = &decomposition.values;
    let error = decomposition.system.operator_error;
    let left_out = values[values.len() - 1].min(error * linalg::column(values).norm_l2());
    let for_beta = error / problem.noise.magnification() * UNUSED * solution.fit.beta.sqrt()
        / left_out.max(f64::MIN_POSITIVE);
    let least = MARGIN * WITHOUT_NOISE[problem.operator.columns.dimension() - 1];
    Some(needed(problem, solution)?.min(for_beta.max(least)))
}

/// A tolerance safely below what is needed. It comes from few values, so that runs share factors.
pub fn below(needed: f64) -> f64 {
    10f64
        .powf((4.0 * (needed / MARGIN).log10()).floor() / 4.0)
        .max(LEAST)
}

fn allowed_deviations(rows: f64, rank: f64) -> f64 {
    (DEVIATIONS_PER_DIRECTION * rank).min(SHARE_OF_NOISE * (rows * rank).sqrt())
}
