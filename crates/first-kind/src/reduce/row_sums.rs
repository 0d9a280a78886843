//! One row of AΦ and of Ax, by quadrature over the columns.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::cells::{self, Cell, Span};
use super::rough_panels::{Effort, Rough, refine};
use crate::model::basis::Basis;
use crate::model::features::isolate;
use crate::model::field::Field;
use crate::model::nodes::Nodes;
use crate::model::operator::Operator;
use crate::model::operator::sweep::{Row, Sweep};
use crate::model::tabulate;
use base::error::{Error, Result};
use numeric::chebyshev::chebyshev_value;
use numeric::linalg::Matrix;
use numeric::simd::{Simd, dot_with, vectorised};
use numeric::stats::{difference, max_abs};
use numeric::summation::{DIRECT_WIDTH, Panel};

/// A kernel is smooth at the diagonal if the nodes around it predict its value within this multiple of the tolerance.
const DIAGONAL_SLACK: f64 = 10.0;
const MAX_BOX_ORDER: usize = 16;
/// The most nodes in a box, unless the basis itself needs more.
const MAX_BOX_NODES: usize = 40_000;

/// The most nodes in a block of cells.
const BLOCK_NODES: usize = 512;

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
    /// On a line of many cells, their spans, which are tried first; and the nodes of those.
    spans: Option<(Vec<Span>, Sweep<'a>)>,
    /// The panels in which each row is searched for narrow features; none, unless some row has
    /// any.
    searched: Vec<Panel>,
    effort: Effort,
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

    /// Sums for which a relative error of `enough` will do.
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
            spans: None,
            searched: Vec::new(),
            effort: Effort::of(operator, enough),
            negligible: 0.0,
            error: AtomicU64::default(),
        };
        let columns = &operator.columns;
        let basis = bases.first().copied();
        let mut mesh = tabulate::first_mesh(columns, basis);
        let listed = operator.is_stored() || function.is_some_and(Field::is_listed);
        if columns.axes.len() > 1 {
            sums.choose_order(&mesh, listed)?;
            return Ok(sums);
        }
        let mut panels = mesh.remove(0);
        if listed {
            panels = tabulate::plain_panels(&panels);
        } else if let Some(function) = function {
            panels = tabulate::fields(columns, basis, &[function])?.panels;
        }
        for further in bases.iter().skip(1) {
            panels = tabulate::overlay(&panels, &further.lines[0].pieces);
        }
        sums.set_cells(
            panels
                .iter()
                .map(|&panel| (Nodes::of_panel(panel), Some(panel))),
        )?;
        sums.set_negligible()?;
        if hides_features(operator, &panels) {
            sums.searched = panels;
        } else if function.is_none() {
            sums.set_spans();
        }
        Ok(sums)
    }

    /// Takes a share of the kernel's size on a few trial rows for negligible.
    fn set_negligible(&mut self) -> Result<()> {
        let operator = self.operator;
        let nodes = &self.sweep.columns;
        let mut values = vec![0.0; nodes.len()];
        let mut total = 0.0;
        for row in operator.rows.trial_points().points() {
            operator.evaluate_row(&row, &nodes.slices(), &mut values)?;
            let terms = values.iter().zip(&nodes.weights);
            total += terms
                .map(|(value, weight)| value.abs() * weight)
                .sum::<f64>();
        }
        let is_exacting = !self.bases.is_empty() && !operator.is_measured();
        let share = if is_exacting { 1e-6 } else { 0.1 };
        self.negligible = total / operator.columns.count() * share;
        Ok(())
    }

    /// Only a formula can be searched for what the nodes of spans would miss.
    fn set_spans(&mut self) {
        let (spans, nodes) = cells::spans(&self.cells, &self.sweep.columns);
        let panels = spans
            .iter()
            .filter_map(|span| Some(span.whole.panel.as_ref()?.0));
        let panels: Vec<Panel> = panels.collect();
        if self.operator.formula().is_some()
            && !panels.is_empty()
            && !hides_features(self.operator, &panels)
        {
            self.spans = Some((spans, Sweep::new(self.operator, nodes)));
        }
    }

    /// Raises the order until the sums of a few rows settle, or the next order would cost too much.
    fn choose_order(&mut self, mesh: &[Vec<Panel>], listed: bool) -> Result<()> {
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
                if change < self.effort.tolerance || next_nodes > MAX_BOX_NODES {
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
        let has_all_rows = rows.len() as f64 >= self.operator.rows.count();
        has_all_rows && self.sweep.columns.len() as f64 >= self.operator.columns.count()
    }

    pub fn error(&self) -> f64 {
        f64::from_bits(self.error.load(Relaxed))
    }

    /// The sums of one row.
    fn row(&self, row: &[f64]) -> Result<Vec<f64>> {
        let indices = row.iter().map(|&index| vec![index]).collect();
        let mut sums = Matrix::zeros(1, self.len());
        self.add_rows(&Nodes::single(indices), &mut sums)?;
        Ok(sums.row(0).iter().copied().collect())
    }

    /// Adds the sums of each of these rows to the first columns of `sums`.
    pub fn add_rows(&self, rows: &Nodes, sums: &mut Matrix) -> Result<()> {
        let marks = self.marks(rows)?;
        let rows = self.sweep.prepare(rows);

        let mut unsettled = vec![Vec::new(); rows.len()];
        let mut values = Vec::new();
        let mut add_cells = |cells: &[Cell], k: usize, sums: &mut Matrix| {
            let nodes = cells[0].nodes.start..cells[cells.len() - 1].nodes.end;
            values.resize(nodes.len(), 0.0);
            self.sweep.evaluate(&rows[k], nodes.clone(), &mut values)?;
            vectorised!(simd => for cell in cells {
                let values = &values[cell.nodes.start - nodes.start..][..cell.nodes.len()];
                if self.settles(simd, cell, values, &marks[k], &mut unsettled[k]) {
                    cell.add_to(simd, values, sums, k);
                }
            });
            Ok::<_, Error>(())
        };
        match &self.spans {
            Some((spans, sweep)) => {
                for (k, span) in self.add_smooth_spans(spans, sweep, &rows, &marks, sums)? {
                    add_cells(&self.cells[span.members.clone()], k, sums)?;
                }
            }
            None => {
                for block in &self.blocks {
                    (0..rows.len())
                        .try_for_each(|k| add_cells(&self.cells[block.clone()], k, sums))?;
                }
            }
        }
        let are_straight =
            self.function.is_none() && self.bases.iter().all(|basis| basis.kind().is_straight());
        for (k, panels) in unsettled.into_iter().enumerate() {
            if !panels.is_empty() {
                let (terms, error) = refine(
                    self.operator,
                    &rows[k].index,
                    panels,
                    self.effort,
                    are_straight,
                )?;
                self.error.fetch_max(error.to_bits(), Relaxed);
                self.distribute(&terms, |sum, _, term| sums[(k, sum)] += term)?;
            }
        }
        Ok(())
    }

    /// Adds to `sums` the spans on which each row is smooth, and returns the others, each with the number of its row.
    fn add_smooth_spans<'s>(
        &self,
        spans: &'s [Span],
        sweep: &Sweep,
        rows: &[Row],
        marks: &[Marks],
        sums: &mut Matrix,
    ) -> Result<Vec<(usize, &'s Span)>> {
        let count = sweep.columns.len();
        let mut smooth = Matrix::zeros(count, rows.len());
        let mut rough = Vec::new();
        // A rough span goes down to its cells, so its own parts are not needed.
        let mut parts = Vec::new();
        for (k, row) in rows.iter().enumerate() {
            let values = smooth.col_as_slice_mut(k);
            sweep.evaluate(row, 0..count, values)?;
            vectorised!(simd => for span in spans {
                let values = &mut values[span.whole.nodes.clone()];
                if !self.settles(simd, &span.whole, values, &marks[k], &mut parts) {
                    values.fill(0.0);
                    rough.push((k, span));
                }
            });
        }
        spans.iter().for_each(|span| span.add_rows(&smooth, sums));
        Ok(rough)
    }

    /// Whether a cell's own nodes serve for a row with these values. If they do not, its parts join
    /// `unsettled`.
    #[inline(always)]
    fn settles<S: Simd>(
        &self,
        simd: S,
        cell: &Cell,
        values: &[f64],
        marks: &Marks,
        unsettled: &mut Vec<Rough>,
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
            (value - fitted).abs() * width > DIAGONAL_SLACK * self.effort.tolerance * size
        };
        let rough = |part: Panel| Rough {
            panel: part,
            cell: *panel,
            size,
        };
        let is_rough = rule.misfit(simd, values) * width > self.effort.tolerance * size;
        let hides = panel.width() > DIRECT_WIDTH && marks.hidden.iter().any(is_within);
        if hides || diagonal.is_some_and(|point| is_rough || strays(point)) {
            let hidden = marks.hidden.iter().copied().filter(is_within);
            let parts = isolate(&[*panel], hidden.chain(diagonal.map(|(index, _)| index)));
            unsettled.extend(parts.into_iter().map(rough));
            return false;
        }
        if is_rough {
            unsettled.extend(panel.halves().map(rough));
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
}

/// Whether a few rows, and those of the kernel's tallest features, have any that the panels miss.
fn hides_features(operator: &Operator, panels: &[Panel]) -> bool {
    let trials = operator.rows.trial_positions();
    let of_features = operator.features().last().map(|feature| feature.s.clone());
    trials
        .chain(of_features)
        .any(|s| !operator.hidden_in_row(&s, panels).is_empty())
}
