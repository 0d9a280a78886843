//! Sums of one row of the kernel over panels on which it is not smooth.

use std::sync::Arc;

use crate::model::operator::Operator;
use crate::model::space::Nodes;
use base::error::{Error, Result};
use numeric::adaptive::subdivide;
use numeric::simd::{dot, vectorised};
use numeric::summation::{DIRECT_WIDTH, Panel, Rule};

/// The relative error that a row's sums aim at, on a line.
pub const TOLERANCE: f64 = 1e-13;
/// Enough for dozens of kinks and jumps in one row.
const MAX_HALVINGS: usize = 1500;

/// Halves panels until each error is small beside the given size. Returns nodes whose weights include the kernel, and
/// the largest relative error left. For sums against functions that `are_straight` on each panel, its two ends stand for all its nodes.
pub fn refine(
    operator: &Operator,
    row: &[f64],
    panels: Vec<(Panel, f64)>,
    are_straight: bool,
) -> Result<(Nodes, f64)> {
    let evaluate = |level: &[(Panel, f64)]| {
        let rules: Vec<Arc<Rule>> = level.iter().map(|(panel, _)| panel.rule()).collect();
        let mut indices = Vec::with_capacity(DIRECT_WIDTH as usize * level.len());
        for ((panel, _), rule) in level.iter().zip(&rules) {
            indices.extend(panel.nodes(rule));
        }
        let mut values = vec![0.0; indices.len()];
        operator.evaluate_row(row, &[&indices], &mut values)?;
        let mut rest = &values[..];
        let own = |rule: Arc<Rule>| (rest.split_off(..rule.len()).unwrap_or(&[]).to_vec(), rule);
        Ok::<_, Error>(rules.into_iter().map(own).collect())
    };
    let mut error_left = 0.0f64;
    let mut settled = Vec::with_capacity(1024);
    let mut weights = Vec::with_capacity(1024);
    let judge = |(panel, size): (Panel, f64), (values, rule): (Vec<f64>, Arc<Rule>), may_split| {
        let error = vectorised!(simd => rule.misfit(simd, &values)) * panel.width() as f64;
        let size = size.max(dot(&values, &rule.weights).abs());
        if error > TOLERANCE * size {
            if may_split {
                return Some(panel.halves().map(|half| (half, size)));
            }
            error_left = error_left.max((error / size).min(1.0));
        }
        let at_nodes = values.iter().zip(&rule.weights);
        let terms = at_nodes.map(|(value, weight)| value * weight);
        if are_straight && panel.width() > 2 {
            let last = (panel.width() - 1) as f64;
            let at_end = terms
                .clone()
                .zip(&rule.offsets)
                .map(|(term, offset)| term * offset)
                .sum::<f64>()
                / last;
            settled.extend([panel.start as f64, panel.start as f64 + last]);
            weights.extend([terms.sum::<f64>() - at_end, at_end]);
        } else {
            settled.extend(panel.nodes(&rule));
            weights.extend(terms);
        }
        None
    };
    subdivide(panels, MAX_HALVINGS, evaluate, judge)?;
    let terms = Nodes {
        indices: vec![settled],
        weights,
    };
    Ok((terms, error_left))
}
