//! Shared rows: each drawn row gives two independent estimates u and v of its row of AΦ, and adds
//! (uv′ + vu′)/2 to G.
//!
//! The errors then lie mostly in the range of (AΦ)′, where the solve amplifies them by cond(A), not
//! by its square.

use std::sync::Arc;

use super::column;
use super::design::Design;
use super::estimate::Draw;
use super::line::{self, LineDensity};
use super::points::{Batch, Points, Unit};
use super::row_batch::RowBatch;
use super::shared::{Sampler, Sums};
use crate::model::Problem;
use crate::model::nodes::slices;
use crate::options::REDUCTION;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::random::{Stream, purpose, unit_interval};
use numeric::simd::{padded, vectorised};
use numeric::tensor::combinations;

/// Rows in a batch.
const BATCH: usize = 256;
/// Columns drawn for each row in each piece: an antithetic pair for u, and one for v.
const DRAWS: usize = 4;
/// Σ comes from this many rows for each function, and from no fewer than the second number.
const KEPT_PER_FUNCTION: u64 = 16;
const FEWEST_KEPT: u64 = 8192;

pub struct SharedRows<'a> {
    problem: &'a Problem,
    design: &'a Design,
    points: Points,
    density: LineDensity<'a>,
    /// The basis's pieces, as one number per axis.
    boxes: Vec<Vec<usize>>,
}

impl<'a> SharedRows<'a> {
    pub fn new(problem: &'a Problem, design: &'a Design, points: Points) -> Self {
        let pieces = design.basis.lines.iter().map(|line| line.pieces.len());
        let boxes = combinations(pieces.collect()).collect();
        Self {
            problem,
            design,
            points,
            density: design.row_density_for_rows(),
            boxes,
        }
    }

    /// Visits each batch of a unit with the draws of its rows' first index, until `visit` returns
    /// false.
    fn walk(
        &self,
        unit: Unit,
        mut visit: impl FnMut(RowBatch, &line::Drawn) -> bool,
    ) -> Result<()> {
        let problem = self.problem;
        let space = &self.problem.operator.rows;
        let column_dimensions = if self.points == Points::Sobol {
            2 * self.design.basis.dimension()
        } else {
            0
        };
        let capacity = BATCH.min(unit.count.next_power_of_two() as usize);
        let mut batch = Batch::new(capacity, space.axes.len() + column_dimensions);
        let mut drawn = line::Drawn::new(capacity);
        let mut stream = Stream::new(problem.seed, &[purpose::SAMPLES, unit.name]);
        let mut batches = 0;
        batch.for_each(
            self.points,
            &self.density,
            &mut stream,
            unit.count,
            |batch| {
                self.density
                    .draw(&batch.runs, &batch.uniforms[0], &mut drawn);
                let mut indices = vec![drawn.index[..batch.len].to_vec()];
                for (axis, uniform) in space.axes.iter().zip(&batch.uniforms).skip(1) {
                    let index = |u: &f64| (u * axis.count as f64).floor();
                    indices.push(uniform[..batch.len].iter().map(index).collect());
                }
                // All batches of a scrambling share their digital shifts; random batches each have
                // a stream.
                batches += u64::from(self.points != Points::Sobol);
                let mut column_stream =
                    Stream::new(problem.seed, &[purpose::SHIFTS, unit.name, batches]);
                let indices = slices(&indices);
                let mut scales = vec![0.0; batch.len];
                let mut b = vec![0.0; batch.len];
                problem.weights(&indices, &mut scales)?;
                problem.data(&indices, &mut b)?;
                for ((scale, b), probability) in
                    scales.iter_mut().zip(&mut b).zip(&drawn.probability)
                {
                    *scale = (*scale / (probability * space.axes[0].count as f64)).sqrt();
                    *b *= *scale;
                }
                let [mut u, mut v] =
                    self.estimate_rows(batch, &indices, &drawn.place, &scales, &mut column_stream)?;
                if self.design.method.galerkin {
                    v = (&u + &v) * faer::Scale(0.5);
                    u.fill(0.0);
                    (0..batch.len).for_each(|k| {
                        self.design
                            .basis
                            .visit(&indices, k, |l, value| u[(k, l)] = scales[k] * value)
                    });
                }
                Ok(visit(RowBatch { u, v, b }, &drawn))
            },
        )
    }

