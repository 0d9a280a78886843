//! The functions of t of which every row of a kernel of low rank is a combination.

use faer::MatRef;

use crate::model::basis::{Basis, Kind, Line};
use crate::model::nodes::Nodes;
use crate::model::tabulate::overlay;
use base::error::Result;
use numeric::chebyshev::chebyshev_table;
use numeric::factored::Factored;
use numeric::kronecker::{Kronecker, Map};
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::summation::{DIRECT_WIDTH, GaussRules, NODES, Panel};

/// Indices at which the functions are evaluated at a time.
const BATCH: usize = 1024;
/// A part of a panel that is narrower than the first number of each pair gets Gauss's rule of the
/// second, since it sees little of the polynomials' bending.
const LOW_ORDERS: [(f64, usize); 3] = [(2e-5, 2), (1e-3, 3), (0.02, 5)];
/// Exact for a polynomial on a whole panel times a hat.
const FULL_ORDER: usize = NODES / 2 + 1;
/// For functions that are not straight, but swing at most once on a piece.
const ORDER_FOR_CURVES: usize = 14;

/// Functions along one axis, each a polynomial on each panel.
#[derive(Clone)]
pub struct AxisFunctions {
    panels: Vec<Panel>,
    /// For each panel, a column of Chebyshev coefficients for each function. A narrow panel lists
    /// the values instead.
    series: Vec<Matrix>,
}

impl AxisFunctions {
    /// From a column of values at the nodes of these panels, for each function.
    pub fn new(panels: &[Panel], values: &Matrix) -> Self {
        let mut first = 0;
        let mut series = Vec::new();
        for panel in panels {
            let rule = panel.rule();
            let own = values.subrows(first, rule.len());
            series.push(
                rule.to_series()
                    .map_or_else(|| own.to_owned(), |to_series| to_series * own),
            );
            first += rule.len();
        }
        Self {
            panels: panels.to_vec(),
            series,
        }
    }

    fn count(&self) -> usize {
        self.series[0].ncols()
    }

    fn panel_of(&self, index: f64) -> usize {
        let later = self
            .panels
            .partition_point(|panel| panel.end as f64 - 0.5 <= index);
        later.min(self.panels.len() - 1)
    }

    /// The functions at these indices, with a row for each index.
    fn at(&self, indices: &[f64]) -> Matrix {
        let mut values = Matrix::zeros(indices.len(), self.count());
        let mut first = 0;
        while first < indices.len() {
            let k = self.panel_of(indices[first]);
            let panel = self.panels[k];
            let is_within =
                |index: &&f64| (panel.start as f64 - 0.5..panel.end as f64 - 0.5).contains(*index);
            let run =
                &indices[first..][..indices[first..].iter().take_while(is_within).count().max(1)];
            let terms = if panel.width() > DIRECT_WIDTH {
                let places: Vec<f64> = run.iter().map(|&index| panel.place(index)).collect();
                chebyshev_table(&places, NODES)
            } else {
                let offset = |index: &f64| (index - panel.start as f64).max(0.0);
                Map::interpolation(
                    panel.width() as usize,
                    &run.iter().map(offset).collect::<Vec<_>>(),
                )
                .to_dense()
            };
            values
                .subrows_mut(first, run.len())
                .copy_from(terms * &self.series[k]);
            first += run.len();
        }
        values
    }

    /// The mean over the axis of each function times each of the line's, which have a row each.
    fn moments(&self, line: &Line) -> Result<Matrix> {
        let parts = overlay(&self.panels, &line.pieces);
        let count = parts[parts.len() - 1].end as f64;
        let groups: Vec<&[Panel]> = parts.chunks(BATCH / 4).collect();
        let of_group = |group: usize| {
            let mut rules = GaussRules::default();
            let mut nodes: (Vec<f64>, Vec<f64>) = Default::default();
            for &part in groups[group] {
                nodes.extend(rules.on(part, self.order_on(part, line.kind))?);
            }
            let (indices, weights) = nodes;
            let mut terms = Vec::new();
            for (node, (&index, weight)) in indices.iter().zip(weights).enumerate() {
                line.visit(index, |function, value| {
                    terms.push((function, node, value * weight / count))
                });
            }
            let first = terms[0].0;
            // Transposed, so that each term adds one whole column.
            let values = self.at(&indices).transpose().to_owned();
            let mut sums = Matrix::zeros(self.count(), terms[terms.len() - 1].0 + 1 - first);
            for &(function, node, factor) in &terms {
                let sum = sums.col_as_slice_mut(function - first);
                linalg::add(sum, factor, values.col_as_slice(node));
            }
            Ok((first, sums))
        };
        let mut moments = Matrix::zeros(line.size, self.count());
        parallel::for_each_in_order(groups.len(), of_group, |(first, sums)| {
            let mut rows = moments.subrows_mut(first, sums.ncols());
            rows += sums.transpose();
        })?;
        Ok(moments)
    }

