//! A quick β with a small expected error, from the spectrum alone. It serves for first guesses, and
//! as `auto` where the unknowns have no basis.
//!
//! Evidence assumes that the solution's coordinates along the singular vectors all have one
//! variance. For a smooth solution they fall off quickly, and evidence then smooths far too little.
//! Here their log-variance is a hidden Markov chain that tends to drift down the spectrum, which is
//! Picard's condition in probabilistic form.

use super::decomposition::Decomposition;
use crate::options::CHOICE;

/// The step between the chain's levels of log-variance.
const LEVEL_STEP: f64 = 2.0;
const MAX_LEVELS: usize = 120;

impl Decomposition {
    /// Up to a constant, the expected squared error of the coefficients as a function of β.
    pub fn expected_error(&self) -> impl Fn(f64) -> f64 {
        let noise = self.noise_variance() * CHOICE.noise_margin;
        let is_seen = |&&value: &&f64| value > 1e-30 * self.values[0];
        let values = self.values.iter().take(self.freedom as usize);
        let count = values.take_while(is_seen).count();
        let strengths: Vec<f64> = self.values[..count]
            .iter()
            .map(|value| (value / self.values[0]).powi(2))
            .collect();
        let squares: Vec<f64> = self.observed[..count]
            .iter()
            .map(|z| (z * z / noise).min(1e100))
            .collect();
        let lengths = self.form.squared_lengths(&self.directions);
        let weights: Vec<f64> = (0..count)
            .map(|k| lengths[k] * squares[k] / strengths[k])
            .collect();
        let shares = noise_shares(&strengths, &squares);
        // Of each coordinate z/σ, the posterior mean keeps the signal's share, and the solution
        // σ²/(σ² + β).
        move |beta| {
            let gap = |(value, &[noise, signal]): (&f64, &[f64; 2])| {
                // Whichever side does not cancel.
                if noise < 0.5 {
                    beta / (value * value + beta) - noise
                } else {
                    signal - value * value / (value * value + beta)
                }
            };
            let gaps = self.values.iter().zip(&shares).map(gap).zip(&weights);
            gaps.map(|(gap, weight)| weight * gap * gap).sum()
        }
    }
}

/// For each coordinate, the posterior shares of noise and of signal in its data, by the
/// forward-backward algorithm.
fn noise_shares(strengths: &[f64], squares: &[f64]) -> Vec<[f64; 2]> {
    let implied = |k: usize| squares[k].max(1.0) / strengths[k];
    let leading = (0..strengths.len().min(4)).map(implied).fold(1.0, f64::max);
    // The levels run from the largest plausible coordinate down to one that not even the first
    // direction would see.
    let clear = (0..strengths.len()).filter(|&k| k == 0 || squares[k] > 4.0);
    let highest = clear.map(implied).fold(1.0, f64::max);
    let top = highest.min(1e4 * leading).ln() + LEVEL_STEP;
    let levels: Vec<f64> = (0..MAX_LEVELS)
        .map(|level| (top - LEVEL_STEP * level as f64).exp())
        .take_while(|&variance| variance > 2e-4)
        .collect();
    let likelihoods: Vec<Vec<f64>> = strengths
        .iter()
        .zip(squares)
        .map(|(strength, square)| likelihoods(&levels, *strength, *square))
        .collect();
    let ones = vec![1.0; levels.len()];
    let totals = spread(&ones, CHOICE.chance_up, CHOICE.chance_down);

    let mut forward: Vec<Vec<f64>> = Vec::new();
    for likelihood in &likelihoods {
        let prior = forward.last().map_or(ones.clone(), |last| {
            let shares = numeric::stats::quotient(last, &totals);
            spread(&shares, CHOICE.chance_down, CHOICE.chance_up)
        });
        forward.push(normalised_product(&prior, likelihood));
    }
    let mut backward = ones;
    let mut shares = vec![[0.0; 2]; strengths.len()];
    for k in (0..strengths.len()).rev() {
        let chances = normalised_product(&forward[k], &backward);
        for (chance, variance) in chances.iter().zip(&levels) {
            let signal = strengths[k] * variance;
            let noise = chance / (1.0 + signal);
            shares[k] = [shares[k][0] + noise, shares[k][1] + noise * signal];
        }
        let seen = normalised_product(&backward, &likelihoods[k]);
        let moved = spread(&seen, CHOICE.chance_up, CHOICE.chance_down);
        backward = numeric::stats::quotient(&moved, &totals);
    }
    shares
}

fn likelihoods(levels: &[f64], strength: f64, square: f64) -> Vec<f64> {
    let precisions = levels
        .iter()
        .map(|variance| 1.0 / (1.0 + strength * variance));
    let least = 1.0 / (1.0 + strength * levels[0]);
    precisions
        .map(|precision| (precision / least).sqrt() * (-0.5 * square * (precision - least)).exp())
        .collect()
}

/// Spreads each level's mass to the later and the earlier ones, with geometric decay.
fn spread(masses: &[f64], to_later: f64, to_earlier: f64) -> Vec<f64> {
    let mut out = masses.to_vec();
    let mut carried = [0.0; 2];
    for (later, earlier) in (0..masses.len()).zip((0..masses.len()).rev()) {
        out[later] += carried[0];
        out[earlier] += carried[1];
        carried = [
            (carried[0] + masses[later]) * to_later,
            (carried[1] + masses[earlier]) * to_earlier,
        ];
    }
    out
}

fn normalised_product(a: &[f64], b: &[f64]) -> Vec<f64> {
    let total = numeric::simd::dot(a, b).max(f64::MIN_POSITIVE);
    a.iter().zip(b).map(|(a, b)| a * b / total).collect()
}
