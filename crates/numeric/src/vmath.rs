//! Elementary functions on vectors, within 4 ulp of the standard library's over their whole range.
//!
//! Each reduces its argument to a short interval and sums a Taylor series there. Rare lanes that
//! the reduction does not cover go to the standard library one by one.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, LOG2_E, LOG10_E};

use crate::simd::{LANES, Select, Simd, SimdBase, SimdFloat, SimdMask, Vector, from_bits, splat};

/// Adding this rounds to a whole number, which then sits in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// ln 2 in two parts; the first is short enough that its multiples are exact.
const LN_2_PARTS: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
/// π/2 in parts of 33 bits.
const HALF_PI_PARTS: [f64; 4] = [
    1.570_796_326_734_125_6,
    6.077_100_506_303_966e-11,
    2.022_266_248_711_166_5e-21,
    8.478_427_660_368_9e-32,
];

/// The coefficients `sign`ᵏ / (`first` + `step`·k)!.
const fn inverse_factorials<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let mut factorial = 1.0;
    let mut order = 1;
    let mut k = 0;
    let mut signed = 1.0;
    while k < N {
        while order < first + step * k {
            order += 1;
            factorial *= order as f64;
        }
        coefficients[k] = signed / factorial;
        signed *= sign;
        k += 1;
    }
    coefficients
}

/// Estrin's scheme, whose chains of dependent operations are short. `N` is even.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Vector<S>, coefficients: [f64; N]) -> Vector<S> {
    let square = x * x;
    let mut sum = x;
    for (k, quartet) in coefficients.chunks(4).rev().enumerate() {
        let mut part = x.mul_add(quartet[1], quartet[0]);
        if let [_, _, third, fourth] = *quartet {
            part = x.mul_add(fourth, third).mul_add(square, part);
        }
        sum = if k == 0 {
            part
        } else {
            sum.mul_add(square * square, part)
        };
    }
    sum
}

/// Keeps `fast` where `low ≤ measure ≤ high`, and takes `exact(x)` elsewhere.
#[inline(always)]
pub(crate) fn within<S: Simd>(
    measure: Vector<S>,
    [low, high]: [f64; 2],
    fast: Vector<S>,
    x: Vector<S>,
    exact: fn(f64) -> f64,
) -> Vector<S> {
    let covered = measure.simd_ge(low) & measure.simd_le(high);
    if covered.all_true() {
        return fast;
    }
    Vector::load_array(
        x.simd,
        mend(fast.to_array(), x.to_array(), covered.to_bitmask(), exact),
    )
}

#[cold]
fn mend(fast: [f64; LANES], x: [f64; LANES], covered: u64, exact: fn(f64) -> f64) -> [f64; LANES] {
    std::array::from_fn(|lane| {
        if covered >> lane & 1 == 1 {
            fast[lane]
        } else {
            exact(x[lane])
        }
    })
}

/// a / b for a normal b, to an ulp or two. Where the processor estimates reciprocals to 14 bits,
/// two of Newton's steps are quicker than a division, which then need not queue behind a square
/// root.
#[inline(always)]
pub fn quotient<S: Simd>(a: Vector<S>, b: Vector<S>) -> Vector<S> {
    #[cfg(target_arch = "x86_64")]
    if matches!(b.simd.level(), fearless_simd::Level::Avx512(_)) {
        let estimate = b.approximate_recip();
        let error = (-b).mul_add(estimate, 1.0);
        let first = (a * estimate).mul_add(error, a * estimate);
        return first.mul_add(error * error, first);
    }
    a / b
}

/// Returns k and eʳ − 1, where x = k ln 2 + r.
#[inline(always)]
fn reduce_exp<S: Simd>(x: Vector<S>) -> (Vector<S>, Vector<S>) {
    let k = x.mul_add(LOG2_E, ROUNDER) - ROUNDER;
    let r = k.mul_add(-LN_2_PARTS[1], k.mul_add(-LN_2_PARTS[0], x));
    let series = polynomial(r, const { inverse_factorials::<12>(2, 1, 1.0) });
    (k, (r * r).mul_add(series, r))
}

