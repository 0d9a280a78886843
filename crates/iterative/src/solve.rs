//! The steps of one solve.

use crate::checks::{self, Findings};
use crate::choice::{Chosen, choose};
use crate::conjugate::Setting;
use crate::equation::{Counted, Equation};
use crate::factors::Factors;
use crate::functionals::Errors;
use crate::gram::Gram;
use crate::grid::Grid;
use crate::linear::Linear;
use crate::options::{BAND, CHECKS, FACTORS, SOLVER};
use crate::penalty::Quadratic;
use crate::problem::{Choices, Noise, Penalty, Problem, Rule};
use crate::scatter::{Scatter, Squares};
use crate::smooth::Smooth;
use crate::solution::{Outcome, RowFit, Solution};
use crate::trace::trace;
use crate::vectors::{self, Draws};
use crate::{residuals, weights};
use base::error::Result;
use numeric::linalg;
use numeric::pool::Pool;
use numeric::stats::{band_reach, difference, mean, rms};

/// Weights that follow the signal take two looks, and outliers may hide smaller ones.
const MOST_LOOKS: usize = 4;

/// A constant's image counts if its mean makes this share of its mean square.
const LIKE_A_BLUR: f64 = 0.1;
/// Taking a pedestal off the data leaves this share of them in rounding errors.
const ROUNDING: f64 = 1e-11;

/// The gradients of some functionals, at a solution.
type Gradients<'a> = &'a dyn Fn(&[f64]) -> Vec<Vec<f64>>;

/// Solves the problem or factorises its operator, and counts the products with that or its transpose.
pub fn solve(problem: &Problem, choices: &Choices, gradients: Gradients) -> Result<(Outcome, u64)> {
    let operator = Counted::new(problem.operator);
    if problem.operator.is_from_a_user() {
        checks::require_adjoint(&operator, Draws { seed: choices.seed })?;
    }
    let outcome = match Factors::of_short_side(&operator)? {
        Some(factors) => Outcome::Factored(factors),
        None => {
            let guess = with_level(&operator, problem, choices)?;
            let choices = Choices {
                guess: guess.as_deref().or(choices.guess),
                ..choices.clone()
            };
            iterate(&operator, problem, &choices, gradients)?
        }
    };
    Ok((outcome, operator.products()))
}

/// The guess with the constant that fits the data best, if that is free. A pedestal then changes nothing else.
fn with_level(
    operator: &Counted,
    problem: &Problem,
    choices: &Choices,
) -> Result<Option<Vec<f64>>> {
    if !matches!(choices.penalty.smooth(), Quadratic::Differences(_)) || problem.terms.ncols() > 0 {
        return Ok(None);
    }
    let size = operator.shape().1;
    let image = operator.apply(&vec![1.0; size])?;
    // Where the rows' entries cancel, the data say little of the constant.
    let (sum, squares) = (image.iter().sum::<f64>(), vectors::dot(&image, &image));
    if sum * sum <= LIKE_A_BLUR * squares * image.len() as f64 {
        return Ok(None);
    }
    let mut guess = choices
        .guess
        .map_or_else(|| vec![0.0; size], <[f64]>::to_vec);
    let of_guess = match choices.guess {
        Some(guess) => vectors::dot(&image, &operator.apply(guess)?),
        None => 0.0,
    };
    let level = (vectors::dot(&image, problem.data) - of_guess) / squares;
    vectors::replace(&mut guess, |_, value| value + level);
    Ok(Some(guess))
}

