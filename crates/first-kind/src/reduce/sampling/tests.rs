use super::*;
use crate::model::basis::{Basis, Kind};
use crate::testing::{dense_system, problem};
use numeric::linalg::{self, Matrix};
use numeric::moments::Moments;

const SIGNED: &str = "sin(7 * s - 4 * t) + 0.3";
const TRIANGULAR: &str = "if(s > t, exp(t - s), 0)";
const DEGREES: [Degree; 4] = [None, Some(0), Some(1), Some(2)];
const GROUPINGS: [(Grouping, Points); 9] = [
    (Grouping::Entry, Points::Random),
    (Grouping::Entry, Points::Sobol),
    (Grouping::Block(2), Points::Random),
    (Grouping::Block(2), Points::Sobol),
    (Grouping::Single, Points::Random),
    (Grouping::Single, Points::Sobol),
    (Grouping::Single, Points::Chain),
    (Grouping::Rows, Points::Random),
    (Grouping::Rows, Points::Sobol),
];

fn design(
    problem: &Problem,
    (kind, size): (Kind, usize),
    (degree, cells): (Degree, usize),
    grouping: Grouping,
    galerkin: bool,
) -> Design {
    let basis = Basis::new(kind, &[size], &problem.operator.columns);
    let method = Method {
        degree,
        cells,
        grouping,
        galerkin,
    };
    Design::new(problem, basis, method, None).unwrap()
}

/// The final estimate, and the estimator that gives its covariance.
fn run_with_estimator<'a>(
    problem: &'a Problem,
    design: &'a Design,
    points: Points,
    samples: u64,
) -> (Estimate, Box<dyn Estimator + 'a>) {
    let mut estimator = estimator(problem, design, points, &Guide::Kernel);
    let mut estimates = estimator.advance(&[10, samples], &|_| ()).unwrap();
    (estimates.pop().unwrap(), estimator)
}

fn run(problem: &Problem, design: &Design, points: Points, samples: u64) -> Estimate {
    run_with_estimator(problem, design, points, samples).0
}

/// The largest error, in standard errors, of the mean over 40 seeds. Unbiased, it is Student's t
/// with 39 degrees of freedom, which exceeds 7 once in 5·10⁷; the 10⁴ entries below then give a
/// false alarm once in 5,000 sets of seeds.
fn worst_error(problem: &Problem, design: &Design, points: Points, planted_bias: f64) -> f64 {
    let size = design.basis.size();
    let exact = dense_system(problem, &design.basis, design.method.galerkin);
    let runs: Vec<_> = (0..40)
        .map(|seed| run(&problem.with_seed(seed), design, points, 1024).entries)
        .collect();
    let errors = entry_order(size, !design.method.galerkin)
        .enumerate()
        .map(|(k, entry)| {
            let seen: Moments = runs
                .iter()
                .map(|entries| entries[k].estimate * (1.0 + planted_bias))
                .collect();
            // Cells with a tiny safeguard probability are never visited here, which hides up to
            // their share.
            (seen.mean - exact[entry]).abs()
                / (seen.variance_of_mean().sqrt() + 3e-6 * exact.norm_max())
        });
    errors.fold(0.0, f64::max)
}

#[test]
fn every_method_is_unbiased_on_awkward_grids() {
    for (kernel, m, n, cells, kind, galerkin) in [
        (SIGNED, 50, 50, 7, Kind::Constant, false),
        (TRIANGULAR, 37, 53, 4, Kind::Constant, false),
        (SIGNED, 5, 5, 100, Kind::Constant, false),
        (SIGNED, 211, 211, 90, Kind::Constant, true),
        (TRIANGULAR, 61, 61, 9, Kind::Linear, false),
        (SIGNED, 44, 44, 3, Kind::Linear, true),
        (SIGNED, 30, 71, 20, Kind::Cosine, false),
    ] {
        let problem = problem(kernel, m, n);
        for (degree, (grouping, points)) in DEGREES
            .into_iter()
            .flat_map(|degree| GROUPINGS.map(|grouping| (degree, grouping)))
        {
            let design = design(&problem, (kind, 5), (degree, cells), grouping, galerkin);
            let worst = worst_error(&problem, &design, points, 0.0);
            assert!(
                worst < 7.0,
                "{kernel}, n = {n}, {kind:?}, {:?}, {points:?}: {worst}",
                design.method
            );
        }
    }
}

