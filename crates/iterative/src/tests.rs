use numeric::linalg::{self, Matrix};
use numeric::products::{DenseRows, Products};
use numeric::stats::{difference, rms};
use numeric::stored::Storage;

use super::*;
use crate::grid::Grid;
use crate::vectors::{Draw, Draws};

const SIDE: usize = 28;
const SIGMA: f64 = 0.01;

/// A lopsided blur of an image with a step in it, and the same as a dense matrix.
struct Blurred {
    operator: Convolution,
    matrix: Matrix,
    data: Vec<f64>,
}

fn blurred() -> Blurred {
    let stencil = Stencil {
        values: [1.0, 2.0, 1.0, 3.0, 5.0, 2.0, 1.0, 3.0, 2.0]
            .map(|value| value / 20.0)
            .into(),
        shape: vec![3, 3],
        origin: vec![2, 2],
    };
    let operator = Convolution::new(stencil, &[SIDE - 2; 2], &[SIDE; 2]);
    let matrix = Matrix::from_fn((SIDE - 2).pow(2), SIDE * SIDE, |i, j| operator.get(i, j));
    let truth: Vec<f64> = (0..SIDE * SIDE)
        .map(|k| f64::from(k / SIDE + 2 * (k % SIDE) > 40))
        .collect();
    let mut data = linalg::apply(&matrix, &truth);
    linalg::add(
        &mut data,
        SIGMA,
        &Draws { seed: 7 }.normal(Draw::Noise, 0, matrix.nrows()),
    );
    Blurred {
        operator,
        matrix,
        data,
    }
}

fn solved(
    operator: &dyn Products,
    data: &[f64],
    penalty: Penalty,
    beta: f64,
    bounds: Option<[f64; 2]>,
) -> Solution {
    let problem = Problem {
        operator,
        shape: &[SIDE; 2],
        row_shape: &[SIDE - 2; 2],
        data,
        weights: None,
        noise: Noise::Even(Some(SIGMA)),
        terms: &Matrix::new(),
    };
    let bounds = bounds.map(|ends| {
        let [lower, upper] = ends.map(|end| vec![end; SIDE * SIDE].into());
        Bounds { lower, upper }
    });
    let choices = Choices {
        penalty,
        guess: None,
        bounds,
        rule: Rule::Fixed(beta),
        confidence: 0.95,
        seed: 1,
    };
    match solve(&problem, &choices, &|x| vec![vec![1.0; x.len()]])
        .unwrap()
        .0
    {
        Outcome::Solved(solution) => *solution,
        Outcome::Factored(_) => panic!("a blur has no low rank"),
    }
}

/// The differences of some order along each axis, written out.
fn differences(stencil: &[f64]) -> [Matrix; 2] {
    let along = Matrix::from_fn(SIDE + 1 - stencil.len(), SIDE, |i, j| {
        j.checked_sub(i)
            .and_then(|k| stencil.get(k))
            .copied()
            .unwrap_or(0.0)
    });
    let same = Matrix::identity(SIDE, SIDE);
    [
        linalg::kronecker(&along, &same),
        linalg::kronecker(&same, &along),
    ]
}

/// efd and τ are off by 1.5% and 15% for a usual seed.
#[test]
fn quadratic_penalties_give_the_dense_solution_and_its_measures() {
    let Blurred {
        operator,
        matrix,
        data,
    } = blurred();
    let by_rows = DenseRows(matrix.transpose().to_owned());
    let beta = 30.0;
    for (penalty, stencil, free) in [
        (Quadratic::Identity, &[0.5f64.sqrt()][..], 0.0),
        (Quadratic::Differences(1), &[-1.0, 1.0], 1.0),
        (Quadratic::Differences(2), &[1.0, -2.0, 1.0], 4.0),
    ] {
        let [down, across] = differences(stencil).map(|along| linalg::gram(along.as_ref()));
        let prior = (down + across) * faer::Scale(beta * SIGMA * SIGMA);
        let gain = linalg::inverse(&(linalg::gram(matrix.as_ref()) + &prior)) * matrix.transpose();
        let (exact, efd) = (
            linalg::apply(&gain, &data),
            (&gain * &matrix).diagonal().column_vector().sum() - free,
        );
        let std_errors: Vec<f64> = linalg::row_norms(&gain)
            .iter()
            .map(|norm| SIGMA * norm)
            .collect();
        for products in [&operator as &dyn Products, &by_rows] {
            let ours = solved(
                products,
                &data,
                Penalty::Quadratic(penalty.clone()),
                beta,
                None,
            );
            assert!(rms(&difference(&ours.values, &exact)) < 0.1 * rms(&ours.deviations));
            assert!(
                (ours.efd / efd - 1.0).abs() < 0.05,
                "{} against {efd}",
                ours.efd
            );
            assert!((rms(&ours.std_errors) / rms(&std_errors) - 1.0).abs() < 0.15);
            if free == 0.0 {
                let tau = matrix.squared_norm_l2() / (beta * SIGMA * SIGMA);
                assert!((ours.tau.unwrap() / tau - 1.0).abs() < 0.25);
            }
        }
    }
}

