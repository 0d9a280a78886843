//! One row of AΦ and of Ax, by quadrature over the columns.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::model::basis::Basis;
use crate::model::features::isolate;
use crate::model::field::Field;
use crate::model::operator::Operator;
use crate::model::operator::sweep::Sweep;
use crate::model::space::Nodes;
use crate::model::tabulate;
use base::error::{Error, Result};
use numeric::adaptive::subdivide;
use numeric::chebyshev::chebyshev_value;
use numeric::linalg::Matrix;
use numeric::simd::{Simd, dot, dot_with, vectorised};
use numeric::stats::{difference, max_abs};
use numeric::summation::{DIRECT_WIDTH, Panel, Rule};

/// The relative error that a row's sums aim at, on a line and in a box.
const TOLERANCE: f64 = 1e-13;
const BOX_TOLERANCE: f64 = 1e-8;
/// A kernel is smooth at the diagonal if the nodes around it predict its value this well.
const DIAGONAL_TOLERANCE: f64 = 1e-12;
const MAX_BOX_ORDER: usize = 16;
/// Enough for dozens of kinks and jumps in one row.
const MAX_HALVINGS: usize = 1500;
/// The most nodes in a box, unless the basis itself needs more.
const MAX_BOX_NODES: usize = 40_000;

/// The most nodes in a block of cells.
const BLOCK_NODES: usize = 512;

/// A part of the columns whose nodes all rows share.
struct Cell {
    nodes: Range<usize>,
    /// On a line: the panel, to be halved where a row's kernel is not smooth on it.
    panel: Option<(Panel, Arc<Rule>)>,
    /// For each sum that the cell adds to, the factor of the kernel at each node.
    factors: Vec<(usize, Vec<f64>)>,
}

/// On a line, the columns at which a row may need a node.
#[derive(Clone, Default)]
struct Marks {
    /// The column at t = s, with the kernel's value there.
    diagonal: Option<(u64, f64)>,
    /// Narrow features elsewhere.
    hidden: Vec<u64>,
}

/// The sums of a row against each function of some bases, and then against a function x.
pub struct RowSums<'a> {
    operator: &'a Operator,
    bases: Vec<&'a Basis>,
    function: Option<&'a Field>,
    sweep: Sweep<'a>,
    cells: Vec<Cell>,
    /// Runs of cells whose nodes stay in the cache while row after row is evaluated on them.
    blocks: Vec<Range<usize>>,
    /// The panels in which each row is searched for narrow features; none, unless some row has
    /// any.
    searched: Vec<Panel>,
    /// Kernel values below this need no relative accuracy.
    negligible: f64,
    /// The bits of the largest relative error left; they sort as the numbers do.
    error: AtomicU64,
}

