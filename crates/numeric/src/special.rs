//! The special functions that libm lacks.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::Complex;

const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;
/// Series serve up to this argument, and continued fractions beyond it.
pub(crate) const SERIES_UP_TO: f64 = 1.5;
const SERIES_TERMS: usize = 40;
const FRACTION_TERMS: usize = 120;

/// The exponential integral E₁, which is not real below zero.
pub fn exponential_integral(x: f64) -> f64 {
    if x > SERIES_UP_TO {
        return (-x).exp() * scaled_exponential_integral(x);
    }
    let mut power = 1.0;
    let mut sum = -EULER_GAMMA - x.ln();
    for k in 1..=SERIES_TERMS {
        power *= -x / k as f64;
        sum -= power / k as f64;
    }
    sum
}

/// eˣ E₁(x), beyond the range of the series.
pub(crate) fn scaled_exponential_integral(x: f64) -> f64 {
    let deeper = |tail: f64, k: usize| (k * k) as f64 / (x + (2 * k + 1) as f64 - tail);
    (x + 1.0 - (1..=FRACTION_TERMS).rev().fold(0.0, deeper)).recip()
}

/// C(x) + i S(x), the integral of exp(iπu²/2) from 0 to x.
pub fn fresnel(x: f64) -> Complex<f64> {
    let phase = FRAC_PI_2 * x * x;
    if x.abs() <= SERIES_UP_TO {
        let mut power = Complex::from(x);
        let mut sum = power;
        for k in 1..=SERIES_TERMS {
            power *= Complex::new(0.0, phase / k as f64);
            sum += power / (2 * k + 1) as f64;
        }
        return sum;
    }
    let limit = Complex::new(0.5, 0.5) * x.signum();
    if x.abs() > 1e17 {
        return limit;
    }
    limit - Complex::new(phase.cos(), phase.sin()) * fresnel_amplitude(x)
}

/// Beyond the range of the series, Fresnel's integral falls short of its limit by this times exp(iπx²/2).
pub(crate) fn fresnel_amplitude(x: f64) -> Complex<f64> {
    // The continued fraction of erfc, along the diagonal.
    let level = |k: usize| Complex::new((4 * k + 1) as f64, -PI * x * x);
    let deeper = |tail: Complex<f64>, k: usize| ((2 * k - 1) * 2 * k) as f64 / (level(k) - tail);
    let tail = (1..=FRACTION_TERMS).rev().fold(Complex::from(0.0), deeper);
    x / (level(0) - tail)
}
