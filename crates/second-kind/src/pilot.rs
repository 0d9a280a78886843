//! A short study of the kernel, the same for every seed: it fits the proposals, and finds out
//! whether the series converges.

use std::sync::Arc;

use crate::choice::choose;
use crate::equation::Equation;
use crate::exact;
use crate::options::PATHS;
use crate::particles::{Growth, Particles};
use crate::peaks::Peaks;
use crate::probe::{Surroundings, probe};
use crate::proposal::{Proposal, Wishes};
use base::error::{Result, bail};
use base::setting::PATH_METHOD;
use numeric::memo::Footprint;

/// On an infinite axis, the source's peaks are sought within this many widths of the paths' region.
const PEAK_REACH: f64 = 4.0;
/// The early growth is that of so many first steps.
const EARLY_STEPS: usize = 3;

pub struct Pilot {
    pub(super) step: Proposal,
    /// Where paths start when the target is the whole function.
    pub(super) start: Proposal,
    /// `start` without the source's peaks. Chains weight a path's start by its density.
    pub(super) window: Proposal,
    /// The kernel grows as the distance from t = s to minus this power, along the axis where it is
    /// most.
    pub singularity: f64,
    /// Whether paths of SIS are split where their weights grow.
    pub(super) splits: bool,
    /// The chance of death that the choice among proposals found best.
    chosen_death: Option<f64>,
    /// By how much the terms of the series, in absolute value, grow with each step.
    pub growth: f64,
    /// By how much the second moment of the weights grows with each step, without deaths.
    pub square_growth: f64,
    /// False if the kernel vanished at every first step that was tried.
    pub found_kernel: bool,
    /// The growth over the first few steps, which for a Volterra kernel is far above the final
    /// one.
    early_growth: f64,
}

impl Footprint for Pilot {}

impl Pilot {
    pub fn new(equation: &Equation, wishes: &Wishes, points: &[Vec<f64>]) -> Result<Self> {
        let mut particles = Particles::new(equation, points);
        let (mut step, window) = particles.fit(wishes)?;
        let growth_under =
            |step: &Proposal, power: i32| Particles::new(equation, points).growth(step, power);
        let mut growth = growth_under(&step, 1)?;
        let mut chosen_death = None;
        let mut splits = false;
        let surroundings = probe(equation, &particles.here, &lengths(&window));
        if wishes.leaves_all_open()
            && let Some(surroundings) = &surroundings
            && !(surroundings.iter().all(is_plain)
                && growth_under(&step, 2)?.rate <= PATHS.nearly_perfect * growth.rate.powi(2))
        {
            let choice = choose(equation, points, &step, surroundings)?;
            step = choice.step;
            chosen_death = Some(choice.death);
            splits = choice.splits;
            growth = growth_under(&step, 1)?;
        }
        let growth = require_convergence(equation, growth)?;
        let square_growth = match splits {
            true => growth * growth,
            false => growth_under(&step, 2)?.rate,
        };

        let mut particles = Particles::new(equation, points);
        let mut early_logs = [0.0; EARLY_STEPS];
        for log in &mut early_logs {
            *log = particles.propose(&step, 1)?;
            particles.resample();
        }
        let mut pilot = Self {
            found_kernel: early_logs[0] > f64::NEG_INFINITY,
            early_growth: (early_logs.iter().sum::<f64>() / EARLY_STEPS as f64)
                .exp()
                .min(0.85),
            square_growth,
            step,
            singularity: surroundings
                .iter()
                .flatten()
                .map(|near| near.singularity)
                .fold(0.0, f64::max),
            start: window.clone(),
            window,
            splits,
            chosen_death,
            growth,
        };
        if wishes.leaves_all_open() {
            pilot.aim_at_peaks(equation)?;
        }
        Ok(pilot)
    }