#[inline(always)]
fn power_of_two<S: Simd>(k: Vector<S>) -> Vector<S> {
    from_bits((k + (ROUNDER + 1023.0)).to_bits() << 52)
}

#[inline(always)]
pub fn exp<S: Simd>(x: Vector<S>) -> Vector<S> {
    if x.abs().simd_le(700.0).all_true() {
        let (k, excess) = reduce_exp(x);
        let scale = power_of_two(k);
        return excess.mul_add(scale, scale);
    }
    // Two half-sized factors reach the subnormal numbers and infinity without a scalar detour.
    let (k, excess) = reduce_exp(x.max(-746.0).min(710.0));
    let half = k.mul_add(0.5, ROUNDER) - ROUNDER;
    x.is_nan().select(
        x,
        (excess + 1.0) * power_of_two(half) * power_of_two(k - half),
    )
}

#[inline(always)]
pub fn expm1<S: Simd>(x: Vector<S>) -> Vector<S> {
    let (k, excess) = reduce_exp(x.max(-40.0));
    let scale = power_of_two(k);
    let value = excess.mul_add(scale, scale - 1.0);
    within(x, [f64::NEG_INFINITY, 700.0], value, x, f64::exp_m1)
}

#[inline(always)]
pub fn log<S: Simd>(x: Vector<S>) -> Vector<S> {
    // x = 2ᵏ (1 + f) with 1 + f between √½ and √2; then log(1 + f) = 2 atanh(f / (2 + f)).
    let lowest = FRAC_1_SQRT_2.to_bits();
    let shifted = x.to_bits() + (1f64.to_bits() - lowest);
    let k = from_bits((shifted >> 52) | ROUNDER.to_bits()) - (ROUNDER + 1023.0);
    let f = from_bits((shifted & ((1u64 << 52) - 1)) + lowest) - 1.0;
    let z = f / (f + 2.0);
    let odds = [3.0, 5.0, 7.0, 9.0, 11.0, 13.0, 15.0, 17.0, 19.0, 21.0];
    let series = z * z * polynomial(z * z, odds.map(|odd| 2.0 / odd));
    let fast = k.mul_add(LN_2_PARTS[0], f + z.mul_add(series - f, k * LN_2_PARTS[1]));
    within(x, [f64::MIN_POSITIVE, f64::MAX], fast, x, f64::ln)
}

#[inline(always)]
pub fn log10<S: Simd>(x: Vector<S>) -> Vector<S> {
    log(x) * LOG10_E
}

/// Beyond this, multiples of the parts of π/2 are no longer exact.
pub(crate) const REDUCIBLE: [f64; 2] = [-1e6, 1e6];

/// Sine and cosine, for arguments in [`REDUCIBLE`].
#[inline(always)]
pub fn sin_cos<S: Simd>(x: Vector<S>) -> (Vector<S>, Vector<S>) {
    let rounded = x.mul_add(FRAC_2_PI, ROUNDER);
    let k = rounded - ROUNDER;
    let quadrant = rounded.to_bits();
    let exact = k.mul_add(-HALF_PI_PARTS[0], x);
    let rough = k.mul_add(-HALF_PI_PARTS[1], exact);
    let lost = k.mul_add(-HALF_PI_PARTS[1], exact - rough);
    let r = rough + k.mul_add(-HALF_PI_PARTS[3], k.mul_add(-HALF_PI_PARTS[2], lost));
    let square = r * r;
    let sine = (-r * square).mul_add(
        polynomial(square, const { inverse_factorials::<8>(3, 2, -1.0) }),
        r,
    );
    let cosine = (-square).mul_add(
        polynomial(square, const { inverse_factorials::<8>(2, 2, -1.0) }),
        1.0,
    );
    let even = (quadrant & 1u64).simd_eq(0u64);
    (
        from_bits(even.select(sine, cosine).to_bits() ^ ((quadrant & 2u64) << 62)),
        from_bits(even.select(cosine, sine).to_bits() ^ (((quadrant + 1u64) & 2u64) << 62)),
    )
}

