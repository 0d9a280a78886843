use std::sync::Arc;

use proptest::prelude::*;

use super::penalty::{Penalty, Prior};
use super::*;
use crate::model::basis::{Basis, Kind};
use crate::model::space::Space;
use crate::model::subspace::Subspace;
use crate::reduce::system::System;
use numeric::factored::Factored;
use numeric::linalg::{self, Matrix};
use numeric::nnls::NonNegativeSquares;
use numeric::random::Stream;
use numeric::spectral;
use numeric::stats::{difference, max_abs};

fn normal(seed: u64, len: usize) -> Vec<f64> {
    let mut values = vec![0.0; len];
    Stream::new(seed, &[]).fill_normal(&mut values);
    values
}

/// A blur of a bump, with noise of deviation one.
fn blurred(seed: u64, size: usize) -> System {
    let operator = Matrix::from_fn(size, size, |i, j| {
        30.0 / (1.0 + (i as f64 - j as f64).powi(2) / 6.0)
    });
    let truth: Vec<f64> = (0..size)
        .map(|j| (6.0 * j as f64 / size as f64).sin().max(0.0))
        .collect();
    let data = difference(&linalg::apply(&operator, &truth), &normal(seed, size));
    System {
        operator,
        data,
        leftover: 0.0,
        rows: size as f64,
        known_noise: true,
        noise_estimate: None,
        resolution: 1e-14,
        operator_error: 0.0,
    }
}

fn subspace(shape: &[usize]) -> Subspace {
    let space = Space::grid('t', &vec![[0.0, 1.0]; shape.len()], 1200 * 7);
    Subspace::new(Basis::new(Kind::Constant, shape, &space), &space)
}

fn form_for(order: usize, shape: &[usize], right_factor: Factored) -> Arc<StandardForm> {
    let subspace = subspace(shape);
    let prior = Prior {
        penalty: Penalty::new(order, &subspace.basis).unwrap(),
        mean: vec![0.25; right_factor.nrows()],
    };
    Arc::new(StandardForm::new(prior, Arc::new(right_factor), &subspace).unwrap())
}

fn prior(order: usize, size: usize, dimension: usize) -> Arc<StandardForm> {
    let shape = vec![size; dimension];
    form_for(order, &shape, Factored::identity(&shape))
}

/// The blur of twelve numbers, which are broad bumps' sums of a far longer solution; and B itself.
pub fn wide(seed: u64, order: usize, size: usize, dimension: usize) -> (Decomposition, Matrix) {
    let count = size.pow(dimension as u32);
    let bump = |l: usize, k: usize| {
        let across = if dimension > 1 {
            (l % size) as f64 / size as f64 - (k * 5 % 12) as f64 / 11.0
        } else {
            0.0
        };
        (-30.0 * (l as f64 / count as f64 - k as f64 / 11.0).powi(2) - 9.0 * across * across).exp()
            / count as f64
    };
    let right_factor = Matrix::from_fn(count, 12, bump);
    let system = blurred(seed, 12);
    let whole = &system.operator * right_factor.transpose();
    let form = form_for(order, &vec![size; dimension], Factored::dense(right_factor));
    (Decomposition::new(system, &form).unwrap(), whole)
}

#[test]
fn wide_systems_match_the_normal_equations() {
    for (order, size, dimension) in [(0, 60, 1), (1, 60, 1), (2, 60, 1), (1, 8, 2), (2, 8, 2)] {
        let (decomposition, b) = wide(1, order, size, dimension);
        let beta = 0.3;
        let covariance = linalg::inverse(
            &(b.transpose() * &b + dense_penalty(order, size, dimension) * faer::Scale(beta)),
        );
        let gain = &covariance * b.transpose();
        let mean = vec![0.25; b.ncols()];
        let step = linalg::apply(
            &gain,
            &difference(&decomposition.system.data, &linalg::apply(&b, &mean)),
        );
        let mut fit = Fit::new(decomposition, Rule::Fixed(beta), None, None).unwrap();
        fit.propagate(&Matrix::identity(12, 12), &mean).unwrap();
        let posterior: Vec<f64> = (0..b.ncols()).map(|l| covariance[(l, l)].sqrt()).collect();
        let pairs = [
            (difference(&fit.coefficients, &mean), step),
            (fit.spread.deviations(), linalg::row_norms(&gain)),
            (fit.posterior_deviations(), posterior),
        ];
        for (ours, dense) in pairs {
            assert!(
                max_abs(&difference(&ours, &dense)) < 1e-7 * max_abs(&dense),
                "{order}, {dimension}"
            );
        }
        let subspace = subspace(&vec![size; dimension]);
        let distance = DistanceCurve::new(&fit.decomposition, &mean, &subspace).distance(beta);
        assert!((distance / subspace.distance(&fit.coefficients, &mean) - 1.0).abs() < 1e-8);
    }
}

