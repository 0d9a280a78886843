//! Directions that neither the penalty nor the rows see, such as a constant beside a constant term.

use crate::conjugate::Setting;
use crate::grid::Axis;
use crate::penalty::Quadratic;
use crate::vectors;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::spectral::symmetric_eigen;
use numeric::stats::max_abs;
use numeric::tensor::{combinations, outer_product};

/// A direction with less than this share of the largest gain is not seen.
const LEAST_GAIN: f64 = 1e-12;

/// An orthonormal basis of the unseen directions.
pub fn directions(setting: Setting, penalty: &Quadratic) -> Result<Vec<Vec<f64>>> {
    let Setting { grid, gram, .. } = setting;
    let order = match *penalty {
        Quadratic::Differences(order) => order,
        // It sees the constant, but no spectrum tells how large a mean is.
        Quadratic::Identity => 1,
        _ => return Ok(Vec::new()),
    };
    if gram.sees_constant && order == 1 {
        return Ok(Vec::new());
    }
    let along = |(axis, power): (Axis, usize)| {
        let line: Vec<f64> = (0..axis.len)
            .map(|k| (k as f64 - 0.5 * (axis.len - 1) as f64).powi(power as i32))
            .collect();
        let length = vectors::dot(&line, &line).sqrt();
        line.iter().map(|value| value / length).collect()
    };
    let polynomial =
        |powers: Vec<usize>| outer_product(&grid.axes().zip(powers).map(along).collect::<Vec<_>>());
    let free: Vec<Vec<f64>> = combinations(grid.shape.iter().map(|&len| len.min(order)).collect())
        .map(polynomial)
        .collect();
    let images = free
        .iter()
        .map(|direction| setting.equation.apply(direction))
        .collect::<Result<Vec<_>>>()?;
    let product = |i: usize, j: usize| vectors::dot(&images[i], &images[j]);
    let (gains, mixtures) = symmetric_eigen(&Matrix::from_fn(free.len(), free.len(), product))?;
    let mixed = |k: usize| {
        let mut direction = vec![0.0; grid.len()];
        free.iter()
            .zip(mixtures.col_as_slice(k))
            .for_each(|(part, &share)| linalg::add(&mut direction, share, part));
        direction
    };
    let least = LEAST_GAIN * max_abs(&gram.gains);
    Ok((0..gains.len())
        .filter(|&k| gains[k] <= least)
        .map(mixed)
        .collect())
}

/// Takes these directions out of a vector, and returns its share of each.
pub fn remove(directions: &[Vec<f64>], values: &mut [f64]) -> Vec<f64> {
    let take = |direction: &Vec<f64>| {
        let share = vectors::dot(direction, values);
        vectors::add(values, -share, direction);
        share
    };
    directions.iter().map(take).collect()
}
