//! The parts of the columns on which all rows share their nodes, and spans of several such parts.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use crate::model::nodes::Nodes;
use numeric::chebyshev::add_polynomials;
use numeric::linalg::{self, Matrix};
use numeric::simd::{Simd, dot_with};
use numeric::summation::{DIRECT_WIDTH, NODES, Panel, Rule};

/// A line has so many spans. Their nodes are then as close as those of a small basis.
const SPANS: u64 = 24;
/// Fewer cells to a span would save less than a rough row then loses.
const FEWEST_IN_SPAN: usize = 3;

pub struct Cell {
    pub nodes: Range<usize>,
    /// On a line: the panel, to be halved where a row's kernel is not smooth on it.
    pub panel: Option<(Panel, Arc<Rule>)>,
    /// For each sum that the cell adds to, the factor of the kernel at each node.
    pub factors: Vec<(usize, Vec<f64>)>,
}

impl Cell {
    /// Adds a row with these values at the nodes to the `k`-th row of `sums`.
    #[inline(always)]
    pub fn add_to<S: Simd>(&self, simd: S, values: &[f64], sums: &mut Matrix, k: usize) {
        for (sum, factors) in &self.factors {
            sums[(k, *sum)] += dot_with(simd, values, factors);
        }
    }
}

/// Neighbouring cells of a line. Where a row is one polynomial on them all, that polynomial's few nodes give all their sums.
pub struct Span {
    pub whole: Cell,
    pub members: Range<usize>,
    /// The factors of `whole`, with a column for each sum.
    factors: Matrix,
}

impl Span {
    /// Adds some rows to `sums`. `values` has a column for each, with its values at the nodes of all spans.
    pub fn add_rows(&self, values: &Matrix, sums: &mut Matrix) {
        let nodes = &self.whole.nodes;
        let own = values.subrows(nodes.start, nodes.len()).transpose() * &self.factors;
        for (k, (sum, _)) in self.whole.factors.iter().enumerate() {
            linalg::add(sums.col_as_slice_mut(*sum), 1.0, own.col_as_slice(k));
        }
    }
}

/// The spans of some cells that have these nodes, with their own nodes; none, if they would not pay.
pub fn spans(cells: &[Cell], nodes: &Nodes) -> (Vec<Span>, Nodes) {
    let panels: Vec<Panel> = cells
        .iter()
        .filter_map(|cell| Some(cell.panel.as_ref()?.0))
        .collect();
    let count = panels.last().map_or(0, |last| last.end);
    let (mut spans, mut own_nodes) = (Vec::new(), Nodes::default());
    // A grid that is summed term by term stays so.
    let are_few = panels.len() < FEWEST_IN_SPAN * SPANS as usize;
    if are_few || count <= DIRECT_WIDTH * panels.len() as u64 {
        return (spans, own_nodes);
    }
    let width = count.div_ceil(SPANS);
    let mut first = 0;
    for run in panels.chunk_by(|a, b| a.start / width == b.start / width) {
        let members = first..first + run.len();
        first = members.end;
        let panel = Panel {
            start: run[0].start,
            end: run[run.len() - 1].end,
        };
        if panel.width() <= DIRECT_WIDTH {
            return Default::default();
        }
        let start = own_nodes.len();
        own_nodes.append(&Nodes::of_panel(panel));
        let whole = Cell {
            nodes: start..own_nodes.len(),
            panel: Some((panel, panel.rule())),
            factors: factors_on(panel, &cells[members.clone()], &nodes.indices[0]),
        };
        let factors = Matrix::from_fn(NODES, whole.factors.len(), |node, k| {
            whole.factors[k].1[node]
        });
        spans.push(Span {
            whole,
            members,
            factors,
        });
    }
    (spans, own_nodes)
}

/// The factors at a panel's nodes that give the sums of its cells for any polynomial through those.
fn factors_on(panel: Panel, cells: &[Cell], indices: &[f64]) -> Vec<(usize, Vec<f64>)> {
    let mut moments = BTreeMap::new();
    for cell in cells {
        for (sum, factors) in &cell.factors {
            let of_sum = moments.entry(*sum).or_insert([0.0; NODES]);
            for (&index, &factor) in indices[cell.nodes.clone()].iter().zip(factors) {
                add_polynomials(panel.place(index), factor, of_sum);
            }
        }
    }
    let rule = panel.rule();
    let on_nodes = |(sum, moments): (usize, [f64; NODES])| (sum, rule.on_nodes(&moments));
    moments.into_iter().map(on_nodes).collect()
}
