//! Estimates from reversible-jump chains.
//!
//! The samples are dealt out to independent chains. The spread between the chains gives error bars
//! that allow for any autocorrelation, and the chains fill the vectors.

use crate::equation::Cloud;
use crate::moves::{Chains, Moves, Path};
use crate::tally::{Estimate, PathDraw, Tally};
use crate::task::{Target, Task};
use crate::{constant, start};
use base::error::{Result, bail};
use base::setting::SAMPLES;
use numeric::diagnostics::tail::Tail;
use numeric::moments::Moments;
use numeric::random::{Stream, purpose};
use numeric::simd::dot;
use numeric::stop;

/// The weights of the proposals are looked at in this many first samples.
const WEIGHED_SAMPLES: u64 = 1 << 18;
/// The burn-in is so many times the longest absence from the shortest paths, within the limits that follow.
const ABSENCES: u64 = 3;
const LONGEST_BURN_IN: u64 = 20_000;
const SHORTEST_BURN_IN: u64 = 40;
/// A lone chain is cut into up to so many stretches, which stand in for independent chains.
const MOST_STRETCHES: usize = 32;

#[derive(Clone, Copy)]
pub struct Settings {
    pub moves: Moves,
    pub chains: usize,
    /// Moves of each chain to discard; by default enough for the length of a path to forget its
    /// start.
    pub burn_in: Option<u64>,
}

/// Sums over the samples of each chain.
struct Sums {
    /// Visits to the shortest paths.
    shortest: Vec<f64>,
    /// Signed scores: for each point, and then for each bin, by chain.
    scores: Vec<Vec<f64>>,
    /// For each point, over all chains: the squared scores, and the scores of the shortest paths.
    products: Vec<[f64; 2]>,
    /// The largest size of a weight, and the sum of all sizes.
    largest: f64,
    sizes: f64,
    /// The weights of the proposals, and for the function the scores at each point.
    proposals: Sizes,
    by_point: Vec<Sizes>,
}

#[derive(Clone, Default)]
struct Sizes {
    moments: Moments,
    tail: Tail,
}

impl Sizes {
    fn add(&mut self, weights: &[f64]) {
        let moments = Moments::of(weights);
        self.moments.merge(&moments);
        self.tail.add_sizes(weights, &moments);
    }

    fn is_unsafe(&self) -> bool {
        self.tail.is_unsafe(&self.moments)
    }
}

