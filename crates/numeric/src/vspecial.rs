//! Special functions on vectors, good to about 10⁻¹⁴ of their size; or of their amplitude, where they oscillate.
//!
//! On each of one or two ranges, a function is an elementary factor times a smooth one. The Chebyshev series of that
//! is fitted at first use to the scalar function, so there are no tables of coefficients here.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::LazyLock;

use nalgebra::Complex;

use crate::simd::{Select, Simd, SimdBase, SimdFloat, SimdMask, Vector, splat};
use crate::special::{self, SERIES_UP_TO};
use crate::vmath::{self, REDUCIBLE, within};

/// A Chebyshev series on a range that starts at zero.
struct Series {
    coefficients: Vec<f64>,
    end: f64,
}

impl Series {
    /// Interpolates a function, which is never asked for its value at an end.
    fn fit(terms: usize, end: f64, function: &dyn Fn(f64) -> f64) -> Self {
        // Whole turns are dropped before rounding can enter.
        let cosine = |steps: usize| (FRAC_PI_2 * (steps % (4 * terms)) as f64 / terms as f64).cos();
        let node = |k: usize| 0.5 * end * (1.0 + cosine(2 * k + 1));
        let values: Vec<f64> = (0..terms).map(|k| function(node(k))).collect();
        let coefficient = |degree: usize| {
            let products = (0..terms).map(|k| values[k] * cosine(degree * (2 * k + 1)));
            products.sum::<f64>() * if degree == 0 { 1.0 } else { 2.0 } / terms as f64
        };
        Self {
            coefficients: (0..terms).map(coefficient).collect(),
            end,
        }
    }

    /// By Clenshaw's recurrence.
    #[inline(always)]
    fn at<S: Simd>(&self, x: Vector<S>) -> Vector<S> {
        let place = x.mul_add(2.0 / self.end, -1.0);
        let twice = place + place;
        let (mut next, mut after) = (splat(x.simd, 0.0), splat(x.simd, 0.0));
        for &coefficient in self.coefficients[1..].iter().rev() {
            (next, after) = (twice.mul_add(next, -after + coefficient), next);
        }
        place.mul_add(next, -after + self.coefficients[0])
    }
}

/// `$near` in the lanes of the mask, and `$far` in the others. Each is computed only if a lane needs it.
macro_rules! by_range {
    ($is_near:expr, $near:expr, $far:expr) => {{
        let is_near = $is_near;
        let far = if is_near.all_true() { None } else { Some($far) };
        match far {
            Some(far) if !is_near.any_true() => far,
            _ => {
                let near = $near;
                is_near.select(near, far.unwrap_or(near))
            }
        }
    }};
}

#[inline(always)]
pub fn atan<S: Simd>(x: Vector<S>) -> Vector<S> {
    static OVER_X: LazyLock<Series> =
        LazyLock::new(|| Series::fit(20, 1.0, &|square| square.sqrt().atan() / square.sqrt()));
    let size = x.abs();
    let is_steep = size.simd_gt(1.0);
    let slope = is_steep.select(splat(x.simd, 1.0) / size, size);
    let angle = slope * OVER_X.at(slope * slope);
    is_steep.select(-angle + FRAC_PI_2, angle).copysign(x)
}

#[inline(always)]
pub fn asin<S: Simd>(x: Vector<S>) -> Vector<S> {
    atan(x / ((-x + 1.0) * (x + 1.0)).sqrt())
}

#[inline(always)]
pub fn acos<S: Simd>(x: Vector<S>) -> Vector<S> {
    atan(((-x + 1.0) / (x + 1.0)).sqrt()) * 2.0
}

/// The angle of (x, y), unless x is zero or either is infinite.
#[inline(always)]
pub fn atan2<S: Simd>(y: Vector<S>, x: Vector<S>) -> Vector<S> {
    let angle = atan(y / x);
    let turned = angle + splat(x.simd, PI).copysign(y);
    x.simd_lt(0.0).select(turned, angle)
}

#[inline(always)]
pub fn log1p<S: Simd>(x: Vector<S>) -> Vector<S> {
    // The quotient undoes the rounding of 1 + x.
    let sum = x + 1.0;
    let value = sum
        .simd_eq(1.0)
        .select(x, vmath::log(sum) * (x / (sum - 1.0)));
    within(x, [-1.0, f64::MAX], value, x, f64::ln_1p)
}

