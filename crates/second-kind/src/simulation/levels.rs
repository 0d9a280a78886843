//! A trial of some paths, from which the variance and the cost of any earlier roulette follow.
//!
//! A step's level is the number of times that its path's weight has halved. Roulette from level j on lets a path reach level
//! ℓ with the chance 2^(j − ℓ), and so adds a known multiple of the squared score from each level on.

use std::collections::BTreeMap;

use super::walk::{Step, Walk};
use base::error::Result;
use numeric::moments::Moments;
use numeric::simd::{dot, multiply};
use numeric::stats::rms;

/// The floor of a roulette that begins at this level.
pub fn floor_at(level: usize) -> f64 {
    0.5f64.powi(level as i32)
}

/// Scales the scores from each point to the same mean size, so that a point with a tiny solution counts too. With few paths
/// from each, that size is not known. Returns the scales' root mean square.
fn make_relative(remaining: &mut [Vec<Vec<f64>>], starts: &[usize]) -> f64 {
    const FEWEST_PATHS: f64 = 4.0;
    let mut sizes: BTreeMap<usize, Moments> = BTreeMap::new();
    for (start, score) in starts.iter().zip(&remaining[0][0]) {
        sizes.entry(*start).or_default().push(score.abs());
    }
    if sizes.values().any(|size| size.count < FEWEST_PATHS) {
        return 1.0;
    }
    let scale = |start: &usize| Some(sizes[start].mean.recip()).filter(|scale| scale.is_normal());
    let scales: Vec<f64> = starts
        .iter()
        .map(|start| scale(start).unwrap_or(1.0))
        .collect();
    remaining
        .iter_mut()
        .flatten()
        .for_each(|scores| multiply(scores, &scales));
    rms(&scales)
}

/// Several kinds of score are kept side by side, so that any sum of them can be judged.
pub struct Levels {
    /// By kind, level and path: the score from that level on.
    remaining: Vec<Vec<Vec<f64>>>,
    /// The mean number of a path's steps in each level.
    steps: Vec<f64>,
    /// What the scores have been multiplied by, roughly.
    pub scale: f64,
}

impl Levels {
    /// Follows pairs of paths from points all over the list. `score` fills a list for each kind with a step's scores.
    pub fn of(
        walk: &Walk,
        paths: usize,
        seed: u64,
        kinds: usize,
        score: &mut dyn FnMut(&Step, &mut [Vec<f64>]),
    ) -> Result<Self> {
        let pairs = paths / 2;
        let stride = walk.points.len().div_ceil(pairs);
        let start = |path: usize| path / 2 * stride % walk.points.len();
        let starts: Vec<usize> = (0..2 * pairs).map(start).collect();
        let deepest = (-walk.rules.floor.log2()).round() as usize;
        let mut remaining = vec![vec![vec![0.0; starts.len()]; deepest + 1]; kinds];
        let mut steps = vec![0.0; deepest + 1];
        let mut scores = vec![Vec::new(); kinds];
        walk.run(&starts, seed, &mut |step| {
            // A float's exponent is its logarithm, rounded down.
            let halvings = |low: &f64| (low.recip().to_bits() >> 52) as usize - 1023;
            let levels: Vec<usize> = step
                .lows
                .iter()
                .map(|low| halvings(low).min(deepest))
                .collect();
            levels.iter().for_each(|&level| steps[level] += 1.0);
            score(step, &mut scores);
            for (remaining, scores) in remaining.iter_mut().zip(&scores) {
                for ((&path, &level), score) in step.paths.iter().zip(&levels).zip(scores) {
                    remaining[level][path] += score;
                }
            }
            Ok(())
        })?;
        for remaining in &mut remaining {
            for level in (0..deepest).rev() {
                let (earlier, later) = remaining.split_at_mut(level + 1);
                numeric::linalg::add(&mut earlier[level], 1.0, &later[0]);
            }
        }
        let scale = make_relative(&mut remaining, &starts);
        (steps.iter_mut()).for_each(|steps| *steps /= starts.len() as f64);
        Ok(Self {
            remaining,
            steps,
            scale,
        })
    }

    pub fn deepest(&self) -> usize {
        self.steps.len() - 1
    }

    /// Each path's score of the first kind.
    pub fn scores(&self) -> &[f64] {
        &self.remaining[0][0]
    }

    /// The mean number of a path's steps, under roulette from this level on.
    pub fn steps(&self, roulette: usize) -> f64 {
        let reached =
            |(level, steps): (usize, &f64)| steps * floor_at(level.saturating_sub(roulette));
        self.steps.iter().enumerate().map(reached).sum()
    }

    /// The covariance of two kinds of score, under roulette from this level on.
    pub fn covariance(&self, kinds: [usize; 2], roulette: usize) -> f64 {
        let [first, second] = kinds.map(|kind| &self.remaining[kind]);
        // The two paths of a pair start at one point, so their difference is free of its mean.
        let pairs = first[0].chunks(2).zip(second[0].chunks(2));
        let of_paths: f64 = pairs.map(|(a, b)| (a[0] - a[1]) * (b[0] - b[1])).sum();
        let of_level =
            |level: usize| dot(&first[level], &second[level]) / floor_at(level - roulette - 1);
        let of_roulette: f64 = (roulette + 1..=self.deepest()).map(of_level).sum();
        (of_paths + of_roulette) / first[0].len() as f64
    }

    /// The summed sizes of the first kind's scores in each level.
    pub fn sizes(&self) -> Vec<f64> {
        let remaining = &self.remaining[0];
        let in_level = |level: usize| {
            let later = |path: usize| remaining.get(level + 1).map_or(0.0, |later| later[path]);
            let scores = remaining[level].iter().enumerate();
            scores
                .map(|(path, score)| (score - later(path)).abs())
                .sum()
        };
        (0..remaining.len()).map(in_level).collect()
    }
}
