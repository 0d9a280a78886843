//! Fits parameters of the formulas, beside the solution.
//!
//! Near given values, a parameter's change acts as one more free term, whose column is the
//! derivative of the data. So Gauss and Newton's steps are quick solves with such terms, and the
//! last is a full one: the parameters' uncertainty enters its bands as that of any term does.

use std::sync::Arc;

use super::exact;
use super::request::Request;
use crate::infer::checks;
use crate::infer::regulariser::Assumptions;
use crate::infer::solution::{Fitted, Solution, State};
use crate::model::Model;
use crate::model::parametric::{Parametric, masses};
use crate::options::CHECKS;
use crate::plan::Plan;
use crate::reduce;
use crate::reduce::all_rows::AllRows;
use crate::reduce::projection::Projection;
use crate::reduce::weighted_rows::{FreeColumns, WeightedRows};
use crate::solve::{Decomposition, Fit, Rule, StandardForm};
use base::error::Result;
use base::setting::FITTED;
use base::warning::{Code, Warning};
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::simd::dot;

/// On a line, the search starts at the best of so many points for each parameter.
const STARTS: usize = 21;
/// Steps of irrational shares of their ranges spread those points evenly.
const SPREADS: [f64; 4] = [
    0.618_033_988_75,
    0.414_213_562_37,
    0.732_050_807_57,
    0.645_751_311_06,
];
const MAX_STEPS: usize = 25;
/// The steps end once they are below this many standard deviations, or this share of the range.
const SETTLED: f64 = 0.5;
const NEGLIGIBLE: f64 = 1e-7;
/// A step is halved, up to so many times, while it makes the fit worse by this much of χ².
const HALVINGS: usize = 4;
const WORSE: f64 = 4.0;

pub struct Fitting<'a> {
    plan: &'a Plan<'a>,
    model: &'a Model,
    parametric: &'a Parametric,
    request: &'a Request<'a>,
}

/// The solution, with the model and the rows at the fitted values.
pub struct Found {
    pub model: Model,
    pub projection: Arc<Projection>,
    pub solution: Solution,
}

/// A quick solve at some values.
struct Trial {
    values: Vec<f64>,
    model: Model,
    projection: Arc<Projection>,
    form: Arc<StandardForm>,
    free: FreeColumns,
    quick: Quick,
}

/// Where the steps have ended.
struct Minimum {
    trial: Trial,
    derivatives: Matrix,
    fitted: Vec<Fitted>,
    is_unsettled: bool,
}

struct Quick {
    weighted: WeightedRows,
    fit: Fit,
    terms: Vec<f64>,
    /// Akaike's criterion, for noise of unknown size.
    cost: f64,
}

impl<'a> Fitting<'a> {
    pub fn new(plan: &'a Plan, model: &'a Model, request: &'a Request) -> Self {
        let parametric = plan.task.parametric;
        Self {
            plan,
            model,
            parametric,
            request,
        }
    }

    pub fn solve(&self) -> Result<Found> {
        let mut minimum = self.descend(self.start()?)?;
        for _ in 0..self.parametric.parameters.len() {
            match self.escape(&minimum.trial)? {
                Some(better) => minimum = self.descend(better)?,
                None => break,
            }
        }
        self.finish(minimum)
    }

    fn descend(&self, mut trial: Trial) -> Result<Minimum> {
        let mut is_undetermined = vec![false; trial.values.len()];
        let mut is_stuck = false;
        let mut steps = 0;
        loop {
            let derivatives = self.derivatives(&trial)?;
            let deviations = self.deviations(&trial, &derivatives, &mut is_undetermined);
            let (fitted, aims) = self.step(&trial, &derivatives, &deviations, &is_undetermined)?;
            let is_small = |k: usize| {
                let least = NEGLIGIBLE * self.parametric.parameters[k].width();
                let allowed = if is_undetermined[k] {
                    0.0
                } else {
                    SETTLED * deviations[k]
                };
                (aims[k] - trial.values[k]).abs() <= least.max(allowed)
            };
            let has_settled = (0..aims.len()).all(is_small);
            let is_far = |k: usize| {
                (aims[k] - trial.values[k]).abs() > CHECKS.unsettled_step * deviations[k]
            };
            if has_settled || is_stuck || steps == MAX_STEPS {
                let is_unsettled = !has_settled
                    && !self.model.problem.noise.is_absent()
                    && (0..aims.len()).any(is_far);
                return Ok(Minimum {
                    trial,
                    derivatives,
                    fitted,
                    is_unsettled,
                });
            }
            steps += 1;
            match self.approach(&trial, aims, &is_undetermined)? {
                Some(next) => trial = next,
                None => is_stuck = true,
            }
        }
    }

