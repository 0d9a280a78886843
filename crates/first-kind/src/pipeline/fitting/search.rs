//! Finds the parameters' likeliest values, and how far each can go.

use super::trial::{Cost, Parabola, Trial, Trials};
use crate::model::parametric::MOST_FITTED;
use crate::options::FITTING;
use crate::solve::Spikes;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::parallel;

/// The roots of these spread points evenly in as many dimensions.
const PRIMES: [f64; MOST_FITTED] = [
    2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0, 23.0, 29.0, 31.0, 37.0,
];
const MAX_STEPS: usize = 25;
const MAX_ROUNDS: usize = 12;
const MAX_PROBES: usize = 14;
const FIRST_PROBE: f64 = 0.02;
/// A step has these lengths in turn, while it makes the fit worse. The first is tried only after a step that gained
/// this many times what it promised, as steps do while the priors still widen to take up a misfit.
const LENGTHS: [f64; 4] = [2.0, 1.0, 0.4, 0.1];
const TIMID: f64 = 2.0;
/// A trial is better, and a step worth taking, if the cost falls by this much.
const BETTER: f64 = 0.5;
/// A limit is interpolated once the cost has risen by within this factor of what is allowed.
const NEAR: f64 = 2.0;
/// A rise is clear of the roughness at this multiple of it.
const ROUGH: f64 = 4.0;

pub struct Minimum {
    pub trial: Trial,
    pub parabola: Parabola,
    /// For each parameter, the least and the greatest share at which the cost can be within the allowed rise.
    pub intervals: Vec<[f64; 2]>,
    pub is_settled: bool,
}

struct Search<'a> {
    trials: &'a Trials<'a>,
    /// The rise of the cost at the end of an interval.
    rise: f64,
    /// The shares and the cost of the trials so far.
    visited: Vec<(Vec<f64>, Cost)>,
}

/// Where a walk along a profile has ended.
enum Walk {
    Limit(f64),
    Better(Box<Trial>),
}

/// The likeliest values, with their intervals, at whose ends the cost has risen by `rise`.
pub fn minimise(trials: &mut Trials, rise: f64) -> Result<Minimum> {
    let mut search = Search::new(trials, rise);
    let (mut best, parabola) = search.locate()?;
    if !matches!(trials.shapes.spikes, Some(Spikes { count: None })) {
        return search.delimit(best, parabola);
    }
    let mut visited = search.visited;
    // Further spikes make up for a wrong value, and so hide the right one. So their number is settled first.
    let with_count = |count| Some(Spikes { count: Some(count) });
    let mut shares = best.shares.clone();
    let most = best.glance.best.bodies.len();
    for count in (1..most).rev() {
        trials.shapes.spikes = with_count(count);
        let start = trials.at(shares, Some(&best))?;
        let (fewer, _) = Search::new(trials, rise).descend(start)?;
        shares = fewer.shares.clone();
        if fewer.cost.evidence < best.cost.evidence {
            best = fewer;
        }
    }
    trials.shapes.spikes = with_count(best.glance.best.bodies.len().max(1));
    let parabola = trials.parabola(&best)?;
    // Distant values that are as likely still count, but not those that further spikes have made fit.
    visited.retain(|(_, cost)| cost.evidence < best.cost.evidence + rise);
    Search {
        trials,
        rise,
        visited,
    }
    .delimit(best, parabola)
}

impl<'a> Search<'a> {
    fn new(trials: &'a Trials, rise: f64) -> Self {
        Self {
            trials,
            rise,
            visited: Vec::new(),
        }
    }

    /// The best trial across the parameters' ranges.
    fn locate(&mut self) -> Result<(Trial, Parabola)> {
        let count = self.trials.is_in_kernel.len();
        let start = self.start()?;
        let mut best = self.descend(start)?;
        let mut is_scanned = vec![false; count];
        let mut moves = 0;
        while let Some(k) = is_scanned.iter().position(|is_done| !is_done) {
            is_scanned[k] = true;
            if let Some(better) = self.scan(&best.0, k)? {
                best = self.descend(better)?;
                moves += 1;
                // One parameter in its place may show another's.
                for other in (0..k).filter(|_| moves < MAX_ROUNDS * count) {
                    is_scanned[other] = self.trials.is_in_kernel[other];
                }
            }
        }
        Ok(best)
    }

