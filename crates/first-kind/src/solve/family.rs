//! The solutions of one system for every β, with or without the constraint.

use super::decomposition::Decomposition;
use super::distance::DistanceCurve;
use super::nonnegative::{Algorithm, Constrained, NonNegative};
use super::rules::{Choice, least};
use super::settings::Rule;
use crate::model::subspace::Subspace;
use crate::options::CHOICE;
use base::error::Result;
use numeric::linalg;
use numeric::simd::dot;
use numeric::stats::{difference, try_bisect, try_minimise};

/// Constrained solutions are costly, so they are tried at every so-manyth β, and refined in few
/// steps.
const CONSTRAINED_STRIDE: usize = 3;
const CONSTRAINED_STEPS: usize = 5;
const COSTLY_STEPS: usize = 3;
const STEPS: usize = 20;
/// A sparse scan finds constrained solutions at every so-manyth β within this logarithm of the chosen one.
const SCAN_STRIDE: usize = 4;
const SCAN_REACH: f64 = 7.0;
/// The search among constrained solutions ends once they are this many times further from the aim than the nearest.
const ASTRAY: f64 = 4.0;

/// What `auto` brings the solution nearest to.
#[derive(Clone, Copy)]
pub struct Aim<'a> {
    /// The coefficients of the posterior's mean.
    pub coefficients: &'a [f64],
    /// The root mean square of that function, and of its standard deviation.
    pub size: f64,
    pub uncertainty: f64,
    /// The effective number of parameters that the data determine.
    pub parameters: f64,
    /// The basis, whose norm measures the distance.
    pub subspace: &'a Subspace,
    /// Whether the noise lies mostly in the operator. The posterior takes some of that for
    /// information, so β is kept from falling below what the quick rule finds.
    pub has_noisy_operator: bool,
}

/// A solution's distance from the aim, and its squared residual.
#[derive(Clone, Copy)]
struct Trial {
    distance: f64,
    misfit: f64,
}

pub struct Family<'a> {
    decomposition: &'a Decomposition,
    constrained: Option<NonNegative<'a>>,
}

impl<'a> Family<'a> {
    pub fn new(decomposition: &'a Decomposition, constrained: Option<Constrained>) -> Self {
        Self {
            decomposition,
            constrained: constrained.map(|plan| NonNegative::new(decomposition, plan)),
        }
    }

    /// The solution, well enough to be compared with others.
    pub fn try_beta(&mut self, beta: f64) -> Result<Vec<f64>> {
        match &mut self.constrained {
            Some(constrained) => constrained.try_beta(beta),
            None => Ok(self.decomposition.solve(beta)),
        }
    }

    /// The least β that can be solved for.
    pub fn least_beta(&self) -> f64 {
        self.constrained
            .as_ref()
            .map_or(0.0, NonNegative::least_beta)
    }

    /// How the last constrained solution was found.
    pub(crate) fn algorithm(&self) -> Option<Algorithm> {
        Some(self.constrained.as_ref()?.plan.algorithm)
    }

    /// The solution, and its effective number of parameters.
    pub(crate) fn solve_and_count(&mut self, beta: f64) -> Result<(Vec<f64>, f64)> {
        match &mut self.constrained {
            Some(constrained) => Ok((constrained.solve(beta)?, constrained.parameters()?)),
            None => Ok((
                self.decomposition.solve(beta),
                self.decomposition.parameters(beta),
            )),
        }
    }

    /// For each of the decomposition's values of β, the solution's distance from each target. Where
    /// solutions are costly, only some near the `chosen` β are found.
    pub fn distances(
        &mut self,
        chosen: f64,
        targets: &[&[f64]],
        subspace: &Subspace,
    ) -> Result<Vec<Option<Vec<f64>>>> {
        let log_betas = self.decomposition.log_betas();
        let Some(constrained) = &mut self.constrained else {
            let curve = |target: &&[f64]| DistanceCurve::new(self.decomposition, target, subspace);
            let curves: Vec<DistanceCurve> = targets.iter().map(curve).collect();
            let at = |log_beta: f64| {
                let beta = log_beta.exp();
                Some(curves.iter().map(|curve| curve.distance(beta)).collect())
            };
            return Ok(log_betas.into_iter().map(at).collect());
        };
        let is_sparse = !constrained.plan.scans_all;
        let mut distances = vec![None; log_betas.len()];
        for (k, log_beta) in log_betas.into_iter().enumerate().rev() {
            let is_near = k % SCAN_STRIDE == 0 && (log_beta - chosen.ln()).abs() < SCAN_REACH;
            if (!is_sparse || is_near) && constrained.is_scanned(log_beta.exp()) {
                let r = constrained.try_beta(log_beta.exp())?;
                let to_targets = targets.iter().map(|target| subspace.distance(&r, target));
                distances[k] = Some(to_targets.collect());
            }
        }
        Ok(distances)
    }

