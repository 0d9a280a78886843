//! A first look at the paths, the same for every seed: how long they must be, and where they go.

use super::axis::Axis;
use super::levels::{Levels, floor_at};
use super::processes::Process;
use super::scouts::{self, Probes, RareCost, Visited};
use super::walk::{Rules, Step, Walk};
use crate::options::{SURVEY, WALK};
use base::error::{Result, bail};
use base::setting::{DISCOUNT, STEP};
use numeric::memo::Footprint;
use numeric::moments::Moments;
use numeric::random::{key, purpose};
use numeric::stats::{extent, max_abs, median};

pub struct Survey {
    /// The rules under which plain paths have the least variance for their cost, and the mean steps of such a path.
    pub plain: Rules,
    pub plain_steps: f64,
    /// The rules of paths that are just long enough for a third of the score, and their mean steps.
    pub brief: Rules,
    pub brief_steps: f64,
    /// By how much the mean weight and the mean squared weight grow with a step, roughly.
    pub growth: f64,
    pub square_growth: f64,
    pub axes: Vec<Axis>,
    pub rare_costs: Vec<RareCost>,
    pub probes: Option<Probes>,
}

impl Footprint for Survey {}

impl Survey {
    /// A survey costs about as much as so many short paths.
    pub const PATHS: f64 = 3000.0;

    pub fn new(process: &dyn Process, points: &[Vec<f64>]) -> Result<Self> {
        process.check(points)?;
        let walk = |rules: Rules| Walk {
            process,
            points,
            rules,
            guess: None,
        };
        let [usual, probe, deep] = SURVEY.tries;
        let mut trial = Trial::new(&walk, usual, false)?;
        if trial.would_gain_by_splitting() {
            trial = Trial::new(&walk, usual, true)?;
        }
        // A few paths go further, for a payment so large that it matters even there.
        let probe = Trial::new(&walk, probe, trial.splits)?;
        let is_late = |share: f64| share > SURVEY.late_share;
        let beyond = trial.levels.deepest();
        if trial.late_share().is_none_or(is_late) || probe.share_from(beyond).is_some_and(is_late) {
            trial = Trial::new(&walk, deep, trial.splits)?;
        }
        if trial.late_share() > Some(SURVEY.diverging_share) {
            bail!(
                Numerical,
                "the series diverges: the source grows along the paths as fast as their weights fade; lower `{DISCOUNT}`, \
                 or check that `{STEP}` is stable"
            );
        }

        let [plain, brief] = trial.levels_of_roulette();
        let rules = |level: usize| rules_at(level, trial.splits);
        let brief_steps = trial.levels.steps(brief);
        let usual_source = median(trial.sources.iter().copied()).unwrap_or(0.0);
        let mut visited = Visited::new(&walk(rules(brief)), brief_steps, usual_source)?;
        let source_growth = max_abs(&trial.sources) / visited.bulk_source;
        for (axis, reached) in visited.axes.iter_mut().zip(trial.reached) {
            axis.heed(reached, source_growth);
        }
        let [growth, square_growth] = trial.ages.map(|[aged, all]| aged / (aged + all));
        let (rare_costs, probes) = scouts::search(&walk(rules(brief)), &visited);
        Ok(Self {
            plain: rules(plain),
            plain_steps: trial.levels.steps(plain),
            brief: rules(brief),
            brief_steps,
            growth,
            square_growth,
            rare_costs,
            probes,
            axes: visited.axes,
        })
    }

    /// What the rare costs add to the variance of a score, if they matter to so many paths with this standard error.
    pub fn rare_variance(&self, paths: u64, std_error: f64) -> f64 {
        let matters = |cost: &&RareCost| !cost.is_guess && cost.threatens(paths, std_error);
        let costs = self.rare_costs.iter().filter(matters);
        costs.map(|cost| cost.mean * cost.size).sum()
    }

    /// A chance of death at each step under which the weights keep a finite variance.
    pub fn death(&self) -> f64 {
        0.4 * (1.0 - self.square_growth.max(self.growth * self.growth))
    }
}

