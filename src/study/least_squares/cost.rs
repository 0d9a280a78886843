//! What a least-squares run costs: its plan, and its tables.

use super::settings::LeastSquares;
use crate::study::interface::{Cost, Inquiry};
use first_kind::options::THRESHOLDS;
use first_kind::plan::cost;

/// Seconds for a row of a table.
const TABLE_ROW: f64 = 8e-7;
/// The memory of a row that is made piece by piece, beyond what the solve has given back by then.
const BYTES_OF_A_PIECES_ROW: f64 = 20.0;
/// Rows of `beta_scan` and of the other small tables.
const FURTHER_ROWS: f64 = 80.0;

pub fn of(job: &LeastSquares, inquiry: Inquiry) -> Cost {
    let plan = job.plan();
    let is_sampled = job.budget().is_some();
    let has_reference = job.has_reference() && (job.definition.truth.is_some() || is_sampled);
    let cost = cost::of(&plan, has_reference, inquiry.may_probe);
    let size = job.basis.outline.size() as f64;
    let entries = size * size * if job.galerkin { 1.0 } else { 0.5 } + 1.5 * size;
    let draws = job
        .budget()
        .map_or(0, |budget| budget.samples.min(job.draws as u64));
    let tables = [
        ("entries", f64::from(plan.forms_matrix()) * entries),
        ("solution", 1.5 * size),
        ("spectrum", size.min(THRESHOLDS.dense as f64)),
        ("fit", f64::from(job.has_measurements()) * cost.nodes),
        ("samples", job.recorded.len() as f64 * draws as f64),
        ("beta_scan", FURTHER_ROWS),
    ];
    let wanted = tables
        .iter()
        .filter(|(name, _)| inquiry.tables.includes(name));
    let rows = 1.0 + wanted.map(|(_, rows)| rows).sum::<f64>();
    Cost {
        seconds: cost.own.seconds + TABLE_ROW * rows,
        shared_seconds: cost.shared.seconds,
        rows,
        bytes_per_row: if job.is_iterative() {
            BYTES_OF_A_PIECES_ROW
        } else {
            Cost::BYTES_PER_ROW
        },
        bytes: size_of::<f64>() as f64 * (cost.own.numbers + cost.shared.numbers),
        key: job.basis.key,
        algorithms: cost.algorithms,
    }
}
