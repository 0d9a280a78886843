use super::*;
use crate::model::Noise;
use crate::model::basis::Kind;
use crate::model::field::Field;
use crate::model::operator::kernel::Kernel;
use crate::model::operator::{Operator, Source};
use crate::testing::{dense_basis, dense_operator, kinds, problem};
use numeric::linalg::Matrix;

/// A problem on all of its rows.
fn listed(kernel: &str, m: u64, n: u64) -> Problem {
    let rhs = Field::Values(vec![1.0; m as usize].into());
    Problem::new(problem(kernel, m, n).operator, rhs, None, &Noise::None).unwrap()
}

/// The relative error of a factor against dense sums, and the error that it claims.
fn errors(problem: &Problem, kind: Kind, tolerance: f64) -> (f64, f64) {
    let basis = Basis::new(kind, &[60], &problem.operator.columns);
    let goal = Goal {
        tolerance,
        has_fallback: false,
        most_rank: 1024,
        glances: false,
    };
    let projection = project(problem, &basis, None, &goal).unwrap().unwrap();
    let a = dense_operator(&problem.operator);
    let dense: Matrix = &a * dense_basis(&basis, a.ncols());
    let ours = projection
        .own
        .on_basis(Matrix::clone(&projection.own.on_rows));
    (
        (ours - &dense).norm_l2() / dense.norm_l2(),
        projection.roughness(),
    )
}

#[test]
fn factors_meet_their_tolerance_against_dense_sums() {
    for kernel in [
        "exp(-30 * s * t)",
        "exp(-(s - t)^2 / 0.004)",
        "if(t < 0.37, cos(9 * s * t), 1 + s)",
    ] {
        for kind in kinds() {
            for (n, tolerance) in [(200, 1e-4), (2999, 1e-4), (2999, 1e-10)] {
                let (real, claimed) = errors(&listed(kernel, 700, n), kind, tolerance);
                assert!(
                    claimed <= tolerance && real <= 1.5 * tolerance,
                    "{kernel}: {real}, {claimed}"
                );
            }
        }
    }
}

#[test]
fn a_feature_that_two_rows_see_is_found() {
    let kernel = "exp(-s * t) + if(abs(s - 0.4) < 0.0005, 0.3 * exp(-(t - 0.8)^2 / 1e-5), 0)";
    let (real, claimed) = errors(&listed(kernel, 2000, 2999), Kind::Constant, 1e-6);
    assert!(claimed <= 1e-6 && real < 2e-6, "{real}, {claimed}");
}

#[test]
fn a_ridge_is_given_up_however_narrow() {
    for ridge in ["s - t", "0.3 + 0.5 * s - t"] {
        let kernel = format!("exp(-s * t) + 1e5 * exp(-({ridge})^2 / 1e-13)");
        let problem = listed(&kernel, 500, 1 << 40);
        let basis = Basis::new(Kind::Constant, &[60], &problem.operator.columns);
        let goal = Goal {
            tolerance: 1e-4,
            has_fallback: true,
            most_rank: 64,
            glances: false,
        };
        assert!(
            project(&problem, &basis, None, &goal).unwrap().is_none(),
            "{ridge}"
        );
    }
}

/// Nothing but the check of every row can find this one, since a function cannot be searched.
#[test]
fn a_feature_that_a_function_hides_in_one_row_counts_in_the_error() {
    struct Hiding;
    impl Kernel for Hiding {
        fn evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) {
            for ((out, s), t) in out.iter_mut().zip(s[0]).zip(t[0]) {
                let is_hidden = (s - 0.4002).abs() < 0.0002 && (t - 0.8).abs() < 0.0005;
                *out = (-s * t).exp() + f64::from(is_hidden);
            }
        }
    }
    let mut problem = listed("1", 2000, 2999);
    let Operator { rows, columns, .. } = problem.operator;
    problem.operator = Operator::new(Source::Kernel(Arc::new(Hiding)), rows, columns);
    let (real, claimed) = errors(&problem, Kind::Constant, 1e-6);
    assert!(real <= 1.5 * claimed, "{real}, {claimed}");
}
