//! Chooses nodes on which sums over a whole space can be taken, and evaluates functions there.

use super::basis::{Basis, Line};
use super::features::isolate;
use super::field::Field;
use super::nodes::Nodes;
use super::space::Space;
use base::error::Result;
use numeric::adaptive::subdivide;
use numeric::linalg::Matrix;
use numeric::parallel;
use numeric::simd::vectorised;
use numeric::stats::{max_abs, quantile};
use numeric::summation::{DIRECT_WIDTH, GaussRules, NODES, Panel, even_edges};
use numeric::tensor::combinations;

/// Cheap functions are summed to nearly full precision on a line, and on about this many nodes in a
/// box.
const FIELD_TOLERANCE: f64 = 1e-13;
const FIELD_NODES: f64 = 2e5;
/// The most numbers that refinement may add to a tabulation.
const MAX_ADDED_VALUES: usize = 20_000_000;

/// How to place the nodes.
#[derive(Clone, Copy)]
pub enum Placement {
    /// Every point of the grid; on a line, so many at a time.
    All(usize),
    /// On a line: halve panels until sums are good to this relative error.
    Sums(f64),
    /// On a line: halve panels until interpolated values are good to this relative error.
    Values(f64),
    /// In a box: Gauss's rule of this order on each panel.
    Gauss(usize),
}

/// Several functions, one per column of `values`, on common nodes.
pub struct Tabulation {
    pub nodes: Nodes,
    pub values: Matrix,
    /// After halving on a line, the panels that hold the nodes, in order.
    pub panels: Vec<Panel>,
    /// On a line, the relative error left where refinement had to stop.
    pub error: f64,
}

impl Tabulation {
    /// Without nodes as yet, but with a row for each of so many.
    fn with_room(nodes: usize) -> Self {
        Self {
            nodes: Nodes::default(),
            values: Matrix::zeros(nodes, 0),
            panels: Vec::new(),
            error: 0.0,
        }
    }

    fn append(&mut self, (nodes, values): (Nodes, Matrix)) {
        if self.nodes.len() == 0 {
            self.values = Matrix::zeros(self.values.nrows(), values.ncols());
        }
        self.values
            .subrows_mut(self.nodes.len(), nodes.len())
            .copy_from(&values);
        self.nodes.append(&nodes);
    }

    /// The mean over the space of a function of the node.
    pub fn mean(&self, term: impl Fn(usize) -> f64) -> f64 {
        let weights = &self.nodes.weights;
        let terms = (0..weights.len()).map(|node| weights[node] * term(node));
        terms.sum::<f64>() / weights.iter().sum::<f64>()
    }
}

/// The panels along each axis of a space.
pub type Mesh = Vec<Vec<Panel>>;

/// The panels that quadrature starts from: the basis's pieces, split further if they are few.
pub fn first_mesh(space: &Space, basis: Option<&Basis>) -> Mesh {
    // Fewer panels could step over a feature, but in three dimensions more cost too much.
    let fewest: usize = if space.axes.len() < 3 { 8 } else { 4 };
    let panels = |(axis, count): (usize, u64)| {
        // The rows may have more axes than the basis.
        let line = basis.and_then(|basis| basis.lines.get(axis).or(basis.lines.last()));
        match line {
            Some(line) if line.size as u64 <= count => {
                let pieces = Line::new(line.kind, line.size, count).pieces;
                let parts = fewest.div_ceil(pieces.len()) as u64;
                pieces.iter().flat_map(|piece| piece.split(parts)).collect()
            }
            _ => Panel::between(even_edges(count, count.min(2 * fewest as u64))),
        }
    };
    let counts = space.axes.iter().map(|axis| axis.count);
    counts.enumerate().map(panels).collect()
}

pub fn cell_count(mesh: &[Vec<Panel>]) -> usize {
    mesh.iter().map(Vec::len).product()
}

/// The highest order of Gauss's rule with which the mesh has no more than this many nodes.
pub fn affordable_order(mesh: &[Vec<Panel>], nodes: f64) -> usize {
    (nodes / cell_count(mesh) as f64).powf(1.0 / mesh.len() as f64) as usize
}

/// The order of Gauss's rule for functions on a box that are cheap to evaluate.
pub fn order_for_fields(mesh: &[Vec<Panel>]) -> usize {
    affordable_order(mesh, FIELD_NODES).clamp(3, 12)
}

/// The nodes of a box, cell by cell.
pub fn gauss_cells(mesh: &[Vec<Panel>], order: usize) -> Result<Vec<Nodes>> {
    let mut known = GaussRules::default();
    let mut rules = Vec::new();
    for panels in mesh {
        let mut along_axis: Vec<Vec<(f64, f64)>> = Vec::new();
        for &panel in panels {
            along_axis.push(known.on(panel, order)?.collect());
        }
        rules.push(along_axis);
    }
    let cell = |choice: Vec<usize>| {
        let chosen: Vec<_> = rules
            .iter()
            .zip(choice)
            .map(|(rules, k)| &rules[k])
            .collect();
        Nodes::tensor(&chosen)
    };
    Ok(combinations(mesh.iter().map(Vec::len).collect())
        .map(cell)
        .collect())
}

/// The panels between all the edges of two lists.
pub fn overlay(some: &[Panel], others: &[Panel]) -> Vec<Panel> {
    let all = some.iter().chain(others);
    Panel::between(all.flat_map(|panel| [panel.start, panel.end]))
}