pub fn run(task: &Task, settings: Settings) -> Result<Tally> {
    let count = settings.chains.min(task.samples() as usize);
    let outputs = task.outputs();
    let mut stream = Stream::new(task.seed, &[purpose::SAMPLES]);
    let (paths, to_start) = start::first_paths(task, count, &mut stream)?;
    let (constant, to_scale) = constant::shortest_paths(task)?;
    let bins = task.histogram_bins();
    let mut tally = Tally {
        constant: Some(constant),
        kernel_evals: to_start + to_scale,
        pareto_k: vec![None; outputs],
        ess: vec![None; outputs],
        autocorrelation: vec![None; outputs],
        ..Tally::default()
    };
    if paths.is_empty() && constant.value == 0.0 {
        // No path has any weight, as at the start of a Volterra equation's interval.
        let estimates = vec![Some(vec![Estimate::default(); outputs]); task.budgets.len()];
        return Ok(Tally {
            estimates,
            histogram: vec![Default::default(); bins],
            ..tally
        });
    } else if paths.is_empty() {
        bail!(
            Numerical,
            "no path with any weight was found to start the chains from; set the proposal, or use \
             `sis-reduced`"
        );
    }

    let mut chains = Chains::new(task, settings.moves, paths);
    let burn_in = burn_in(&mut chains, task, settings, &mut stream)?;
    chains.counts = Default::default();
    let lanes = if count > 1 {
        count
    } else {
        (task.samples().isqrt() as usize).clamp(2, MOST_STRETCHES)
    };
    let lane = |sample: u64| {
        if count > 1 {
            (sample % count as u64) as usize
        } else {
            (sample / task.samples().div_ceil(lanes as u64)) as usize
        }
    };
    let mut sums = Sums {
        shortest: vec![0.0; lanes],
        scores: vec![vec![0.0; lanes]; outputs + bins],
        products: vec![[0.0; 2]; outputs],
        largest: 0.0,
        sizes: 0.0,
        proposals: Sizes::default(),
        by_point: vec![Sizes::default(); outputs],
    };
    let mut done = 0;
    for &budget in task.budgets {
        while done < budget {
            // Sample number k comes from chain k mod count.
            let first = (done % count as u64) as usize;
            if first == 0 {
                stop::check()?;
                chains.step(&mut stream)?;
                if done < WEIGHED_SAMPLES {
                    sums.proposals.add(&chains.proposal_weights());
                }
            }
            let taken = (count - first).min((budget - done) as usize);
            let paths = &chains.paths[first..first + taken];
            match task.target {
                Target::Point(point) => {
                    sums.add_at_point(task, point, lane(done), paths, &mut tally)
                }
                Target::Function(points) => {
                    sums.add_for_function(task, points, lane(done), paths, &mut tally)?
                }
            }
            done += taken as u64;
            if done % (count as u64 * 1024) == 0 {
                (task.progress)(1024.0 * count as f64 / task.samples() as f64);
            }
        }
        let active = if count > 1 {
            count.min(done as usize)
        } else {
            lane(done - 1) + 1
        };
        let estimates = (0..outputs).map(|point| sums.estimate(point, active, constant));
        tally.estimates.push(estimates.collect());
    }

    let visits: f64 = sums.shortest.iter().sum();
    if visits == 0.0 || constant.value == 0.0 {
        bail!(
            Numerical,
            "the chains never visited the shortest paths, so the estimate has no scale; raise \
             `{SAMPLES}`, or use `sis-reduced`"
        );
    }
    for point in 0..outputs {
        let (ratio, variance) = sums.ratio(point, lanes);
        let [squares, of_shortest] = sums.products[point];
        let if_independent =
            (squares - 2.0 * ratio * of_shortest + ratio * ratio * visits) / visits.powi(2);
        tally.autocorrelation[point] =
            Some(variance / if_independent).filter(|time| time.is_finite() && *time > 0.0);
        tally.ess[point] = tally.autocorrelation[point].map(|time| done as f64 / time);
    }
    let visitors = |score: usize| sums.scores[score].iter().filter(|&&sum| sum != 0.0).count();
    tally.histogram = (outputs..outputs + bins)
        .filter_map(|score| Some((sums.estimate(score, lanes, constant)?, visitors(score))))
        .collect();
    tally.visitors = Some(visits * visits / dot(&sums.shortest, &sums.shortest));
    let of_proposals = sums.proposals.tail.pareto_k();
    let heavier = |ours: &Sizes| {
        let both = [ours.tail.pareto_k(), of_proposals];
        both.into_iter().flatten().reduce(f64::max)
    };
    tally.pareto_k = sums.by_point.iter().map(heavier).collect();
    tally.has_heavy_tail = sums.by_point.iter().any(Sizes::is_unsafe) || sums.proposals.is_unsafe();
    let for_moves = 2 * (done + burn_in * count as u64);
    let for_scores = if bins > 0 { done * outputs as u64 } else { 0 };
    tally.kernel_evals += for_moves + for_scores;
    for draw in &mut tally.draws {
        draw.weight *= constant.value * done as f64 / visits;
    }
    Ok(Tally {
        moves: chains.counts,
        max_weight: Some(sums.largest / sums.sizes),
        ..tally
    })
}

/// Discards the chains' first moves, and returns their number. Long paths can be so slow to come and go that their mean
/// length says little, so it goes on until it is several times as long as any chain has stayed away from the shortest ones.
fn burn_in(
    chains: &mut Chains,
    task: &Task,
    settings: Settings,
    stream: &mut Stream,
) -> Result<u64> {
    let to_forget = (8.0 * task.pilot.path_length().powi(2)) as u64;
    let usual = to_forget.clamp(SHORTEST_BURN_IN, LONGEST_BURN_IN);
    let least = settings.burn_in.unwrap_or(usual);
    let most = settings.burn_in.unwrap_or(LONGEST_BURN_IN);
    let mut away = vec![0; chains.paths.len()];
    let mut moves = 0;
    let mut longest = 0;
    while moves < (ABSENCES * longest).clamp(least, most) {
        stop::check()?;
        chains.step(stream)?;
        moves += 1;
        for (away, path) in away.iter_mut().zip(&chains.paths) {
            *away = if path.states() == 1 { 0 } else { *away + 1 };
            longest = longest.max(*away);
        }
    }
    Ok(moves)
}

