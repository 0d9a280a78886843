use std::sync::Arc;

use super::*;
use crate::model::basis::{Basis, Kind};
use crate::model::field::Field;
use crate::model::projected::Model;
use crate::model::{Noise, Problem};
use crate::reduce::sampling::{self, Design, Grouping, Points};
use crate::solve::{Roughness, Settings};
use crate::testing::{operator, tape};
use numeric::stats::{difference, max_abs};

const REQUEST: Request = Request {
    seed: 1,
    progress: &|_| (),
    solve_at_checkpoints: false,
    recorded: &[],
    draws: 0,
};

/// The kernel is Green's function of u″ with zero ends, so b = (s³ − s)/6 belongs to x = t.
fn model() -> Model {
    let operator = operator("min(s, t) * (max(s, t) - 1)", 1 << 30, 1 << 30);
    let basis = Basis::new(Kind::Linear, &[5], &operator.columns);
    let rhs = Field::Formula("rhs", tape("(s^3 - s) / 6", &["s"]));
    let problem = Problem::new(operator, rhs, None, &Noise::None).unwrap();
    Model::new(problem, basis)
}

fn regulariser(model: &Model, method: &Method) -> Regulariser {
    let zero = Field::Formula("guess", tape("0", &["t"]));
    Regulariser {
        assumptions: Arc::new(
            Belief {
                roughness: PenaltyChoice::Named(Roughness::FirstDifference),
                guess: zero,
            }
            .assumptions(model, method)
            .unwrap(),
        ),
        settings: Settings::PLAIN,
    }
}

fn shared_rows(model: &Model) -> Method {
    let method = sampling::Method {
        degree: None,
        cells: 1,
        grouping: Grouping::Rows,
        galerkin: false,
    };
    Method::Sampled(Sampling {
        design: Arc::new(Design::new(&model.problem, model.basis().clone(), method).unwrap()),
        budget: Budget {
            points: Points::Sobol,
            samples: 1 << 16,
            tolerance: None,
        },
        pilot: None,
    })
}

#[test]
fn both_methods_find_a_closed_form_from_values_alone() {
    let model = model();
    let projection = Arc::new(model.projection().unwrap());
    let exact = Method::Exact(Arc::new(
        Quadrature::new(&model, projection, false).unwrap(),
    ));
    for (method, tolerance) in [(exact, 1e-6), (shared_rows(&model), 0.02)] {
        let solution = solve(&model, &method, &regulariser(&model, &method), &REQUEST).unwrap();
        let errors = difference(&solution.fit.coefficients, &[0.0, 0.25, 0.5, 0.75, 1.0]);
        assert!(max_abs(&errors) < tolerance, "{errors:?}");
    }
}

#[test]
fn checkpoints_are_solved_only_on_request_and_change_nothing() {
    let model = model();
    let [lean, full] = [false, true].map(|solve_at_checkpoints| {
        let request = Request {
            solve_at_checkpoints,
            ..REQUEST
        };
        let method = shared_rows(&model);
        solve(&model, &method, &regulariser(&model, &method), &request).unwrap()
    });
    assert_eq!(lean.fit.coefficients, full.fit.coefficients);
    let solved = [lean, full].map(|solution| {
        let trace = solution.sampled.unwrap().trace;
        trace.into_iter().filter_map(|at| at.coefficients).count()
    });
    assert_eq!(solved, [1, 5]);
}
