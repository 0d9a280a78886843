//! The summed weight of all paths of one state, from which a chain's estimate gets its scale.

use crate::equation::{Cloud, UNDERFLOW};
use crate::tally::Estimate;
use crate::task::{Target, Task};
use base::error::Result;
use numeric::expr::{self, Section};
use numeric::moments::Moments;
use numeric::random::{Stream, purpose};
use numeric::simd::dot;
use numeric::stats::max_abs;

const BATCH: usize = 2048;

/// The quadrature starts from so many parts. On an infinite axis they grow as sinh does, up to this
/// argument: 600,000 widths of the paths' region.
const PARTS: usize = 32;
const REACH: f64 = 14.0;
/// Sampling takes over from quadrature that is worse than this.
const TOLERABLE_ERROR: f64 = 1e-6;

/// The weight, by adaptive quadrature on a line and otherwise by importance sampling. Also returns
/// the kernel values spent.
pub fn shortest_paths(task: &Task) -> Result<(Estimate, u64)> {
    let on_a_line = (task.equation.dimension() == 1).then(|| by_quadrature(task));
    on_a_line.flatten().map_or_else(|| by_sampling(task), Ok)
}

fn by_quadrature(task: &Task) -> Option<(Estimate, u64)> {
    let equation = task.equation;
    let formula = |text| expr::of_letters(text, &["s", "t", "k", "g"]);
    let source = equation.source.with_formula(0, &formula("t"));
    let (s, size) = match task.target {
        Target::Point(point) => (point[0], formula("if(k == 0, 0, abs(k * g))")),
        Target::Function(_) => (0.0, formula("abs(g)")),
    };
    let section = Section {
        formula: &size
            .with_formula(2, equation.kernel.formula()?)
            .with_formula(3, &source),
        point: vec![s, 0.0],
        input: 1,
    };
    let mut integral = 0.0;
    let mut error = 0.0;
    let mut spent = 0;
    for ends in edges(task, s).windows(2) {
        if window(task, ends) == [0.0; 2] {
            continue;
        }
        let terms = section.integrate([ends[0], ends[1]], UNDERFLOW).ok()?;
        let window = window(task, &terms.positions);
        integral += dot(&terms.values, &window);
        error += terms.error * max_abs(&window);
        spent += terms.values.len() as u64;
    }
    let estimate = Estimate {
        value: integral,
        variance: error * error,
    };
    (error < TOLERABLE_ERROR * integral).then_some((estimate, spent))
}

/// Where the quadrature's parts end. One ends at t = s, where kernels have their kinks.
fn edges(task: &Task, s: f64) -> Vec<f64> {
    let [low, high] = task.equation.domain[0];
    let (middle, width) = task.pilot.region(0);
    let edge = |k: usize| match (high - low).is_finite() {
        true => low + (high - low) * k as f64 / PARTS as f64,
        false => middle + width * (REACH * (2.0 * k as f64 / PARTS as f64 - 1.0)).sinh(),
    };
    let all = (0..=PARTS).map(edge).chain([s, middle]);
    let mut edges: Vec<f64> = all.map(|edge| edge.clamp(low, high)).collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    edges
}

/// The weight of a path that starts at each of these positions, if the whole function is sought.
fn window(task: &Task, positions: &[f64]) -> Vec<f64> {
    let mut inverses = vec![1.0; positions.len()];
    if task.seeks_function() {
        let states = Cloud::of(1, positions.chunks(1));
        task.pilot
            .window
            .inverse_density(&states, &states, &mut inverses);
    }
    inverses.into_iter().map(f64::recip).collect()
}

fn by_sampling(task: &Task) -> Result<(Estimate, u64)> {
    let (origin, proposal) = match task.target {
        Target::Point(point) => (point, &task.pilot.step),
        Target::Function(points) => (&points[0][..], &task.pilot.start),
    };
    let from = Cloud::at(origin, BATCH);
    let mut stream = Stream::new(task.seed, &[purpose::CONSTANT]);
    let mut weights = Moments::default();
    let mut to = from.clone();
    let mut inverse = vec![0.0; BATCH];
    for _ in 0..task.samples().div_ceil(BATCH as u64).max(2) {
        proposal.draw(&from, &mut stream, &mut to, &mut inverse);
        weights.merge(&Moments::of(&integrand(task, &to, &inverse)?));
    }
    Ok((Estimate::of_mean(&weights), weights.count as u64))
}

/// |first link · g| at these states, times `factors`.
fn integrand(task: &Task, states: &Cloud, factors: &[f64]) -> Result<Vec<f64>> {
    let mut first = vec![0.0; factors.len()];
    let mut values = vec![0.0; factors.len()];
    match task.target {
        Target::Point(point) => task.equation.kernel(
            &Cloud::at(point, factors.len()),
            states,
            factors,
            &mut first,
        )?,
        Target::Function(_) => {
            task.pilot
                .window
                .inverse_density(states, states, &mut first);
            first
                .iter_mut()
                .zip(factors)
                .for_each(|(inverse, factor)| *inverse = factor / *inverse);
        }
    }
    task.equation.source(states, &first, &mut values)?;
    Ok(values.into_iter().map(f64::abs).collect())
}
