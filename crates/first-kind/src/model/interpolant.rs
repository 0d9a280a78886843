//! Chebyshev series that stand in for a function which is costly to evaluate.

use std::f64::consts::PI;

use faer::MatRef;

use super::nodes::Nodes;
use super::space::Space;
use base::error::Result;
use numeric::chebyshev::{chebyshev_table, chebyshev_value};
use numeric::linalg::Matrix;
use numeric::simd::dot;
use numeric::stats::max_abs;
use numeric::summation::{DIRECT_WIDTH, Panel};
use numeric::tensor::combinations;

/// A Chebyshev series on each panel of a line; narrow panels list their values instead.
pub struct Piecewise {
    pieces: Vec<(Panel, Vec<f64>)>,
}

impl Piecewise {
    /// Interpolates values that lie on the nodes of these panels, one panel after another.
    pub fn new(panels: &[Panel], values: &[f64]) -> Self {
        let negligible_anywhere = 1e-15 * max_abs(values);
        let mut pieces = Vec::new();
        let mut rest = values;
        for &panel in panels {
            let rule = panel.rule();
            let own;
            (own, rest) = rest.split_at(rule.len());
            let numbers = match rule.chebyshev(own) {
                Some(series) => {
                    let negligible = negligible_anywhere.min(1e-14 * max_abs(own));
                    let last = series.iter().rposition(|c| c.abs() > negligible);
                    series[..=last.unwrap_or(0)].to_vec()
                }
                None => own.to_vec(),
            };
            pieces.push((panel, numbers));
        }
        Self { pieces }
    }

    pub fn evaluate(&self, indices: &[f64], out: &mut [f64]) {
        let mut piece = &self.pieces[0];
        for (out, &index) in out.iter_mut().zip(indices) {
            // Batches are nearly sorted, so the last piece is a good guess.
            let whole = index as u64;
            if !(piece.0.start..piece.0.end).contains(&whole) {
                piece = &self.pieces[self.pieces.partition_point(|piece| piece.0.end <= whole)];
            }
            let (panel, numbers) = piece;
            let offset = index - panel.start as f64;
            *out = match panel.width() {
                ..=DIRECT_WIDTH => numbers[offset as usize],
                width => chebyshev_value(numbers, 2.0 * offset / (width - 1) as f64 - 1.0),
            };
        }
    }
}

/// One Chebyshev series over a whole box.
pub struct TensorSeries {
    order: usize,
    coefficients: Vec<f64>,
    /// The size of the last coefficients, relative to the largest.
    pub error: f64,
}

impl TensorSeries {
    pub fn interpolate(
        space: &Space,
        order: usize,
        function: impl Fn(&Nodes) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        let angle = |node: usize| PI * (node as f64 + 0.5) / order as f64;
        let along = |count: f64| {
            (0..order)
                .map(|node| (0.5 * (angle(node).cos() + 1.0) * count - 0.5, 1.0))
                .collect()
        };
        let rules: Vec<Vec<_>> = space
            .axes
            .iter()
            .map(|axis| along(axis.count as f64))
            .collect();
        let mut coefficients = function(&Nodes::tensor(&rules))?;
        let transform = Matrix::from_fn(order, order, |node, k| {
            (k as f64 * angle(node)).cos() * if k == 0 { 1.0 } else { 2.0 } / order as f64
        });
        // Each pass transforms the last axis and makes it the first.
        for _ in &space.axes {
            let lines = || coefficients.chunks(order);
            let of_degree =
                |k| Vec::from_iter(lines().map(|line| dot(line, transform.col_as_slice(k))));
            coefficients = (0..order).flat_map(of_degree).collect();
        }
        let degrees = combinations(vec![order; space.axes.len()]);
        let tail: Vec<f64> = degrees
            .zip(&coefficients)
            .filter(|(degrees, _)| degrees.iter().any(|k| k + 2 >= order))
            .map(|(_, &c)| c)
            .collect();
        Ok(Self {
            order,
            error: max_abs(&tail) / max_abs(&coefficients).max(f64::MIN_POSITIVE),
            coefficients,
        })
    }

    pub fn evaluate(&self, space: &Space, indices: &[&[f64]], out: &mut [f64]) {
        /// Points at a time.
        const BATCH: usize = 256;
        let order = self.order;
        let lines = MatRef::from_column_major_slice(
            &self.coefficients,
            order,
            self.coefficients.len() / order,
        );
        for (batch, out) in out.chunks_mut(BATCH).enumerate() {
            let polynomials = |axis: usize| {
                let place = |index: &f64| 2.0 * (index + 0.5) / space.axes[axis].count as f64 - 1.0;
                let places: Vec<f64> = indices[axis][batch * BATCH..][..out.len()]
                    .iter()
                    .map(place)
                    .collect();
                chebyshev_table(&places, order)
            };
            let last = space.axes.len() - 1;
            let mut reduced = polynomials(last) * lines;
            for table in (0..last).rev().map(polynomials) {
                let mut next = Matrix::zeros(out.len(), reduced.ncols() / order);
                for col in 0..reduced.ncols() {
                    let terms = reduced
                        .col_as_slice(col)
                        .iter()
                        .zip(table.col_as_slice(col % order));
                    let sums = next.col_as_slice_mut(col / order).iter_mut();
                    sums.zip(terms).for_each(|(sum, (a, b))| *sum += a * b);
                }
                reduced = next;
            }
            out.copy_from_slice(reduced.col_as_slice(0));
        }
    }
}
