//! One sequence of triples for each block of entries, or a single one for all of them.

use std::ops::Range;
use std::sync::Arc;

use super::design::{Design, Factor};
use super::estimate::{Draw, entry_order};
use super::method::Grouping;
use super::points::{Points, Unit};
use super::shared::{Sampler, Sums};
use super::triples::Triples;
use crate::model::Problem;
use base::error::Result;
use numeric::linalg::Matrix;
use numeric::parallel;
use numeric::random::{Stream, purpose};

pub struct Blocks<'a> {
    pub problem: &'a Problem,
    pub design: &'a Design,
    pub points: Points,
}

/// What one sample adds to entries of [G | c]. No entry appears twice.
type Terms = Vec<((usize, usize), f64)>;

impl Blocks<'_> {
    fn is_single(&self) -> bool {
        self.design.method.grouping == Grouping::Single
    }

    /// The blocks as pairs of groups; the group after the last stands for c.
    fn blocks(&self) -> impl Iterator<Item = (usize, usize)> {
        let all = entry_order(self.design.groups.len(), !self.design.method.galerkin);
        all.take(if self.is_single() { 1 } else { usize::MAX })
    }

    /// Visits each sample of a block's sequence, until `visit` returns false.
    fn walk(
        &self,
        block: (usize, usize),
        unit: Unit,
        mut visit: impl FnMut(&Triples, usize, &Terms) -> bool,
    ) -> Result<()> {
        let problem = self.problem;
        let design = self.design;
        let factors = design.factors(block);
        let density = if self.is_single() {
            design.row_density_for_all()
        } else {
            design.row_density(factors)
        };
        let (mut triples, mut batch) = Triples::new(problem, factors, self.points, unit.count);
        let mut stream = Stream::new(
            problem.seed,
            &[purpose::SAMPLES, block.0 as u64, block.1 as u64, unit.name],
        );
        let mut data = Vec::new();
        let mut terms = Terms::new();
        let mut functions = [Vec::new(), Vec::new()];
        let size = design.basis.size();
        let mirrored = factors[0] == factors[1];
        batch.for_each(self.points, &density, &mut stream, unit.count, |batch| {
            triples.draw(design, &density, batch);
            triples.weigh(problem)?;
            if self.is_single() {
                data.resize(batch.len, 0.0);
                problem.data(&[&triples.rows.index], &mut data)?;
            }
            Ok((0..batch.len).all(|k| {
                for (side, functions) in triples.sides.iter().zip(&mut functions) {
                    functions.clear();
                    match side.factor {
                        Factor::Data => functions.push((size, 1.0)),
                        Factor::Column(group) | Factor::Test(group) => {
                            self.functions_at(side.drawn.index[k], &design.groups[group], functions)
                        }
                    }
                }
                terms.clear();
                products(&functions, triples.weight[k], mirrored, &mut terms);
                if self.is_single() {
                    self.data_terms(&triples, k, data[k], &functions, &mut terms);
                }
                visit(&triples, k, &terms)
            }))
        })
    }

    fn functions_at(&self, index: f64, group: &Range<usize>, out: &mut Vec<(usize, f64)>) {
        self.design.basis.lines[0].visit(index, |function, value| {
            out.extend(group.contains(&function).then_some((function, value)))
        });
    }

    /// The sample of c that comes with a triple: the mean of what its pairs (i, j) and (i, h) give.
    fn data_terms(
        &self,
        triples: &Triples,
        k: usize,
        b: f64,
        functions: &[Vec<(usize, f64)>; 2],
        terms: &mut Terms,
    ) {
        let operator = &self.problem.operator;
        let (sides, scale) = if self.design.method.galerkin {
            (1, 1.0)
        } else {
            (2, 0.5 * operator.scale())
        };
        let row = b * scale * triples.row_weight[k]
            / (operator.rows.count() * triples.rows.probability[k]);
        let first = terms.len();
        let size = self.design.basis.size();
        for (side, functions) in triples.sides.iter().zip(functions).take(sides) {
            let weight = row * side.value[k] * side.drawn.total[k] / side.drawn.density[k];
            for &(function, value) in functions {
                match terms[first..].iter_mut().find(|term| term.0.0 == function) {
                    Some(term) => term.1 += weight * value,
                    None => terms.push(((function, size), weight * value)),
                }
            }
        }
    }

    /// The scatter of cₜ − Gₜr within one unit, where `extended` is r and then −1.
    fn unit_scatter(&self, unit: Unit, extended: &[f64]) -> Result<Matrix> {
        let size = self.design.basis.size();
        let symmetric = !self.design.method.galerkin;
        let mut scatter = Matrix::zeros(size, size);
        let mut residual = Sparse::new(size);
        let mut total = Sparse::new(size);
        for block in self.blocks() {
            self.walk(block, unit, |_, _, terms| {
                for &((row, col), value) in terms {
                    residual.add(row, value * extended[col]);
                    if symmetric && row != col && col < size {
                        residual.add(col, value * extended[row]);
                    }
                }
                residual
                    .touched
                    .iter()
                    .for_each(|&row| total.add(row, residual.values[row]));
                residual.move_outer_product(1.0, &mut scatter);
                true
            })?;
            // One sample alone has no spread about its own mean; its square is the cautious
            // stand-in.
            let count = unit.count as f64;
            let factor = if count > 1.0 { -1.0 / count } else { 0.0 };
            total.move_outer_product(factor, &mut scatter);
        }
        Ok(scatter)
    }
}