    /// Two independent, unbiased estimates of these rows of AΦ, times `scales`.
    fn estimate_rows(
        &self,
        batch: &Batch,
        rows: &[&[f64]],
        place: &[f64],
        scales: &[f64],
        stream: &mut Stream,
    ) -> Result<[Matrix; 2]> {
        let basis = &self.design.basis;
        let operator = &self.problem.operator;
        let len = batch.len;
        let repeated = |values: &[f64]| {
            values[..len]
                .iter()
                .flat_map(|&value| [value; DRAWS])
                .chain(padded(0))
                .collect::<Vec<f64>>()
        };
        let rows: Vec<Vec<f64>> = rows.iter().map(|axis| repeated(axis)).collect();
        let place = repeated(place);
        let mut runs = batch.runs.clone();
        runs.iter_mut().for_each(|run| run.len *= DRAWS);
        let scales: Vec<f64> = scales
            .iter()
            .map(|scale| 0.5 * scale * operator.scale())
            .collect();
        let mut columns: Vec<_> = (0..basis.dimension())
            .map(|_| column::Drawn::new(DRAWS * len))
            .collect();
        let mut fresh = vec![0.0; 2 * len];
        let mut uniform = padded(DRAWS * len);
        let mut values = vec![0.0; DRAWS * len];
        let [mut u, mut v] = [(); 2].map(|()| Matrix::zeros(len, basis.size()));
        for (flat, pieces) in self.boxes.iter().enumerate() {
            for (axis, (&piece, drawn)) in pieces.iter().zip(&mut columns).enumerate() {
                self.column_uniforms(batch, rows.len() + 2 * axis, stream, &mut fresh);
                let (first, second) = fresh.split_at(len);
                let fours = uniform.as_chunks_mut().0;
                vectorised!(_ => for ((four, a), b) in fours.iter_mut().zip(first).zip(second) {
                    *four = [*a, 1.0 - a, *b, 1.0 - b];
                });
                self.design.pieces(axis)[piece].draw(&runs, &place, &uniform, drawn);
            }
            let indices: Vec<&[f64]> = columns.iter().map(|drawn| &drawn.index[..]).collect();
            operator.evaluate(&slices(&rows), &indices, &mut values)?;
            for drawn in &columns {
                let densities = drawn.total.iter().zip(&drawn.density);
                vectorised!(_ => for (value, (total, density)) in values.iter_mut().zip(densities) {
                    *value *= total / density;
                });
            }
            if basis.kind().is_blocks() {
                let targets = u
                    .col_as_slice_mut(flat)
                    .iter_mut()
                    .zip(v.col_as_slice_mut(flat));
                let terms = values.as_chunks().0.iter().zip(&scales);
                vectorised!(_ => for ((u, v), ([a, b, c, d], scale)) in targets.zip(terms) {
                    (*u, *v) = (scale * (a + b), scale * (c + d));
                });
            } else {
                for (k, value) in values.iter().enumerate() {
                    let row = k / DRAWS;
                    let target = if k % DRAWS < 2 { &mut u } else { &mut v };
                    basis.visit(&indices, k, |function, height| {
                        target[(row, function)] += scales[row] * value * height
                    });
                }
            }
        }
        Ok([u, v])
    }

    /// Two uniform numbers for each row. All pieces use the same two Sobol coordinates, each under
    /// a digital shift of its own: then every piece is spread evenly against the row, and the
    /// pieces' errors do not add up.
    fn column_uniforms(
        &self,
        batch: &Batch,
        dimension: usize,
        stream: &mut Stream,
        out: &mut [f64],
    ) {
        if self.points != Points::Sobol {
            return stream.fill_uniform(out);
        }
        for (out, points) in out.chunks_mut(batch.len).zip(&batch.uniforms[dimension..]) {
            let shift = stream.bits();
            vectorised!(_ => for (out, point) in out.iter_mut().zip(points) {
                *out = unit_interval((point + 1.0).to_bits() << 12 ^ shift);
            });
        }
    }
}

