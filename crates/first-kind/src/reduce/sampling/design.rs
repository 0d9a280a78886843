//! The sampling distributions of one problem. They do not depend on the seed, so runs share them.

use std::ops::Range;

use super::column::{ColumnDensity, Patch};
use super::line::LineDensity;
use super::method::{Grouping, Method};
use super::polynomial::{Cell, PROBES, PROBING, Probed, largest};
use crate::model::Problem;
use crate::model::basis::{Basis, Kind, Line};
use crate::model::operator::Operator;
use crate::options::REDUCTION;
use base::error::Result;
use base::setting::DENSITY;
use numeric::memo::Footprint;
use numeric::summation::{Panel, even_edges};
use numeric::{meter, parallel};

/// Every term of G or c is ζᵢ times two of these. The numbers name groups of basis functions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Factor {
    /// aᵢⱼ φ(j), for a drawn column j.
    Column(usize),
    /// φ(i), in Galerkin's system.
    Test(usize),
    /// bᵢ.
    Data,
}

pub struct Design {
    pub method: Method,
    pub basis: Basis,
    /// The basis functions that share a distribution of columns. Under `rows`, the basis's pieces
    /// instead.
    pub(super) groups: Vec<Range<usize>>,
    pub(super) columns: Vec<ColumnDensity>,
    /// In a box, the uniform distribution on each piece of each further axis.
    further_columns: Vec<Vec<ColumnDensity>>,
    /// Whether the probes saw what is sampled, and so can predict the deviations that a short sample misses.
    pub(super) knows_tails: bool,
    cells: Vec<Cell>,
    probes: Vec<f64>,
    weights: Vec<Probed>,
    data: Vec<Probed>,
    pub(super) rough: bool,
}

impl Method {
    /// About how many bytes the fitted tables take.
    pub fn table_bytes(&self, kind: Kind, size: usize) -> f64 {
        self.patches(kind, size) * size_of::<Patch>() as f64
    }

    /// The number of fitted densities, each on one pair of cells.
    pub fn patches(&self, kind: Kind, size: usize) -> f64 {
        let cells = self.cells as f64;
        let size = size as f64;
        let overlap = match (kind, self.grouping) {
            (Kind::Cosine, Grouping::Entry) => size,
            (Kind::Cosine, Grouping::Block(block)) => (size / block as f64).ceil(),
            (Kind::Linear, Grouping::Entry | Grouping::Block(_)) => 2.0,
            (Kind::Constant, _) | (_, Grouping::Single | Grouping::Rows) => 1.0,
        };
        let rows = if self.galerkin { cells + size } else { cells };
        self.degree.map_or(0.0, |_| rows * (cells + size) * overlap)
    }
}

impl Footprint for Design {
    fn bytes(&self) -> usize {
        self.method
            .table_bytes(self.basis.kind(), self.basis.lines[0].size) as usize
    }
}