/// Condat's primal-dual method, for long enough to be exact.
fn least_variation(
    Blurred { matrix, data, .. }: &Blurred,
    weight: f64,
    [low, high]: [f64; 2],
) -> Vec<f64> {
    let (normal, pull) = (
        numeric::sparse::Builder::of_columns(&linalg::gram(matrix.as_ref())).finish(),
        linalg::apply_transposed(matrix, data),
    );
    let next = |k: usize| {
        [
            (k + SIDE < SIDE * SIDE).then_some(k + SIDE),
            (k % SIDE + 1 < SIDE).then_some(k + 1),
        ]
    };
    let (mut x, mut duals, mut slope) = (
        vec![0.0; pull.len()],
        vec![[0.0; 2]; pull.len()],
        vec![0.0; pull.len()],
    );
    for _ in 0..6000 {
        normal.apply(&x, &mut slope).unwrap();
        for (k, dual) in duals.iter().enumerate() {
            for (other, dual) in next(k)
                .into_iter()
                .zip(dual)
                .filter_map(|(other, dual)| Some((other?, dual)))
            {
                slope[other] += dual;
                slope[k] -= dual;
            }
        }
        let new: Vec<f64> = (0..x.len())
            .map(|k| (x[k] - slope[k] + pull[k]).clamp(low, high))
            .collect();
        let ahead = |k: usize| 2.0 * new[k] - x[k];
        for (k, dual) in duals.iter_mut().enumerate() {
            let moved: [f64; 2] = std::array::from_fn(|axis| {
                dual[axis] + 0.05 * next(k)[axis].map_or(0.0, |other| ahead(other) - ahead(k))
            });
            *dual = moved.map(|part| part * (weight / moved[0].hypot(moved[1])).min(1.0));
        }
        x = new;
    }
    x
}

#[test]
fn total_variation_and_bounds_find_the_minimum() {
    let (problem, beta) = (blurred(), 60.0);
    let objective = |x: &[f64]| {
        let residuals = difference(&linalg::apply(&problem.matrix, x), &problem.data);
        residuals
            .iter()
            .map(|residual| (residual / SIGMA).powi(2))
            .sum::<f64>()
            + beta * Penalty::TotalVariation.of(&Grid::new(&[SIDE; 2]), x)
    };
    for bounds in [[f64::NEG_INFINITY, f64::INFINITY], [0.0, 0.99]] {
        let exact = least_variation(&problem, 0.5 * beta * SIGMA * SIGMA, bounds);
        let ours = solved(
            &problem.operator,
            &problem.data,
            Penalty::TotalVariation,
            beta,
            Some(bounds),
        );
        assert!((objective(&ours.values) / objective(&exact) - 1.0).abs() < 2e-3);
        assert!(rms(&difference(&ours.values, &exact)) < 0.1 * rms(&ours.deviations));
        assert!(
            ours.band
                .iter()
                .zip(&ours.values)
                .all(|(&[low, high], &value)| [bounds[0], low, value, high, bounds[1]].is_sorted())
        );
    }
}

#[test]
fn factors_give_back_an_operator_of_low_rank() {
    let matrix = Matrix::from_fn(700, 600, |i, j| (-1e-5 * (i * j) as f64).exp());
    let by_rows = DenseRows(matrix.transpose().to_owned());
    let operator = equation::Counted::new(&by_rows);
    let Factors {
        on_rows,
        on_columns,
        ..
    } = Factors::of_low_rank(&operator, Draws { seed: 1 })
        .unwrap()
        .unwrap();
    assert!(
        (on_rows.unwrap() * on_columns.unwrap().transpose() - &matrix).norm_l2()
            < 1e-7 * matrix.norm_l2()
    );
    assert!(operator.products() < 60);
    let blur = blurred().operator;
    assert!(
        Factors::of_low_rank(&equation::Counted::new(&blur), Draws { seed: 1 })
            .unwrap()
            .is_none()
    );
}
