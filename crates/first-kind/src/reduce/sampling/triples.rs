//! A batch of index triples (i, j, h), with the kernel's values there.

use super::design::{Design, Factor};
use super::estimate::Draw;
use super::points::{Batch, Points};
use super::{column, line};
use crate::model::Problem;
use crate::model::operator::pair::Pair;
use base::error::Result;
use numeric::simd::{multiply, vectorised};
use numeric::stop;

/// Samples in a batch. Sobol points are sorted within a batch only, so theirs are longer, to keep the runs long.
const BATCH: u64 = 256;
const SOBOL_BATCH: u64 = 2048;

/// One factor of each term: its drawn column, and its value without the basis functions.
pub struct Side {
    pub factor: Factor,
    pub drawn: column::Drawn,
    pub value: Vec<f64>,
}

pub struct Triples {
    pub len: usize,
    pub rows: line::Drawn,
    pub sides: [Side; 2],
    /// m · ζᵢ.
    pub row_weight: Vec<f64>,
    /// Term over probability; valid after [`Self::weigh`].
    pub weight: Vec<f64>,
    /// The constant factors that the values leave out: 1/m, and the step of each drawn column.
    scale: f64,
}

impl Triples {
    /// Buffers for up to `count` samples at a time.
    pub fn new(
        problem: &Problem,
        factors: [Factor; 2],
        points: Points,
        count: u64,
    ) -> (Self, Batch) {
        let longest = if points == Points::Sobol {
            SOBOL_BATCH
        } else {
            BATCH
        };
        let capacity = count.next_power_of_two().min(longest) as usize;
        let columns = factors
            .iter()
            .filter(|factor| matches!(factor, Factor::Column(_)))
            .count();
        let triples = Self {
            len: 0,
            rows: line::Drawn::new(capacity),
            sides: factors.map(|factor| Side {
                factor,
                drawn: column::Drawn::new(capacity),
                value: vec![1.0; capacity],
            }),
            row_weight: vec![1.0; capacity],
            weight: vec![0.0; capacity],
            scale: problem.operator.scale().powi(columns as i32) / problem.operator.rows.count(),
        };
        (triples, Batch::new(capacity, 1 + columns))
    }

    /// Draws the indices.
    pub fn draw(&mut self, design: &Design, density: &line::LineDensity, batch: &Batch) {
        self.len = batch.len;
        density.draw(&batch.runs, &batch.uniforms[0], &mut self.rows);
        let mut dimension = 0;
        for side in &mut self.sides {
            match side.factor {
                Factor::Column(group) => {
                    dimension += 1;
                    let (places, uniforms) = (&self.rows.place, &batch.uniforms[dimension]);
                    design.columns[group].draw(&batch.runs, places, uniforms, &mut side.drawn);
                }
                Factor::Test(_) => {
                    side.drawn.index[..self.len].copy_from_slice(&self.rows.index[..self.len])
                }
                Factor::Data => {}
            }
        }
    }

    /// Finds the weights, and the value of each side.
    pub fn weigh(&mut self, problem: &Problem) -> Result<()> {
        let rows = [&self.rows.index[..self.len]];
        for side in &mut self.sides {
            let value = &mut side.value[..self.len];
            match side.factor {
                Factor::Column(_) => {
                    problem
                        .operator
                        .evaluate(&rows, &[&side.drawn.index], value)?
                }
                Factor::Test(_) => value.fill(1.0),
                Factor::Data => problem.data(&rows, value)?,
            }
        }
        let [left, right] = &self.sides;
        let terms = &mut self.weight[..self.len];
        terms.copy_from_slice(&left.value[..self.len]);
        multiply(terms, &right.value);
        self.divide_by_probability(problem)
    }

    /// Finds the weights alone, which is quicker where both sides are columns.
    pub fn weigh_as_pair(&mut self, problem: &Problem, pair: &Pair) -> Result<()> {
        stop::check()?;
        let is_column = |side: &Side| matches!(side.factor, Factor::Column(_));
        let columns = self.sides.each_ref().map(|side| &side.drawn.index[..]);
        if self.sides.iter().all(is_column)
            && pair.evaluate(&self.rows.index, columns, &mut self.weight[..self.len])
        {
            self.divide_by_probability(problem)
        } else {
            self.weigh(problem)
        }
    }

    /// Turns the terms in `weight` into weights.
    fn divide_by_probability(&mut self, problem: &Problem) -> Result<()> {
        let len = self.len;
        if problem.has_weights() {
            problem.weights(&[&self.rows.index[..len]], &mut self.row_weight[..len])?;
            multiply(&mut self.weight[..len], &self.row_weight);
        }
        let scale = self.scale;
        let [left, right] = &self.sides;
        let weight = &mut self.weight[..len];
        let probability = &self.rows.probability[..len];
        let a_total = &left.drawn.total[..len];
        let a_density = &left.drawn.density[..len];
        let b_total = &right.drawn.total[..len];
        let b_density = &right.drawn.density[..len];
        vectorised!(_ => for k in 0..len {
            let inverse_probability = a_total[k] * b_total[k] / (probability[k] * a_density[k] * b_density[k]);
            weight[k] *= scale * inverse_probability;
        });
        Ok(())
    }

    /// The `k`-th draw, as it enters an entry with this weight.
    pub fn record(&self, k: usize, weight: f64) -> Draw {
        let probability = self.sides.iter().fold(self.rows.probability[k], |p, side| {
            p * side.drawn.density[k] / side.drawn.total[k]
        });
        let mut columns = self
            .sides
            .iter()
            .filter(|side| matches!(side.factor, Factor::Column(_)))
            .map(|side| side.drawn.index[k]);
        Draw {
            i: Some(self.rows.index[k]),
            j: columns.next(),
            h: columns.next(),
            probability,
            weight,
        }
    }
}