impl Design {
    /// The densities follow the kernel's size, or else that of a `density` on the same grids.
    pub fn new(
        problem: &Problem,
        basis: Basis,
        method: Method,
        density: Option<&Operator>,
    ) -> Result<Self> {
        if let Some(density) = density {
            super::density::require_cover(&problem.operator, density)?;
        }
        let line = &basis.lines[0];
        let rows = problem.operator.rows.axes[0].count;
        let (count, step) = match method.grouping {
            Grouping::Entry => (line.size, 1),
            Grouping::Block(size) => (line.size, size),
            Grouping::Single => (line.size, line.size),
            Grouping::Rows => (line.pieces.len(), 1),
        };
        let groups: Vec<_> = (0..count)
            .step_by(step)
            .map(|first| first..count.min(first + step))
            .collect();
        let parts = method.degree.map_or(1, |_| method.cells as u64);
        let basis_edges = || line.pieces.iter().map(|piece| piece.start);
        let cut_rows = method.galerkin && method.grouping != Grouping::Rows;
        let cells = Panel::between(
            even_edges(rows, parts.min(rows)).chain(basis_edges().filter(|_| cut_rows)),
        );
        let probes = PROBING.indices(&cells);
        let mut weights = vec![[1.0; PROBES]; cells.len()];
        let mut data = vec![[1.0; PROBES]; cells.len()];
        let shares_rows = method.grouping == Grouping::Rows;
        let support = |group: &Range<usize>| match shares_rows {
            true => line.pieces[group.start],
            false => line.support(group),
        };
        let rough = problem.is_rough();

        let mut columns: Vec<ColumnDensity> = if let Some(degree) = method.degree {
            problem.weights(&[&probes], weights.as_flattened_mut())?;
            problem
                .rhs
                .evaluate(&problem.operator.rows, &[&probes], data.as_flattened_mut())?;
            data.as_flattened_mut()
                .iter_mut()
                .for_each(|b| *b = b.hypot(problem.noise.added));
            let n = problem.operator.columns.axes[0].count;
            let all = Panel::between(even_edges(n, parts.min(n)).chain(basis_edges()));
            let within = |support: Panel| {
                &all[all.partition_point(|piece| piece.start < support.start)
                    ..all.partition_point(|piece| piece.end <= support.end)]
            };
            parallel::map(groups.len(), |k| {
                let envelope = |index| match shares_rows {
                    true => 1.0,
                    false => line.envelope(&groups[k], index),
                };
                let cells = within(support(&groups[k]));
                let fit = |operator| fit_columns(operator, rough, degree, &probes, cells, envelope);
                match density {
                    // Its values are no calls of the kernel.
                    Some(density) => meter::measure(|| fit(density)).0.map_err(|error| {
                        let message = error
                            .to_string()
                            .replace("the kernel", &format!("`{DENSITY}`"));
                        error.reworded(message)
                    }),
                    None => fit(&problem.operator),
                }
            })?
        } else {
            groups
                .iter()
                .map(|group| ColumnDensity::uniform(support(group), cells.len()))
                .collect()
        };
        normalise_masses(&mut columns);
        let uniform_on_pieces = |line: &Line| {
            let uniform = |&piece| ColumnDensity::uniform(piece, cells.len());
            line.pieces.iter().map(uniform).collect()
        };
        let further_columns = basis.lines[1..].iter().map(uniform_on_pieces).collect();
        let cells = cells.into_iter().map(Cell::from).collect();
        Ok(Self {
            method,
            basis,
            groups,
            columns,
            further_columns,
            knows_tails: method.degree.is_some() && density.is_none(),
            cells,
            probes,
            weights,
            data,
            rough,
        })
    }

    /// Under `rows`, the distribution of columns on each of the basis's pieces along an axis.
    pub(super) fn pieces(&self, axis: usize) -> &[ColumnDensity] {
        match axis {
            0 => &self.columns,
            _ => &self.further_columns[axis - 1],
        }
    }

    /// The factors of the terms of a block of [G | c]. The group after the last stands for c.
    pub(super) fn factors(&self, (row, col): (usize, usize)) -> [Factor; 2] {
        let right = match col == self.groups.len() {
            true => Factor::Data,
            false => Factor::Column(col),
        };
        [self.left(row), right]
    }

    /// The left factor of the terms of a group of equations.
    fn left(&self, group: usize) -> Factor {
        if self.method.galerkin {
            Factor::Test(group)
        } else {
            Factor::Column(group)
        }
    }

    /// The size of a factor on a row cell, unless it is certainly zero there.
    #[inline]
    fn size(&self, factor: Factor, cell: usize) -> Option<Probed> {
        match factor {
            Factor::Column(group) => Some(self.columns[group].mass[cell]),
            Factor::Data => Some(self.data[cell]),
            Factor::Test(group) => {
                let line = &self.basis.lines[0];
                let group = &self.groups[group];
                let support = line.support(group);
                let envelope = |k: usize| {
                    self.method.degree.map_or(1.0, |_| {
                        line.envelope(group, self.probes[cell * PROBES + k])
                    })
                };
                (support.start as f64..support.end as f64)
                    .contains(&self.cells[cell].start)
                    .then(|| std::array::from_fn(envelope))
            }
        }
    }

