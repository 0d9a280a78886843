//! An instrument's response R, of area one: b(s) = ∫ R(s − t) x(t) dt.

use std::sync::Arc;

use super::space::{Axis, EVEN_IN_A_FILE, Space, even_step};
use base::error::{Result, bail};
use iterative::{Convolution, Stencil};
use numeric::sparse;
use numeric::stats::{median, sum_abs};
use numeric::stored::StoredMatrix;

/// The share of its parts' sizes that a response's area must exceed.
const LEAST_AREA: f64 = 1e-6;
/// A cell's share of a finer curve is its mean at up to so many points.
const MOST_POINTS_IN_A_CELL: f64 = 1000.0;
/// Uneven rows have their entries stored, up to so many.
const MOST_ENTRIES: f64 = (1u64 << 28) as f64;
/// A reach that passes a cell's middle by less than this share of it is rounding.
const ROUNDING: f64 = 1e-6;

pub enum Response {
    /// On the grid of the data, with zero at the cell that has half of each side before it, rounded down.
    Cells {
        values: Arc<[f64]>,
        shape: Vec<usize>,
    },
    Curve(Curve),
}

/// Straight between its points, which rise, and zero beyond them.
pub struct Curve {
    pub(super) positions: Vec<f64>,
    pub(super) values: Arc<[f64]>,
}

/// Whether these parts of a response sum to an area that it can be scaled by.
pub(super) fn has_area(parts: &[f64]) -> bool {
    let area: f64 = parts.iter().sum();
    area.is_finite() && area > LEAST_AREA * sum_abs(parts)
}

impl Response {
    /// From a list of positions or none, and the shape of the values.
    pub fn new(positions: &[Vec<f64>], values: Arc<[f64]>, shape: Vec<usize>) -> Result<Self> {
        let sum: f64 = values.iter().sum();
        if !has_area(&values) {
            bail!(
                "the response's values sum to {sum}, so it has no area to be scaled by; a kernel such as a derivative goes in a formula or a matrix"
            );
        }
        if positions.is_empty() {
            let values = values.iter().map(|value| value / sum).collect();
            return Ok(Self::Cells { values, shape });
        }
        match Curve::new(positions, values) {
            Some(curve) => Ok(Self::Curve(curve)),
            None => bail!(
                "a response's curve needs one column of positions, with at least two and none of them twice"
            ),
        }
    }

    /// The response, delayed by `shift`.
    pub fn shifted(self, shift: f64) -> Result<Self> {
        match self {
            Self::Curve(Curve { positions, values }) => {
                let positions = positions.iter().map(|position| position + shift).collect();
                Ok(Self::Curve(Curve { positions, values }))
            }
            Self::Cells { .. } => {
                bail!("only a response with a column of positions can be shifted")
            }
        }
    }

    /// A grid with a cell for each of these points, or for uneven ones with their usual step.
    pub fn cells_of(&self, space: &Space) -> Result<Vec<Axis>> {
        let dimension = match self {
            Self::Cells { shape, .. } => shape.len(),
            Self::Curve(_) => 1,
        };
        if dimension != space.dimension() {
            bail!(
                "the response has {dimension} axes, but what it blurs has {}; give it as many, with one cell along any that it does not blur",
                space.dimension()
            );
        }
        if space.is_grid() {
            return Ok(space.axes.clone());
        }
        let points = space.all_positions().swap_remove(0);
        let gaps = points
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .filter(|&gap| gap > 0.0);
        let Some(usual) = median(gaps) else {
            bail!("a response needs readings at two positions or more");
        };
        let length = points[points.len() - 1] - points[0];
        let is_even = even_step(&points, EVEN_IN_A_FILE).is_some();
        if !is_even && matches!(self, Self::Cells { .. }) {
            bail!(
                "the readings are not evenly spaced, so the response needs positions too; give it a column of them"
            );
        }
        let steps = match is_even {
            true => (points.len() - 1) as f64,
            false => (length / usual).round().max(1.0),
        };
        let half = 0.5 * length / steps;
        Ok(vec![Axis {
            start: points[0] - half,
            end: points[points.len() - 1] + half,
            count: steps as u64 + 1,
            is_log: false,
        }])
    }

    /// Along each axis, how many cells before a reading and after it the reading sees. One may be negative.
    pub fn reach(&self, cells: &[Axis]) -> Vec<[f64; 2]> {
        match self {
            Self::Cells { shape, .. } => shape
                .iter()
                .map(|&len| [(len - 1 - len / 2) as f64, (len / 2) as f64])
                .collect(),
            Self::Curve(Curve { positions, .. }) => {
                let ends = [positions[positions.len() - 1], -positions[0]];
                vec![ends.map(|end| (end / cells[0].step() - ROUNDING).ceil())]
            }
        }
    }