    /// Walks along each parameter's profile, and starts again wherever that finds a better trial.
    fn delimit(&mut self, mut best: Trial, mut parabola: Parabola) -> Result<Minimum> {
        let count = self.trials.is_in_kernel.len();
        let mut round = 0;
        loop {
            round += 1;
            let is_last = round >= MAX_ROUNDS * count;
            let covariance = linalg::inverse(&parabola.precision);
            let mut limits = Vec::new();
            let mut better = None;
            for (k, side) in (0..count).flat_map(|k| [(k, -1.0), (k, 1.0)]) {
                if better.is_none() || is_last {
                    match self.walk(&best, &covariance, k, side)? {
                        Walk::Limit(share) => limits.push(share),
                        Walk::Better(trial) => {
                            limits.push(trial.shares[k]);
                            better = Some(*trial);
                        }
                    }
                }
            }
            let is_settled = better.is_none();
            if let Some(better) = better.filter(|_| !is_last) {
                (best, parabola) = self.descend(better)?;
                continue;
            }
            let interval = |k: usize| {
                let near = self
                    .visited
                    .iter()
                    .filter(|(_, cost)| cost.above(best.cost) < self.rise);
                let ends = [limits[2 * k], limits[2 * k + 1], best.shares[k]];
                numeric::stats::extent(near.map(|(shares, _)| shares[k]).chain(ends))
            };
            return Ok(Minimum {
                intervals: (0..count).map(interval).collect(),
                is_settled,
                trial: best,
                parabola,
            });
        }
    }

    fn is_on_a_line(&self) -> bool {
        self.trials.model.basis().dimension() == 1
    }

    /// The trials across the range of one parameter of the kernel.
    fn trials_across(&self) -> usize {
        FITTING.trials[usize::from(!self.is_on_a_line())]
    }

    fn at(&mut self, shares: Vec<f64>, last: &Trial) -> Result<Trial> {
        let trial = self.trials.at(shares, Some(last))?;
        self.visited.push((trial.shares.clone(), trial.cost));
        Ok(trial)
    }

    /// The best of these, if it is better than `last`.
    fn best_of(&mut self, mut candidates: Vec<Vec<f64>>, last: &Trial) -> Result<Option<Trial>> {
        candidates.retain(|shares| self.visited.iter().all(|(known, _)| known != shares));
        let cost = |k: usize| Ok(self.trials.at(candidates[k].clone(), Some(last))?.cost);
        let costs = parallel::map(candidates.len(), cost)?;
        let first = self.visited.len();
        self.visited.extend(candidates.into_iter().zip(costs));
        let best = self.visited[first..]
            .iter()
            .min_by(|a, b| a.1.evidence.total_cmp(&b.1.evidence));
        let better = best.filter(|(_, cost)| cost.evidence < last.cost.evidence - BETTER);
        better
            .map(|(shares, _)| self.trials.at(shares.clone(), Some(last)))
            .transpose()
    }

    /// The best of points that are spread over all the kernel's parameters. The terms' are scanned later.
    fn start(&mut self) -> Result<Trial> {
        let is_in_kernel = &self.trials.is_in_kernel;
        let spread = |point: usize, k: usize| (0.5 + point as f64 * PRIMES[k].sqrt()).fract();
        // Terms that differ only in their parameters must not start alike.
        let share = |point: usize, k: usize| {
            if is_in_kernel[k] {
                spread(point, k)
            } else {
                0.4 + 0.2 * spread(1, k)
            }
        };
        let point = |point: usize| {
            (0..is_in_kernel.len())
                .map(|k| share(point, k))
                .collect::<Vec<f64>>()
        };
        let middle = self.trials.at(point(0), None)?;
        self.visited.push((middle.shares.clone(), middle.cost));
        let in_kernel = is_in_kernel.iter().filter(|&&is_in| is_in).count();
        let points = if in_kernel > 1 {
            in_kernel * self.trials_across()
        } else {
            0
        };
        let candidates = (1..points).map(point).collect();
        Ok(self.best_of(candidates, &middle)?.unwrap_or(middle))
    }

    /// A better trial, from moving one parameter across its range.
    fn scan(&mut self, from: &Trial, k: usize) -> Result<Option<Trial>> {
        let across = |count: usize| {
            let moved = |step: usize| {
                let mut shares = from.shares.clone();
                shares[k] = (step as f64 + 0.5) / count as f64;
                shares
            };
            (0..count).map(moved).collect::<Vec<_>>()
        };
        let mut candidates = Vec::new();
        if self.trials.is_in_kernel[k] {
            candidates = across(self.trials_across());
        }
        // A line or a wave among the terms has many narrow minima, but those are cheap to find.
        let dense = across(FITTING.trials_of_terms);
        let gains = parallel::map(dense.len(), |step| {
            self.trials.gain_of_terms(from, &dense[step])
        })?;
        let is_peak = |&step: &usize| {
            let nearby = &gains[step.saturating_sub(1)..dense.len().min(step + 2)];
            gains[step] > BETTER && nearby.iter().all(|&near| near <= gains[step])
        };
        let mut peaks: Vec<usize> = (0..dense.len()).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
        peaks.truncate(FITTING.peaks);
        candidates.extend(peaks.iter().map(|&step| dense[step].clone()));
        self.best_of(candidates, from)
    }