/// Takes smooth solutions until the weights of the rows stand.
fn iterate(
    operator: &Counted,
    problem: &Problem,
    choices: &Choices,
    gradients: Gradients,
) -> Result<Outcome> {
    let grid = Grid::new(problem.shape);
    let draws = Draws { seed: choices.seed };
    let less_guess = match choices.guess {
        Some(guess) => Some(difference(problem.data, &operator.apply(guess)?)),
        None => None,
    };
    let data = less_guess.as_deref().unwrap_or(problem.data);
    let mut signals: Option<Vec<f64>> = None;
    let mut left_out = Vec::new();
    let (rows, size) = operator.shape();
    let may_take_rows = rows <= size.min(FACTORS.most_rows) && rows * size <= FACTORS.most_entries;
    let mut takes_rows = may_take_rows && operator.is_dense();
    let mut may_have_low_rank = true;
    let mut look = 1;
    loop {
        let weights = weights::of(problem, signals.as_deref(), &left_out);
        let mut equation = Equation::new(operator, data, weights, problem.terms)?;
        equation.allow_for_rounding(problem.data, ROUNDING);
        let gram = match takes_rows {
            true => Gram::of_rows(&grid, rows, &|row, out| equation.write_row(row, out))?,
            false => Gram::probe(&equation, &grid, draws)?,
        };
        let setting = Setting {
            equation: &equation,
            grid: &grid,
            gram: &gram,
            vectors: &Pool::default(),
        };
        let penalty = choices.penalty.smooth();
        let mut smooth = Smooth::new(setting, penalty, problem.noise.variance(), draws)?;
        smooth.search(FACTORS.patience)?;
        let point = smooth.linear.point;
        if std::mem::take(&mut may_have_low_rank)
            && (!point.has_converged || point.parameters < FACTORS.few_parameters)
            && let Some(factors) = Factors::of_low_rank(operator, draws)?
        {
            return Ok(Outcome::Factored(factors));
        }
        if !point.has_converged {
            if may_take_rows && !takes_rows {
                takes_rows = true;
                continue;
            }
            smooth.search(SOLVER.most_steps)?;
        }

        if problem.weights.is_some() || problem.noise.follows_the_signal() {
            smooth.heed_stretches(&Grid::new(problem.row_shape))?;
        }

        let needs_signals = look == 1 && problem.noise.follows_the_signal();
        if !needs_signals {
            smooth.polish()?;
        }
        let (residuals, _) = residuals_of(problem, &equation, data, &smooth.linear.solution.x)?;
        let is_blurred = smooth.linear.point.parameters < CHECKS.resolving_share * equation.rows;
        let mut outliers = Vec::new();
        if !needs_signals && look < MOST_LOOKS && choices.rule == Rule::Auto && is_blurred {
            outliers = find_outliers(problem, &equation, &residuals, smooth.linear.variance);
        }
        if !needs_signals && outliers.is_empty() {
            drop((residuals, signals));
            let solution = finish(smooth, problem, data, choices, left_out, gradients)?;
            return Ok(Outcome::Solved(Box::new(solution)));
        }
        signals = Some(difference(problem.data, &residuals));
        left_out.extend(outliers);
        look += 1;
    }
}

/// The data less the fit, and the terms' multiples.
fn residuals_of(
    problem: &Problem,
    equation: &Equation,
    data: &[f64],
    x: &[f64],
) -> Result<(Vec<f64>, Vec<f64>)> {
    let mut residuals = equation.operator.apply(x)?;
    vectors::replace(&mut residuals, |k, fitted| data[k] - fitted);
    let terms = equation.term_coefficients(&residuals);
    if !terms.is_empty() {
        vectors::add(&mut residuals, -1.0, &linalg::apply(problem.terms, &terms));
    }
    Ok((residuals, terms))
}

fn find_outliers(
    problem: &Problem,
    equation: &Equation,
    residuals: &[f64],
    variance: f64,
) -> Vec<usize> {
    if problem.noise == Noise::Absent {
        return Vec::new();
    }
    let mut scaled = equation.scaled(residuals.to_vec());
    // Few counts have a long tail upwards, so their distance is measured in the σ that holds half way.
    if problem.noise == Noise::Counts
        && let Some(weights) = equation.weights()
    {
        vectors::replace(&mut scaled, |k, scaled| {
            scaled / (1.0 + 0.5 * residuals[k].max(0.0) * weights[k]).sqrt()
        });
    }
    // Outliers inflate the estimated noise, and a close fit shrinks the residuals.
    let of_most = residuals::robust_deviation(scaled.len(), |k| scaled[k]);
    let estimated = variance.sqrt().min(CHECKS.most_shrinkage * of_most);
    let known = problem.noise.variance().map(f64::sqrt);
    let deviation = known.unwrap_or(estimated).max(of_most);
    let limit = deviation * ((2.0 * equation.rows.max(1.0).ln()).sqrt() + CHECKS.beyond_peers);
    let peaks = residuals::lone_peaks(&scaled, &Grid::new(problem.row_shape), limit);
    let far = scaled.iter().filter(|scaled| scaled.abs() > limit).count();
    if far as f64 > CHECKS.most_outliers * equation.rows {
        Vec::new()
    } else {
        peaks
    }
}