fn rules_at(level: usize, splits: bool) -> Rules {
    Rules {
        floor: floor_at(level),
        splits,
        siblings: 1,
    }
}

/// Plain paths, followed far beyond where they matter.
struct Trial {
    levels: Levels,
    splits: bool,
    /// Each path's largest weight and source.
    peaks: Vec<f64>,
    sources: Vec<f64>,
    /// The range of each coordinate.
    reached: Vec<[f64; 2]>,
    /// For the weights and for their squares: the sum over all steps times the path's age, and without that.
    ages: [[f64; 2]; 2],
}

impl Trial {
    fn new<'a>(
        walk: &dyn Fn(Rules) -> Walk<'a>,
        (paths, halvings): (usize, usize),
        splits: bool,
    ) -> Result<Self> {
        let walk = walk(rules_at(halvings, splits));
        let mut reached = vec![extent([]); walk.process.domain().len()];
        let mut peaks = vec![0.0f64; paths];
        let mut sources = peaks.clone();
        let mut ages = [[0.0; 2]; 2];
        let mut score = |step: &Step, scores: &mut [Vec<f64>]| {
            for ((&path, weight), age) in step.paths.iter().zip(step.weights).zip(step.ages()) {
                peaks[path] = peaks[path].max(weight.abs());
                for (sums, size) in ages.iter_mut().zip([weight.abs(), weight * weight]) {
                    *sums = [sums[0] + age * size, sums[1] + size];
                }
            }
            for (&path, source) in step.paths.iter().zip(&step.siblings[0].sources) {
                sources[path] = sources[path].max(source.abs());
            }
            for (range, values) in reached.iter_mut().zip(&step.from.0) {
                let [low, high] = extent(values[..step.paths.len()].iter().copied());
                *range = [range[0].min(low), range[1].max(high)];
            }
            step.residuals(&mut scores[0]);
        };
        let levels = Levels::of(&walk, paths, key(0, &[purpose::PILOT]), 1, &mut score)?;
        Ok(Self {
            levels,
            splits,
            peaks,
            sources,
            reached,
            ages,
        })
    }

    /// Splitting gains nothing where all weights grow alike, or where heavy paths score no more than others, as under a user's
    /// own importance sampling.
    fn would_gain_by_splitting(&self) -> bool {
        let peaks = Moments::of(&self.peaks);
        let [light, heavy] = [false, true].map(|is_heavy| {
            let paths = self.peaks.iter().zip(self.levels.scores());
            let chosen = paths.filter(|(peak, _)| (**peak > WALK.heaviest) == is_heavy);
            chosen.map(|(_, score)| score.abs()).collect::<Moments>()
        });
        heavy.count > 0.0
            && peaks.divergence() > Some(SURVEY.uneven_peaks)
            && heavy.mean >= SURVEY.uneven_peaks * light.mean
    }

    /// The share of the scores that falls to the last quarter of the levels.
    fn late_share(&self) -> Option<f64> {
        self.share_from(self.levels.deepest() * 3 / 4)
    }

    /// The share of the scores from this level on; `None` if no path has scored.
    fn share_from(&self, level: usize) -> Option<f64> {
        let sizes = self.levels.sizes();
        let total: f64 = sizes.iter().sum();
        let late: f64 = sizes[level..].iter().sum();
        (total != 0.0).then(|| if total.is_finite() { late / total } else { 1.0 })
    }

    /// The level from which roulette serves plain paths best, and that by which they have a third of their scores.
    fn levels_of_roulette(&self) -> [usize; 2] {
        let sizes = self.levels.sizes();
        let total: f64 = sizes.iter().sum();
        if total == 0.0 {
            return [SURVEY.blind_halvings, 0];
        }
        let work = |level: usize| self.levels.covariance([0, 0], level) * self.levels.steps(level);
        let best = (0..sizes.len()).min_by(|&a, &b| work(a).total_cmp(&work(b)));
        let mut so_far = 0.0;
        let is_enough = |size: &f64| {
            so_far += size;
            3.0 * so_far >= total
        };
        [best, sizes.iter().position(is_enough)].map(|level| level.unwrap_or(0))
    }
}