    /// Rules that look at the residual see the constrained one. The others keep their unconstrained
    /// choice, and so does `auto` without an aim.
    pub(crate) fn choose(&mut self, rule: Rule, aim: Option<Aim>) -> Result<Choice> {
        let decomposition = self.decomposition;
        if let (Rule::Auto, Some(aim)) = (rule, aim) {
            let mut beta = self.nearest(aim)?;
            if aim.has_noisy_operator {
                beta = beta.max(decomposition.choose(rule).beta);
            }
            return Ok(Choice::sole(beta));
        }
        let Some(constrained) = &mut self.constrained else {
            return Ok(decomposition.choose(rule));
        };
        match rule {
            Rule::Gcv => constrained.cross_validate(decomposition.choose(rule).beta),
            Rule::Discrepancy => constrained.match_noise(),
            Rule::Fixed(_) | Rule::Auto | Rule::Evidence | Rule::LCurve | Rule::Picard => {
                Ok(decomposition.choose(rule))
            }
        }
    }

    /// The β with about the least expected error. That minimum is flat, and at its rough end the
    /// solution has wiggles that the data do not call for, so this takes its smooth end.
    pub fn nearest(&mut self, aim: Aim) -> Result<f64> {
        let curve = DistanceCurve::new(self.decomposition, aim.coefficients, aim.subspace);
        let mut grid = self.decomposition.log_betas();
        grid.reverse();
        let mut steps = STEPS;
        if let Some(constrained) = &self.constrained {
            let distances: Vec<f64> = grid
                .iter()
                .map(|log_beta| curve.distance(log_beta.exp()))
                .collect();
            grid = constrained.log_betas(grid[least(&distances)].exp(), CONSTRAINED_STRIDE);
            steps = if constrained.plan.is_costly {
                COSTLY_STEPS
            } else {
                CONSTRAINED_STEPS
            };
        }
        let mut trials: Vec<Trial> = Vec::new();
        for &log_beta in &grid {
            let now = self.trial(log_beta, aim, &curve)?;
            trials.push(now);
            let is_far_better = |trial: &Trial| now.distance > ASTRAY * trial.distance;
            if self.constrained.is_some() && trials.iter().any(is_far_better) {
                break;
            }
        }
        let distances: Vec<f64> = trials.iter().map(|trial| trial.distance).collect();
        let best = least(&distances);
        let below = grid[(best + 1).min(grid.len() - 1)];
        let distance = |log_beta: f64| Ok(self.trial(log_beta, aim, &curve)?.distance);
        let nearest = try_minimise(below, grid[best.saturating_sub(1)], steps, distance)?;

        let at_nearest = self.trial(nearest, aim, &curve)?;
        let limit = self.tolerable(at_nearest, aim);
        let is_too_smooth =
            |trial: Trial| trial.distance > limit.distance || trial.misfit > limit.misfit;
        let Some(beyond) = (0..best).rfind(|&k| is_too_smooth(trials[k])) else {
            return Ok(grid[0].exp());
        };
        let within = if beyond + 1 == best {
            nearest
        } else {
            grid[beyond + 1]
        };
        let is_beyond = |log_beta: f64| self.trial(log_beta, aim, &curve).map(is_too_smooth);
        Ok(try_bisect(within, grid[beyond], steps, is_beyond)?.exp())
    }

    fn trial(&mut self, log_beta: f64, aim: Aim, curve: &DistanceCurve) -> Result<Trial> {
        let beta = log_beta.exp();
        let Some(constrained) = &mut self.constrained else {
            return Ok(Trial {
                distance: curve.distance(beta),
                misfit: self.decomposition.scan_point(beta).residual,
            });
        };
        let mut r = match aim.uncertainty < CHOICE.sharp_aim * aim.size {
            true => constrained.solve(beta)?,
            false => constrained.try_beta(beta)?,
        };
        let residuals = self.decomposition.residuals(&r);
        // The aim is arbitrary in directions that nothing sees, so those must not choose β.
        let unseen = &self.decomposition.null_space;
        let gaps = linalg::apply_transposed(unseen, &difference(aim.coefficients, &r));
        linalg::add(&mut r, 1.0, &linalg::apply(unseen, &gaps));
        Ok(Trial {
            distance: aim.subspace.distance(&r, aim.coefficients),
            misfit: dot(&residuals, &residuals),
        })
    }

    /// How much worse than at the best β a smoother solution may be. Its χ² may grow by one for
    /// each parameter, which the fit does not show.
    fn tolerable(&self, best: Trial, aim: Aim) -> Trial {
        let uncertainty = aim.uncertainty.min(CHOICE.most_uncertainty * aim.size);
        let least_error = best.distance.hypot(uncertainty);
        let price = CHOICE.price_of_smoothness.sqrt() * least_error;
        Trial {
            distance: best.distance.hypot(price),
            misfit: best.misfit + aim.parameters * self.decomposition.noise_variance(),
        }
    }
}