    /// In a box, trials are too costly for a search.
    fn start(&self) -> Result<Trial> {
        let parameters = &self.parametric.parameters;
        if self.model.basis().dimension() > 1 {
            return self.trial(self.parametric.middle());
        }
        let spread = |start: usize| {
            let share = |k: usize| (0.5 + start as f64 * SPREADS[k]).fract();
            (0..parameters.len())
                .map(|k| parameters[k].at(share(k)))
                .collect()
        };
        self.best_of((0..STARTS * parameters.len()).map(spread).collect())
    }

    /// A clearly better trial than this local minimum, from moving one parameter across its range.
    /// The starts leave wide gaps among several parameters.
    fn escape(&self, from: &Trial) -> Result<Option<Trial>> {
        let parameters = &self.parametric.parameters;
        if parameters.len() == 1 || self.model.basis().dimension() > 1 {
            return Ok(None);
        }
        let moved = |number: usize| {
            let (k, step) = (number / STARTS, number % STARTS);
            let mut values = from.values.clone();
            values[k] = parameters[k].at((step as f64 + 0.5) / STARTS as f64);
            values
        };
        let best = self.best_of((0..STARTS * parameters.len()).map(moved).collect())?;
        Ok((best.quick.cost < from.quick.cost - WORSE).then_some(best))
    }