    /// A, where the columns have the step of [`Self::cells_of`] the rows.
    pub fn matrix(&self, rows: &Space, columns: &Space) -> Result<StoredMatrix> {
        let cells = self.cells_of(rows)?;
        let reach = self.reach(&cells);
        let width = reach[0][0] + reach[0][1] + 1.0;
        // Cells are a convolution even on rows whose positions were rounded.
        let is_stored = matches!(self, Self::Curve(_)) && rows.even_steps().is_none();
        let copies = if is_stored { rows.count() } else { 16.0 };
        if width * copies > MOST_ENTRIES {
            bail!(
                "the response is {width:e} of the data's steps wide; give its positions in the data's units, or cut its tails"
            );
        }
        let step = columns.axes[0].step();
        let (values, shape) = match self {
            Self::Cells { values, shape } => (values.to_vec(), shape.clone()),
            Self::Curve(curve) if is_stored => {
                return curve.on_uneven_rows(&rows.all_positions()[0], columns.axes[0], reach[0]);
            }
            Self::Curve(curve) => {
                let lags = (0..width as usize).map(|k| (k as f64 - reach[0][1]) * step);
                (curve.shares(lags, step)?, vec![width as usize])
            }
        };
        let origin = |axis: usize| {
            (reach[axis][1] + (cells[axis].start - columns.axes[axis].start) / cells[axis].step())
                .round() as i64
        };
        let stencil = Stencil {
            origin: (0..shape.len()).map(origin).collect(),
            values,
            shape,
        };
        Ok(StoredMatrix::new(Convolution::new(
            stencil.trimmed(0.0),
            &rows.shape(),
            &columns.shape(),
        )))
    }
}

impl Curve {
    /// Needs one list of positions, with two or more that rise.
    pub fn new(positions: &[Vec<f64>], values: Arc<[f64]>) -> Option<Self> {
        let [positions] = positions else {
            return None;
        };
        let is_curve = positions.len() > 1 && positions.is_sorted_by(|a, b| a < b);
        is_curve.then(|| Self {
            positions: positions.clone(),
            values,
        })
    }

    fn on_uneven_rows(
        &self,
        points: &[f64],
        axis: Axis,
        [before, after]: [f64; 2],
    ) -> Result<StoredMatrix> {
        let mut rows = Vec::new();
        for &point in points {
            let nearest = axis.index(point).round();
            let cells = (nearest - before - 1.0) as i64..=(nearest + after + 1.0) as i64;
            let lags = cells.clone().map(|cell| point - axis.position(cell as f64));
            rows.push((cells, self.shares(lags, axis.step())?));
        }
        Ok(StoredMatrix::new(sparse::of_rows(
            (rows.len(), axis.count as usize),
            |row, add| {
                let (cells, shares) = &rows[row];
                let entries = cells
                    .clone()
                    .zip(shares)
                    .filter(|(cell, _)| (0..axis.count as i64).contains(cell));
                entries.for_each(|(cell, &share)| add(cell as usize, share));
            },
        )))
    }

    /// The curve's shares of the cells about these lags, which cover it. A cell that is no wider than the curve's own
    /// steps takes the value at its middle, as a kernel's does.
    fn shares(&self, lags: impl Iterator<Item = f64>, step: f64) -> Result<Vec<f64>> {
        let Self { positions, values } = self;
        let (first, last) = (positions[0], positions[positions.len() - 1]);
        let at = |lag: f64| {
            let after = positions
                .partition_point(|&position| position < lag)
                .clamp(1, positions.len() - 1);
            let share = (lag - positions[after - 1]) / (positions[after] - positions[after - 1]);
            let is_within = (first - ROUNDING * step..=last + ROUNDING * step).contains(&lag);
            f64::from(is_within)
                * (values[after - 1] + share.clamp(0.0, 1.0) * (values[after] - values[after - 1]))
        };
        let count = (step * (positions.len() - 1) as f64 / (last - first) - 0.01)
            .ceil()
            .clamp(1.0, MOST_POINTS_IN_A_CELL);
        let within = |lag: f64| {
            (0..count as usize)
                .map(|k| at(lag + step * ((k as f64 + 0.5) / count - 0.5)))
                .sum()
        };
        let sums: Vec<f64> = lags.map(within).collect();
        let total: f64 = sums.iter().sum();
        if !has_area(&sums) {
            bail!(
                "the response falls between the data's steps of {step}; give its positions in the data's units"
            );
        }
        Ok(sums.iter().map(|sum| sum / total).collect())
    }
}

#[test]
fn wide_cells_can_blur_many_rows_with_rounded_positions() {
    let rounded = |k: u32| (f64::from(k) / 3.0 * 1e3).round() / 1e3;
    let rows = Space::points('s', [(0..40_000).map(rounded).collect()].into());
    let response = Response::new(&[], vec![1.0; 8001].into(), vec![8001]).unwrap();
    let cells = response.cells_of(&rows).unwrap()[0];
    let margin = 4000.0 * cells.step();
    let domain = [cells.start - margin, cells.end + margin];
    let columns = Space::grid('t', &[domain], 48_000);
    assert!(response.matrix(&rows, &columns).is_ok());
}
