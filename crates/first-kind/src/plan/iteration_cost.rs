//! What `iterative` costs. The steps depend on the noise and the kernel, so this is rougher than the other forecasts.

use super::task::Task;
use super::work::{Cost, Work};
use crate::reduce::products::{MOST_STORED, filled_share};
use crate::solve::Rule;

/// Seconds for one point in a transform, for an entry in a product, and for a value of the kernel.
const TRANSFORM: f64 = 5e-9;
const ENTRY: f64 = 1.5e-10;
const KERNEL_VALUE: f64 = 3e-9;
/// The steps of all solves of a large problem. Below so many unknowns, the draws are more in proportion.
const STEPS: f64 = 60.0;
const FEW_UNKNOWNS: f64 = 65_536.0;
/// The steps that total variation or bounds add at one β, and the values of β that a search tries.
const RESTRICTED_STEPS: f64 = 150.0;
const TRIALS: f64 = 3.0;
/// The vectors that a solve holds, without those and with them.
const VECTORS: [f64; 2] = [36.0, 60.0];

pub fn of(task: &Task) -> Cost {
    let operator = task.operator;
    let rows = operator.rows.count();
    let size = task.basis.size() as f64;
    let points = rows.max(operator.columns.count());
    let mut shared = Work::default();
    let product = match operator.stored() {
        Some(matrix) => matrix
            .stored_entries()
            .map_or(2.0 * TRANSFORM * points, |entries| ENTRY * entries as f64),
        None if operator.is_convolution() => 2.0 * TRANSFORM * points,
        None => {
            // A sparse matrix holds each entry's place too.
            let share = operator
                .formula()
                .map_or(1.0, |_| (2.0 * filled_share(operator)).min(1.0));
            shared = Work {
                seconds: KERNEL_VALUE * rows * size,
                numbers: (share * rows * size).min(MOST_STORED),
            };
            ENTRY * shared.numbers
        }
    };
    let is_restricted = task.regularisation.is_restricted();
    let trials = if matches!(task.settings.rule, Rule::Fixed(_)) {
        1.0
    } else {
        TRIALS
    };
    let steps = (STEPS + f64::from(is_restricted) * RESTRICTED_STEPS * trials)
        * (FEW_UNKNOWNS / size).clamp(1.0, 4.0);
    Cost {
        own: Work {
            seconds: steps * (2.0 * product + 3.0 * TRANSFORM * size),
            numbers: VECTORS[usize::from(is_restricted)] * rows.max(size),
        },
        shared,
        nodes: rows,
        algorithms: words(task).into(),
    }
}

pub fn words(task: &Task) -> &'static str {
    match task.regularisation.is_restricted() {
        true => "products,conjugate-gradients,splitting",
        false => "products,conjugate-gradients",
    }
}
