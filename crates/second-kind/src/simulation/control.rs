//! Fits a control variate, and finds the way to use it that gives the least variance for the work.
//!
//! The fit and the trial have paths of their own, so the estimate stays unbiased whatever they find. Both get a fixed share of
//! the work, and a control that does not pay is dropped.

use super::curvature;
use super::levels::{Levels, floor_at};
use super::processes::{MOST_SIBLINGS, Process, Profile};
use super::projection::{Basis, Combination, Sampler, Span};
use super::survey::Survey;
use super::walk::{Guess, Rules, Step, Walk};
use crate::equation::Cloud;
use crate::options::{CONTROL, WALK};
use base::error::Result;
use numeric::random::{key, purpose};

/// The numbers of siblings that a trial compares.
const SIBLINGS: [usize; 3] = [1, 2, MOST_SIBLINGS];

pub struct Control {
    /// `None` if plain paths do best.
    pub guess: Option<Variate>,
    pub rules: Rules,
    /// The steps that the fit and the trial took.
    pub steps: u64,
}

pub struct Variate {
    pub solution: Combination,
    curvature: Option<Combination>,
}

impl Variate {
    /// Counts its `steps`. `None` if the projected equation has no solution.
    fn fit(sampler: &Sampler, steps: &mut u64) -> Result<Option<Self>> {
        let equation = sampler.equation()?;
        *steps += equation.steps;
        let Some(coordinates) = equation.solve() else {
            return Ok(None);
        };
        let solution = sampler
            .basis
            .combination(&equation.coefficients(&coordinates));
        let size = sampler.basis.size();
        let mut curvature = None;
        if sampler.process.profile().normals > 0 && size > 1 {
            let paths = (sampler.paths / 2).min(WALK.unit as u64);
            let seed = key(sampler.seed, &[purpose::FIT]);
            curvature = curvature::fit(&sampler.walk(Some(&solution)), paths, size, seed)?;
            *steps += equation.steps * paths / sampler.paths;
        }
        Ok(Some(Self {
            solution,
            curvature,
        }))
    }

    fn times(self, scale: f64) -> Self {
        Self {
            solution: self.solution.times(scale),
            curvature: self.curvature.map(|curvature| curvature.times(scale)),
        }
    }
}

impl Guess for Variate {
    fn values(&self, at: &Cloud, out: &mut [f64]) -> Result<()> {
        self.solution.values(at, out)
    }

    fn curvature(&self) -> Option<&dyn Guess> {
        self.curvature.as_ref().map(|curvature| curvature as _)
    }
}

/// One way to use the guess.
struct Candidate {
    siblings: usize,
    roulette: usize,
    /// The multiple of the guess to take.
    scale: f64,
    /// A path's variance times its cost.
    work: f64,
}

impl Control {
    /// For so many paths from each point.
    pub fn new(
        process: &dyn Process,
        points: &[Vec<f64>],
        survey: &Survey,
        span: &Span,
        samples: u64,
        seed: u64,
    ) -> Result<Self> {
        let profile = process.profile();
        let budget = Budget::new(&profile, survey, samples as f64 * points.len() as f64);
        let mut control = Self {
            guess: None,
            rules: survey.plain,
            steps: 0,
        };
        let basis = Basis::for_control(span, &survey.axes);
        let may_serve = |size| budget.fit_paths(size, 0.0).is_some();
        let Some(plan) = basis
            .leading_parts(may_serve)
            .find_map(|part| budget.plan(part))
        else {
            return Ok(control);
        };
        let sampler = Sampler {
            process,
            points,
            rules: survey.brief,
            basis: &plan.basis,
            paths: plan.fit_paths,
            seed: key(seed, &[purpose::FIT]),
            progress: &|_| (),
        };
        let Some(guess) = Variate::fit(&sampler, &mut control.steps)? else {
            return Ok(control);
        };

        let rules = Rules {
            siblings: plan.siblings,
            ..survey.plain
        };
        let walk = Walk {
            process,
            points,
            rules,
            guess: Some(&guess),
        };
        let options = &SIBLINGS[..SIBLINGS.partition_point(|&count| count <= rules.siblings)];
        let seed = key(seed, &[purpose::TRIAL]);
        let levels = Levels::of(&walk, plan.trial_paths, seed, 2 * options.len(), &mut score)?;
        let steps = levels.steps(levels.deepest());
        control.steps += (steps * (plan.trial_paths * plan.siblings) as f64) as u64;

        let plain_cost = steps * (profile.single + WALK.overhead) + budget.fixed;
        let plain_variance = levels.covariance([0, 0], levels.deepest());
        let std_error = (plain_variance / samples as f64).sqrt() / levels.scale;
        let unseen = survey.rare_variance(samples, std_error) * levels.scale.powi(2);
        let plain = (plain_variance + unseen) * plain_cost;
        let cost = |siblings: usize, steps: f64| {
            steps * budget.step_cost(&plan.basis, siblings) + budget.fixed
        };
        let best =
            candidates(&levels, options, unseen, &cost).min_by(|a, b| a.work.total_cmp(&b.work));
        if let Some(best) = best.filter(|best| CONTROL.least_gain * best.work < plain) {
            control.guess = Some(guess.times(best.scale));
            control.rules.siblings = best.siblings;
            control.rules.floor = floor_at(best.roulette);
        }
        Ok(control)
    }
}

