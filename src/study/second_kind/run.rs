//! One second-kind run that samples.

use std::sync::Arc;

use super::attempt::Attempt;
use super::posed::Kernel;
use super::reference::Reference;
use super::settings::{Method, SecondKind};
use super::simulated::Simulated;
use super::weighted::{self, Weighted};
use super::{checks, cost, tables};
use crate::study::context::Context;
use crate::study::interface::{Cost, Inquiry, Job, Output};
use base::error::{Error, Result};
use first_kind::pipeline::Cache;
use numeric::meter;
use second_kind::pilot::Pilot;
use second_kind::simulation::Survey;
use second_kind::simulation::processes::{Density, Gaussian, Process};
use second_kind::{chain, sis};

/// What `controlled` falls back on where no control pays.
const PLAIN_SUMS: sis::Settings = sis::Settings {
    death: None,
    reduced: true,
};

/// A density has just one of the two, and other kernels have neither.
type Proposal = (Arc<Option<Gaussian>>, Option<Arc<Pilot>>);

impl Job for SecondKind {
    fn run(&self, seed: u64, context: &Context) -> Result<Output> {
        self.posed.unless_failed(self.sample(seed, context))
    }

    fn cost(&self, _: Inquiry) -> Cost {
        cost::of(self)
    }

    fn shape(&self) -> [usize; 2] {
        [self.posed.dimension(), 1]
    }
}

impl SecondKind {
    fn sample(&self, seed: u64, context: &Context) -> Result<Output> {
        let posed = &self.posed;
        let (proposal, for_pilot) = meter::measure(|| self.proposal(context));
        let (gaussian, pilot) = proposal?;
        let density = (posed.density().zip(pilot.as_deref()))
            .map(|(equation, pilot)| Density { equation, pilot });
        let process: &dyn Process = match (&posed.kernel, &*gaussian, &density) {
            (Kernel::Step(process), ..) => &**process,
            (Kernel::Matrix(chain), ..) => &**chain,
            (_, Some(gaussian), _) => gaussian,
            (.., density) => density
                .as_ref()
                .ok_or_else(|| Error::internal("no pilot"))?,
        };

        let attempt =
            |samples: u64| self.attempt(process, density.as_ref(), samples, seed, context);
        let mut attempt = match self.tolerance {
            Some(tolerance) => Attempt::until(tolerance, self.samples, &attempt)?,
            None => attempt(self.samples)?,
        };
        attempt.tallies[0].kernel_evals += for_pilot;

        let bins = density.as_ref().filter(|_| self.function.is_some());
        let bins = bins.map(|density| weighted::bins(self, density.equation, density.pilot));
        let reference = match posed.wants_reference {
            true => context
                .reference(self.pilot_key.and((self.function, pilot.is_some())), || {
                    Reference::new(posed, pilot.as_deref(), bins.map(|[bins, _]| bins))
                })?,
            false => Arc::default(),
        };
        let outcome = self.measure(&attempt, &reference, bins)?;
        let mut warnings = attempt.warnings;
        warnings.extend(posed.noise_warning());
        warnings.extend(reference.warning.clone());
        if !matches!(self.method, Method::Projected(..)) {
            let far = checks::against_reference(posed, &outcome.solution, &reference.errors);
            warnings.extend(far);
        }
        let tables = tables::all(&outcome, posed.dimension());
        Ok(Output::new(tables, warnings))
    }

    /// What draws a density's steps. Importance sampling and chains always take the pilot's proposal.
    fn proposal(&self, context: &Context) -> Result<Proposal> {
        let (Some(equation), points) = (self.posed.density(), &self.posed.points) else {
            return Ok(Proposal::default());
        };
        let is_free = matches!(self.method, Method::Projected(..) | Method::Controlled(_))
            && self.wishes.leaves_all_open();
        let gaussian = match is_free {
            true => context.shared(self.pilot_key, || Ok(Gaussian::new(equation, points)))?,
            false => Arc::default(),
        };
        let pilot = || {
            context.shared(self.pilot_key, || {
                Pilot::new(equation, &self.wishes, points)
            })
        };
        let pilot = gaussian.is_none().then(pilot).transpose()?;
        Ok((gaussian, pilot))
    }

    fn attempt(
        &self,
        process: &dyn Process,
        density: Option<&Density>,
        samples: u64,
        seed: u64,
        context: &Context,
    ) -> Result<Attempt> {
        let report = context.progress;
        let share_of_cap = samples as f64 / self.samples as f64;
        let progress = &|share: f64| report(share * share_of_cap);
        let weighted = density.map(|&Density { equation, pilot }| Weighted {
            job: self,
            equation,
            pilot,
            seed,
            keeps_draws: context.wants("samples"),
        });
        let simulated = || {
            let key = self.pilot_key.and(density.is_some());
            Ok::<_, Error>(Simulated {
                job: self,
                process,
                survey: context.shared(key, || Survey::new(process, &self.posed.points))?,
                seed,
                context,
            })
        };
        let plain = |settings: sis::Settings| match &weighted {
            Some(weighted) => weighted.attempt(samples, progress, &|task| sis::run(task, settings)),
            None => simulated()?.plain(settings, samples, progress),
        };
        let mut attempt = match &self.method {
            Method::Sis(settings) => return plain(*settings),
            Method::Chains(settings) => {
                let weighted = weighted
                    .as_ref()
                    .ok_or_else(|| Error::internal("no pilot"))?;
                return weighted.attempt(samples, progress, &|task| chain::run(task, *settings));
            }
            Method::Controlled(span) => {
                simulated()?.controlled(span, samples, progress, &|| plain(PLAIN_SUMS))?
            }
            Method::Projected(span, rule) => {
                simulated()?.projected(span, *rule, samples, progress)?
            }
        };
        if let Some(Density { pilot, .. }) = density {
            let doubts = [
                checks::of_zero_kernel(pilot),
                checks::of_singularity(self, pilot),
            ];
            for doubt in doubts.into_iter().flatten() {
                attempt.warnings.retain(|warning| *warning != doubt);
                attempt.warnings.push(doubt);
            }
        }
        Ok(attempt)
    }
}
