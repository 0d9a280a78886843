use super::candidate::Candidate;
use super::equations::{Equations, Level};
use super::smoothness::Shape;
use super::*;
use crate::model::basis::{Basis, Kind};
use crate::model::space::Space;
use crate::reduce::system::System;
use numeric::factored::Factored;
use numeric::linalg::{self, Matrix};
use numeric::simd::dot;

#[test]
fn evidence_and_mean_match_the_dense_gaussian_formulas() {
    let basis = Basis::new(Kind::Constant, &[6], &Space::grid('t', &[[0.0, 1.0]], 60));
    let priors = Smoothness::on_own(&basis, &[0.0; 6], &Factored::identity(&[6]), 6);
    let system = System {
        operator: Matrix::from_fn(6, 6, |i, j| (-(i as f64 - j as f64).powi(2) / 3.0).exp()),
        data: vec![1.0, 4.0, 2.0, -1.0, 0.5, 3.0],
        leftover: 0.0,
        rows: 6.0,
        known_noise: true,
        noise_estimate: None,
        resolution: 0.0,
        operator_error: 0.0,
    };
    let equations = Equations::new(&system, &priors, Level::Imposed(1.0));
    let candidate = Candidate::new(&equations, &priors, Shape::USUAL).unwrap();
    let root = priors.functions(&linalg::diagonal(&candidate.deviations));
    for &size in candidate.sizes.iter().take(30) {
        let prior = &root * root.transpose() * faer::Scale(size.ratio);
        let of_data =
            &system.operator * &prior * system.operator.transpose() + Matrix::identity(6, 6);
        let solved = linalg::apply(&linalg::inverse(&of_data), &system.data);
        let log_evidence = -0.5 * (dot(&solved, &system.data) + of_data.determinant().ln());
        assert!((size.log_evidence - log_evidence).abs() < 1e-9);
        let mean = linalg::apply(&(prior * system.operator.transpose()), &solved);
        let ours = linalg::apply(&candidate.directions(&priors), &candidate.coordinates(size));
        assert!(
            ours.iter()
                .zip(mean)
                .all(|(ours, mean)| (ours - mean).abs() < 1e-9)
        );
    }
}
