//! Sums of one row of the kernel over panels on which it is not smooth.

use std::ops::Range;
use std::sync::Arc;

use crate::model::nodes::Nodes;
use crate::model::operator::Operator;
use base::error::{Error, Result};
use numeric::adaptive::subdivide;
use numeric::simd::{dot, vectorised};
use numeric::summation::{DIRECT_WIDTH, Panel, Rule};

/// How far a row is followed.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The relative error to aim at.
    pub tolerance: f64,
    halvings: usize,
    /// A relative error up to this is the kernel's own, and is not reported.
    roughness: f64,
}

impl Effort {
    /// The halvings are enough for dozens of kinks and jumps in one row.
    const ON_A_LINE: Self = Self {
        tolerance: 1e-13,
        halvings: 1500,
        roughness: 0.0,
    };
    const IN_A_BOX: Self = Self {
        tolerance: 1e-8,
        ..Self::ON_A_LINE
    };
    /// A measured curve has a kink at every point. Those are its noise and the error of joining its points by straight
    /// lines, so it gains nothing to sum them exactly.
    const ON_MEASURED_CURVES: Self = Self {
        tolerance: 1e-4,
        halvings: 200,
        roughness: 0.1,
    };

    /// A relative error of `enough` will do.
    pub fn of(operator: &Operator, enough: f64) -> Self {
        let mut effort = match operator.columns.axes.len() {
            1 if operator.is_measured() => Self::ON_MEASURED_CURVES,
            1 => Self::ON_A_LINE,
            _ => Self::IN_A_BOX,
        };
        effort.tolerance = effort.tolerance.max(enough);
        effort
    }
}

/// A part of a cell.
#[derive(Clone, Copy)]
pub struct Rough {
    pub panel: Panel,
    pub cell: Panel,
    /// The part's error must be small beside this.
    pub size: f64,
}

/// Halves panels until each relative error is within the tolerance. Returns nodes whose weights include the kernel, and the largest relative
/// error left. For sums against functions that `are_straight` on each cell, its two ends stand for all its nodes.
pub fn refine(
    operator: &Operator,
    row: &[f64],
    parts: Vec<Rough>,
    effort: Effort,
    are_straight: bool,
) -> Result<(Nodes, f64)> {
    let evaluate = |level: &[Rough]| {
        let mut indices = Vec::with_capacity(DIRECT_WIDTH as usize * level.len());
        let mut rules: Vec<(Arc<Rule>, Range<usize>)> = Vec::with_capacity(level.len());
        for Rough { panel, .. } in level {
            let rule = panel.own_rule();
            let first = indices.len();
            indices.extend(panel.nodes(&rule));
            rules.push((rule, first..indices.len()));
        }
        let mut values = vec![0.0; indices.len()];
        operator.evaluate_row(row, &[&indices], &mut values)?;
        let own = |(rule, nodes): (Arc<Rule>, Range<usize>)| (values[nodes].to_vec(), rule);
        Ok::<_, Error>(rules.into_iter().map(own).collect())
    };
    let mut error_left = 0.0f64;
    let mut terms = Nodes::single(vec![Vec::new()]);
    let judge = |part: Rough, (values, rule): (Vec<f64>, Arc<Rule>), may_split| {
        let Rough { panel, cell, size } = part;
        let error = vectorised!(simd => rule.misfit(simd, &values)) * panel.width() as f64;
        let sum = dot(&values, &rule.weights);
        let size = size.max(sum.abs());
        if error > effort.tolerance * size {
            if may_split {
                return Some(panel.halves().map(|panel| Rough { panel, cell, size }));
            }
            if error > effort.roughness * size {
                error_left = error_left.max((error / size).min(1.0));
            }
        }
        let at_nodes = values.iter().zip(&rule.weights);
        let weighted = at_nodes.map(|(value, weight)| value * weight);
        if are_straight {
            let moment = weighted
                .zip(&rule.offsets)
                .map(|(term, offset)| term * offset);
            let moment = moment.sum::<f64>() + sum * (panel.start - cell.start) as f64;
            add_at_ends(cell, sum, moment, &mut terms);
        } else {
            terms.indices[0].extend(panel.nodes(&rule));
            terms.weights.extend(weighted);
        }
        None
    };
    subdivide(parts, effort.halvings, evaluate, judge)?;
    Ok((terms, error_left))
}

/// Adds two terms at a cell's ends that have this sum, and this moment about its start.
fn add_at_ends(cell: Panel, sum: f64, moment: f64, terms: &mut Nodes) {
    let (start, length) = (cell.start as f64, (cell.width() - 1) as f64);
    let known = terms.indices[0]
        .chunks(2)
        .rposition(|ends| ends[0] == start);
    let pair = known.unwrap_or_else(|| {
        terms.indices[0].extend([start, start + length]);
        terms.weights.extend([0.0; 2]);
        terms.len() / 2 - 1
    });
    let at_end = moment / length.max(1.0);
    terms.weights[2 * pair] += sum - at_end;
    terms.weights[2 * pair + 1] += at_end;
}
