//! τ: the trace of B(βL′L)⁺B′, without the image of what L leaves free.

use crate::conjugate::Setting;
use crate::fourier::Cosines;
use crate::grid::Axis;
use crate::linear::Linear;
use crate::penalty::Quadratic;
use crate::vectors;
use base::error::Result;
use numeric::parallel;
use numeric::stats::mean;
use numeric::tensor::outer_sum;

/// The smoothest cosines make most of τ, so this many along each axis are summed one by one: on a line, in a plane and in space.
const SMOOTHEST: [usize; 3] = [8, 2, 2];

/// `None` unless cosines diagonalise L′L.
pub fn trace(linear: &Linear, beta: f64) -> Result<Option<f64>> {
    let Setting { equation, grid, .. } = linear.setting;
    let pool = linear.setting.vectors;
    let (Quadratic::Identity | Quadratic::Differences(1)) = linear.penalty else {
        return Ok(None);
    };
    if beta == 0.0 {
        return Ok(None);
    }
    let cosines = Cosines::new(grid);
    let penalties = linear.penalty.of_cosines(&cosines);
    let multiples = |axis: Axis| {
        (0..axis.len.min(SMOOTHEST[grid.shape.len() - 1]))
            .map(|k| (k * axis.stride) as f64)
            .collect()
    };
    let smoothest: Vec<usize> = outer_sum(&grid.axes().map(multiples).collect::<Vec<_>>())
        .iter()
        .map(|&k| k as usize)
        .collect();
    let waves = parallel::map(smoothest.len(), |k| {
        let mut wave = pool.lend(grid.len());
        grid.write_cosine(smoothest[k], &mut wave);
        Ok(wave)
    })?;
    let mut images: Vec<_> = waves.iter().map(|_| pool.lend(grid.len())).collect();
    let pairs = waves.iter().zip(&mut images);
    let pairs = pairs.map(|(wave, image)| (&wave[..], &mut image[..]));
    equation.normal(pairs.collect())?;

    // Under differences the constant is free, and its image is taken out of every other.
    let of_constant = vectors::dot(&waves[0], &images[0]);
    let taken = if penalties[0] == 0.0 && of_constant > 0.0 {
        of_constant.recip()
    } else {
        0.0
    };
    let gain = |k: usize| {
        let with_constant = vectors::dot(&waves[k], &images[0]);
        vectors::dot(&waves[k], &images[k]) - taken * with_constant * with_constant
    };
    let penalised = (0..waves.len()).filter(|&k| penalties[smoothest[k]] > 0.0);
    let of_smoothest: f64 = penalised.map(|k| gain(k) / penalties[smoothest[k]]).sum();
    let of_probes = parallel::map(linear.probes.len(), |number| {
        let (mut row, mut coefficients) = (pool.lend(grid.len()), pool.lend(grid.len()));
        row.copy_from_slice(&linear.probes[number].rhs);
        let share = taken * vectors::dot(&row, &waves[0]);
        vectors::add(&mut row, -share, &images[0]);
        cosines.analyse(&row, &mut coefficients);
        smoothest.iter().for_each(|&k| coefficients[k] = 0.0);
        Ok(vectors::sum(row.len(), |range| {
            range
                .filter(|&k| k > 0)
                .map(|k| coefficients[k].powi(2) / penalties[k])
                .sum()
        }))
    })?;
    Ok(Some((of_smoothest + mean(&of_probes)) / beta).filter(|trace| trace.is_finite()))
}
