//! The solution at one point, as the mean score of paths from there.
//!
//! For any guess v, f − v solves the same equation with the source g + Kv − v. So a path's score is v at its start plus those
//! residuals, and is unbiased. Without a guess it is the plain sum of the sources.

use super::processes::Process;
use super::scores::Scores;
use super::walk::{Guess, Rules, Walk};
use crate::options::WALK;
use crate::tally::{Lengths, PathDraw, Tally};
use base::error::{Result, bail};
use base::setting::DISCOUNT;
use numeric::parallel::{self, Progress};
use numeric::random::{key, purpose};

pub struct Paths<'a> {
    pub process: &'a dyn Process,
    pub rules: Rules,
    pub guess: Option<&'a dyn Guess>,
    pub point: &'a Vec<f64>,
    /// The numbers of paths, ascending, at which the tally is to have estimates.
    pub budgets: &'a [u64],
    pub seed: u64,
    /// How many paths to record.
    pub draws: usize,
    pub progress: Progress<'a>,
}

impl Paths<'_> {
    /// The tally's estimates are of f itself.
    pub fn run(&self) -> Result<Tally> {
        let samples = self.budgets[self.budgets.len() - 1];
        let unit = WALK.unit.max(2 * self.process.profile().batch) as u64;
        let follow = |number: usize| {
            let count = unit.min(samples - number as u64 * unit);
            let seed = key(self.seed, &[purpose::SAMPLES, number as u64]);
            let followed = self.follow(count as usize, seed);
            (self.progress)(count as f64 / samples as f64);
            followed
        };
        let mut scores = Scores::default();
        let mut estimates = Vec::new();
        let mut lengths = Lengths::default();
        let mut draws = Vec::new();
        let mut all_steps = 0;
        let mut done = 0;
        parallel::for_each_in_order(samples.div_ceil(unit) as usize, follow, |(ours, steps)| {
            scores.add_distances(&ours);
            let mut rest = &ours[..];
            while !rest.is_empty() {
                let budget = self.budgets[estimates.len()];
                let count = (budget - done).min(rest.len() as u64);
                scores.add(&rest[..count as usize]);
                rest = &rest[count as usize..];
                done += count;
                estimates.extend((done == budget).then(|| Some(vec![scores.estimate()])));
            }
            for (weight, steps) in ours.into_iter().zip(steps) {
                let length = steps as usize - 1;
                lengths.add(0, length, 1);
                all_steps += steps;
                draws.extend((draws.len() < self.draws).then_some(PathDraw {
                    length,
                    start: self.point[0],
                    weight,
                }));
            }
        })?;
        if !scores.is_finite() {
            bail!(
                Numerical,
                "the scores overflowed, so the series diverges; lower `{DISCOUNT}`, or rescale the problem"
            );
        }
        let diagnosis = scores.diagnose(scores.estimate().value);
        Ok(Tally {
            // Under an exact control that is as it should be.
            is_constant: diagnosis.is_constant && self.guess.is_none(),
            estimates,
            lengths,
            draws,
            mean_length: Some(all_steps as f64 / samples as f64 - 1.0),
            kernel_evals: all_steps * self.rules.siblings as u64,
            ..diagnosis
        })
    }

    /// The score and the steps of each of so many paths.
    fn follow(&self, count: usize, seed: u64) -> Result<(Vec<f64>, Vec<u64>)> {
        let walk = Walk {
            process: self.process,
            points: std::slice::from_ref(self.point),
            rules: self.rules,
            guess: self.guess,
        };
        let mut scores = vec![walk.first_values()?[0]; count];
        let mut residuals = Vec::new();
        let steps = walk.run(&vec![0; count], seed, &mut |step| {
            step.residuals(&mut residuals);
            for (&path, residual) in step.paths.iter().zip(&residuals) {
                scores[path] += residual;
            }
            Ok(())
        })?;
        Ok((scores, steps))
    }
}
