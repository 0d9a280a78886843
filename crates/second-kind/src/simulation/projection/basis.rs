//! The functions on which the equation is projected: monomials, and the user's own.

use std::sync::Arc;

use faer::MatMut;

use super::combination::{Combination, Factors, Own, Term};
use crate::equation::Cloud;
use crate::simulation::axis::Axis;
use base::error::Result;
use base::setting::BASIS_FUNCTIONS;
use numeric::expr::Function;
use numeric::simd::vectorised;

/// Enough for quadratics in 100 dimensions.
pub const MOST_FUNCTIONS: usize = 6000;

/// What the user asks for.
#[derive(Clone)]
pub struct Span {
    /// The total degree of the polynomials, if there are any.
    pub degree: Option<usize>,
    pub functions: Vec<Arc<dyn Function>>,
}

impl Span {
    pub fn size(&self, dimension: usize) -> f64 {
        let choices = |degree: usize| {
            (1..=degree)
                .map(|k| (dimension + k) as f64 / k as f64)
                .product()
        };
        self.degree.map_or(0.0, choices).round() + self.functions.len() as f64
    }
}

#[derive(Clone)]
pub struct Basis {
    factors: Factors,
    /// The most useful come first: the constant, the user's functions, and then the monomials by degree, squares before products.
    terms: Vec<Term>,
    /// Where each of those groups ends.
    ends: Vec<usize>,
}

impl Basis {
    pub fn new(span: &Span, axes: &[Axis]) -> Self {
        Self::with_growth(span, axes, |_| usize::MAX)
    }

    /// A basis whose monomials grow with no more than their axes' free degrees.
    pub fn for_control(span: &Span, axes: &[Axis]) -> Self {
        Self::with_growth(span, axes, |axis| axis.free_degree)
    }

    /// Beyond an axis's free degree, its further factors are held. Degrees that would lead beyond [`MOST_FUNCTIONS`] are left out.
    fn with_growth(span: &Span, axes: &[Axis], free_degree: fn(&Axis) -> usize) -> Self {
        let mut factors = axes.to_vec();
        let mut held = Vec::new();
        for axis in axes {
            held.push(factors.len());
            factors.extend((span.degree > Some(free_degree(axis))).then(|| axis.held()));
        }
        let mut terms = Vec::from_iter(span.degree.map(|_| Term::One));
        terms.extend((0..span.functions.len()).map(|k| Term::Factor(factors.len() + k)));
        let mut ends: Vec<usize> = (1..=terms.len()).collect();
        // Each monomial of the last degree, with its last axis.
        let mut parents: Vec<(Option<usize>, usize)> = vec![(None, 0)];
        for degree in 1..=span.degree.unwrap_or(0) {
            let count: usize = parents.iter().map(|(_, last)| axes.len() - last).sum();
            if terms.len() + count > MOST_FUNCTIONS {
                break;
            }
            let with_axes = |&(parent, last): &(Option<usize>, usize)| {
                (last..axes.len()).map(move |axis| (parent, axis, axis != last))
            };
            let mut children: Vec<_> = parents.iter().flat_map(with_axes).collect();
            if degree == 2 {
                children.sort_by_key(|&(_, _, is_mixed)| is_mixed);
                ends.push(terms.len() + axes.len());
            }
            parents.clear();
            for (parent, axis, _) in children {
                parents.push((Some(terms.len()), axis));
                let factor = if degree > free_degree(&axes[axis]) {
                    held[axis]
                } else {
                    axis
                };
                terms.push(parent.map_or(Term::Factor(factor), |parent| Term::Product {
                    parent,
                    factor,
                }));
            }
            ends.push(terms.len());
        }
        ends.dedup();
        let own = |(number, function): (usize, &Arc<dyn Function>)| Own {
            function: function.clone(),
            name: format!("function {number} of `{BASIS_FUNCTIONS}`"),
        };
        Self {
            factors: Factors {
                axes: factors,
                functions: (1..).zip(&span.functions).map(own).collect(),
            },
            terms,
            ends,
        }
    }

    pub fn size(&self) -> usize {
        self.terms.len()
    }

    /// The whole basis, and then ever fewer of its groups, as far as their sizes may serve.
    pub fn leading_parts(&self, may_serve: impl Fn(usize) -> bool) -> impl Iterator<Item = Self> {
        let lasts = (0..self.ends.len())
            .rev()
            .filter(move |&last| may_serve(self.ends[last]));
        lasts.map(|last| {
            let terms = self.terms[..self.ends[last]].to_vec();
            Self {
                factors: self.factors.needed_by(&terms),
                terms,
                ends: self.ends[..=last].to_vec(),
            }
        })
    }

    /// This basis, and after it one more function.
    pub fn and(&self, function: Own) -> Self {
        let mut longer = self.clone();
        longer
            .terms
            .push(Term::Factor(longer.factors.add(function)));
        longer
    }

    /// The nanoseconds for the coordinates and the user's functions at a state.
    pub fn cost_of_factors(&self) -> f64 {
        self.factors.cost()
    }

    /// The nanoseconds for one value of a combination.
    pub fn cost_of_sum(&self) -> f64 {
        0.5 + self.factors.cost() + 0.08 * self.size() as f64
    }

    /// Fills a row for each state, with a column for each function.
    pub fn evaluate(&self, at: &Cloud, mut out: MatMut<f64>) -> Result<()> {
        let count = out.nrows();
        let factors = self.factors.rows(at, count)?;
        for (col, term) in self.terms.iter().enumerate() {
            let (earlier, rest) = out.as_mut().split_at_col_mut(col);
            let values = rest.col_mut(0).try_as_col_major_mut();
            let values = values
                .expect("a matrix is stored by columns")
                .as_slice_mut();
            match *term {
                Term::One => values.fill(1.0),
                Term::Factor(factor) => values.copy_from_slice(&factors[factor * count..][..count]),
                Term::Product { parent, factor } => {
                    let parent = earlier.as_ref().col(parent).try_as_col_major();
                    let parent = parent.expect("a matrix is stored by columns").as_slice();
                    let pairs = parent.iter().zip(&factors[factor * count..]);
                    vectorised!(_ => values.iter_mut().zip(pairs).for_each(|(value, (a, b))| *value = a * b));
                }
            }
        }
        Ok(())
    }

    pub fn combination(&self, coefficients: &[f64]) -> Combination {
        Combination::new(self.factors.clone(), &self.terms, coefficients)
    }
}
