//! Whether the columns of a blurred kernel on a line are close enough for its features along t.

use super::series::Stretch;
use crate::model::space::Axis;
use numeric::expr::{Interval, Tape};
use numeric::stats::max_abs;

/// A jump bends a row by its whole height. A peak that bends it more is too narrow to be summed to 10⁻⁴.
const STEEPEST_BEND: f64 = 1.25;
/// What lies between two columns matters if it passes both by this share of the kernel's size.
const HIDDEN_HEIGHT: f64 = 0.1;
/// The range of s is searched in so many parts.
const PARTS: usize = 4;

/// The column at which a row has a peak that is about one column wide.
pub fn narrow_peak(row: &[f64], negligible: f64) -> Option<usize> {
    let limit = STEEPEST_BEND * max_abs(row).max(negligible);
    let is_bent = |three: &[f64]| (three[0] - 2.0 * three[1] + three[2]).abs() > limit;
    Some(row.windows(3).position(is_bent)? + 1)
}

/// The column before which a formula has a line that no column meets. A ridge that moves with s is not found, and does no harm:
/// the response widens it, or else it shows as a narrow peak. `part` is that of a complex kernel.
pub fn hidden_line(
    formula: &Tape,
    reached: Stretch,
    part: Option<f64>,
    axis: Axis,
) -> Option<usize> {
    let at = |column: usize| axis.position(column as f64);
    (0..PARTS).find_map(|k| {
        let ends = [k, k + 1].map(|k| reached.low + reached.width() * k as f64 / PARTS as f64);
        let mut inputs = vec![Interval::around(ends)];
        inputs.extend(part.map(Interval::point));
        let bounds = |t: Interval| formula.bounds(&[&inputs[..], &[t]].concat());
        let at_columns: Vec<Interval> = (0..axis.count as usize)
            .map(|column| bounds(Interval::point(at(column))))
            .collect();
        let size = at_columns.iter().map(|own| own.size()).fold(0.0, f64::max);
        (1..at_columns.len()).find(|&column| {
            let between = bounds(Interval::around([at(column - 1), at(column)]));
            let seen = at_columns[column - 1].join(at_columns[column]);
            between.size().is_finite() && between.excess_over(seen) > HIDDEN_HEIGHT * size
        })
    })
}
