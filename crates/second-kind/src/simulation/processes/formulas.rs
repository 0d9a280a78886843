//! A step that is given as formulas. One program yields the next state, the discount and the source, for a step and its
//! mirror image, so that what those share is computed once.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::draws::Draws;
use super::interface::{Arrivals, MOST_SIBLINGS, Process, Profile};
use crate::equation::Cloud;
use crate::options::WALK;
use base::error::Result;
use numeric::expr::{Bundle, Bundler, Tape, Term, of_letters};
use numeric::random::Stream;

/// The nanoseconds of a normal draw, of a uniform one, and of keeping one coordinate.
const NORMAL_COST: f64 = 2.5;
const UNIFORM_COST: f64 = 0.5;
const COORDINATE_COST: f64 = 0.4;
/// Rare draws reach so many standard deviations, and uniform ones come within e to minus the second of their ends.
const FURTHEST_NORMAL: f64 = 8.0;
const FURTHEST_UNIFORM: f64 = 30.0;

/// The inputs of each formula are s, the next state, the normal draws and the uniform ones, in that order.
pub struct StepFormulas {
    /// One for each coordinate. They cannot use the next state.
    pub step: Vec<Arc<Tape>>,
    pub discount: Arc<Tape>,
    pub source: Arc<Tape>,
    pub normals: usize,
    pub uniforms: usize,
}

pub struct Formulas {
    given: StepFormulas,
    domain: Vec<[f64; 2]>,
    /// For one step and for a pair. The results are each step's coordinates, discount and source.
    bundles: [Bundle; 2],
}

impl StepFormulas {
    fn bundle(&self, siblings: usize) -> Bundle {
        let dimension = self.step.len();
        let mirrors = ["-x", "1 - x"].map(|text| of_letters(text, &["x"]));
        let mut bundler = Bundler::default();
        let mut results: Vec<Vec<Term>> = vec![Vec::new(); siblings];
        for formula in self.step.iter().chain([&self.discount, &self.source]) {
            for (sibling, results) in results.iter_mut().enumerate() {
                let argument = |bundler: &mut Bundler, input: usize| {
                    let Some(draw) = input.checked_sub(2 * dimension) else {
                        return match input.checked_sub(dimension) {
                            Some(axis) => results[axis],
                            None => bundler.input(input),
                        };
                    };
                    let drawn = bundler.input(input);
                    match sibling {
                        0 => drawn,
                        _ => bundler
                            .formula(&mirrors[usize::from(draw >= self.normals)], |_, _| drawn),
                    }
                };
                let result = bundler.formula(formula, argument);
                results.push(result);
            }
        }
        bundler.finish(&results.concat())
    }
}

impl Formulas {
    pub fn new(given: StepFormulas, domain: Vec<[f64; 2]>) -> Self {
        Self {
            bundles: [1, 2].map(|siblings| given.bundle(siblings)),
            given,
            domain,
        }
    }

    fn draw(&self, count: usize, draws: &mut Draws, to: &mut Arrivals) {
        to.draw(count, [self.given.normals, self.given.uniforms], draws);
    }

    /// Takes the steps of the draws in `to[0]`.
    fn evaluate(&self, from: &Cloud, count: usize, to: &mut [Arrivals]) {
        let dimension = self.domain.len();
        let numbers = std::mem::take(&mut to[0].draws.0);
        let load = |input: usize, first: usize, target: &mut [f64]| {
            let values = match input.checked_sub(2 * dimension) {
                Some(draw) => &numbers[draw],
                None => &from.0[input],
            };
            target.copy_from_slice(&values[first..][..target.len()]);
        };
        self.bundles[to.len() - 1].evaluate(count, &load, &mut |result, first, values| {
            let is_mirrored = result >= dimension + 2;
            let arrivals = &mut to[usize::from(is_mirrored)];
            let place = match result - usize::from(is_mirrored) * (dimension + 2) {
                axis if axis < dimension => &mut arrivals.states.0[axis],
                discount if discount == dimension => &mut arrivals.factors,
                _ => &mut arrivals.sources,
            };
            place[first..][..values.len()].copy_from_slice(values);
        });
        to[0].draws.0 = numbers;
    }
}

impl Process for Formulas {
    fn domain(&self) -> &[[f64; 2]] {
        &self.domain
    }

    fn profile(&self) -> Profile {
        let given = &self.given;
        let draws = NORMAL_COST * given.normals as f64 + UNIFORM_COST * given.uniforms as f64;
        let coordinates = COORDINATE_COST * self.domain.len() as f64;
        Profile {
            single: draws + self.bundles[0].cost() + coordinates,
            pair: draws + self.bundles[1].cost() + 2.0 * coordinates,
            batch: WALK.batch,
            most_siblings: if given.uniforms > 0 { MOST_SIBLINGS } else { 2 },
            normals: given.normals,
            discount: given.discount.constant(),
        }
    }

    fn advance(
        &self,
        from: &Cloud,
        count: usize,
        draws: &mut Draws,
        to: &mut [Arrivals],
    ) -> Result<()> {
        self.draw(count, draws, &mut to[0]);
        self.evaluate(from, count, to);
        Ok(())
    }

    fn sources(&self, from: &Cloud, to: &Cloud, stream: &mut Stream, out: &mut [f64]) {
        let mut drawn = Arrivals::new(0, out.len());
        self.draw(out.len(), &mut Draws::new(stream.bits()), &mut drawn);
        let inputs = from.0.iter().chain(&to.0).chain(&drawn.draws.0);
        let inputs: Vec<&[f64]> = inputs.map(Vec::as_slice).collect();
        self.given.source.evaluate(&inputs, out);
    }

    /// One draw of each step comes from far out in its tails.
    fn advance_rarely(
        &self,
        from: &Cloud,
        count: usize,
        stream: &mut Stream,
        to: &mut Arrivals,
    ) -> Option<Vec<f64>> {
        let draws = self.given.normals + self.given.uniforms;
        if draws == 0 {
            return None;
        }
        self.draw(count, &mut Draws::new(stream.bits()), to);
        let replace = |k: usize| {
            let draw = stream.below(draws);
            let place = 2.0 * stream.uniform() - 1.0;
            let (number, ratio) = if draw < self.given.normals {
                let z = FURTHEST_NORMAL * place;
                (z, 2.0 * FURTHEST_NORMAL * (-0.5 * z * z).exp() / TAU.sqrt())
            } else {
                let gap = 0.5 * (-FURTHEST_UNIFORM * place.abs()).exp();
                let u = if place < 0.0 { gap } else { 1.0 - gap };
                (u, 2.0 * FURTHEST_UNIFORM * gap)
            };
            to.draws.0[draw][k] = number;
            ratio * draws as f64
        };
        let ratios = (0..count).map(replace).collect();
        self.evaluate(from, count, std::slice::from_mut(to));
        Some(ratios)
    }
}