impl Sampler for SharedRows<'_> {
    type Kept = Vec<RowBatch>;

    fn unit(&self) -> u64 {
        4 * BATCH as u64
    }

    fn enough(&self) -> u64 {
        (KEPT_PER_FUNCTION * self.design.basis.size() as u64).max(FEWEST_KEPT)
    }

    fn sample(&self, unit: Unit, keep: u64, examined: bool) -> Result<(Sums, Vec<RowBatch>)> {
        let mut sums = Sums::new(self.design.basis.size(), unit.count);
        if !examined {
            sums.examined = Some((0, sums.values.clone()));
        }
        let mut kept = Vec::new();

        // Random batches are sorted by cell, so only a whole unit is a fair sample.
        let keep = if keep > 0 && !self.points.is_replicated() {
            u64::MAX
        } else {
            keep
        };
        self.walk(unit, |rows, _| {
            rows.add_to(&mut sums, self.design.method.galerkin);
            kept.extend((((kept.len() * BATCH) as u64) < keep).then_some(rows));
            true
        })?;
        Ok((sums, kept))
    }

    fn scatter(&self, kept: &[Arc<Vec<RowBatch>>], r: &[f64]) -> Result<(Matrix, f64)> {
        let size = r.len();
        let batches = kept.iter().flat_map(|unit| unit.iter()).collect::<Vec<_>>();
        let mut scatter = Matrix::zeros(size, size);
        let mut total = vec![0.0; size];
        let count = batches.iter().map(|rows| rows.b.len()).sum::<usize>() as f64;
        // With few rows to an unknown, each row's own misfit would weight that row, and those that
        // happen to fit would win.
        let pooled = (REDUCTION.pooled_below * size as f64 / count)
            .powi(2)
            .min(1.0);
        let of_batch = |k: usize| {
            let residuals = batches[k].residuals(r, self.design.method.galerkin, pooled);
            Ok((
                linalg::gram(residuals.as_ref()),
                linalg::apply_transposed(&residuals, &vec![1.0; residuals.nrows()]),
            ))
        };
        parallel::for_each_in_order(batches.len(), of_batch, |(gram, sum)| {
            scatter += gram;
            linalg::add(&mut total, 1.0, &sum);
        })?;
        // Fewer rows than unknowns leave directions in which no sample has varied, and those must
        // not look certain.
        let shortfall = REDUCTION.shortfall * (1.0 - count / size as f64).max(0.0).powi(2);
        let centred = Matrix::from_fn(size, size, |l, q| {
            scatter[(l, q)] * (1.0 + shortfall * f64::from(l == q))
                - (1.0 - pooled) * total[l] * total[q] / count
        });
        Ok((centred, count - 1.0))
    }

    fn draws(&self, (l, q): (usize, usize), unit: Unit, wanted: usize) -> Result<Vec<Draw>> {
        let space = &self.problem.operator.rows;
        let mut draws = Vec::new();
        self.walk(unit, |RowBatch { u, v, b }, drawn| {
            draws.extend((0..b.len()).map(|k| {
                let weight = match (self.design.method.galerkin, q == u.ncols()) {
                    (true, true) => u[(k, l)] * b[k],
                    (true, false) => u[(k, l)] * v[(k, q)],
                    (false, true) => 0.5 * (u[(k, l)] + v[(k, l)]) * b[k],
                    (false, false) => 0.5 * (u[(k, l)] * v[(k, q)] + v[(k, l)] * u[(k, q)]),
                };
                let probability = drawn.probability[k] * space.axes[0].count as f64 / space.count();
                Draw {
                    i: (space.axes.len() == 1).then(|| drawn.index[k]),
                    j: None,
                    h: None,
                    probability,
                    weight,
                }
            }));
            draws.len() < wanted
        })?;
        Ok(draws)
    }
}