    /// Gauss and Newton's steps. A parameter that is pulled beyond its bound stays there.
    fn descend(&mut self, mut trial: Trial) -> Result<(Trial, Parabola)> {
        let mut was_timid = false;
        for _ in 0..MAX_STEPS {
            let parabola = self.trials.parabola(&trial)?;
            let count = trial.shares.len();
            let pull = &parabola.pull;
            let is_free = |k: usize| trial.shares[k] != f64::from(pull[k] > 0.0);
            let precision = Matrix::from_fn(count, count, |i, j| {
                f64::from(i == j || (is_free(i) && is_free(j))) * parabola.precision[(i, j)]
            });
            let pull: Vec<f64> = (0..count)
                .map(|k| f64::from(is_free(k)) * pull[k])
                .collect();
            let step = linalg::apply(&linalg::inverse(&precision), &pull);
            let mut better = None;
            let promised = numeric::simd::dot(&step, &pull);
            let lengths = LENGTHS.into_iter().skip(usize::from(!was_timid));
            for length in lengths.filter(|length| length * promised > 0.2 * BETTER) {
                let mut shares = trial.shares.clone();
                linalg::add(&mut shares, length, &step);
                better = Some(self.at(shares, &trial)?)
                    .filter(|next| next.cost.evidence < trial.cost.evidence - 0.1 * BETTER);
                if better.is_some() {
                    break;
                }
            }
            let Some(next) = better else {
                return Ok((trial, parabola));
            };
            was_timid = trial.cost.evidence - next.cost.evidence > TIMID * promised;
            trial = next;
        }
        let parabola = self.trials.parabola(&trial)?;
        Ok((trial, parabola))
    }

    /// A cost that falls again further out is rough, by rounding or by the grid. A rise within that roughness
    /// excludes nothing, so the limit moves out to the first probe that is clear of it.
    fn beyond_roughness(&self, probes: &[(f64, f64)], limit: f64) -> f64 {
        let further = |near: f64| probes.iter().filter(move |probe| probe.0 > near);
        let falls = probes
            .iter()
            .flat_map(|&(near, rise)| further(near).map(move |probe| rise - probe.1));
        let roughness = falls.fold(0.0, f64::max);
        if roughness < self.rise {
            return limit;
        }
        let unclear = probes.iter().filter(|probe| probe.1 < ROUGH * roughness);
        let furthest = unclear.fold(limit, |furthest, probe| furthest.max(probe.0));
        further(furthest)
            .map(|probe| probe.0)
            .fold(f64::INFINITY, f64::min)
            .min(4.0 * furthest)
    }

    /// Moves one parameter to one side, with the others following as their covariance says, until the cost has risen.
    fn walk(&mut self, from: &Trial, covariance: &Matrix, k: usize, side: f64) -> Result<Walk> {
        let room = if side > 0.0 {
            1.0 - from.shares[k]
        } else {
            from.shares[k]
        };
        // The furthest distance that is known to be inside, and the nearest outside.
        let mut inside = 0.0;
        let mut outside = f64::INFINITY;
        let expected = (self.rise * covariance[(k, k)].abs()).sqrt().max(1e-12);
        // A singular kernel has no true derivatives, and a cost that is rough nearby. So its walk starts far out.
        let is_doubted = self.trials.is_in_kernel[k] && self.is_on_a_line();
        let mut distance = expected.max(f64::from(is_doubted) * FIRST_PROBE).min(room);
        let mut better: Option<Trial> = None;
        let mut probes = Vec::new();
        for _ in 0..MAX_PROBES {
            if inside >= room {
                break;
            }
            let step = side * distance / covariance[(k, k)];
            let mut shares = from.shares.clone();
            linalg::add(&mut shares, step, covariance.col_as_slice(k));
            let trial = self.at(shares, from)?;
            let rise = trial.cost.above(from.cost);
            probes.push((distance, rise));
            let to_beat = match &better {
                Some(better) => better.cost.evidence,
                None => from.cost.evidence - BETTER,
            };
            if trial.cost.evidence < to_beat {
                better = Some(trial);
            } else if better.is_some() {
                break;
            }
            let factor = (self.rise / rise.max(1e-300)).sqrt();
            if (NEAR.recip()..NEAR).contains(&(factor * factor)) {
                outside = factor * distance;
                break;
            }
            match factor > 1.0 {
                true => inside = distance,
                false => outside = distance,
            }
            let is_as_expected = (distance * factor / expected).ln().abs() < NEAR.ln();
            distance = match (inside > 0.0 && outside.is_finite(), is_as_expected) {
                (true, _) => (inside * outside).sqrt(),
                (_, true) => (distance * factor).min(room),
                _ => (distance * factor.clamp(0.25, 4.0)).min(room),
            };
        }
        if let Some(trial) = better {
            return Ok(Walk::Better(Box::new(trial)));
        }
        let limit = self.beyond_roughness(&probes, outside).min(room);
        Ok(Walk::Limit(from.shares[k] + side * limit))
    }
}
