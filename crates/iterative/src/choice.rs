//! From the smooth solution to the one that was asked for.

use crate::family::{Family, Point};
use crate::linear::Linear;
use crate::options::SPLITTING;
use crate::power::Bands;
use crate::problem::{Choices, Penalty, Rule};
use crate::splitting::Splitting;
use base::error::Result;

/// A solution, less the guess.
pub struct Chosen {
    pub x: Vec<f64>,
    pub point: Point,
    /// Its response to each of a few draws of unit noise; none if it is the smooth solution.
    pub responses: Vec<Vec<f64>>,
    /// Whether the rule found what it looks for.
    pub is_settled: bool,
}

/// `unit` is the variance in which the user's β is measured.
pub fn choose(smooth: &Linear, bands: &Bands, choices: &Choices, unit: f64) -> Result<Chosen> {
    let bounds = choices
        .bounds
        .as_ref()
        .map(|bounds| bounds.less(choices.guess));
    let start = match (choices.rule, &choices.penalty) {
        (Rule::Fixed(beta), _) => beta * unit,
        (_, Penalty::TotalVariation) => {
            SPLITTING.usual_excess * smooth.like_beta_of_total_variation()
        }
        (_, Penalty::Quadratic(_)) => smooth.point.beta,
    };
    if matches!(choices.penalty, Penalty::Quadratic(_)) {
        let mut free = Chosen {
            x: smooth.solution.x.clone(),
            point: smooth.point,
            responses: Vec::new(),
            is_settled: true,
        };
        if choices.rule != Rule::Auto {
            let mut family = smooth.clone();
            let is_settled = search(&mut family, smooth, choices, start)?;
            let responses = family
                .probes
                .into_iter()
                .map(|probe| probe.iterate.x)
                .collect();
            free = Chosen {
                x: family.solution.x,
                point: family.point,
                responses,
                is_settled,
            };
        }
        if bounds.as_ref().is_none_or(|bounds| bounds.hold(&free.x)) {
            return Ok(free);
        }
    }
    let mut family = Splitting::new(smooth, bands, &choices.penalty, bounds.as_ref(), start);
    let is_settled = search(&mut family, smooth, choices, start)?;
    let (x, responses) = family.finish()?;
    Ok(Chosen {
        x,
        point: family.point,
        responses,
        is_settled,
    })
}

/// Leaves the family at the β of the rule, and tells whether the search settled.
fn search(
    family: &mut impl Family,
    smooth: &Linear,
    choices: &Choices,
    start: f64,
) -> Result<bool> {
    let equation = smooth.setting.equation;
    let variance = smooth.variance;
    // The evidence is highest where this is the noise's variance.
    let for_each_parameter = |point: &Point| point.beta * point.penalty / point.parameters.max(0.5);
    match (choices.rule, &choices.penalty) {
        (Rule::Fixed(_), _) => family.solve_at(start).map(|_| true),
        // Stein's estimate of the error in the fit. A quadratic penalty would smooth too little by it.
        (Rule::Auto, Penalty::TotalVariation) => family.find_minimum(start, &|point| {
            point.squares + 2.0 * variance * point.parameters
        }),
        (Rule::Auto, Penalty::Quadratic(_)) => {
            let aim = SPLITTING.bounded_excess * for_each_parameter(&smooth.point);
            let is_settled =
                family.find_root(start, 0.8, &|point| (for_each_parameter(point) / aim).ln())?;
            fit_within_bounds(family, smooth).map(|anew| anew.unwrap_or(is_settled))
        }
        (Rule::Evidence, _) => {
            let variance =
                |point: &Point| smooth.known_variance.unwrap_or(point.variance(equation));
            family.find_root(start, 0.8, &|point| {
                (for_each_parameter(point) / variance(point)).ln()
            })
        }
        (Rule::Gcv, _) => family.find_minimum(start, &|point| {
            point.squares / point.freedom(equation.rows).powi(2)
        }),
        (Rule::Discrepancy, _) => {
            let slope = (smooth.point.parameters / equation.rows).clamp(0.01, 1.0);
            family.find_root(start, slope, &|point| {
                (point.squares / (equation.rows * variance)).ln()
            })
        }
    }
}

/// Lowers β if the bounded solution misses the data and a rougher one would not. Bounds can open directions that the rows
/// hardly see, of which the free solution's β says nothing. Tells whether a search settled, if there was one.
fn fit_within_bounds(family: &mut impl Family, smooth: &Linear) -> Result<Option<bool>> {
    let rows = smooth.setting.equation.rows;
    let first = family.last();
    let of_noise = rows * smooth.variance;
    let tolerated = SPLITTING.missing_bounded;
    let aim = smooth.point.squares.clamp(of_noise, tolerated * of_noise);
    let limit = aim * tolerated.max(1.0 + 2.0 * (2.0 / rows).sqrt());
    if !first.has_converged || first.squares <= limit {
        return Ok(None);
    }
    if family.solve_at(0.01 * first.beta)?.squares > aim {
        return family.solve_at(first.beta).map(|_| None);
    }
    family
        .find_root(0.1 * first.beta, 0.3, &|point| (point.squares / aim).ln())
        .map(Some)
}