/// erfc of a number that is not negative.
#[inline(always)]
fn gaussian_tail<S: Simd>(x: Vector<S>) -> Vector<S> {
    /// The series is one in x / (x + this), up to where erfc leaves the normal floats. A little further on it is zero.
    const KNEE: f64 = 4.0;
    const LAST_NORMAL: f64 = 26.0;
    const ZERO_FROM: f64 = 28.0;
    static SCALED: LazyLock<Series> = LazyLock::new(|| {
        Series::fit(22, LAST_NORMAL / (LAST_NORMAL + KNEE), &|share| {
            let x = KNEE * share / (1.0 - share);
            libm::erfc(x) * (x * x).exp() * (1.0 + x.mul_add(x, -x * x)) * (1.0 + x)
        })
    });
    let x = x.simd_gt(ZERO_FROM).select(splat(x.simd, ZERO_FROM), x);
    // What rounding takes from the square would be magnified by its size.
    let square = x * x;
    let lost = x.mul_add(x, -square);
    vmath::exp(-square) * (SCALED.at(x / (x + KNEE)) * (-lost + 1.0) / (x + 1.0))
}

#[inline(always)]
pub fn erf<S: Simd>(x: Vector<S>) -> Vector<S> {
    static OVER_X: LazyLock<Series> =
        LazyLock::new(|| Series::fit(13, 1.0, &|square| libm::erf(square.sqrt()) / square.sqrt()));
    by_range!(
        x.abs().simd_lt(1.0),
        x * OVER_X.at(x * x),
        (-gaussian_tail(x.abs()) + 1.0).copysign(x)
    )
}

#[inline(always)]
pub fn erfc<S: Simd>(x: Vector<S>) -> Vector<S> {
    let tail = gaussian_tail(x.abs());
    x.simd_lt(0.0).select(-tail + 2.0, tail)
}

/// The exponential integral E₁.
#[inline(always)]
pub fn exponential_integral<S: Simd>(x: Vector<S>) -> Vector<S> {
    static WITHOUT_LOG: LazyLock<Series> = LazyLock::new(|| {
        Series::fit(14, SERIES_UP_TO, &|x| {
            special::exponential_integral(x) + x.ln()
        })
    });
    static SCALED: LazyLock<Series> = LazyLock::new(|| {
        Series::fit(30, 1.0, &|root| {
            let x = SERIES_UP_TO / (root * root);
            x * special::scaled_exponential_integral(x)
        })
    });
    by_range!(
        x.simd_le(SERIES_UP_TO),
        WITHOUT_LOG.at(x) - vmath::log(x),
        vmath::exp(-x) * SCALED.at((splat(x.simd, SERIES_UP_TO) / x).sqrt()) / x
    )
}

/// A function that is a series near zero, and further out a wave whose amplitude and phase change slowly.
struct Oscillating {
    near: Series,
    /// The factors of the wave's cosine and of its sine, as series in the end of the near range over x.
    far: [Series; 2],
}

impl Oscillating {
    #[inline(always)]
    fn wave<S: Simd>(&self, inverse: Vector<S>, phase: Vector<S>) -> Vector<S> {
        let (sine, cosine) = vmath::sin_cos(phase);
        self.far[0]
            .at(inverse)
            .mul_add(cosine, self.far[1].at(inverse) * sine)
    }

    /// For Bessel's J, divided by x if it is odd. Its partner Y gives the phase.
    fn bessel(first: fn(f64) -> f64, second: fn(f64) -> f64, power: i32) -> Self {
        let factor = |sign: f64, swap: bool| {
            Series::fit(14, 1.0, &|inverse| {
                let x = BESSEL_NEAR / inverse;
                let (with_first, with_second) = if swap {
                    x.sin_cos()
                } else {
                    (x.cos(), x.sin())
                };
                x.sqrt() * (first(x) * with_first + sign * second(x) * with_second)
            })
        };
        let near = |square: f64| first(square.sqrt()) / square.sqrt().powi(power);
        Self {
            near: Series::fit(18, BESSEL_NEAR * BESSEL_NEAR, &near),
            far: [factor(1.0, false), factor(-1.0, true)],
        }
    }

    /// For a part of Fresnel's integral, which starts as this power of x.
    fn fresnel(part: fn(Complex<f64>) -> f64, power: i32) -> Self {
        let factor = |turn: Complex<f64>| {
            Series::fit(30, 1.0, &|inverse| {
                let x = SERIES_UP_TO / inverse;
                part(turn * special::fresnel_amplitude(x)) * x
            })
        };
        let near = |fourth: f64| {
            let x = fourth.sqrt().sqrt();
            part(special::fresnel(x)) / x.powi(power)
        };
        Self {
            near: Series::fit(12, SERIES_UP_TO.powi(4), &near),
            far: [factor(Complex::from(1.0)), factor(Complex::i())],
        }
    }
}

const BESSEL_NEAR: f64 = 8.0;