    /// Sends a share of the draws to the peaks of the source. The others' weights grow by that
    /// share at every step, so it stays below the chance of death.
    fn aim_at_peaks(&mut self, equation: &Equation) -> Result<()> {
        let within = |axis| self.clipped(equation, axis, PEAK_REACH);
        let region: Vec<[f64; 2]> = (0..equation.dimension()).map(within).collect();
        if let Some(peaks) = Peaks::find(equation, &region)?.map(Arc::new) {
            let share = 0.4 * self.death(false);
            self.step.peaks = Some((peaks.clone(), share));
            self.start.peaks = Some((peaks, PATHS.starts_at_peaks));
            self.square_growth /= 1.0 - share;
        }
        Ok(())
    }

    /// The chance of death that about minimises variance times cost; if the variance cannot be
    /// finite, a small one.
    pub fn death(&self, scores_every_state: bool) -> f64 {
        let growth = match self.square_growth < 1.0 {
            true => self.square_growth,
            false => self.growth,
        };
        let survival = growth.sqrt();
        let death = (1.0 - survival.max(self.early_growth))
            .min(self.chosen_death.unwrap_or(1.0))
            .clamp(1e-4, 0.5);
        // A sum over all states varies with the path's length, unless the weights fall off before
        // the path ends.
        if scores_every_state {
            death / 2.0
        } else {
            death
        }
    }

    pub fn has_finite_variance(&self, death: f64) -> bool {
        self.square_growth < (1.0 - death) * (1.0 - 1e-9)
    }

    /// The mean number of states of a path under the optimal distribution, roughly.
    pub fn path_length(&self) -> f64 {
        1.0 / (1.0 - self.growth.max(self.early_growth))
    }

    /// The share of the visited region that one step of the kernel reaches, along the axis where it
    /// is least.
    pub fn reach(&self) -> f64 {
        let axes = self.step.axes.iter().zip(&self.start.axes);
        let ratios = axes.map(|(step, start)| step.width / start.width);
        ratios.fold(1.0, f64::min)
    }

    /// The domain along an axis, with an infinite end cut off so many widths from the paths' middle.
    pub fn clipped(&self, equation: &Equation, axis: usize, widths: f64) -> [f64; 2] {
        let (middle, width) = self.region(axis);
        equation.domain[axis].map(|end| match end.is_finite() {
            true => end,
            false => middle + (widths * width).copysign(end),
        })
    }

    /// The middle and the width of the region that paths visit, along an axis.
    pub fn region(&self, axis: usize) -> (f64, f64) {
        (self.start.axes[axis].offset, self.start.axes[axis].width)
    }
}

/// The growth of the series' terms, unless it may be one or more within its factor of error.
fn require_convergence(equation: &Equation, growth: Growth) -> Result<f64> {
    const NEARLY_ONE: f64 = 0.9999;
    let Growth { rate, error_factor } = growth;
    if rate * error_factor > NEARLY_ONE {
        let advice = match equation.dimension() <= exact::MAX_DIMENSION {
            true => format!("set `{PATH_METHOD}` to `exact`, which needs no series"),
            false => "in so many dimensions only a smaller kernel can be solved".into(),
        };
        let verdict = match rate / error_factor > NEARLY_ONE {
            true => "diverges",
            false => "diverges, or converges too slowly to tell",
        };
        bail!(
            Numerical,
            "the Neumann series {verdict}: its terms grow in absolute value by a factor of \
             {rate:.3} a step, and that must be below 1; {advice}"
        );
    }
    Ok(rate)
}

/// How far to look along each axis.
fn lengths(window: &Proposal) -> Vec<f64> {
    window
        .axes
        .iter()
        .map(|axis| match axis.bounds[1] - axis.bounds[0] {
            f64::INFINITY => 64.0 * axis.width,
            length => length,
        })
        .collect()
}

/// Whether the kernel has nothing special at t = s.
fn is_plain(near: &Surroundings) -> bool {
    near.sides == [true; 2] && near.singularity == 0.0 && near.narrow_share < PATHS.narrow_share
}