    fn fit_rows(
        &self,
        left: impl Fn(usize) -> Option<Probed>,
        right: impl Fn(usize) -> Option<Probed>,
    ) -> LineDensity<'_> {
        let degree = self.method.degree.unwrap_or(0);
        LineDensity::fit(degree, &self.cells, self.rough, |cell| {
            let (left, right, weights) = (left(cell)?, right(cell)?, &self.weights[cell]);
            Some(std::array::from_fn(|k| weights[k] * left[k] * right[k]))
        })
    }

    /// The distribution of the row for terms with these factors.
    pub(super) fn row_density(&self, [left, right]: [Factor; 2]) -> LineDensity<'_> {
        let mut density =
            self.fit_rows(|cell| self.size(left, cell), |cell| self.size(right, cell));
        for factor in [left, right] {
            if let Factor::Column(group) = factor {
                self.columns[group]
                    .deviation
                    .iter()
                    .enumerate()
                    .for_each(|(cell, &deviation)| density.tail.add(density.mass(cell), deviation));
            }
        }
        density
    }

    /// The distribution of the row for one sequence that serves G and c alike.
    pub(super) fn row_density_for_all(&self) -> LineDensity<'_> {
        let mass = &self.columns[0].mass;
        let left = self.left(0);
        let [mass_scale, data_scale] = [mass, &self.data]
            .map(|values| largest(values.as_flattened().iter().copied()).max(1e-300));
        let both = |cell: usize| {
            std::array::from_fn(|k| {
                (mass[cell][k] / mass_scale).hypot(self.data[cell][k] / data_scale)
            })
        };
        self.fit_rows(|cell| self.size(left, cell), |cell| Some(both(cell)))
    }

    /// The distribution of shared rows: by the squared norm of the row of AΦ, with a floor because
    /// weak rows may be the only ones that see a part of the solution.
    pub(super) fn row_density_for_rows(&self) -> LineDensity<'_> {
        let square = |cell: usize| {
            std::array::from_fn(|k| {
                self.columns
                    .iter()
                    .map(|column| column.mass[cell][k].powi(2))
                    .sum()
            })
        };
        let squares: Vec<Probed> = (0..self.cells.len()).map(square).collect();
        let floor = REDUCTION.weak_row_floor * squares.as_flattened().iter().sum::<f64>()
            / self.probes.len() as f64;
        self.fit_rows(
            |cell| Some(squares[cell].map(|square| square + floor)),
            |_| Some([1.0; PROBES]),
        )
    }
}

/// Products of masses must not overflow, whatever the kernel's units.
fn normalise_masses(columns: &mut [ColumnDensity]) {
    let masses = columns.iter().flat_map(|column| column.mass.as_flattened());
    let size = largest(masses.copied()).max(1e-300);
    for column in columns {
        let masses = column.mass.as_flattened_mut();
        masses.iter_mut().for_each(|mass| *mass /= size);
    }
}

/// Fits |K| times an envelope of the basis functions, on every row cell and on these pieces.
fn fit_columns(
    operator: &Operator,
    is_rough: bool,
    degree: usize,
    row_probes: &[f64],
    pieces: &[Panel],
    envelope: impl Fn(f64) -> f64,
) -> Result<ColumnDensity> {
    let per_cell = pieces.len() * PROBES * PROBES;
    let cells_per_batch = (1024 / per_cell).max(1);
    let probes = PROBING.indices(pieces);
    let in_patch_order = |values: &[f64]| {
        values
            .chunks(PROBES)
            .flat_map(|piece| piece.repeat(PROBES))
            .collect::<Vec<_>>()
            .repeat(cells_per_batch)
    };
    let columns = in_patch_order(&probes);
    let at_probes: Vec<_> = probes.iter().map(|&index| envelope(index)).collect();
    let envelopes = in_patch_order(&at_probes);
    let mut density = ColumnDensity::empty(degree, pieces);
    let mut rows = Vec::new();
    let mut values = Vec::new();
    for batch in row_probes.chunks(cells_per_batch * PROBES) {
        rows.clear();
        for cell in batch.chunks(PROBES) {
            pieces
                .iter()
                .for_each(|_| rows.extend(cell.iter().flat_map(|&row| [row; PROBES])));
        }
        values.resize(rows.len(), 0.0);
        operator.evaluate(&[&rows], &[&columns], &mut values)?;
        values
            .iter_mut()
            .zip(&envelopes)
            .for_each(|(value, envelope)| *value = value.abs() * envelope);
        values
            .chunks(per_cell)
            .for_each(|cell| density.push_cell(cell.as_chunks().0.as_chunks().0, is_rough));
    }
    Ok(density)
}
