//! A sum of basis functions, evaluated by Horner's rule.

use std::sync::Arc;

use crate::equation::Cloud;
use crate::simulation::axis::Axis;
use crate::simulation::walk::Guess;
use base::error::{Result, bail};
use base::warning::describe_point;
use numeric::expr::{Function, Tape};
use numeric::simd::{LANES, SimdBase, SimdFloat, first_non_finite, load, splat, store, vectorised};

/// A sum over so many vectors of states stays in registers.
const VECTORS: usize = 4;
const BLOCK: usize = VECTORS * LANES;

/// A basis function.
#[derive(Clone, Copy)]
pub enum Term {
    One,
    Factor(usize),
    /// An earlier function times a factor.
    Product {
        parent: usize,
        factor: usize,
    },
}

/// What basis functions are products of: the standardised coordinates, and after those the user's functions.
#[derive(Clone)]
pub struct Factors {
    pub axes: Vec<Axis>,
    pub functions: Vec<Own>,
}

/// A function that the user gave.
#[derive(Clone)]
pub struct Own {
    pub function: Arc<dyn Function>,
    /// What a message calls it.
    pub name: String,
}

impl Factors {
    /// Returns the new factor's number.
    pub fn add(&mut self, function: Own) -> usize {
        self.functions.push(function);
        self.len() - 1
    }

    pub fn needed_by(&self, terms: &[Term]) -> Self {
        let is_own =
            |term: &&Term| matches!(term, Term::Factor(factor) if *factor >= self.axes.len());
        Self {
            axes: self.axes.clone(),
            functions: self.functions[..terms.iter().filter(is_own).count()].to_vec(),
        }
    }

    fn len(&self) -> usize {
        self.axes.len() + self.functions.len()
    }

    pub fn cost(&self) -> f64 {
        let formulas = self
            .functions
            .iter()
            .filter_map(|own| own.function.formula());
        0.3 * self.len() as f64 + formulas.map(Tape::cost).sum::<f64>()
    }

    /// `count` values of each factor in turn.
    pub fn rows(&self, at: &Cloud, count: usize) -> Result<Vec<f64>> {
        let mut rows = Vec::with_capacity(self.len() * count);
        for axis in &self.axes {
            let values = &at.0[axis.coordinate];
            rows.extend(values[..count].iter().map(|&x| axis.standardise(x)));
        }
        rows.extend(self.own_rows(at, count)?);
        Ok(rows)
    }

    fn own_rows(&self, at: &Cloud, count: usize) -> Result<Vec<f64>> {
        let mut rows = vec![0.0; self.functions.len() * count];
        for (own, row) in self.functions.iter().zip(rows.chunks_mut(count)) {
            at.evaluate(&*own.function, row);
            if let Some(k) = first_non_finite(row) {
                bail!(
                    "{} is {} at {}; guard that point with if(…)",
                    own.name,
                    row[k],
                    describe_point('s', &at.point(k))
                );
            }
        }
        Ok(rows)
    }
}

/// One bracket of Horner's rule.
#[derive(Clone, Default)]
struct Bracket {
    constant: f64,
    /// Factors with their coefficients, and with the earlier brackets that they multiply.
    plain: Vec<(usize, f64)>,
    nested: Vec<(usize, usize)>,
}

pub struct Combination {
    factors: Factors,
    /// The last is the whole sum.
    brackets: Vec<Bracket>,
    size: usize,
}

impl Combination {
    pub fn new(factors: Factors, terms: &[Term], coefficients: &[f64]) -> Self {
        let mut whole = Bracket::default();
        let mut open = vec![Bracket::default(); terms.len()];
        let mut brackets = Vec::new();
        for (k, (term, &coefficient)) in terms.iter().zip(coefficients).enumerate().rev() {
            let own = std::mem::take(&mut open[k]);
            let (outer, factor) = match *term {
                Term::One => {
                    whole.constant = coefficient;
                    continue;
                }
                Term::Factor(factor) => (&mut whole, factor),
                Term::Product { parent, factor } => (&mut open[parent], factor),
            };
            if own.plain.is_empty() && own.nested.is_empty() {
                outer.plain.push((factor, coefficient));
            } else {
                outer.nested.push((factor, brackets.len()));
                brackets.push(Bracket {
                    constant: coefficient,
                    ..own
                });
            }
        }
        brackets.push(whole);
        Self {
            factors,
            brackets,
            size: terms.len(),
        }
    }

    pub fn times(mut self, scale: f64) -> Self {
        for bracket in &mut self.brackets {
            bracket.constant *= scale;
            (bracket.plain.iter_mut()).for_each(|(_, coefficient)| *coefficient *= scale);
        }
        self
    }

    /// The number of basis functions.
    pub fn size(&self) -> usize {
        self.size
    }
}

impl Guess for Combination {
    fn values(&self, at: &Cloud, out: &mut [f64]) -> Result<()> {
        let count = out.len();
        let own = self.factors.own_rows(at, count)?;
        let mut room = vec![[0.0; BLOCK]; self.factors.len() + self.brackets.len()];
        let (factors, sums) = room.split_at_mut(self.factors.len());
        vectorised!(simd => for (block, out) in out.chunks_mut(BLOCK).enumerate() {
            let first = block * BLOCK;
            let (of_axes, of_functions) = factors.split_at_mut(self.factors.axes.len());
            for (factor, &axis) in of_axes.iter_mut().zip(&self.factors.axes) {
                let vectors = at.0[axis.coordinate][first..].as_chunks::<LANES>().0;
                for (standard, vector) in factor.as_chunks_mut::<LANES>().0.iter_mut().zip(vectors) {
                    let within = load(simd, vector, 0).max(splat(simd, axis.range[0])).min(splat(simd, axis.range[1]));
                    store((within - axis.centre) * axis.scale, standard, 0);
                }
            }
            for (factor, row) in of_functions.iter_mut().zip(own.chunks(count)) {
                factor[..out.len()].copy_from_slice(&row[first..][..out.len()]);
            }
            for (place, bracket) in self.brackets.iter().enumerate() {
                let mut sum = [splat(simd, bracket.constant); VECTORS];
                for &(factor, coefficient) in &bracket.plain {
                    for (k, sum) in sum.iter_mut().enumerate() {
                        *sum = load(simd, &factors[factor], k * LANES).mul_add(splat(simd, coefficient), *sum);
                    }
                }
                for &(factor, inner) in &bracket.nested {
                    for (k, sum) in sum.iter_mut().enumerate() {
                        *sum = load(simd, &factors[factor], k * LANES).mul_add(load(simd, &sums[inner], k * LANES), *sum);
                    }
                }
                for (k, sum) in sum.into_iter().enumerate() {
                    store(sum, &mut sums[place], k * LANES);
                }
            }
            out.copy_from_slice(&sums[self.brackets.len() - 1][..out.len()]);
        });
        Ok(())
    }
}