    /// The order of Gauss's rule for a part of one panel.
    fn order_on(&self, part: Panel, kind: Kind) -> usize {
        let whole = self.panels[self.panel_of(part.start as f64)].width();
        let share = part.width() as f64 / whole as f64;
        if whole <= DIRECT_WIDTH {
            usize::MAX
        } else if !kind.is_straight() {
            ORDER_FOR_CURVES
        } else {
            LOW_ORDERS
                .iter()
                .find(|(limit, _)| share < *limit)
                .map_or(FULL_ORDER, |&(_, order)| order)
        }
    }
}

/// Each function is a combination of the products of one function from each axis.
#[derive(Clone)]
pub struct Functions {
    axes: Vec<AxisFunctions>,
    /// A column of coefficients for each function.
    core: Matrix,
}

impl Functions {
    pub(crate) fn new(axes: Vec<AxisFunctions>, core: Matrix) -> Self {
        Self { axes, core }
    }

    pub(crate) fn panels(&self, axis: usize) -> &[Panel] {
        &self.axes[axis].panels
    }

    /// The combinations of these functions that the columns of `mix` give.
    pub(crate) fn combined(mut self, mix: &Matrix) -> Self {
        self.core = numeric::tall::product(self.core.as_ref(), mix.as_ref());
        if let [only] = &mut self.axes[..] {
            only.series
                .iter_mut()
                .for_each(|series| *series = &*series * &self.core);
            self.core = Matrix::identity(mix.ncols(), mix.ncols());
        }
        self
    }

    /// The functions at these points, with a row for each point.
    pub(crate) fn at_points(&self, points: &Nodes) -> Matrix {
        let mut products = Matrix::ones(points.len(), 1);
        for (axis, indices) in self.axes.iter().zip(&points.indices) {
            let values = axis.at(indices);
            let count = values.ncols();
            products = Matrix::from_fn(points.len(), products.ncols() * count, |point, k| {
                products[(point, k / count)] * values[(point, k % count)]
            });
        }
        products * &self.core
    }

    /// The functions on the grid of these indices along each axis.
    pub(crate) fn on_grid(&self, indices: &[Vec<f64>]) -> Factored {
        let along = |(axis, indices): (&AxisFunctions, &Vec<f64>)| Map::Dense(axis.at(indices));
        self.factored(self.axes.iter().zip(indices).map(along).collect())
    }

    /// The mean of each function times each of the basis's, which have a row each.
    pub(crate) fn on_basis(&self, basis: &Basis) -> Result<Factored> {
        let along = |(axis, line): (&AxisFunctions, &Line)| axis.moments(line).map(Map::Dense);
        let moments = self.axes.iter().zip(&basis.lines).map(along);
        Ok(self.factored(moments.collect::<Result<_>>()?))
    }

    fn factored(&self, mut axes: Kronecker) -> Factored {
        match (axes.axes.pop(), axes.axes.is_empty()) {
            // On a line the core is the identity.
            (Some(Map::Dense(only)), true) => Factored::dense(only),
            (last, _) => Factored::new(
                axes.axes.into_iter().chain(last).collect(),
                self.core.clone(),
            ),
        }
    }

    /// The sum of each function times some values, which lie on the grid of these indices.
    pub fn sums(&self, indices: &[Vec<f64>], mut values: Vec<f64>) -> Vec<f64> {
        // Each pass sums over the slowest axis, and puts that axis's functions last.
        for (axis, indices) in self.axes.iter().zip(indices) {
            let lines =
                MatRef::from_row_major_slice(&values, indices.len(), values.len() / indices.len());
            let mut sums = Matrix::zeros(axis.count(), lines.ncols());
            for (batch, indices) in indices.chunks(BATCH).enumerate() {
                sums += axis.at(indices).transpose() * lines.subrows(batch * BATCH, indices.len());
            }
            values = (0..sums.ncols())
                .flat_map(|line| sums.col_as_slice(line))
                .copied()
                .collect();
        }
        linalg::apply_transposed(&self.core, &values)
    }
}