impl<'a> RowSums<'a> {
    pub fn new(
        operator: &'a Operator,
        bases: &[&'a Basis],
        function: Option<&'a Field>,
    ) -> Result<Self> {
        Self::within(0.0, operator, bases, function)
    }

    /// Sums for which a relative error of `enough` will do in a box.
    pub fn within(
        enough: f64,
        operator: &'a Operator,
        bases: &[&'a Basis],
        function: Option<&'a Field>,
    ) -> Result<Self> {
        let mut sums = Self {
            operator,
            bases: bases.to_vec(),
            function,
            sweep: Sweep::new(operator, Nodes::default()),
            cells: Vec::new(),
            blocks: Vec::new(),
            searched: Vec::new(),
            negligible: 0.0,
            error: AtomicU64::default(),
        };
        let columns = &operator.columns;
        let basis = bases.first().copied();
        let mut mesh = tabulate::first_mesh(columns, basis);
        let listed = operator.is_stored() || function.is_some_and(Field::is_listed);
        if columns.axes.len() > 1 {
            sums.choose_order(&mesh, listed, enough.max(BOX_TOLERANCE))?;
            return Ok(sums);
        }
        let mut panels = mesh.remove(0);
        if listed {
            panels = tabulate::plain_panels(&panels);
        } else if let Some(function) = function {
            panels = tabulate::fields(columns, basis, &[function])?.panels;
        }
        for further in bases.iter().skip(1) {
            let all = panels.iter().chain(&further.lines[0].pieces);
            panels = Panel::between(all.flat_map(|panel| [panel.start, panel.end]));
        }
        sums.set_cells(
            panels
                .iter()
                .map(|&panel| (Nodes::of_panel(panel), Some(panel))),
        )?;
        let mut values = vec![0.0; sums.sweep.columns.len()];
        let mut total = 0.0;
        for row in operator.rows.trial_points().points() {
            operator.evaluate_row(&row, &sums.sweep.columns.slices(), &mut values)?;
            total += values
                .iter()
                .zip(&sums.sweep.columns.weights)
                .map(|(value, weight)| value.abs() * weight)
                .sum::<f64>();
        }
        sums.negligible = total / columns.count() * if basis.is_some() { 1e-6 } else { 0.1 };
        if hides_features(operator, &panels) {
            sums.searched = panels;
        }
        Ok(sums)
    }

    /// Raises the order until the sums of a few rows settle, or the next order would cost too much.
    fn choose_order(&mut self, mesh: &[Vec<Panel>], listed: bool, tolerance: f64) -> Result<()> {
        let mut previous = Vec::new();
        for order in 2..=MAX_BOX_ORDER {
            let cells = tabulate::gauss_cells(mesh, if listed { usize::MAX } else { order })?;
            self.set_cells(cells.into_iter().map(|nodes| (nodes, None)))?;
            let mut sums = Vec::new();
            for row in self.operator.rows.trial_points().points() {
                // The basis alone decides, so that AΦ is the same with and without a function.
                let deciding = self.bases.first().map_or(1, |basis| basis.size());
                sums.extend(&self.row(&row)?[..deciding]);
            }
            if !previous.is_empty() {
                let size = max_abs(&sums).max(f64::MIN_POSITIVE);
                let change = max_abs(&difference(&sums, &previous)) / size;
                self.error = change.to_bits().into();
                let next_nodes = tabulate::cell_count(mesh) * (order + 1).pow(mesh.len() as u32);
                if change < tolerance || next_nodes > MAX_BOX_NODES {
                    break;
                }
            }
            previous = sums;
        }
        Ok(())
    }

    fn set_cells(&mut self, cells: impl Iterator<Item = (Nodes, Option<Panel>)>) -> Result<()> {
        let mut all = Nodes::default();
        self.cells.clear();
        for (nodes, panel) in cells {
            let mut factors = BTreeMap::new();
            self.distribute(&nodes, |sum, node, factor| {
                factors.entry(sum).or_insert_with(|| vec![0.0; nodes.len()])[node] = factor
            })?;
            let first = all.len();
            all.append(&nodes);
            self.cells.push(Cell {
                nodes: first..all.len(),
                panel: panel.map(|panel| (panel, panel.rule())),
                factors: factors.into_iter().collect(),
            });
        }
        self.sweep = Sweep::new(self.operator, all);
        let longest = if self.sweep.likes_short_ranges() {
            BLOCK_NODES
        } else {
            usize::MAX
        };
        self.blocks.clear();
        for (k, cell) in self.cells.iter().enumerate() {
            match self.blocks.last_mut() {
                Some(block) if cell.nodes.end - self.cells[block.start].nodes.start <= longest => {
                    block.end += 1
                }
                _ => self.blocks.push(k..k + 1),
            }
        }
        Ok(())
    }

    /// Gives `add` each (sum, node, the node's weight times the sum's function there).
    fn distribute(&self, nodes: &Nodes, mut add: impl FnMut(usize, usize, f64)) -> Result<()> {
        let indices = nodes.slices();
        let scale = self.operator.scale();
        let mut first = 0;
        for basis in &self.bases {
            for (node, weight) in nodes.weights.iter().enumerate() {
                basis.visit(&indices, node, |function, value| {
                    add(first + function, node, scale * weight * value)
                });
            }
            first += basis.size();
        }
        if let Some(function) = self.function {
            let values = function.at(&self.operator.columns, &indices, nodes.len())?;
            let sum = self.len() - 1;
            (0..nodes.len())
                .for_each(|node| add(sum, node, scale * nodes.weights[node] * values[node]));
        }
        Ok(())
    }

    /// The number of sums.
    pub fn len(&self) -> usize {
        self.bases.iter().map(|basis| basis.size()).sum::<usize>()
            + usize::from(self.function.is_some())
    }

    /// Whether these rows are all that the operator has, and the nodes all its columns.
    pub fn take_every_term(&self, rows: &Nodes) -> bool {
        let Operator {
            rows: all, columns, ..
        } = self.operator;
        rows.len() as f64 >= all.count() && self.sweep.columns.len() as f64 >= columns.count()
    }

    pub fn error(&self) -> f64 {
        f64::from_bits(self.error.load(Relaxed))
    }

    /// The sums of one row.
    pub fn row(&self, row: &[f64]) -> Result<Vec<f64>> {
        let axes: Vec<_> = row.iter().map(|&index| [(index, 1.0)]).collect();
        let mut sums = Matrix::zeros(1, self.len());
        self.add_rows(&Nodes::tensor(&axes), &mut sums)?;
        Ok(sums.row(0).iter().copied().collect())
    }

    /// Adds the sums of each of these rows to the first columns of `sums`.
    pub fn add_rows(&self, rows: &Nodes, sums: &mut Matrix) -> Result<()> {
        let marks = self.marks(rows)?;
        let rows = self.sweep.prepare(rows);

        let mut unsettled = vec![Vec::new(); rows.len()];
        let mut values = Vec::new();
        for block in &self.blocks {
            let cells = &self.cells[block.clone()];
            let nodes = cells[0].nodes.start..cells[cells.len() - 1].nodes.end;
            values.resize(nodes.len(), 0.0);
            for (k, row) in rows.iter().enumerate() {
                self.sweep.evaluate(row, nodes.clone(), &mut values)?;
                vectorised!(simd => for cell in cells {
                    let values = &values[cell.nodes.start - nodes.start..][..cell.nodes.len()];
                    if self.settles(simd, cell, values, &marks[k], &mut unsettled[k]) {
                        for (sum, factors) in &cell.factors {
                            sums[(k, *sum)] += dot_with(simd, values, factors);
                        }
                    }
                });
            }
        }
        for (k, panels) in unsettled.into_iter().enumerate() {
            if !panels.is_empty() {
                let terms = self.refine(&rows[k].index, panels)?;
                self.distribute(&terms, |sum, _, term| sums[(k, sum)] += term)?;
            }
        }
        Ok(())
    }

    /// Whether a cell's own nodes serve for a row with these values. If they do not, its parts join
    /// `unsettled`, each with the size beside which its error must be small.
    #[inline(always)]
    fn settles<S: Simd>(
        &self,
        simd: S,
        cell: &Cell,
        values: &[f64],
        marks: &Marks,
        unsettled: &mut Vec<(Panel, f64)>,
    ) -> bool {
        let Some((panel, rule)) = &cell.panel else {
            return true;
        };
        let width = panel.width() as f64;
        let size = dot_with(simd, values, &rule.weights)
            .abs()
            .max(self.negligible * width);
        let is_within = |index: &u64| (panel.start..panel.end).contains(index);
        let diagonal = marks.diagonal.filter(|(index, _)| is_within(index));
        let strays = |(index, value): (u64, f64)| {
            let series = rule.chebyshev(values);
            let fitted = series.map_or(value, |series| {
                chebyshev_value(&series, panel.place(index as f64))
            });
            (value - fitted).abs() * width > DIAGONAL_TOLERANCE * size
        };
        let is_rough = rule.misfit(simd, values) * width > TOLERANCE * size;
        let hides = panel.width() > DIRECT_WIDTH && marks.hidden.iter().any(is_within);
        if hides || diagonal.is_some_and(|point| is_rough || strays(point)) {
            let hidden = marks.hidden.iter().copied().filter(is_within);
            let parts = isolate(&[*panel], hidden.chain(diagonal.map(|(index, _)| index)));
            unsettled.extend(parts.into_iter().map(|part| (part, size)));
            return false;
        }
        if is_rough {
            unsettled.extend(panel.halves().map(|half| (half, size)));
        }
        !is_rough
    }

    fn marks(&self, rows: &Nodes) -> Result<Vec<Marks>> {
        let mut marks = vec![Marks::default(); rows.len()];
        if self.operator.columns.dimension() > 1 {
            return Ok(marks);
        }
        let positions = self.operator.rows.positions(&rows.slices(), rows.len());
        let position = |k: usize| positions.iter().map(|axis| axis[k]).collect::<Vec<f64>>();
        let diagonal = |k: usize| Some(self.operator.diagonal(&position(k))?[0]);
        if let Some(columns) = (0..rows.len()).map(diagonal).collect::<Option<Vec<f64>>>() {
            let mut values = vec![0.0; rows.len()];
            self.operator
                .evaluate(&rows.slices(), &[&columns], &mut values)?;
            for ((marks, column), value) in marks.iter_mut().zip(columns).zip(values) {
                marks.diagonal = Some((column as u64, value));
            }
        }
        if !self.searched.is_empty() {
            for (k, marks) in marks.iter_mut().enumerate() {
                marks.hidden = self.operator.hidden_in_row(&position(k), &self.searched);
            }
        }
        Ok(marks)
    }

    /// Halves panels until each error is small beside the given size. The weights returned include
    /// the kernel.
    fn refine(&self, row: &[f64], panels: Vec<(Panel, f64)>) -> Result<Nodes> {
        let evaluate = |level: &[(Panel, f64)]| {
            let rules: Vec<Arc<Rule>> = level.iter().map(|(panel, _)| panel.rule()).collect();
            let mut indices = Vec::with_capacity(DIRECT_WIDTH as usize * level.len());
            for ((panel, _), rule) in level.iter().zip(&rules) {
                indices.extend(panel.nodes(rule));
            }
            let mut values = vec![0.0; indices.len()];
            self.operator.evaluate_row(row, &[&indices], &mut values)?;
            let mut rest = &values[..];
            let own =
                |rule: Arc<Rule>| (rest.split_off(..rule.len()).unwrap_or(&[]).to_vec(), rule);
            Ok::<_, Error>(rules.into_iter().map(own).collect())
        };
        let mut settled = Vec::with_capacity(1024);
        let mut weights = Vec::with_capacity(1024);
        let judge =
            |(panel, size): (Panel, f64), (values, rule): (Vec<f64>, Arc<Rule>), may_split| {
                let error = vectorised!(simd => rule.misfit(simd, &values)) * panel.width() as f64;
                let size = size.max(dot(&values, &rule.weights).abs());
                if error > TOLERANCE * size {
                    if may_split {
                        return Some(panel.halves().map(|half| (half, size)));
                    }
                    self.error
                        .fetch_max((error / size).min(1.0).to_bits(), Relaxed);
                }
                settled.extend(panel.nodes(&rule));
                let at_nodes = values.iter().zip(&rule.weights);
                weights.extend(at_nodes.map(|(value, weight)| value * weight));
                None
            };
        subdivide(panels, MAX_HALVINGS, evaluate, judge)?;
        Ok(Nodes {
            indices: vec![settled],
            weights,
        })
    }
}

/// Whether a few rows, and those of the kernel's tallest features, have any that the panels miss.
fn hides_features(operator: &Operator, panels: &[Panel]) -> bool {
    let rows = &operator.rows;
    let trials = rows
        .trial_points()
        .points()
        .into_iter()
        .map(|row| rows.position(&row));
    let of_features = operator.features().last().map(|feature| feature.s.clone());
    trials
        .chain(of_features)
        .any(|s| !operator.hidden_in_row(&s, panels).is_empty())
}
