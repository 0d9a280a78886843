//! The methods that need only a way to draw the next state.

use std::sync::Arc;

use super::attempt::Attempt;
use super::settings::SecondKind;
use super::tables::Extras;
use super::{checks, regression};
use crate::study::context::Context;
use base::error::Result;
use base::warning::{Code, Warning, describe_point, roughly};
use first_kind::solve::Rule;
use numeric::parallel::{self, Progress};
use numeric::random::{self, purpose};
use numeric::stats::{checkpoints, mean, rms};
use second_kind::simulation::control::Control;
use second_kind::simulation::paths::Paths;
use second_kind::simulation::processes::{Mortal, Process};
use second_kind::simulation::projection::{Basis, Errors, Projection, Sampler, Span};
use second_kind::simulation::{Guess, Rules, Survey};
use second_kind::{Tally, sis};

/// r* takes so many times the run's paths, as long as those cost under so many nanoseconds.
const REFERENCE_MULTIPLE: f64 = 8.0;
const REFERENCE_COST: f64 = 1e10;
/// A rare cost that adds less than this share to the solution gets no warning. Its chance is only a guess, and under an exact
/// control any guess would exceed the standard error.
const NEGLIGIBLE: f64 = 1e-6;

pub struct Simulated<'a> {
    pub job: &'a SecondKind,
    pub process: &'a dyn Process,
    pub survey: Arc<Survey>,
    pub seed: u64,
    pub context: &'a Context<'a>,
}

