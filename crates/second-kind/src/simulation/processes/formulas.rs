//! A step that is given as formulas. One program yields the next state, the discount and the source, for a step and its
//! mirror image, so that what those share is computed once.

use std::sync::Arc;

use super::draws::Draws;
use super::interface::{Arrivals, MOST_SIBLINGS, Process, Profile, Steerable};
use super::rare_draw::RareDraw;
use super::shock::{Extreme, Shock};
use crate::equation::Cloud;
use crate::options::WALK;
use base::error::Result;
use numeric::expr::{Bundle, Bundler, Tape, Term, of_letters};
use numeric::random::Stream;

/// The nanoseconds of a normal draw, of a uniform one, and of keeping one coordinate.
const NORMAL_COST: f64 = 2.5;
const UNIFORM_COST: f64 = 0.5;
const COORDINATE_COST: f64 = 0.4;
/// A rare step has so many rare draws on average.
const RARE_DRAWS: f64 = 1.5;
/// Where there are shocks, this share of the rare steps goes to them instead.
const SHOCK_SHARE: f64 = 0.3;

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
    /// For each draw.
    rare: Vec<RareDraw>,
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
        let first = 2 * domain.len();
        let of_uniform = |draw: usize| {
            let formulas = given.step.iter().chain([&given.discount, &given.source]);
            RareDraw::uniform(formulas.flat_map(|formula| formula.thresholds(first + draw)))
        };
        let normals = std::iter::repeat_n(RareDraw::normal(), given.normals);
        let uniforms = (given.normals..given.normals + given.uniforms).map(of_uniform);
        Self {
            rare: normals.chain(uniforms).collect(),
            bundles: [1, 2].map(|siblings| given.bundle(siblings)),
            given,
            domain,
        }
    }
}

impl Steerable for Formulas {
    fn extremes(&self, stream: &mut Stream) -> Vec<Extreme> {
        let extreme = |(draw, rare): (usize, &RareDraw)| rare.extreme(draw, stream);
        self.rare.iter().enumerate().map(extreme).collect()
    }

    fn draw(&self, count: usize, draws: &mut Draws, to: &mut Arrivals) {
        to.draw(count, [self.given.normals, self.given.uniforms], draws);
    }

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

    fn steerable(&self) -> Option<&dyn Steerable> {
        Some(self)
    }

    /// In every other step, a draw or two come from far out in its tails, or several from near a shock.
    fn advance_rarely(
        &self,
        from: &Cloud,
        count: usize,
        shocks: &[Shock],
        stream: &mut Stream,
        to: &mut Arrivals,
    ) -> Result<Vec<f64>> {
        self.draw(count, &mut Draws::new(stream.bits()), to);
        let share = RARE_DRAWS / (to.draws.0.len() as f64).max(RARE_DRAWS);
        let shock_share = if shocks.is_empty() { 0.0 } else { SHOCK_SHARE };
        let numbers = &mut to.draws.0;
        for lane in (0..count).step_by(2) {
            if stream.uniform() < shock_share {
                Shock::attract(shocks, numbers, lane, stream);
                continue;
            }
            for (numbers, rare) in numbers.iter_mut().zip(&self.rare) {
                if stream.uniform() < share {
                    numbers[lane] = rare.draw(stream);
                }
            }
        }
        // How many times likelier such a step makes each lane's draws.
        let mut excesses = vec![1.0 - shock_share; count];
        let mut of_draw = vec![0.0; count];
        for (numbers, rare) in numbers.iter().zip(&self.rare) {
            rare.excess.evaluate(&[numbers], &mut of_draw);
            for (excess, of_draw) in excesses.iter_mut().zip(&of_draw) {
                *excess *= 1.0 - share + share * of_draw;
            }
        }
        numeric::linalg::add(
            &mut excesses,
            shock_share,
            &Shock::excesses(shocks, numbers, count),
        );
        self.evaluate(from, count, std::slice::from_mut(to));
        Ok(excesses.iter().map(|excess| 2.0 / (1.0 + excess)).collect())
    }
}