/// Splits panels until each is summed term by term.
pub fn plain_panels(panels: &[Panel]) -> Vec<Panel> {
    panels
        .iter()
        .flat_map(|panel| panel.split(panel.width().div_ceil(DIRECT_WIDTH)))
        .collect()
}

/// Tabulates functions that are cheap to evaluate.
pub fn fields(space: &Space, basis: Option<&Basis>, fields: &[&Field]) -> Result<Tabulation> {
    let mut mesh = first_mesh(space, basis);
    let placement = if !space.is_grid() || fields.iter().any(|field| field.is_listed()) {
        Placement::All(4096)
    } else if mesh.len() == 1 {
        for field in fields {
            mesh[0] = isolate(&mesh[0], field.hidden_features(space, &mesh[0]));
        }
        Placement::Sums(FIELD_TOLERANCE)
    } else {
        Placement::Gauss(order_for_fields(&mesh))
    };
    tabulate(space, &mesh, placement, |nodes| {
        let values = fields
            .iter()
            .map(|field| field.at(space, &nodes.slices(), nodes.len()))
            .collect::<Result<Vec<_>>>()?;
        Ok(Matrix::from_fn(nodes.len(), fields.len(), |node, k| {
            values[k][node]
        }))
    })
}

/// `evaluate` returns a row of values for each node.
pub fn tabulate(
    space: &Space,
    mesh: &[Vec<Panel>],
    placement: Placement,
    evaluate: impl Fn(&Nodes) -> Result<Matrix> + Sync,
) -> Result<Tabulation> {
    let on = |nodes: Nodes| evaluate(&nodes).map(|values| (nodes, values));
    let on_cells = |cells: Vec<Nodes>| {
        // Each part is copied as it comes, so that the next can have its memory.
        let mut table = Tabulation::with_room(cells.iter().map(Nodes::len).sum());
        parallel::for_each_in_order(
            cells.len(),
            |k| on(cells[k].clone()),
            |part| table.append(part),
        )?;
        Ok(table)
    };
    match placement {
        Placement::All(batch) if mesh.len() == 1 => {
            let all = (0..space.axes[0].count).map(|index| index as f64).collect();
            on_cells(Nodes::single(vec![all]).chunks(batch))
        }
        Placement::All(_) => on_cells(gauss_cells(mesh, usize::MAX)?),
        Placement::Gauss(order) => on_cells(gauss_cells(mesh, order)?),
        Placement::Sums(tolerance) => by_halving(space, &mesh[0], tolerance, false, on),
        Placement::Values(tolerance) => by_halving(space, &mesh[0], tolerance, true, on),
    }
}

/// Halves panels of a line until polynomials follow the functions. Unless that is `pointwise`, a narrow panel may be further off.
fn by_halving(
    space: &Space,
    panels: &[Panel],
    tolerance: f64,
    pointwise: bool,
    on: impl Fn(Nodes) -> Result<(Nodes, Matrix)> + Sync,
) -> Result<Tabulation> {
    let on_panels =
        |panels: &[Panel]| parallel::map(panels.len(), |k| on(Nodes::of_panel(panels[k])));
    let usual_width = space.count() / panels.len() as f64;
    let first = on_panels(panels)?;
    let scales = scales(&first);
    // A staircase or noise never settles, so the number of panels is bounded, and with it the memory.
    let most_splits = (19 * panels.len() + 600).min(MAX_ADDED_VALUES / (NODES * scales.len()));
    let mut first = Some(first);
    let on_level = |level: &[Panel]| first.take().map_or_else(|| on_panels(level), Ok);
    let mut settled = Vec::new();
    let mut error = 0.0f64;
    let judge = |panel: Panel, part: (Nodes, Matrix), may_split: bool| {
        let rule = panel.rule();
        let misfits = scales.iter().enumerate().map(|(k, scale)| {
            vectorised!(simd => rule.misfit(simd, part.1.col_as_slice(k))) / scale
        });
        let misfit = misfits.fold(0.0, f64::max);
        let share = panel.width() as f64 / usual_width;
        let weight = if pointwise { 1.0 } else { share };
        if may_split && misfit * weight > tolerance {
            return Some(panel.halves());
        }
        error = error.max(misfit * share);
        settled.push((panel, part));
        None
    };
    subdivide(panels.to_vec(), most_splits, on_level, judge)?;
    settled.sort_by_key(|(panel, _)| panel.start);
    let mut table = Tabulation::with_room(settled.iter().map(|(_, part)| part.0.len()).sum());
    for (panel, part) in settled {
        table.panels.push(panel);
        table.append(part);
    }
    Ok(Tabulation { error, ..table })
}

/// The size against which each function's error is measured. Tiny functions get no full relative
/// accuracy.
fn scales(parts: &[(Nodes, Matrix)]) -> Vec<f64> {
    let largest = |k: usize| {
        parts
            .iter()
            .map(|part| max_abs(part.1.col_as_slice(k)))
            .fold(0.0, f64::max)
    };
    let sizes: Vec<f64> = (0..parts[0].1.ncols()).map(largest).collect();
    let share = if sizes.len() > 4 { 0.75 } else { 0.0 };
    let usual = quantile(sizes.iter().copied(), share).unwrap_or(0.0);
    sizes
        .iter()
        .map(|size| size.max(1e-4 * usual).max(f64::MIN_POSITIVE))
        .collect()
}
