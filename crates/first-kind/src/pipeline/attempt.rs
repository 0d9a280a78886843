//! Gathers what a plan needs, sharing what other solves have built, and solves until the plan stands.

use std::sync::Arc;

use super::exact::{self, Outcome};
use super::fitting;
use super::request::{Cache, Keys, Request};
use super::sampled::{self, Sampling};
use crate::infer::noise_estimate::NoiseEstimate;
use crate::infer::pilot::Pilot;
use crate::infer::regulariser::Assumptions;
use crate::infer::solution::Solution;
use crate::model::{Model, NoiseModel, Problem};
use crate::plan::Plan;
use crate::reduce::all_rows::AllRows;
use crate::reduce::factorisation::Factorisation;
use crate::reduce::projection::{Factor, Projection};
use crate::reduce::sampling::{Design, Guide, Method};
use crate::reduce::{self, Budget, Reduction, products, quadrature};
use base::error::Result;
use numeric::memo::CacheKey;

/// A solution, and how it came about.
pub struct Solved<'a> {
    pub solution: Solution,
    /// The plan that was followed in the end.
    pub plan: Plan<'a>,
    /// The model, at the fitted values of any parameters, and the key that names it.
    pub model: Model,
    pub key: CacheKey,
    /// AΦ as the solve saw it: on all rows, or on those of a pilot fit to readings.
    pub rows: Option<Arc<Projection>>,
}

impl Solved<'_> {
    /// Names AΦ on all rows.
    pub fn projection_key(&self) -> CacheKey {
        self.key.and((&self.plan.finer, self.plan.factor))
    }

    pub fn factor(&self) -> Option<&Factor> {
        self.rows.as_ref()?.factor.as_ref()
    }

    /// The algorithms that were used, in words.
    pub fn algorithms(&self) -> String {
        self.plan
            .words(self.factor().is_some(), self.solution.fit.algorithm)
    }
}

/// What an attempt has led to.
enum Next<'a> {
    Solved(Box<Solved<'a>>),
    Reweighted(NoiseModel),
    Refined(Plan<'a>),
}

pub fn solve<'a>(
    mut plan: Plan<'a>,
    stated: &Problem,
    request: &Request,
    (cache, first_keys): (&impl Cache, Keys),
) -> Result<Solved<'a>> {
    let mut problem = stated.clone();
    let mut keys = first_keys;
    loop {
        plan = match attempt(plan.clone(), &problem, request, (cache, keys))? {
            Next::Reweighted(noise) => {
                // The weights follow from the readings, and from all that the first fit knew.
                let known = (
                    plan.task.settings.rule,
                    &plan.finer,
                    plan.factor,
                    plan.pilot_rows(),
                );
                keys.model = keys.model.and((keys.data, keys.regularisation, known));
                problem = problem.with_noise(noise)?;
                continue;
            }
            Next::Refined(refined) => refined,
            Next::Solved(solved) => {
                let solution = &solved.solution;
                let revise =
                    |factor| plan.with_better_factor(&solved.model.problem, factor, solution);
                if let Some(revised) = solved.factor().and_then(revise) {
                    plan = revised;
                    continue;
                }
                match plan
                    .with_finer_priors(solution.posterior.noise)
                    .filter(|_| solution.shows_grid)
                {
                    Some(refined) => refined,
                    None => return Ok(*solved),
                }
            }
        };
        // The error of the coarser grid may have passed for noise that grows with the signal.
        (problem, keys) = (stated.clone(), first_keys);
    }
}

