//! Sums over a whole grid by one rule along each axis, for functions as fine as a large basis.

use super::basis::Basis;
use super::field::Field;
use super::nodes::slices;
use super::space::Space;
use super::tabulate;
use base::error::Result;
use numeric::kronecker::Kronecker;
use numeric::parallel;
use numeric::summation::GaussRules;
use numeric::tensor::outer_product;

/// With more functions than this, their pieces are so short that a low order will do.
const MOST_ADAPTIVE_PIECES: usize = 4096;
/// On so many blocks, what a projection leaves is nearly linear on each, and this order sums its
/// square.
const ORDER_FOR_SMALL_BLOCKS: usize = 2;
/// Values that are computed at a time.
const BATCH: usize = 4096;

pub struct ProductRule {
    /// The indices along each axis.
    pub nodes: Vec<Vec<f64>>,
    /// The share of its axis that each of those stands for.
    shares: Vec<Vec<f64>>,
}

impl ProductRule {
    /// A rule for products of this function with those of the basis.
    pub fn new(space: &Space, basis: &Basis, function: &Field) -> Result<Self> {
        let mut mesh = tabulate::first_mesh(space, Some(basis));
        if let [panels] = &mut mesh[..]
            && !function.is_listed()
        {
            let is_short = panels.len() <= MOST_ADAPTIVE_PIECES;
            let table = tabulate::fields(space, is_short.then_some(basis), &[function])?;
            if is_short {
                let weights = table.nodes.weights.iter();
                let shares = weights.map(|weight| weight / space.count());
                return Ok(Self {
                    shares: vec![shares.collect()],
                    nodes: table.nodes.indices,
                });
            }
            *panels = tabulate::overlay(panels, &table.panels);
        }
        let is_fine = basis.size() > MOST_ADAPTIVE_PIECES && basis.kind().is_blocks();
        let order = match (function.is_listed(), is_fine) {
            (true, _) => usize::MAX,
            (false, true) => ORDER_FOR_SMALL_BLOCKS,
            (false, false) => tabulate::order_for_fields(&mesh),
        };
        let mut known = GaussRules::default();
        let mut rule = Self {
            nodes: Vec::new(),
            shares: Vec::new(),
        };
        for (panels, axis) in mesh.iter().zip(&space.axes) {
            let mut along_axis = (Vec::new(), Vec::new());
            for &panel in panels {
                let nodes = known.on(panel, order)?;
                along_axis.extend(nodes.map(|(node, weight)| (node, weight / axis.count as f64)));
            }
            rule.nodes.push(along_axis.0);
            rule.shares.push(along_axis.1);
        }
        Ok(rule)
    }

    /// A function at every node, with the last axis running fastest.
    pub fn values(&self, space: &Space, function: &Field) -> Result<Vec<f64>> {
        let count: usize = self.nodes.iter().map(Vec::len).product();
        let of_batch = |batch: usize| {
            let range = batch * BATCH..count.min((batch + 1) * BATCH);
            let mut stride = count;
            let mut indices = Vec::new();
            for nodes in &self.nodes {
                stride /= nodes.len();
                indices.push(repeat_each(nodes, stride, range.clone()));
            }
            function.at(space, &slices(&indices), range.len())
        };
        let mut values = Vec::with_capacity(count);
        parallel::for_each_in_order(count.div_ceil(BATCH), of_batch, |part| values.extend(part))?;
        Ok(values)
    }

    /// One coordinate of the nodes, from the `first` on.
    pub fn positions(&self, space: &Space, axis: usize, first: usize, out: &mut [f64]) {
        let stride = self.nodes[axis + 1..].iter().map(Vec::len).product();
        let indices = repeat_each(&self.nodes[axis], stride, first..first + out.len());
        out.iter_mut()
            .zip(indices)
            .for_each(|(out, index)| *out = space.axes[axis].position(index));
    }

    /// The basis's functions at the nodes.
    pub fn functions(&self, basis: &Basis) -> Kronecker {
        let axes = basis.lines.iter().zip(&self.nodes);
        axes.map(|(line, nodes)| line.at(nodes)).collect()
    }

    /// Multiplies each value by its node's share of the space, and returns their mean square.
    pub fn weigh(&self, values: &mut [f64]) -> f64 {
        let others = &self.shares[..self.shares.len() - 1];
        let last = &self.shares[others.len()];
        let mut mean_square = 0.0;
        for (line, outer) in values.chunks_mut(last.len()).zip(outer_product(others)) {
            let before = line.to_vec();
            line.iter_mut()
                .zip(last)
                .for_each(|(value, share)| *value *= outer * share);
            mean_square += numeric::simd::dot(line, &before);
        }
        mean_square
    }
}

/// A range of the endless list in which each of these values stands `times` times in turn.
fn repeat_each(values: &[f64], times: usize, range: std::ops::Range<usize>) -> Vec<f64> {
    let mut list = Vec::with_capacity(range.len());
    while list.len() < range.len() {
        let at = range.start + list.len();
        let place = at / times % values.len();
        let room = range.len() - list.len();
        match times {
            1 => list.extend(values[place..].iter().take(room)),
            _ => list.extend(std::iter::repeat_n(
                values[place],
                room.min(times - at % times),
            )),
        }
    }
    list
}