#[test]
fn large_non_negative_solutions_match_the_active_set_method() {
    for (order, size, dimension) in [
        (0, 300, 1),
        (1, 300, 1),
        (2, 300, 1),
        (0, 20, 2),
        (1, 20, 2),
        (2, 20, 2),
    ] {
        for beta in [1e-7, 1e-3, 10.0] {
            let (decomposition, b) = wide(order as u64, order, size, dimension);
            let axes = if order == 0 { 1 } else { dimension };
            let root = spectral::square_root(&dense_penalty(order, size, axes)).unwrap();
            let root = if order == 0 {
                Matrix::identity(b.ncols(), b.ncols())
            } else {
                root.transpose().to_owned()
            } * faer::Scale(f64::sqrt(beta));
            let target = linalg::column(&linalg::apply(&root, &vec![0.25; b.ncols()]));
            let stacked = faer::concat![
                [b, linalg::column(&decomposition.system.data)],
                [root, target]
            ];
            let mut dense = NonNegativeSquares::new(&stacked, vec![0.0; b.ncols()]);
            dense.solve().unwrap();
            let algorithm = match order {
                0 => Algorithm::DualNewton,
                _ => Algorithm::InteriorPoint(usize::MAX),
            };
            let ours = non_negative(decomposition, beta, algorithm).coefficients;
            let apart = max_abs(&difference(&ours, &dense.x)) / max_abs(&dense.x);
            assert!(
                apart < 1e-3 && ours.iter().all(|&x| x >= 0.0),
                "{order}, {dimension}, {beta}: {apart}"
            );
        }
    }
}

pub fn plan(algorithm: Algorithm) -> Constrained {
    Constrained {
        algorithm,
        is_costly: false,
        has_fallback: false,
        has_quick_fallback: false,
        scans_all: true,
        draws: 2,
    }
}

fn non_negative(decomposition: Decomposition, beta: f64, algorithm: Algorithm) -> Fit {
    Fit::new(
        decomposition,
        Rule::Fixed(beta),
        Some(plan(algorithm)),
        None,
    )
    .unwrap()
}

/// L′L, from the stencils.
fn dense_penalty(order: usize, size: usize, dimension: usize) -> Matrix {
    let stencil = [&[1.0][..], &[-1.0, 1.0], &[1.0, -2.0, 1.0]][order];
    let l = Matrix::from_fn(size - order, size, |row, col| {
        *stencil.get(col.wrapping_sub(row)).unwrap_or(&0.0)
    });
    let line = l.transpose() * &l;
    let identity = Matrix::identity(size, size);
    if dimension == 1 {
        line
    } else {
        linalg::kronecker(&line, &identity) + linalg::kronecker(&identity, &line)
    }
}

#[test]
fn solution_gain_and_criteria_match_the_normal_equations() {
    for (order, size, dimension) in [(0, 16, 1), (1, 16, 1), (2, 16, 1), (1, 4, 2), (2, 4, 2)] {
        let prior = prior(order, size, dimension);
        let beta = 7.0;
        let fit = Decomposition::new(blurred(1, 16), &prior).unwrap();
        let b = &fit.system.operator;
        let y = &fit.system.data;
        let gain = linalg::inverse(
            &(b.transpose() * b + dense_penalty(order, size, dimension) * faer::Scale(beta)),
        ) * b.transpose();
        let expected: Vec<f64> =
            linalg::apply(&gain, &difference(y, &linalg::apply(b, &prior.prior.mean)))
                .iter()
                .map(|r| r + 0.25)
                .collect();
        assert!(max_abs(&difference(&fit.solve(beta), &expected)) < 1e-10);
        assert!((&prior.columns * fit.gain(beta) - &gain).norm_max() < 1e-11);
        let residual =
            linalg::column(&difference(&linalg::apply(b, &expected), y)).squared_norm_l2();
        let residual_freedom = 16.0 - (b * &gain).diagonal().column_vector().sum();
        assert!(
            (fit.scan_point(beta).gcv * residual_freedom * residual_freedom / residual - 1.0).abs()
                < 1e-9
        );
    }
}