/// Bessel's J₀, or J₁ if it `is_odd`.
#[inline(always)]
pub fn bessel<S: Simd>(x: Vector<S>, is_odd: bool) -> Vector<S> {
    static ORDERS: [LazyLock<Oscillating>; 2] = [
        LazyLock::new(|| Oscillating::bessel(libm::j0, libm::y0, 0)),
        LazyLock::new(|| Oscillating::bessel(libm::j1, libm::y1, 1)),
    ];
    let function = &*ORDERS[usize::from(is_odd)];
    let (size, one) = (x.abs(), splat(x.simd, 1.0));
    let (start, sign) = if is_odd {
        (x, one.copysign(x))
    } else {
        (one, one)
    };
    let value = by_range!(
        size.simd_le(BESSEL_NEAR),
        start * function.near.at(x * x),
        sign * function.wave(splat(x.simd, BESSEL_NEAR) / size, size) / size.sqrt()
    );
    let scalar = if is_odd { libm::j1 } else { libm::j0 };
    within(x, REDUCIBLE, value, x, scalar)
}

/// Fresnel's integral of the cosine, or of the sine.
#[inline(always)]
pub fn fresnel<S: Simd>(x: Vector<S>, is_of_sine: bool) -> Vector<S> {
    static PARTS: [LazyLock<Oscillating>; 2] = [
        LazyLock::new(|| Oscillating::fresnel(|z| z.re, 1)),
        LazyLock::new(|| Oscillating::fresnel(|z| z.im, 3)),
    ];
    let function = &*PARTS[usize::from(is_of_sine)];
    let (size, square) = (x.abs(), x * x);
    let phase = x * FRAC_PI_2 * x;
    let start = if is_of_sine { x * square } else { x };
    let value = by_range!(
        size.simd_le(SERIES_UP_TO),
        start * function.near.at(square * square),
        (-function.wave(splat(x.simd, SERIES_UP_TO) / size, phase) / size + 0.5).copysign(x)
    );
    let scalar: fn(f64) -> f64 = match is_of_sine {
        true => |x| special::fresnel(x).im,
        false => |x| special::fresnel(x).re,
    };
    within(phase, REDUCIBLE, value, x, scalar)
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::*;
    use crate::random::Stream;
    use crate::simd::{LANES, vectorised};

    /// Every magnitude, the ranges in daily use, their ends, and the special values.
    fn arguments() -> Vec<[f64; LANES]> {
        let mut stream = Stream::new(1, &[]);
        let mut all = vec![
            0.0,
            -0.0,
            1.0,
            -1.0,
            SERIES_UP_TO,
            BESSEL_NEAR,
            5e-324,
            f64::MAX,
        ];
        all.extend([f64::NAN, f64::INFINITY, f64::NEG_INFINITY]);
        for _ in 0..4000 {
            all.push(f64::from_bits(stream.bits()));
            all.extend(
                [1.0, 3.0, 10.0, 30.0, 1e3].map(|range| range * (2.0 * stream.uniform() - 1.0)),
            );
        }
        // Sorted lanes all take one range, and shuffled ones both.
        let mut sorted = all.clone();
        sorted.sort_by(f64::total_cmp);
        [all, sorted].concat().as_chunks().0.to_vec()
    }

    /// The scalar functions are held against SciPy's values in the tests of formulas.
    #[test]
    fn functions_agree_with_the_scalar_ones_on_the_vector_and_the_portable_path() {
        let arguments = arguments();
        macro_rules! check {
            ($x:ident => $vector:expr, $scalar:expr, $least_size:expr) => {
                for level in [Level::new(), Level::fallback()] {
                    for &lanes in &arguments {
                        let ours = vectorised!(level, simd => {
                            let $x = Vector::load_array(simd, lanes);
                            $vector.to_array()
                        });
                        for ($x, ours) in lanes.into_iter().zip(ours) {
                            let exact: f64 = $scalar;
                            let is_near = (ours - exact).abs() <= 2e-14 * exact.abs().max($least_size) + 1e-307;
                            let is_same = ours == exact || (ours.is_nan() && exact.is_nan());
                            assert!(is_near || is_same, "{} at {:e}: {ours:e}, not {exact:e}", stringify!($vector), $x);
                        }
                    }
                }
            };
        }
        check!(x => atan(x), x.atan(), 0.0);
        check!(x => asin(x), x.asin(), 0.0);
        check!(x => acos(x), x.acos(), 0.0);
        check!(x => atan2(x, splat(x.simd, -0.7)), x.atan2(-0.7), 0.0);
        check!(x => log1p(x), x.ln_1p(), 0.0);
        check!(x => erf(x), libm::erf(x), 0.0);
        // Without a fused product, the rounding of x² remains.
        check!(x => erfc(x), libm::erfc(x), libm::erfc(x) * x.clamp(0.0, 30.0).powi(2) / 100.0);
        check!(x => exponential_integral(x), special::exponential_integral(x), 0.0);
        check!(x => bessel(x, false), libm::j0(x), x.abs().max(1.0).powf(-0.5));
        check!(x => bessel(x, true), libm::j1(x), x.abs().min(x.abs().powf(-0.5)));
        check!(x => fresnel(x, false), special::fresnel(x).re, 0.0);
        check!(x => fresnel(x, true), special::fresnel(x).im, 0.0);
    }
}