impl Simulated<'_> {
    pub fn plain(
        &self,
        settings: sis::Settings,
        samples: u64,
        progress: Progress,
    ) -> Result<Attempt> {
        let survey = &self.survey;
        let death = settings
            .death
            .or((!settings.reduced).then(|| survey.death()));
        let Some(death) = death else {
            return self.paths(self.process, survey.plain, None, samples, progress);
        };
        let mortal = Mortal {
            process: self.process,
            death,
            scores_every_state: settings.reduced,
        };
        let without_roulette = Rules {
            floor: 0.0,
            splits: false,
            siblings: 1,
        };
        let mut attempt = self.paths(&mortal, without_roulette, None, samples, progress)?;
        attempt.tallies[0].death = Some(death);
        if survey.square_growth > 1.0 - death {
            let warning = Code::InfiniteVariance.warning(format!(
                "paths die before their weights have faded, so the error bars mean nothing; leave out `sampling.death`, \
                 or set it below {}",
                roughly(survey.death())
            ));
            attempt.warnings.insert(0, warning);
        }
        Ok(attempt)
    }

    /// `plain` takes over where no control pays.
    pub fn controlled(
        &self,
        span: &Span,
        samples: u64,
        progress: Progress,
        plain: &dyn Fn() -> Result<Attempt>,
    ) -> Result<Attempt> {
        let points = &self.job.posed.points;
        let control = Control::new(self.process, points, &self.survey, span, samples, self.seed)?;
        let guess = control.guess.as_ref();
        let mut attempt = match guess {
            Some(guess) => {
                self.paths(self.process, control.rules, Some(guess), samples, progress)?
            }
            None => plain()?,
        };
        attempt.tallies[0].kernel_evals += control.steps;
        attempt.extras.functions = Some(guess.map_or(0, |guess| guess.solution.size()));
        attempt.extras.siblings = Some(control.rules.siblings);
        Ok(attempt)
    }

    fn paths(
        &self,
        process: &dyn Process,
        rules: Rules,
        guess: Option<&dyn Guess>,
        samples: u64,
        progress: Progress,
    ) -> Result<Attempt> {
        let job = self.job;
        let seed = self.seed;
        let points = &job.posed.points;
        let keeps_draws = self.context.wants("samples");
        let budgets = checkpoints(samples);
        let tallies = parallel::map(points.len(), |k| {
            let paths = Paths {
                process,
                rules,
                guess,
                point: &points[k],
                budgets: &budgets,
                seed: random::key(seed, &[k as u64]),
                draws: usize::from(keeps_draws) * job.draws_of(k, points.len()),
                progress: &|share| progress(share / points.len() as f64),
            };
            paths.run()
        })?;
        let attempt = Attempt {
            tallies,
            budgets,
            ..Attempt::default()
        };
        self.checked(attempt, guess.map(|guess| (guess, rules)))
    }

    pub fn projected(
        &self,
        span: &Span,
        rule: Rule,
        samples: u64,
        progress: Progress,
    ) -> Result<Attempt> {
        let basis = Basis::new(span, &self.survey.axes);
        let sampler = Sampler {
            process: self.process,
            points: &self.job.posed.points,
            rules: self.survey.brief,
            basis: &basis,
            paths: samples,
            seed: self.seed,
            progress: &|share| progress(0.5 * share),
        };
        let solved = regression::solve(Projection::new(&sampler)?, rule, samples)?;
        let errors = self.errors(&sampler)?;
        let all_three = |errors: &Errors| [errors.e1, errors.e2, errors.e3(&solved.coefficients)];
        let attempt = Attempt {
            extras: Extras {
                errors: (*errors).as_ref().map(all_three),
                ..solved.extras
            },
            tallies: vec![solved.tally],
            budgets: vec![samples],
            ..Attempt::default()
        };
        let mut attempt = self.checked(attempt, None)?;
        attempt.warnings.push(Code::BasisError.warning(
            "the error bars of `projected` leave out the error of the basis, which may be far larger; \
             `sampling.method = \"controlled\"` has none",
        ));
        Ok(attempt)
    }

    /// What a projected solution is measured against, if there is a truth.
    fn errors(&self, sampler: &Sampler) -> Result<Arc<Option<Errors>>> {
        let posed = &self.job.posed;
        let Some(truth) = posed.truth.clone().filter(|_| posed.wants_reference) else {
            return Ok(Arc::default());
        };
        let [of_step, _] =
            Sampler::costs(&self.process.profile(), sampler.basis.size() as f64, 0.0);
        let affordable = REFERENCE_COST / (of_step * self.survey.brief_steps);
        let ours = sampler.paths as f64;
        let further = Sampler {
            paths: affordable.clamp(ours, REFERENCE_MULTIPLE * ours) as u64,
            seed: random::key(0, &[purpose::REFERENCE]),
            progress: &|_| (),
            ..*sampler
        };
        let key = self.job.basis_key.and(sampler.paths);
        self.context.reference(key, || Errors::new(&further, truth))
    }

    /// Adds what the survey knows, and any doubts about the error bars.
    fn checked(
        &self,
        mut attempt: Attempt,
        control: Option<(&dyn Guess, Rules)>,
    ) -> Result<Attempt> {
        attempt.known = vec![0.0; self.job.posed.points.len()];
        attempt.growth = self.survey.growth;
        let (values, variances) = attempt.last()?;
        let std_error = mean(&variances).sqrt();
        let of_survey = self.rare_cost(attempt.samples(), std_error, rms(&values), control);
        let of_scores = (self.equal_scores(&attempt, &values))
            .or_else(|| checks::of_scores(&attempt.tallies, checks::LAST_REMEDY));
        attempt
            .warnings
            .extend(of_survey.into_iter().chain(of_scores));
        Ok(attempt)
    }

    fn rare_cost(
        &self,
        samples: u64,
        std_error: f64,
        size: f64,
        control: Option<(&dyn Guess, Rules)>,
    ) -> Option<Warning> {
        let of_control = control.zip(self.survey.probes.as_ref());
        let of_control = of_control
            .and_then(|((guess, rules), probes)| probes.missed(guess, rules, samples, std_error));
        let large = self
            .survey
            .rare_costs
            .iter()
            .filter(|cost| cost.threatens(samples, std_error));
        let cost = large
            .chain(&of_control)
            .find(|cost| cost.mean > NEGLIGIBLE * size)?;
        Some(Code::RareCost.warning(format!(
            "a cost of about {} lies at or behind {}, where paths come rarely or never; if they can, these are too few to \
             tell what it adds, so raise `sampling.samples`",
            roughly(cost.size),
            describe_point('s', &cost.state),
        )))
    }

    /// Plain paths that all score alike show nothing of what is rarer than one in all of them.
    fn equal_scores(&self, attempt: &Attempt, values: &[f64]) -> Option<Warning> {
        // Paths that all end at once have nothing to meet.
        let is_suspect = |tally: &Tally| tally.is_constant && tally.mean_length != Some(0.0);
        let k = attempt.tallies.iter().position(is_suspect)?;
        let point = describe_point('s', &self.job.posed.points[k]);
        Some(match values[k] {
            0.0 => Code::FewSamples.warning(format!(
                "no path from {point} met any source, so the error bar of zero there means nothing; raise `sampling.samples`"
            )),
            _ => Code::Uninformative.warning(format!(
                "all paths from {point} scored alike, so the error bar leaves out anything that none of them met; if there \
                 may be such a thing, raise `sampling.samples`"
            )),
        })
    }
}