#[test]
fn curvature_matches_finite_differences() {
    let fit = Decomposition::new(blurred(2, 30), &prior(0, 30, 1)).unwrap();
    let [a, b, c] = [-1e-3f64, 0.0, 1e-3]
        .map(|step| fit.scan_point(2.0 * step.exp()))
        .map(|p| (0.5 * p.residual.ln(), 0.5 * p.penalty.ln()));
    let dx = 0.5 * (c.0 - a.0);
    let dy = 0.5 * (c.1 - a.1);
    let ddx = a.0 - 2.0 * b.0 + c.0;
    let ddy = a.1 - 2.0 * b.1 + c.1;
    assert!(
        (fit.scan_point(2.0).curvature * dx.hypot(dy).powi(3) / (dx * ddy - ddx * dy) - 1.0).abs()
            < 1e-4
    );
}

#[test]
fn every_rule_lands_near_the_best_beta_on_a_well_behaved_problem() {
    let prior = prior(0, 60, 1);
    let truth = (0..60)
        .map(|j| (f64::from(j) / 10.0).sin().max(0.0))
        .collect::<Vec<_>>();
    let fit = Decomposition::new(blurred(3, 60), &prior).unwrap();
    let error = |beta: f64| numeric::stats::rms(&difference(&fit.solve(beta), &truth));
    let best = fit
        .log_betas()
        .iter()
        .map(|log_beta| error(log_beta.exp()))
        .fold(f64::INFINITY, f64::min);
    for rule in [
        Rule::Auto,
        Rule::Evidence,
        Rule::Gcv,
        Rule::Discrepancy,
        Rule::LCurve,
        Rule::Picard,
    ] {
        assert!(error(fit.choose(rule).beta) < 10.0 * best, "{rule:?}");
    }
    assert!((fit.scan_point(fit.choose(Rule::Discrepancy).beta).residual - 60.0).abs() < 1e-6);
}

#[test]
fn a_diverging_iteration_keeps_its_last_sound_iterate() {
    let prior = prior(0, 4, 1);
    let at = |value: f64| {
        Fit::new(
            Decomposition::new(blurred(1, 4), &prior)?,
            Rule::Auto,
            None,
            None,
        )
        .map(|solution| Fit {
            coefficients: vec![value],
            ..solution
        })
    };
    let pass = |map: fn(f64) -> f64| {
        iteration::iterate(50, at(1.0).unwrap(), |last| {
            Ok((at(map(last.coefficients[0]))?, ()))
        })
        .unwrap()
        .0
    };
    let settled = pass(|r| 1.0 + r / 2.0);
    let growing = pass(|r| 1.2 * r);
    assert!(settled.stop == Stop::Converged && (settled.coefficients[0] - 2.0).abs() < 1e-5);
    assert!(
        growing.stop == Stop::Diverged
            && growing.coefficients[0] < 1.5
            && growing
                .warnings
                .last()
                .unwrap()
                .message
                .contains("diverged")
    );
}

#[test]
fn an_error_in_a_later_iteration_is_not_called_divergence() {
    let prior = prior(0, 4, 1);
    let solve = || {
        let decomposition = Decomposition::new(blurred(1, 4), &prior)?;
        Fit::new(decomposition, Rule::Auto, None, None)
    };
    let passes = std::cell::Cell::new(0);
    let pass = |_: &Fit| match passes.replace(1) {
        0 => Ok((solve()?, ())),
        _ => Err(base::error::Error::new("the disk is on fire")),
    };
    let (fit, ()) = iteration::iterate(5, solve().unwrap(), pass).unwrap();
    assert_eq!(fit.stop, Stop::Failed);
    assert!(
        fit.warnings
            .last()
            .unwrap()
            .message
            .ends_with("iterate 1 is kept: the disk is on fire")
    );
}

proptest! {
    #![proptest_config(base::seeded_cases!(100))]

    #[test]
    fn non_negative_solutions_meet_the_optimality_conditions(seed in 0..1000u64, order in 0..3usize, log_beta in -20.0..10.0f64) {
        let prior = prior(order, 24, 1);
        let beta = log_beta.exp();
        let solution = non_negative(Decomposition::new(blurred(seed, 24), &prior).unwrap(), beta, Algorithm::ActiveSet);
        let system = &solution.decomposition.system;
        let r = &solution.coefficients;
        let fit = linalg::apply_transposed(&system.operator, &difference(&linalg::apply(&system.operator, r), &system.data));
        let penalty = linalg::apply(&dense_penalty(order, 24, 1), &difference(r, &prior.prior.mean));
        for l in 0..24 {
            let gradient = fit[l] + beta * penalty[l];
            prop_assert!(r[l] >= 0.0 && gradient > -1e-7 && (r[l] == 0.0 || gradient < 1e-7));
        }
    }
}