fn attempt<'a>(
    plan: Plan<'a>,
    problem: &Problem,
    request: &Request,
    (cache, keys): (&impl Cache, Keys),
) -> Result<Next<'a>> {
    let task = plan.task;
    let on_bases = keys.model.and(&plan.finer);
    let shared = cache.shared(on_bases, || {
        let columns = &problem.operator.columns;
        let finer = plan.finer.as_ref().map(|finer| finer.on(columns));
        Ok(Model::new(problem.clone(), task.basis.on(columns), finer))
    })?;
    // The search for narrow features is done once, and goes with each copy of the operator.
    shared.problem.operator.features();
    let mut model = shared.with_problem(shared.problem.with_data_of(problem));
    let mut key = keys.model;

    let (solution, rows) = match task.reduction {
        Reduction::Sampled(method, budget) => {
            return on_samples(plan, model, (method, budget), request, (cache, keys));
        }
        _ if !task.parametric.parameters.is_empty() => {
            let found = match fitting::solve(&plan, &model, request)? {
                Outcome::Done(found) => found,
                Outcome::Reweighted(noise) => return Ok(Next::Reweighted(noise)),
            };
            let fitted = found.solution.parameters.iter();
            key = key.and(fitted.map(|fitted| fitted.value).collect::<Vec<_>>());
            model = found.model;
            (found.solution, Some(found.projection))
        }
        Reduction::Exact | Reduction::LowRank(_) | Reduction::Iterative => {
            let of_rows = key.and((&plan.finer, plan.factor));
            let rows = cache.shared(of_rows, || match &plan.given {
                Some(given) => products::projection(&model, given.clone()),
                None => reduce::project(&model, plan.factor),
            })?;
            let all_rows = cache.shared(of_rows.and(task.galerkin), || {
                AllRows::new(&model, rows.clone(), task.galerkin)
            })?;
            let assumptions = cache.shared(of_rows.and(keys.regularisation), || {
                Assumptions::for_rows(&model, task.regularisation, &rows, plan.prior_points())
            })?;
            let regulariser = plan.regulariser(assumptions);
            match exact::solve(&model, &all_rows, &regulariser, request)? {
                Outcome::Done(solution) => (solution, Some(rows)),
                Outcome::Reweighted(noise) => return Ok(Next::Reweighted(noise)),
            }
        }
    };
    Ok(Next::Solved(Box::new(Solved {
        solution,
        plan,
        model,
        key,
        rows,
    })))
}

fn on_samples<'a>(
    plan: Plan<'a>,
    model: Model,
    (method, budget): (Method, Budget),
    request: &Request,
    (cache, keys): (&impl Cache, Keys),
) -> Result<Next<'a>> {
    let task = plan.task;
    // The densities follow b too.
    let (density, of_design) = match task.guide {
        Guide::Density(density, key) => (Some(&**density), keys.model.and(key)),
        _ => (None, keys.model),
    };
    let design = cache.shared(of_design.and((keys.data, method)), || {
        Design::new(&model.problem, model.basis().clone(), method, density)
    })?;

    let of_rows = keys.model.and((&plan.finer, plan.pilot_rows()));
    let factorise = |count| {
        let rows = quadrature::project_some_rows(&model, count)?;
        Factorisation::of_pilot(&model.problem, rows)
    };
    let pilot_rows = plan
        .pilot_rows()
        .map(|count| cache.shared(of_rows, || factorise(count)));
    let pilot_rows = match (pilot_rows.transpose(), plan.without_pilot()) {
        // Quadrature may meet a singularity that no sample would.
        (Err(_), Some(plain)) => return Ok(Next::Refined(plain)),
        (rows, _) => rows?,
    };
    let rows = pilot_rows.as_ref().map(|rows| rows.projection.clone());
    let of_assumptions = of_rows.and(keys.regularisation);
    let assumptions = cache.shared(of_assumptions, || {
        let points = plan.prior_points();
        Assumptions::for_samples(&model, task.regularisation, rows.as_deref(), points)
    })?;
    let regulariser = plan.regulariser(assumptions);

    let problem = model.problem.with_seed(request.seed);
    let mut pilot = None;
    let mut noise = None;
    if let Some(rows) = pilot_rows.as_deref() {
        let sum_up = |found: &NoiseEstimate| Pilot::new(&model, found, &regulariser);
        let fit = || exact::examine_once(&problem, rows, &regulariser).map(|found| sum_up(&found));
        pilot = Some(if task.has_readings {
            match exact::examine(&problem, &model.subspace, rows, &regulariser)? {
                Outcome::Reweighted(noise) => return Ok(Next::Reweighted(noise)),
                Outcome::Done(found) => Arc::new(sum_up(noise.insert(found))),
            }
        } else if problem.noise.is_absent() {
            // Exact data give every seed and method the same pilot.
            let asked = (
                task.regularisation.constraint,
                task.settings.confidence,
                task.galerkin,
            );
            cache.shared(of_assumptions.and((keys.data, asked)), fit)?
        } else {
            Arc::new(fit()?)
        });
    }
    // The pilot settles the priors before any sample is drawn.
    if let Some(noise) = pilot.as_ref().and_then(|pilot| pilot.noise_with_grid)
        && let Some(refined) = plan.with_finer_priors(noise)
    {
        return Ok(Next::Refined(refined));
    }

    let sampling = Sampling {
        design,
        budget,
        guide: task.guide,
    };
    let found = (pilot.as_deref(), noise);
    Ok(Next::Solved(Box::new(Solved {
        solution: sampled::solve(&model, &sampling, found, &regulariser, request)?,
        rows: rows.filter(|_| task.has_readings),
        key: keys.model,
        plan,
        model,
    })))
}