fn is_shortest(path: &Path) -> f64 {
    f64::from(path.states() == 1)
}

impl Sums {
    /// Adds one sample of each chain from `first` on, whose paths start at this point.
    fn add_at_point(
        &mut self,
        task: &Task,
        point: &[f64],
        first: usize,
        paths: &[Path],
        tally: &mut Tally,
    ) {
        let mut of_shortest = 0.0;
        let sums = self.shortest[first..]
            .iter_mut()
            .zip(&mut self.scores[0][first..]);
        for (path, (shortest, score)) in paths.iter().zip(sums) {
            *shortest += is_shortest(path);
            *score += path.sign;
            of_shortest += path.sign * is_shortest(path);
            tally.lengths.add(0, path.states(), 1);
        }
        self.products[0][0] += paths.len() as f64;
        self.products[0][1] += of_shortest;
        self.largest = 1.0;
        self.sizes += paths.len() as f64;
        let recorded = paths.iter().take(task.draws - tally.draws.len());
        tally.draws.extend(recorded.map(|path| PathDraw {
            length: path.states(),
            start: point[0],
            weight: path.sign,
        }));
    }

    /// Adds one sample of each chain from `first` on, whose paths serve all these points.
    fn add_for_function(
        &mut self,
        task: &Task,
        points: &[Vec<f64>],
        first: usize,
        paths: &[Path],
        tally: &mut Tally,
    ) -> Result<()> {
        // The first link is the window, which the weight takes out again.
        let weights: Vec<f64> = paths.iter().map(|path| path.sign / path.links[0]).collect();
        let starts = Cloud::of(
            task.equation.dimension(),
            paths.iter().map(|path| &path.coordinates[..]),
        );
        let mut scores = vec![0.0; paths.len()];
        let mut from = starts.clone();
        let of_points = self
            .scores
            .iter_mut()
            .zip(&mut self.products)
            .zip(&mut self.by_point);
        for (point, ((sums, products), sizes)) in points.iter().zip(of_points) {
            from.0
                .iter_mut()
                .zip(point)
                .for_each(|(axis, &coordinate)| axis.fill(coordinate));
            task.equation
                .kernel(&from, &starts, &weights, &mut scores)?;
            sizes.add(&scores);
            for ((score, sum), path) in scores.iter().zip(&mut sums[first..]).zip(paths) {
                *sum += score;
                products[0] += score * score;
                products[1] += score * is_shortest(path);
            }
        }
        for (chain, (path, weight)) in (first..).zip(paths.iter().zip(weights)) {
            let draw = PathDraw {
                length: path.states() - 1,
                start: path.coordinates[0],
                weight,
            };
            self.shortest[chain] += is_shortest(path);
            self.largest = self.largest.max(weight.abs());
            self.sizes += weight.abs();
            if let Some(bin) = task.bins.of(draw.start) {
                self.scores[points.len() + bin][chain] += weight;
            }
            if let Some(range) = task.ranges.of(draw.start) {
                tally.lengths.add(range, draw.length, 1);
            }
            if tally.draws.len() < task.draws {
                tally.draws.push(draw);
            }
        }
        Ok(())
    }

    /// The total score over the visits to the shortest paths, and its variance by the delta method.
    fn ratio(&self, score: usize, chains: usize) -> (f64, f64) {
        let scores = &self.scores[score];
        let visits = self.shortest.iter().sum::<f64>();
        let ratio = scores.iter().sum::<f64>() / visits;
        let scatter: f64 = scores
            .iter()
            .zip(&self.shortest)
            .map(|(score, shortest)| (score - ratio * shortest).powi(2))
            .sum();
        let variance = scatter * chains as f64 / (chains as f64 - 1.0) / visits.powi(2);
        (ratio, variance)
    }

    fn estimate(&self, score: usize, chains: usize, constant: Estimate) -> Option<Estimate> {
        let (ratio, variance) = self.ratio(score, chains);
        (ratio.is_finite() && chains > 1).then(|| Estimate {
            value: constant.value * ratio,
            variance: constant.value.powi(2) * variance + ratio * ratio * constant.variance,
        })
    }
}