/// From the last smooth solution, and the rows that it left out.
fn finish(
    mut smooth: Smooth,
    problem: &Problem,
    data: &[f64],
    choices: &Choices,
    left_out: Vec<usize>,
    gradients: Gradients,
) -> Result<Solution> {
    // A term may have taken up all of a constant.
    let operator = smooth.linear.setting.equation.operator;
    let level = || {
        let of_one = rms(&operator.apply(&vec![1.0; operator.shape().1])?);
        Ok(if problem.terms.ncols() > 0 && of_one > 0.0 {
            rms(data) / of_one
        } else {
            0.0
        })
    };
    let scatter = Scatter::new(&mut smooth, level)?;
    let linear = &smooth.linear;
    let Setting { equation, grid, .. } = linear.setting;
    let unit = problem.noise.variance().unwrap_or(1.0);
    let mut chosen = choose(linear, &smooth.bands, choices, unit)?;
    chosen.is_settled &= smooth.is_settled || choices.rule != Rule::Auto;
    let parameters = if chosen.responses.is_empty() {
        scatter.parameters
    } else {
        chosen.point.parameters
    };

    let values = choices.whole(chosen.x.clone());
    let errors = Errors::new(&smooth, &scatter, gradients(&values), &chosen.x)?;
    let (residuals, terms) = residuals_of(problem, equation, data, &chosen.x)?;
    let mut scaled = equation.scaled(residuals.clone());
    let fit = row_fit(problem, linear, &chosen, residuals, &scaled, left_out);

    let shrinkage = residuals::remove_shrinkage(&mut scaled, &equation.data);
    let deviations = scatter.deviations(linear.variance);
    let beta = chosen.point.beta / unit;
    let has_converged =
        chosen.point.has_converged && linear.point.has_converged && scatter.has_converged;
    let mut warnings = checks::of_search(&chosen, beta, has_converged);
    let findings = Findings {
        problem,
        choices,
        smooth: linear,
        chosen: &chosen,
        values: &values,
        deviations: &deviations,
        fit: &fit,
        scaled: &scaled,
        shrinkage,
        has_rough_stretch: smooth.has_rough_stretch,
    };
    warnings.extend(findings.warnings(beta));
    drop(scaled);
    if choices.rule == Rule::Auto && warnings.is_empty() {
        warnings.extend(checks::of_cancellation(operator, &values, problem.data)?);
    }

    let variance = match problem.noise {
        Noise::Absent => 0.0,
        _ => linear.variance,
    };
    Ok(Solution {
        band: band(&values, &linear.solution.x, &deviations, choices),
        efd: (parameters - linear.penalty.free(grid) as f64).max(0.0),
        tau: match choices.penalty {
            Penalty::Quadratic(_) => trace(linear, chosen.point.beta)?,
            Penalty::TotalVariation => None,
        },
        std_errors: std_errors(&chosen, scatter, grid, variance),
        values,
        deviations,
        beta,
        terms,
        errors,
        fit,
        warnings,
    })
}

fn row_fit(
    problem: &Problem,
    linear: &Linear,
    chosen: &Chosen,
    residuals: Vec<f64>,
    scaled: &[f64],
    left_out: Vec<usize>,
) -> RowFit {
    let equation = linear.setting.equation;
    let mut kept = Vec::new();
    if linear.point.parameters < CHECKS.absorbing_share * equation.rows {
        kept = find_outliers(problem, equation, &residuals, linear.variance);
    }
    // A row that was left out has no weight of its own.
    let usual = equation.weights().map_or(1.0, mean);
    let distance = |row: usize| {
        let weight = equation.weights().map(|weights| weights[row]);
        let weight = weight.filter(|&weight| weight > 0.0).unwrap_or(usual);
        (row, residuals[row] * (weight / linear.variance).sqrt())
    };
    let freedom = chosen.point.freedom(equation.rows);
    RowFit {
        variance: linear.variance,
        weights: equation.weights().map(<[f64]>::to_vec),
        reduced_chi_squared: chosen.point.squares / (linear.variance * freedom),
        correlation: residuals::correlation(scaled, &Grid::new(problem.row_shape)),
        are_outliers_left_out: !left_out.is_empty(),
        outliers: left_out.into_iter().chain(kept).map(distance).collect(),
        residuals,
    }
}

/// The band of the `smooth` solution, which lacks the guess, widened to hold the chosen `values`.
fn band(values: &[f64], smooth: &[f64], deviations: &[f64], choices: &Choices) -> Vec<[f64; 2]> {
    let reach = band_reach(choices.confidence);
    let ends = |k: usize| {
        let middle = smooth[k] + choices.guess.map_or(0.0, |guess| guess[k]);
        let [low, high] =
            [-reach, reach].map(|reach| choices.clip(k, middle + reach * deviations[k]));
        let beyond = choices.clip(k, values[k] + BAND.further * (values[k] - middle));
        [
            low.min(values[k]).min(beyond),
            high.max(values[k]).max(beyond),
        ]
    };
    (0..values.len()).map(ends).collect()
}

fn std_errors(chosen: &Chosen, scatter: Scatter, grid: &Grid, variance: f64) -> Vec<f64> {
    let mut variances = match chosen.responses.is_empty() {
        true => scatter.of_noise,
        false => Squares::of(grid.len(), &chosen.responses).variances(grid, scatter.parameters),
    };
    vectors::replace(&mut variances, |_, of_unit| (variance * of_unit).sqrt());
    variances
}