/// The terms of φ(j) φ(h)′, or of its symmetric part in the upper triangle.
fn products(
    [left, right]: &[Vec<(usize, f64)>; 2],
    weight: f64,
    mirrored: bool,
    terms: &mut Terms,
) {
    // Each list holds consecutive functions.
    let value = |list: &[(usize, f64)], function: usize| {
        list.get(function.wrapping_sub(list[0].0))
            .map(|pair| pair.1)
    };
    for (&(l, a), &(q, b)) in left
        .iter()
        .flat_map(|left| right.iter().map(move |right| (left, right)))
    {
        let mirror = value(left, q).zip(value(right, l)).map(|(a, b)| a * b);
        match mirror {
            _ if !mirrored => terms.push(((l, q), weight * a * b)),
            Some(_) if l > q => {}
            _ => terms.push((
                (l.min(q), l.max(q)),
                0.5 * weight * (a * b + mirror.unwrap_or(0.0)),
            )),
        }
    }
}

/// A vector that remembers which of its few elements are in use.
struct Sparse {
    values: Vec<f64>,
    in_use: Vec<bool>,
    touched: Vec<usize>,
}

impl Sparse {
    fn new(size: usize) -> Self {
        Self {
            values: vec![0.0; size],
            in_use: vec![false; size],
            touched: Vec::new(),
        }
    }

    fn add(&mut self, index: usize, value: f64) {
        if !std::mem::replace(&mut self.in_use[index], true) {
            self.touched.push(index);
        }
        self.values[index] += value;
    }

    /// Adds `factor` · vv′ to `sum`, and clears v.
    fn move_outer_product(&mut self, factor: f64, sum: &mut Matrix) {
        for &col in &self.touched {
            let column = sum.col_as_slice_mut(col);
            let scale = factor * self.values[col];
            self.touched
                .iter()
                .for_each(|&row| column[row] += scale * self.values[row]);
        }
        self.touched
            .drain(..)
            .for_each(|index| (self.values[index], self.in_use[index]) = (0.0, false));
    }
}

impl Sampler for Blocks<'_> {
    /// Samples are drawn again, which takes no memory.
    type Kept = Unit;

    fn unit(&self) -> u64 {
        (65_536 / self.blocks().count() as u64).max(1024)
    }

    fn enough(&self) -> u64 {
        // Rare large weights matter in a sparse sample, so take thousands for each equation of a
        // block.
        4096 * self.design.groups[0].len() as u64
    }

    fn sample(&self, unit: Unit, keep: u64, _: bool) -> Result<(Sums, Unit)> {
        let mut sums = Sums::new(self.design.basis.size(), unit.count);
        for block in self.blocks() {
            self.walk(block, unit, |triples, k, terms| {
                // Each block has a scale of its own, so one stands for all.
                if block == (0, 0) {
                    sums.largest.add([triples.weight[k].abs()].into_iter());
                }
                for &(entry, value) in terms {
                    sums.values[entry] += value;
                    sums.squares[entry] += value * value;
                    sums.sizes[entry] += value.abs();
                }
                true
            })?;
        }
        let count = if self.points.is_replicated() {
            unit.count.min(keep.next_power_of_two())
        } else {
            unit.count
        };
        Ok((sums, Unit { count, ..unit }))
    }

    fn scatter(&self, kept: &[Arc<Unit>], r: &[f64]) -> Result<(Matrix, f64)> {
        let extended: Vec<f64> = r.iter().copied().chain([-1.0]).collect();
        let mut scatter = Matrix::zeros(r.len(), r.len());
        parallel::for_each_in_order(
            kept.len(),
            |k| self.unit_scatter(*kept[k], &extended),
            |part| scatter += part,
        )?;
        let freedom = kept.iter().map(|unit| (unit.count as f64 - 1.0).max(1.0));
        Ok((scatter, freedom.sum()))
    }

    fn draws(&self, entry: (usize, usize), unit: Unit, wanted: usize) -> Result<Vec<Draw>> {
        let group = |function: usize| {
            self.design
                .groups
                .partition_point(|group| group.end <= function)
        };
        let mut draws = Vec::new();
        let block = match self.is_single() {
            true => (0, 0),
            false => (group(entry.0), group(entry.1)),
        };
        self.walk(block, unit, |triples, k, terms| {
            let term = terms.iter().find(|term| term.0 == entry);
            draws.push(triples.record(k, term.map_or(0.0, |term| term.1)));
            draws.len() < wanted || k + 1 < triples.len
        })?;
        Ok(draws)
    }
}
