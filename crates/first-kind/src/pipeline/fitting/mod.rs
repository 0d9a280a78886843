//! Fits parameters of the formulas, beside the solution.
//!
//! The search goes by the evidence of the smooth priors, on their finer basis: on the user's own, its error would
//! look like information. In the last solve a parameter that is well determined acts as one more free term, whose
//! column is the derivative of the data. So its uncertainty enters the bands as that of any term does.

mod search;
mod trial;

use std::sync::Arc;

use self::search::Minimum;
use self::trial::{Trials, further_end};
use super::exact::{self, Outcome};
use super::request::Request;
use crate::infer::posterior::Shapes;
use crate::infer::regulariser::Assumptions;
use crate::infer::solution::{Fitted, Solution, State};
use crate::infer::{checks, spikes};
use crate::model::Model;
use crate::model::parametric::Parametric;
use crate::options::FITTING;
use crate::plan::Plan;
use crate::reduce::all_rows::AllRows;
use crate::reduce::projection::Projection;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::stats::normal_reach;

/// The standard deviation of an even distribution, over the distance to its end.
const EVEN: f64 = 0.58;

/// The solution, with the model and the rows at the fitted values.
pub struct Found {
    pub model: Model,
    pub projection: Arc<Projection>,
    pub solution: Solution,
    /// Whether spikes or steps explain the data at those values better than a smooth solution.
    is_sharp: bool,
}

/// Trials under x ≥ 0, or with sharp solutions, are dear. So the search has those only where a first one shows the need.
pub fn solve(plan: &Plan, model: &Model, request: &Request) -> Result<Outcome<Found>> {
    let shapes = plan.shapes();
    if shapes.spikes.is_some() {
        return search_and_solve(plan, model, request, shapes);
    }
    let first = match search_and_solve(plan, model, request, Shapes::SMOOTH)? {
        Outcome::Done(first) => first,
        reweighted => return Ok(reweighted),
    };
    let is_rejected = |found: &Found| found.solution.posterior.failed_fit.is_some();
    // Priors are refined for sharp solutions too, and a search for those can fail.
    let may_be_sharp = (first.is_sharp || plan.is_refined()) && model.basis().dimension() == 1;
    if !(may_be_sharp || is_rejected(&first)) {
        return Ok(Outcome::Done(first));
    }
    let shapes = Shapes {
        may_be_sharp,
        ..shapes
    };
    Ok(match search_and_solve(plan, model, request, shapes)? {
        Outcome::Done(second) if is_rejected(&second) => Outcome::Done(first),
        second => second,
    })
}

fn search_and_solve(
    plan: &Plan,
    model: &Model,
    request: &Request,
    shapes: Shapes,
) -> Result<Outcome<Found>> {
    let seeded = model.with_problem(model.problem.with_seed(request.seed));
    let stated = Trials::new(plan, &seeded, plan.task.parametric, shapes)?;
    let continuum = continuum(&stated);
    let mut trials = match &continuum {
        Some((model, parametric)) => Trials::new(plan, model, parametric, shapes)?,
        None => stated.clone(),
    };
    let rise = FITTING.caution * normal_reach(plan.task.settings.confidence).powi(2);
    let mut minimum = search::minimise(&mut trials, rise)?;
    let is_sharp = !shapes.may_be_sharp && trials.is_sharp(&minimum.trial)?;
    let fitted = describe(&trials, &minimum, rise.sqrt());
    if fitted.iter().any(|ours| ours.is_undetermined) {
        let share =
            |ours: &Fitted| (ours.value - ours.parameter.bounds[0]) / ours.parameter.width();
        minimum.trial = trials.at(fitted.iter().map(share).collect(), Some(&minimum.trial))?;
        minimum.parabola = trials.parabola(&minimum.trial)?;
    }

    let mut free = minimum.trial.rows.free.clone();
    let mut held = Matrix::zeros(minimum.parabola.derivatives.nrows(), 0);
    let mut spikes_at_ends = Vec::new();
    for (k, ours) in fitted.iter().enumerate() {
        if let State::Held(_) = ours.state {
            let change = trials.change(&minimum.trial, k, minimum.intervals[k])?;
            held = faer::concat![[held, linalg::column(&change) * faer::Scale(EVEN)]];
            if shapes.spikes.is_some() {
                for end in minimum.intervals[k] {
                    let mut shares = minimum.trial.shares.clone();
                    shares[k] = end;
                    let at_end = trials.at(shares, Some(&minimum.trial))?;
                    spikes_at_ends.push(at_end.glance.best.bodies);
                }
            }
        } else {
            free.names.push(ours.parameter.name.clone());
            free.values = faer::concat![[free.values, minimum.parabola.derivatives.subcols(k, 1)]];
        }
    }
    if continuum.is_some() {
        minimum.trial = stated.at(minimum.trial.shares, None)?;
    }
    let model = minimum.trial.model;
    let projection = minimum.trial.rows.projection;
    let regularisation = plan.task.regularisation;
    let assumptions =
        Assumptions::for_rows(&model, regularisation, &projection, plan.prior_points())?;
    let all_rows = AllRows::with_columns(&model, projection.clone(), false, free, held)?;
    let regulariser = plan.regulariser(Arc::new(assumptions));
    let mut solution = match exact::solve(&model, &all_rows, &regulariser, request)? {
        Outcome::Done(solution) => solution,
        Outcome::Reweighted(noise) => return Ok(Outcome::Reweighted(noise)),
    };
    solution
        .warnings
        .extend(fitted.iter().filter_map(checks::of_parameter));
    if !model.problem.noise.is_absent() {
        let doubt = checks::of_search(minimum.is_settled, fitted.len(), &solution.warnings);
        solution.warnings.extend(doubt);
    }
    let columns = &model.problem.operator.columns;
    for bodies in spikes_at_ends {
        spikes::allow_for(&mut solution.spikes, &bodies, columns);
    }
    solution.parameters = fitted;
    Ok(Outcome::Done(Found {
        model,
        projection,
        solution,
        is_sharp,
    }))
}