#[test]
fn a_planted_bias_of_half_a_percent_is_caught() {
    let problem = problem(TRIANGULAR, 37, 53);
    let basis = (Kind::Constant, 5);
    let design = design(&problem, basis, (Some(1), 4), Grouping::Entry, false);
    assert!(worst_error(&problem, &design, Points::Sobol, 5e-3) > 7.0);
}

/// Over 400 seeds a variance has a relative spread of 7% or less, so a factor 1.5 is over 5
/// standard errors away.
#[test]
fn reported_variances_match_the_spread_over_seeds() {
    let problem = problem("exp(-3 * (s - t)^2)", 1 << 30, 1 << 30);
    let r = [0.5, -1.0, 2.0, 1.0, 0.2];
    for (degree, (grouping, points)) in [None, Some(1)]
        .into_iter()
        .flat_map(|degree| GROUPINGS.map(|grouping| (degree, grouping)))
    {
        let design = design(&problem, (Kind::Constant, 5), (degree, 8), grouping, false);
        let mut entries = [Moments::default(); 20];
        let mut residuals = [Moments::default(); 2];
        let mut stated = [0.0; 3];
        // Under `entry`, the few large weights of a fitted density need more samples to show.
        let samples = if grouping == Grouping::Entry {
            2048
        } else {
            512
        };
        let directions = [[1.0; 5], [1.0, -1.0, 1.0, -1.0, 1.0]];
        for seed in 0..400 {
            let problem = problem.with_seed(seed);
            let (estimate, estimator) = run_with_estimator(&problem, &design, points, samples);
            entries
                .iter_mut()
                .zip(&estimate.entries)
                .for_each(|(seen, entry)| seen.push(entry.estimate));
            let variances = estimate.entries.iter().map(|entry| entry.variance);
            stated[2] += variances.sum::<f64>() / 400.0;
            let residual = numeric::stats::difference(&linalg::apply(&estimate.g, &r), &estimate.c);
            let covariance: Matrix = estimate.replicate_noise(&r).map_or_else(
                || estimator.covariance(&estimate, &r).unwrap(),
                |f| &f * f.transpose(),
            );
            for (k, direction) in directions.iter().enumerate() {
                residuals[k].push(numeric::simd::dot(&residual, direction));
                stated[k] +=
                    numeric::simd::dot(&linalg::apply(&covariance, direction), direction) / 400.0;
            }
        }
        let seen = [
            residuals[0].variance(),
            residuals[1].variance(),
            entries.iter().map(Moments::variance).sum(),
        ];
        for (stated, seen) in stated.into_iter().zip(seen) {
            assert!(
                (1.0 / 1.5..1.5).contains(&(stated / seen)),
                "{degree:?}, {grouping:?}, {points:?}: {stated:e} stated, {seen:e} seen"
            );
        }
    }
}

#[test]
fn recorded_draws_are_the_ones_behind_the_estimate() {
    let problem = problem(SIGNED, 1000, 1000);
    for (grouping, points) in GROUPINGS {
        let design = design(&problem, (Kind::Linear, 5), (Some(2), 12), grouping, false);
        let estimate = run(&problem, &design, points, 700);
        for (entry, statistic) in entry_order(5, true).zip(&estimate.entries) {
            let draws = estimator(&problem, &design, points, &Guide::Kernel)
                .draws(entry, &[10, 700], 1000)
                .unwrap();
            let weights: Moments = draws.iter().map(|draw| draw.weight).collect();
            assert_eq!(weights.count, estimate.samples as f64);
            assert!(
                (weights.mean - statistic.estimate).abs() < 1e-13,
                "{grouping:?}, {points:?}, {entry:?}"
            );
            assert!(
                statistic
                    .bound
                    .is_none_or(|bound| Some(bound) >= statistic.divergence)
            );
        }
    }
}

#[test]
fn samples_that_were_all_zero_are_not_taken_for_certainty() {
    let problem = problem("if(s - t > 0.79, 1, 0) + if(t < 0.2, 1, 0)", 1000, 1000);
    let basis = (Kind::Constant, 5);
    let design = design(&problem, basis, (None, 1), Grouping::Entry, false);
    let estimate = run(&problem, &design, Points::Random, 20);
    let covariance = estimate.covariance(&[1.0; 5], None);
    assert!(estimate.g[(1, 1)] == 0.0 && covariance[(1, 1)] > 1e-3 * covariance[(0, 0)]);
    assert!(estimate.doubtful_share() > 0.5);
}
