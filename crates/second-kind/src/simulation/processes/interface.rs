//! What a walk needs of a problem.

use std::sync::Arc;

use super::draws::Draws;
use super::shock::{Extreme, Shock};
use crate::equation::{Cloud, source_fault};
use crate::options::WALK;
use base::error::{Result, bail};
use base::setting::{DISCOUNT, DOMAIN, STEP};
use base::warning::describe_point;
use numeric::expr::{Function, Tape};
use numeric::random::Stream;
use numeric::simd::{first_non_finite, vectorised};

/// Four mirrored pairs.
pub const MOST_SIBLINGS: usize = 8;

pub trait Process: Send + Sync {
    /// A path ends where it leaves this box, whose ends may be infinite.
    fn domain(&self) -> &[[f64; 2]];

    fn profile(&self) -> Profile;

    /// Refuses a user's code that would make paths from these points depend on each other.
    fn check(&self, _points: &[Vec<f64>]) -> Result<()> {
        Ok(())
    }

    /// Steps from the first `count` states to `to[0]`; and with mirrored draws to `to[1]`, if that is there.
    fn advance(
        &self,
        from: &Cloud,
        count: usize,
        draws: &mut Draws,
        to: &mut [Arrivals],
    ) -> Result<()>;

    /// The source of steps that are made up. No user's code sees those, and the values may be anything.
    fn sources(&self, from: &Cloud, to: &Cloud, stream: &mut Stream, out: &mut [f64]);

    fn steerable(&self) -> Option<&dyn Steerable> {
        None
    }

    /// Takes steps that favour improbable draws and the shocks, and returns their likelihood ratios. Where the draws are
    /// hidden, the steps are ordinary ones.
    fn advance_rarely(
        &self,
        from: &Cloud,
        count: usize,
        _shocks: &[Shock],
        stream: &mut Stream,
        to: &mut Arrivals,
    ) -> Result<Vec<f64>> {
        self.advance(
            from,
            count,
            &mut Draws::new(stream.bits()),
            std::slice::from_mut(to),
        )?;
        Ok(vec![1.0; count])
    }
}

/// A step that can be told its draws, as one that is given by formulas can.
pub trait Steerable: Process {
    /// An extreme value for each draw of a step.
    fn extremes(&self, stream: &mut Stream) -> Vec<Extreme>;

    fn draw(&self, count: usize, draws: &mut Draws, to: &mut Arrivals);

    /// Takes the steps of the draws in `to[0]`.
    fn evaluate(&self, from: &Cloud, count: usize, to: &mut [Arrivals]);
}

/// How a process is best used. The costs are a model, so that no choice depends on the machine.
#[derive(Clone, Copy)]
pub struct Profile {
    /// The nanoseconds of a step, and of a mirrored pair.
    pub single: f64,
    pub pair: f64,
    /// The states to advance at once.
    pub batch: usize,
    /// More than two pay only where uniform draws can be stratified.
    pub most_siblings: usize,
    /// The normal draws that a step shows in its arrivals.
    pub normals: usize,
    /// The discount, if it is a constant.
    pub discount: Option<f64>,
}

impl Profile {
    /// For steps that take so many nanoseconds, and share nothing with their siblings.
    pub fn of_steps(single: f64) -> Self {
        Self {
            single,
            pair: 2.0 * single,
            batch: WALK.batch,
            most_siblings: MOST_SIBLINGS,
            normals: 0,
            discount: None,
        }
    }

    pub fn cost(&self, siblings: usize) -> f64 {
        match siblings {
            1 => self.single,
            _ => self.pair * (siblings / 2) as f64,
        }
    }
}

/// What a step earns, and by how much it discounts all later ones. Both are functions of s, and then of the next state.
#[derive(Clone)]
pub struct Payoff {
    pub source: Arc<dyn Function>,
    pub discount: Arc<Tape>,
}

impl Payoff {
    /// Fills in the sources and factors of steps whose next states are known.
    pub fn of_steps(&self, from: &Cloud, count: usize, to: &mut Arrivals) {
        from.evaluate_towards(&to.states, &*self.source, &mut to.sources[..count]);
        from.evaluate_towards(&to.states, &*self.discount, &mut to.factors[..count]);
    }

    pub fn cost(&self) -> f64 {
        self.source.formula().map_or(1.0, Tape::cost) + self.discount.cost()
    }
}

/// Where a batch of steps has led.
#[derive(Clone)]
pub struct Arrivals {
    pub states: Cloud,
    /// What each step multiplies its path's weight by.
    pub factors: Vec<f64>,
    pub sources: Vec<f64>,
    /// The control at the states; zero without one.
    pub values: Vec<f64>,
    /// The draws of the first step of a pair, normal ones first, if the process shows them.
    pub draws: Cloud,
    /// The control's curvature at those; zero without one.
    pub curvatures: Vec<f64>,
}

impl Arrivals {
    pub fn new(dimension: usize, capacity: usize) -> Self {
        Self {
            states: Cloud::at(&vec![0.0; dimension], capacity),
            factors: vec![0.0; capacity],
            sources: vec![0.0; capacity],
            values: vec![0.0; capacity],
            draws: Cloud(Vec::new()),
            curvatures: vec![0.0; capacity],
        }
    }

    /// Draws numbers for so many steps.
    pub fn draw(&mut self, count: usize, [normals, uniforms]: [usize; 2], draws: &mut Draws) {
        if self.draws.0.is_empty() {
            self.draws = Cloud::at(&vec![0.0; normals + uniforms], self.factors.len());
        }
        for (draw, numbers) in self.draws.0.iter_mut().enumerate() {
            match draw < normals {
                true => draws.normals.fill_normal(&mut numbers[..count]),
                false => draws.uniforms.fill_uniform(&mut numbers[..count]),
            }
        }
    }

    /// Ends the steps that have left the domain, and refuses any number that counts and is not finite. A step that has
    /// ended keeps to the domain, where functions of the state are defined.
    pub fn settle(&mut self, from: &Cloud, count: usize, domain: &[[f64; 2]]) -> Result<()> {
        for (axis, &[low, high]) in domain.iter().enumerate() {
            let (next, previous) = (&mut self.states.0[axis][..count], &from.0[axis]);
            let [least, most] = [low.max(f64::MIN), high.min(f64::MAX)];
            let is_inside = |x: f64| (least <= x) & (x <= most);
            if vectorised!(_ => next.iter().fold(true, |all, &x| all & is_inside(x))) {
                continue;
            }
            for (k, x) in next.iter_mut().enumerate().filter(|(_, x)| !is_inside(**x)) {
                let has_left = *x < low || *x > high;
                if !has_left && self.factors[k] != 0.0 {
                    bail!(
                        Kernel,
                        "from {}, coordinate {} of the next state is {x}; guard `{STEP}` against that, or bound `{DOMAIN}` \
                         if the states grow without limit",
                        describe_point('s', &from.point(k)),
                        axis + 1
                    );
                }
                (*x, self.factors[k]) = (previous[k], 0.0);
            }
        }
        if let Some(k) = first_non_finite(&self.factors[..count]) {
            bail!(
                Kernel,
                "`{DISCOUNT}` is {} at {}, {}; guard that point with if(…)",
                self.factors[k],
                describe_point('s', &from.point(k)),
                describe_point('t', &self.states.point(k))
            );
        }
        match first_non_finite(&self.sources[..count]) {
            Some(k) => Err(source_fault(self.sources[k], &from.point(k))),
            None => Ok(()),
        }
    }
}