/// A sum over a singular kernel jumps as a parameter moves the singularity past its terms. So where those stand for a
/// continuum, the search has far more of them.
fn continuum(trials: &Trials) -> Option<(Model, Parametric)> {
    let [least, many] = FITTING.continuum;
    let plan = trials.plan;
    let mut parametric = trials.parametric.clone();
    let [axis] = &mut parametric.operator.columns.axes[..] else {
        return None;
    };
    let may_jump = !trials.parametric.operator.is_stored() && trials.is_in_kernel.contains(&true);
    if !((least..many).contains(&axis.count) && may_jump && trials.model.problem.has_readings()) {
        return None;
    }
    axis.count = many;
    let columns = &parametric.operator.columns;
    let problem = parametric.problem_at(&trials.model.problem, &parametric.middle());
    let finer = plan.finer.as_ref().map(|finer| finer.on(columns));
    let model = Model::new(problem, plan.task.basis.on(columns), finer);
    Some((model, parametric))
}

/// A parameter is free in the last solve if its profile is about the parabola. `reach` is that of its interval.
fn describe(trials: &Trials, minimum: &Minimum, reach: f64) -> Vec<Fitted> {
    let covariance = linalg::inverse(&minimum.parabola.precision);
    let mut columns = trials.parametric.terms.len()..;
    let mut of = |k: usize| {
        let parameter = &trials.parametric.parameters[k];
        let [low, high] = minimum.intervals[k];
        let is_at_bound = [0.0, 1.0].contains(&minimum.trial.shares[k]);
        let is_undetermined = high - low > FITTING.undetermined[usize::from(is_at_bound)];
        let share = if is_undetermined {
            0.5 * (low + high)
        } else {
            minimum.trial.shares[k]
        };
        let deviations = [share - low, high - share].map(|distance| distance / reach);
        let is_like_parabola = |deviation: &f64| {
            (deviation / covariance[(k, k)].sqrt()).ln().abs() < FITTING.like_parabola.ln()
        };
        let is_free = high - low < FITTING.nearly_linear
            && low > 0.0
            && high < 1.0
            && deviations.iter().all(is_like_parabola);
        let at = |share: f64| parameter.clamp(parameter.at(share));
        Fitted {
            state: match is_free {
                true => State::Free(columns.next().unwrap_or(0)),
                false => State::Held(
                    EVEN * parameter.width() * (further_end(share, [low, high]) - share),
                ),
            },
            is_undetermined,
            value: at(share),
            interval: [low, high].map(at),
            parameter: parameter.clone(),
        }
    };
    (0..minimum.intervals.len()).map(&mut of).collect()
}
