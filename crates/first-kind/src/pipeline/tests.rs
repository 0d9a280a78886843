use std::sync::Arc;

use super::*;
use crate::infer::solution::Solution;
use crate::model::basis::{Ends, Kind, Outline};
use crate::model::field::Field;
use crate::model::parametric::Parametric;
use crate::model::{Noise, Problem};
use crate::plan::{Plan, Task};
use crate::reduce::sampling::{Grouping, Method, Points};
use crate::reduce::{Budget, Reduction};
use crate::solve::{Constraint, PenaltyChoice, Regularisation, Roughness, Rule, Settings};
use crate::testing::{operator, tape};
use base::error::Result;
use numeric::memo::CacheKey;
use numeric::stats::{difference, max_abs};

const REQUEST: Request = Request {
    seed: 1,
    progress: &|_| (),
    solve_at_checkpoints: false,
    recorded: &[],
    draws: 0,
};

const SHARED_ROWS: Reduction = Reduction::Sampled(
    Method {
        degree: None,
        cells: 1,
        grouping: Grouping::Rows,
        galerkin: false,
    },
    Budget {
        points: Points::Sobol,
        samples: 1 << 16,
        tolerance: None,
    },
);

struct Forgetful;

impl Cache for Forgetful {
    fn shared<T>(&self, _: CacheKey, build: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        build().map(Arc::new)
    }
}

/// The kernel is Green's function of u″ with zero ends, so b = (s³ − s)/6 belongs to x = t.
fn solution(reduction: Reduction, request: &Request) -> Solution {
    let operator = operator("min(s, t) * (max(s, t) - 1)", 1 << 30, 1 << 30);
    let rhs = Field::Formula("rhs", tape("(s^3 - s) / 6", &["s"]));
    let problem = Problem::new(operator.clone(), rhs, None, &Noise::None).unwrap();
    let task = Task {
        guide: &crate::reduce::sampling::Guide::Kernel,
        operator: &problem.operator,
        noise: &Noise::None,
        has_readings: false,
        parametric: &Parametric {
            parameters: Vec::new(),
            terms: Vec::new(),
            operator,
        },
        basis: &Outline {
            kind: Kind::Linear,
            shape: vec![5],
            ends: Ends::Free,
        },
        reduction,
        galerkin: false,
        regularisation: &Regularisation {
            spikes: None,
            bounds: None,
            penalty: PenaltyChoice::Named(Roughness::FirstDifference),
            guess: Field::constant(0.0),
            constraint: Constraint::Free,
        },
        settings: Settings {
            rule: Rule::Auto,
            weighted: true,
            iterations: 1,
            confidence: 0.95,
        },
    };
    let [model, data, regularisation] = [CacheKey::of(""); 3];
    let keys = Keys {
        model,
        data,
        regularisation,
    };
    let solved = solve(Plan::new(task), &problem, request, (&Forgetful, keys));
    solved.unwrap().solution
}

#[test]
fn both_methods_find_a_closed_form_from_values_alone() {
    for (reduction, tolerance) in [(Reduction::Exact, 1e-6), (SHARED_ROWS, 0.02)] {
        let fit = solution(reduction, &REQUEST).fit;
        let errors = difference(&fit.coefficients, &[0.0, 0.25, 0.5, 0.75, 1.0]);
        assert!(max_abs(&errors) < tolerance, "{errors:?}");
    }
}

#[test]
fn checkpoints_are_solved_only_on_request_and_change_nothing() {
    let [lean, full] = [false, true].map(|solve_at_checkpoints| {
        let request = Request {
            solve_at_checkpoints,
            ..REQUEST
        };
        solution(SHARED_ROWS, &request)
    });
    assert_eq!(lean.fit.coefficients, full.fit.coefficients);
    let solved = [lean, full].map(|solution| {
        let trace = solution.sampled.unwrap().trace;
        trace.into_iter().filter_map(|at| at.coefficients).count()
    });
    assert_eq!(solved, [1, 5]);
}