    fn best_of(&self, candidates: Vec<Vec<f64>>) -> Result<Trial> {
        let costs = parallel::map(candidates.len(), |k| {
            Ok(self.trial(candidates[k].clone())?.quick.cost)
        })?;
        let best = (0..costs.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        self.trial(candidates[best.unwrap_or(0)].clone())
    }

    fn trial(&self, values: Vec<f64>) -> Result<Trial> {
        let problem = self.parametric.problem_at(&self.model.problem, &values);
        let model = self
            .model
            .with_problem(problem.with_seed(self.request.seed));
        let projection = Arc::new(reduce::project(&model, self.plan.factor)?);
        let regularisation = self.plan.task.regularisation;
        let form = regularisation.standard_form(&model, &projection.own.right_factor)?;
        let free = FreeColumns::of(&model.problem, &projection)?;
        let quick = self.quick(&model, &projection, &form, &free, Rule::Auto)?;
        Ok(Trial {
            values,
            model,
            projection,
            form,
            free,
            quick,
        })
    }

    fn quick(
        &self,
        model: &Model,
        projection: &Projection,
        form: &Arc<StandardForm>,
        free: &FreeColumns,
        rule: Rule,
    ) -> Result<Quick> {
        let problem = &model.problem;
        let weighted = WeightedRows::new(problem, projection, free, None)?;
        let data = projection.data(problem);
        // Wrong values miss the data by more than any stated σ.
        let mut system = weighted.system(problem, &data);
        system.known_noise = false;
        let constrained = self.plan.constrained(form.penalised);
        let fit = Fit::new(Decomposition::new(system, form)?, rule, constrained, None)?;
        let system = &fit.decomposition.system;
        let residuals = fit.decomposition.residuals(&fit.coefficients);
        let misfit = (system.leftover + dot(&residuals, &residuals)).max(f64::MIN_POSITIVE);
        let seen = form.right_factor.apply_transposed(&fit.coefficients);
        Ok(Quick {
            terms: weighted
                .factors
                .terms(&weighted.whiten(problem, &data), &seen),
            cost: system.rows * misfit.ln() + 2.0 * fit.parameters,
            weighted,
            fit,
        })
    }

    fn derivatives(&self, trial: &Trial) -> Result<Matrix> {
        let masses = masses(&trial.model.subspace, &trial.quick.fit.coefficients);
        let (problem, rows) = (&trial.model.problem, &trial.projection.rows);
        let (parametric, terms) = (self.parametric, &trial.quick.terms);
        parametric.derivatives(problem, &trial.values, rows, &masses, terms)
    }

    /// About the standard deviation of each parameter. Those that the data cannot tell are marked,
    /// the worst first, since holding one may settle another.
    fn deviations(
        &self,
        trial: &Trial,
        derivatives: &Matrix,
        is_undetermined: &mut [bool],
    ) -> Vec<f64> {
        let parameters = self.parametric.parameters.iter();
        let widths: Vec<f64> = parameters.map(|parameter| parameter.width()).collect();
        let information = information(trial, &linalg::scale_columns(derivatives, &widths));
        loop {
            let precision = Matrix::from_fn(widths.len(), widths.len(), |i, j| {
                let is_free = !is_undetermined[i] && !is_undetermined[j];
                f64::from(is_free) * information[(i, j)] + 12.0 * f64::from(i == j)
            });
            let covariance = linalg::inverse(&precision);
            let share = |k: usize| covariance[(k, k)].abs().sqrt();
            let doubtful = (0..widths.len())
                .filter(|&k| !is_undetermined[k] && share(k) > CHECKS.undetermined);
            match doubtful.max_by(|&a, &b| share(a).total_cmp(&share(b))) {
                Some(worst) => is_undetermined[worst] = true,
                None => return (0..widths.len()).map(|k| share(k) * widths[k]).collect(),
            }
        }
    }

    /// Which parameters are free here, and the values that the next step aims at.
    fn step(
        &self,
        trial: &Trial,
        derivatives: &Matrix,
        deviations: &[f64],
        is_undetermined: &[bool],
    ) -> Result<(Vec<Fitted>, Vec<f64>)> {
        let parameters = &self.parametric.parameters;
        let mut is_at_bound = vec![false; parameters.len()];
        loop {
            let mut columns = trial.free.names.len()..;
            let mut of = |k: usize| Fitted {
                parameter: parameters[k].clone(),
                value: trial.values[k],
                state: match (is_undetermined[k], is_at_bound[k]) {
                    (true, _) => State::Undetermined,
                    (_, true) => State::AtBound(deviations[k]),
                    _ => State::Free(columns.next().unwrap_or(0)),
                },
            };
            let fitted: Vec<Fitted> = (0..parameters.len()).map(&mut of).collect();
            let free = with_free(&trial.free, derivatives, &fitted);
            let rule = Rule::Fixed(trial.quick.fit.beta);
            let joint = self.quick(&trial.model, &trial.projection, &trial.form, &free, rule)?;
            let aim = |ours: &Fitted| match ours.state {
                State::Free(column) => ours.parameter.clamp(ours.value + joint.terms[column]),
                State::AtBound(_) => ours.value,
                State::Undetermined => ours.parameter.at(0.5),
            };
            let aims: Vec<f64> = fitted.iter().map(aim).collect();
            let is_blocked = |&k: &usize| {
                fitted[k].held_deviation().is_none()
                    && aims[k] == trial.values[k]
                    && parameters[k].bounds.contains(&aims[k])
            };
            match (0..aims.len()).find(is_blocked) {
                Some(k) => is_at_bound[k] = true,
                None => return Ok((fitted, aims)),
            }
        }
    }

    /// The trial at the aims, or some of the way there; `None` if every such step is for the worse.
    fn approach(
        &self,
        from: &Trial,
        mut aims: Vec<f64>,
        is_undetermined: &[bool],
    ) -> Result<Option<Trial>> {
        let is_reset = (0..aims.len()).any(|k| is_undetermined[k] && aims[k] != from.values[k]);
        for _ in 0..=HALVINGS {
            let next = self.trial(aims.clone())?;
            let is_fair = |quick: &Quick| quick.cost <= from.quick.cost + WORSE;
            // The rule may have jumped to another β, which is no fault of the step.
            let at_same_beta = || {
                let rule = Rule::Fixed(from.quick.fit.beta);
                self.quick(&next.model, &next.projection, &next.form, &next.free, rule)
            };
            if is_reset || is_fair(&next.quick) || is_fair(&at_same_beta()?) {
                return Ok(Some(next));
            }
            aims.iter_mut()
                .zip(&from.values)
                .for_each(|(aim, value)| *aim = 0.5 * (*aim + value));
        }
        Ok(None)
    }

    fn finish(&self, minimum: Minimum) -> Result<Found> {
        let Minimum {
            trial,
            derivatives,
            fitted,
            is_unsettled,
        } = minimum;
        let Trial {
            model,
            projection,
            form,
            free,
            ..
        } = trial;
        let deviations: Vec<(usize, f64)> = fitted
            .iter()
            .enumerate()
            .filter_map(|(k, ours)| Some((k, ours.held_deviation()?)))
            .collect();
        let held = Matrix::from_fn(derivatives.nrows(), deviations.len(), |node, k| {
            derivatives[(node, deviations[k].0)] * deviations[k].1
        });
        let prior = (form, &self.plan.task.regularisation.guess);
        let assumptions =
            Assumptions::for_rows(&model, &projection, prior, self.plan.prior_points())?;
        let columns = with_free(&free, &derivatives, &fitted);
        let all_rows = AllRows::with_columns(&model, projection.clone(), false, columns, held)?;
        let regulariser = self.plan.regulariser(Arc::new(assumptions));
        let mut solution = exact::solve(&model, &all_rows, &regulariser, self.request)?;
        let warnings: Vec<Warning> = fitted
            .iter()
            .filter_map(|ours| checks::of_parameter(ours, &solution.terms.estimates))
            .collect();
        solution.warnings.extend(warnings);
        let message =
            format!("the fitted parameters did not settle; narrow their bounds in `{FITTED}`");
        solution
            .warnings
            .extend(is_unsettled.then(|| Code::FitUnsettled.warning(message)));
        solution.parameters = fitted;
        Ok(Found {
            model,
            projection,
            solution,
        })
    }
}

/// The terms, and the derivatives by the parameters that are free.
fn with_free(terms: &FreeColumns, derivatives: &Matrix, fitted: &[Fitted]) -> FreeColumns {
    let mut free = terms.clone();
    for (k, ours) in fitted
        .iter()
        .enumerate()
        .filter(|(_, ours)| ours.held_deviation().is_none())
    {
        free.names.push(ours.parameter.name.clone());
        free.values = faer::concat![[free.values, derivatives.subcols(k, 1)]];
    }
    free
}

/// The precision that the data give to multiples of these columns. What another solution would
/// explain does not count, and nor does a mere rescaling of this one, which only β would resist.
fn information(trial: &Trial, columns: &Matrix) -> Matrix {
    let Quick { weighted, fit, .. } = &trial.quick;
    let problem = &trial.model.problem;
    let own = trial.projection.apply(&fit.coefficients);
    let count = columns.ncols();
    let mut whitened = Matrix::zeros(columns.nrows(), count + 1);
    for k in 0..=count {
        let values = if k == 0 {
            &own[..]
        } else {
            columns.col_as_slice(k - 1)
        };
        whitened.col_as_slice_mut(k).copy_from_slice(
            &weighted
                .factors
                .without_terms(&weighted.whiten(problem, values)),
        );
    }
    let q = &weighted.factors.rest.q;
    let mut along = q.transpose() * &whitened;
    let outside = whitened - q * &along;
    along.resize_with(fit.decomposition.system.data.len(), count + 1, |_, _| 0.0);
    let root = faer::concat![[outside], [fit.decomposition.unexplained(fit.beta, &along)]];
    let triangle = linalg::triangular_factor(
        &(root * faer::Scale((fit.noise * problem.noise.unit()).recip())),
    );
    linalg::gram(triangle.submatrix(1, 1, count, count))
}