/// A fit and a trial that are within the budget.
struct Plan {
    basis: Basis,
    fit_paths: u64,
    trial_paths: usize,
    /// The most siblings to try.
    siblings: usize,
}

/// What the fit and the trial may take, in nanoseconds.
struct Budget<'a> {
    profile: &'a Profile,
    survey: &'a Survey,
    /// The cost of the run's paths, if each took just one step.
    of_one_step: f64,
    /// Each path's share of what a run costs anyway. Where that is large, quicker paths gain little.
    fixed: f64,
}

impl<'a> Budget<'a> {
    fn new(profile: &'a Profile, survey: &'a Survey, paths: f64) -> Self {
        let of_step = profile.single + WALK.overhead;
        let of_survey = Survey::PATHS * survey.brief_steps * of_step;
        Self {
            fixed: (of_survey + CONTROL.unnoticed) / paths,
            profile,
            survey,
            of_one_step: paths * of_step,
        }
    }

    /// The plan with the most siblings, if any on this basis is affordable.
    fn plan(&self, basis: Basis) -> Option<Plan> {
        let fit_paths = self.fit_paths(basis.size(), basis.cost_of_factors())?;
        let trial = |&siblings: &usize| Some((siblings, self.trial_paths(&basis, siblings)?));
        let (siblings, trial_paths) = SIBLINGS[1..].iter().rev().find_map(trial)?;
        Some(Plan {
            basis,
            fit_paths,
            trial_paths,
            siblings,
        })
    }

    fn step_cost(&self, basis: &Basis, siblings: usize) -> f64 {
        self.profile.cost(siblings) + siblings as f64 * basis.cost_of_sum() + WALK.overhead
    }

    /// `None` if a basis of this size, whose factors cost so much, is beyond the budget.
    fn fit_paths(&self, size: usize, of_factors: f64) -> Option<u64> {
        let size = size as f64;
        let steps = self.survey.brief_steps;
        let budget = (CONTROL.fit_share * self.of_one_step * steps).max(CONTROL.unnoticed);
        let [of_step, of_solve] = Sampler::costs(self.profile, size, of_factors);
        let paths = (budget - of_solve) / (steps * of_step);
        let [fewest, most] =
            [0, 1].map(|end| (CONTROL.transitions[end] * size / steps).max(CONTROL.fit_paths[end]));
        (paths >= fewest).then_some(paths.min(most.max(CONTROL.ample_share * paths)) as u64)
    }

    /// `None` if even the smallest trial would be a burden beside plain paths.
    fn trial_paths(&self, basis: &Basis, siblings: usize) -> Option<usize> {
        let of_path = self.survey.plain_steps * self.step_cost(basis, siblings);
        let [fewest, most] = CONTROL.trial_paths;
        let bearable = CONTROL.fit_share * self.of_one_step * self.survey.plain_steps;
        let paths = CONTROL.trial_share * self.of_one_step * self.survey.brief_steps / of_path;
        let fits = siblings <= self.profile.most_siblings
            && fewest * of_path <= bearable.max(CONTROL.unnoticed);
        fits.then_some(paths.clamp(fewest, most) as usize)
    }
}

/// For each number of siblings, the two parts of the residual: the source, and Kv − v.
fn score(step: &Step, scores: &mut [Vec<f64>]) {
    for (scores, count) in scores.chunks_mut(2).zip(SIBLINGS) {
        let siblings = &step.siblings[..count];
        scores.iter_mut().for_each(Vec::clear);
        for (k, (weight, value)) in step.weights.iter().zip(step.values).enumerate() {
            let source: f64 = siblings.iter().map(|next| next.sources[k]).sum();
            let onwards = siblings.iter().map(|next| next.factors[k] * next.values[k]);
            let pairs = siblings.chunks_exact(2);
            let curvature: f64 = pairs.map(|pair| 2.0 * pair[0].curvatures[k]).sum();
            scores[0].push(weight * source / count as f64);
            scores[1].push(weight * ((onwards.sum::<f64>() - curvature) / count as f64 - value));
        }
    }
}

/// `unseen` is the variance of rare costs, which the trial lacks and no control lowers. An earlier roulette raises it.
fn candidates(
    levels: &Levels,
    options: &[usize],
    unseen: f64,
    cost: &dyn Fn(usize, f64) -> f64,
) -> impl Iterator<Item = Candidate> {
    // What is left of a variance that cancels is rounding.
    const CANCELLED: f64 = 1e-13;
    let candidate = move |option: usize, roulette: usize| {
        let [source, control] = [2 * option, 2 * option + 1];
        let covariance = |kinds| levels.covariance(kinds, roulette);
        let joint = covariance([source, control]);
        let [alone, of_control] = [source, control].map(|kind| covariance([kind, kind]));
        let scale = (-joint / of_control).clamp(0.0, CONTROL.largest_scale);
        let variance = (alone + scale * (2.0 * joint + scale * of_control)).max(CANCELLED * alone);
        let variance = variance + unseen / floor_at(levels.deepest() - roulette);
        let siblings = options[option];
        scale.is_finite().then(|| Candidate {
            siblings,
            roulette,
            scale,
            work: variance * cost(siblings, levels.steps(roulette)),
        })
    };
    (0..options.len()).flat_map(move |option| {
        (0..=levels.deepest()).filter_map(move |roulette| candidate(option, roulette))
    })
}
