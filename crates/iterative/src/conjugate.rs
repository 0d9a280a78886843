//! Preconditioned conjugate gradients on (B′B + S)x = c, for several right-hand sides in step.

use crate::equation::Equation;
use crate::gram::{Gram, Inverse};
use crate::grid::Grid;
use crate::penalty::Quadratic;
use crate::vectors;
use base::error::{Result, bail};
use numeric::pool::{Loan, Pool};
use numeric::{linalg, parallel, simd};

/// What all solves of one equation share.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub equation: &'a Equation<'a>,
    pub grid: &'a Grid,
    pub gram: &'a Gram,
    pub vectors: &'a Pool<f64>,
}

/// An approximate solution.
#[derive(Clone)]
pub struct Iterate {
    pub x: Vec<f64>,
    pub residual: Vec<f64>,
}

impl Iterate {
    /// Zero, for this right-hand side.
    pub fn zero(rhs: Vec<f64>) -> Self {
        Self {
            x: vec![0.0; rhs.len()],
            residual: rhs,
        }
    }

    /// The exact solution's product with its right-hand side. With the residual's part, the error is of the second order.
    pub fn energy(&self, rhs: &[f64]) -> f64 {
        vectors::dot(rhs, &self.x) + vectors::dot(&self.residual, &self.x)
    }
}

pub struct System<'a> {
    setting: Setting<'a>,
    /// S is the sum of these multiples of L′L.
    penalties: Vec<(f64, Quadratic)>,
    inverse: Inverse<'a>,
}

/// What some steps have done.
pub struct Progress {
    /// Whether each iterate has met its goal.
    pub has_converged: bool,
    /// What they took off the squared errors, if they were cut short.
    pub gained: f64,
}

/// One solve on its way.
struct Descent<'a> {
    iterate: &'a mut Iterate,
    /// The squared error that may stay, in the norm of the system.
    goal: f64,
    direction: Loan<'a, f64>,
    image: Loan<'a, f64>,
    /// The residual times the preconditioned residual, now and a step ago.
    energy: f64,
    last_energy: f64,
    /// What each step has taken off the squared error.
    gains: Vec<f64>,
    is_done: bool,
}

impl<'a> System<'a> {
    pub fn new(setting: Setting<'a>, penalties: Vec<(f64, Quadratic)>) -> Result<Self> {
        let mut shifts = vec![0.0; setting.gram.gains.len()];
        for (factor, penalty) in &penalties {
            let of_cosines = penalty.of_cosines(&setting.gram.cosines);
            vectors::add(&mut shifts, *factor, &of_cosines);
        }
        Ok(Self {
            setting,
            penalties,
            inverse: setting.gram.inverse(shifts)?,
        })
    }

    /// Takes up to so many steps. Each iterate comes with its goal.
    pub fn improve(&self, solves: Vec<(&mut Iterate, f64)>, most_steps: usize) -> Result<Progress> {
        let lend = || self.setting.vectors.lend(self.setting.grid.len());
        let start = |(iterate, goal)| Descent {
            iterate,
            goal,
            direction: lend(),
            image: lend(),
            energy: 0.0,
            last_energy: 0.0,
            gains: Vec::new(),
            is_done: false,
        };
        let mut descents: Vec<Descent> = solves.into_iter().map(start).collect();
        for _ in 0..most_steps {
            if descents.is_empty() {
                break;
            }
            let residuals = descents
                .iter_mut()
                .map(|descent| (&descent.iterate.residual[..], &mut descent.image[..]));
            let energies = self.inverse.apply(residuals.collect());
            for (descent, energy) in descents.iter_mut().zip(energies) {
                descent.last_energy = std::mem::replace(&mut descent.energy, energy);
            }
            self.for_each(&mut descents, Self::turn)?;
            if descents.is_empty() {
                break;
            }
            let pairs = descents
                .iter_mut()
                .map(|descent| (&descent.direction[..], &mut descent.image[..]));
            self.setting.equation.normal(pairs.collect())?;
            self.for_each(&mut descents, Self::advance)?;
        }
        Ok(Progress {
            has_converged: descents.is_empty(),
            gained: descents.iter().flat_map(|descent| &descent.gains).sum(),
        })
    }

    /// About the squared size of the solution for this right-hand side, in the norm of the system.
    pub fn energy(&self, rhs: &[f64]) -> f64 {
        let mut solution = self.setting.vectors.lend(rhs.len());
        self.inverse.apply(vec![(rhs, &mut solution)])[0]
    }

    fn for_each(
        &self,
        descents: &mut Vec<Descent>,
        work: fn(&Self, &mut Descent) -> Result<()>,
    ) -> Result<()> {
        match self.setting.grid.len() > vectors::WORTH_A_THREAD {
            true => parallel::try_for_each(descents.iter_mut().collect(), &|_, descent| {
                work(self, descent)
            })?,
            false => descents
                .iter_mut()
                .try_for_each(|descent| work(self, descent))?,
        }
        descents.retain(|descent| !descent.is_done);
        Ok(())
    }

    /// Finds the next direction from the preconditioned residual in `image`, unless the error is small enough.
    fn turn(&self, descent: &mut Descent) -> Result<()> {
        let energy = descent.energy;
        // The energy is the error only if the preconditioner is right. What the last steps have
        // gained was error for certain, and the slower the solve, the more of them count.
        let steps = descent.gains.len();
        let of_late: f64 = descent.gains[steps - steps / 4..].iter().sum();
        descent.is_done = energy <= 0.0 || (steps > 0 && energy.max(of_late) <= descent.goal);
        if steps == 0 {
            std::mem::swap(&mut descent.direction, &mut descent.image);
        } else if !descent.is_done {
            let kept = energy / descent.last_energy;
            let fresh = &descent.image[..];
            vectors::update([&mut descent.direction], |range, [direction]| {
                direction
                    .iter_mut()
                    .zip(&fresh[range])
                    .for_each(|(old, new)| *old = new + kept * *old);
                0.0
            });
        }
        Ok(())
    }

    /// Goes to the least error along the direction, whose image lacks only the penalties.
    fn advance(&self, descent: &mut Descent) -> Result<()> {
        let direction = &descent.direction[..];
        let curvature = vectors::update([&mut descent.image], |range, [image]| {
            for (factor, penalty) in &self.penalties {
                penalty.add_part(self.setting.grid, *factor, direction, &range, image);
            }
            simd::dot(image, &direction[range])
        });
        if !(curvature + descent.energy).is_finite() {
            bail!(Numerical, "the iteration overflowed; rescale the problem");
        }
        // Only rounding leaves a direction without curvature.
        descent.is_done = curvature <= 0.0;
        let step = if descent.is_done {
            0.0
        } else {
            descent.energy / curvature
        };
        let Iterate { x, residual } = &mut *descent.iterate;
        let image = &descent.image[..];
        vectors::update([x, residual], |range, [x, residual]| {
            linalg::add(x, step, &direction[range.clone()]);
            linalg::add(residual, -step, &image[range]);
            0.0
        });
        descent.gains.push(step * descent.energy);
        Ok(())
    }
}