#[inline(always)]
pub fn sin<S: Simd>(x: Vector<S>) -> Vector<S> {
    within(x, REDUCIBLE, sin_cos(x).0, x, f64::sin)
}

#[inline(always)]
pub fn cos<S: Simd>(x: Vector<S>) -> Vector<S> {
    within(x, REDUCIBLE, sin_cos(x).1, x, f64::cos)
}

#[inline(always)]
pub fn tan<S: Simd>(x: Vector<S>) -> Vector<S> {
    let (sine, cosine) = sin_cos(x);
    within(x, REDUCIBLE, sine / cosine, x, f64::tan)
}

#[inline(always)]
pub fn sinc<S: Simd>(x: Vector<S>) -> Vector<S> {
    x.simd_eq(0.0).select(splat(x.simd, 1.0), sin(x) / x)
}

#[inline(always)]
pub fn sinh<S: Simd>(x: Vector<S>) -> Vector<S> {
    let excess = expm1(x.abs());
    let value = ((excess + excess / (excess + 1.0)) * 0.5).copysign(x);
    within(x, [-700.0, 700.0], value, x, f64::sinh)
}

#[inline(always)]
pub fn cosh<S: Simd>(x: Vector<S>) -> Vector<S> {
    let growth = exp(x.abs());
    let value = (growth + splat(x.simd, 1.0) / growth) * 0.5;
    within(x, [-700.0, 700.0], value, x, f64::cosh)
}

#[inline(always)]
pub fn tanh<S: Simd>(x: Vector<S>) -> Vector<S> {
    let excess = expm1(x.abs() * -2.0);
    (excess / (excess + 2.0)).copysign(x)
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::*;
    use crate::random::Stream;
    use crate::simd::vectorised;

    /// Every magnitude, the ranges in daily use, the neighbours of multiples of π/2, and the
    /// special values.
    fn arguments() -> Vec<[f64; LANES]> {
        let mut stream = Stream::new(1, &[]);
        let mut all = vec![0.0, -0.0, 5e-324, 1.0, f64::MAX];
        all.extend([f64::NAN, f64::INFINITY, f64::NEG_INFINITY]);
        for k in 0..100_000 {
            all.push(f64::from_bits(stream.bits()));
            all.extend(
                [1.0, 3.0, 40.0, 760.0, 2e6].map(|range| range * (2.0 * stream.uniform() - 1.0)),
            );
            all.extend([
                f64::from(k * 6 + k % 2) * std::f64::consts::FRAC_PI_2,
                1.0 + 1e-6 * (stream.uniform() - 0.5),
            ]);
        }
        all.as_chunks().0.to_vec()
    }

    fn ulps(a: f64, b: f64) -> u64 {
        if a == b || (a.is_nan() && b.is_nan()) {
            0
        } else {
            a.to_bits().abs_diff(b.to_bits())
        }
    }

    #[test]
    fn functions_are_within_four_ulp_on_the_vector_and_the_portable_path() {
        let arguments = arguments();
        macro_rules! check {
            ($($function:ident: $standard:expr),*) => {$(
                for level in [Level::new(), Level::fallback()] {
                    for &x in &arguments {
                        let ours = vectorised!(level, simd => $function(Vector::load_array(simd, x)).to_array());
                        for (x, ours) in x.into_iter().zip(ours) {
                            assert!(ulps(ours, $standard(x)) <= 4, "{}({x:e}) = {ours:e}", stringify!($function));
                        }
                    }
                }
            )*};
        }
        check!(exp: f64::exp, expm1: f64::exp_m1, log: f64::ln, log10: f64::log10, sin: f64::sin, cos: f64::cos);
        check!(tan: f64::tan, sinh: f64::sinh, cosh: f64::cosh, tanh: f64::tanh);
        check!(sinc: |x: f64| if x == 0.0 { 1.0 } else { x.sin() / x });
    }
}
