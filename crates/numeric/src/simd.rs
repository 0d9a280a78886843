//! Chooses vector instructions at run time.

use std::sync::LazyLock;

pub use fearless_simd::prelude::*;
pub use fearless_simd::{Fallback, Level};

use base::error::{Result, bail, excerpt};

pub const LANES: usize = 8;

/// Eight numbers: one AVX-512 register, or several narrower ones that advance side by side.
pub type Vector<S> = fearless_simd::f64x8<S>;
pub type Bits<S> = fearless_simd::u64x8<S>;

/// The best instructions of this processor, unless `RUNNER_SIMD` chooses others.
pub fn level() -> Level {
    static LEVEL: LazyLock<Level> =
        LazyLock::new(|| chosen_level().unwrap_or_else(|_| Level::new()));
    *LEVEL
}

/// The level that `RUNNER_SIMD` asks for, or else the best. A choice that cannot be met is an
/// error.
pub fn chosen_level() -> Result<Level> {
    let mut levels = available_levels();
    let Some(wanted) = std::env::var_os("RUNNER_SIMD").filter(|name| !name.is_empty()) else {
        return Ok(levels.swap_remove(0));
    };
    match levels
        .iter()
        .find(|level| wanted.eq_ignore_ascii_case(name_of(**level)))
    {
        Some(level) => Ok(*level),
        None => {
            let names: Vec<&str> = levels.into_iter().map(name_of).collect();
            bail!(
                "RUNNER_SIMD is `{}`, but this processor offers only {}; choose one, or unset it",
                excerpt(&wanted.to_string_lossy()),
                names.join(", ")
            )
        }
    }
}

/// The best first.
fn available_levels() -> Vec<Level> {
    let mut levels = vec![Level::new()];
    #[cfg(target_arch = "x86_64")]
    levels.extend(levels[0].as_avx2().map(Level::Avx2));
    levels.push(Level::fallback());
    levels.dedup_by_key(|level| name_of(*level));
    levels
}

pub fn level_name() -> &'static str {
    name_of(level())
}

fn name_of(level: Level) -> &'static str {
    match level {
        #[cfg(target_arch = "x86_64")]
        Level::Avx512(_) => "avx512",
        #[cfg(target_arch = "x86_64")]
        Level::Avx2(_) => "avx2",
        #[cfg(target_arch = "aarch64")]
        Level::Neon(_) => "neon",
        _ => "portable",
    }
}

/// Compiles `$body` once for each instruction set, and runs the one that fits.
/// Only code that is inlined into the body gets those instructions, hence the many
/// `#[inline(always)]`.
#[macro_export]
macro_rules! vectorised {
    ($simd:pat => $body:expr) => { $crate::simd::vectorised!($crate::simd::level(), $simd => $body) };
    ($level:expr, $simd:pat => $body:expr) => {
        match $level {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx512(token) => $crate::simd::vectorised!(@with token, $simd => $body),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx2(token) => $crate::simd::vectorised!(@with token, $simd => $body),
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Level::Neon(token) => $crate::simd::vectorised!(@with token, $simd => $body),
            _ => {
                let token = $crate::simd::Fallback::new();
                $crate::simd::out_of_line(|| $crate::simd::vectorised!(@with token, $simd => $body))
            }
        }
    };
    (@with $token:ident, $simd:pat => $body:expr) => {{
        let $simd = $token;
        $crate::simd::Simd::vectorize($token, #[inline(always)] || $body)
    }};
}
pub use vectorised;

/// Portable code is long, and slow to compile when several pieces of it land in one function.
#[inline(never)]
pub fn out_of_line<T>(body: impl FnOnce() -> T) -> T {
    body()
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f64) -> Vector<S> {
    Vector::splat(simd, value)
}

/// The library's own function of this name is not inlined unless the crate is one codegen unit.
#[inline(always)]
pub fn from_bits<S: Simd>(bits: Bits<S>) -> Vector<S> {
    bits.bitcast()
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[f64], at: usize) -> Vector<S> {
    Vector::from_slice(simd, &values[at..at + LANES])
}

#[inline(always)]
pub fn store<S: Simd>(vector: Vector<S>, values: &mut [f64], at: usize) {
    vector.store_slice(&mut values[at..at + LANES]);
}

/// A buffer for `len` numbers, with room for a last vector that overhangs them.
pub fn padded(len: usize) -> Vec<f64> {
    vec![0.0; len + LANES]
}

/// The place of the first NaN or infinity.
pub fn first_non_finite(values: &[f64]) -> Option<usize> {
    let all_finite = vectorised!(_ => values.iter().fold(true, |all, value| all & (value.abs() < f64::INFINITY)));
    if all_finite {
        None
    } else {
        values.iter().position(|value| !value.is_finite())
    }
}

/// `values *= factors`, element by element.
pub fn multiply(values: &mut [f64], factors: &[f64]) {
    vectorised!(_ => values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor));
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorised!(simd => dot_with(simd, a, b))
}

/// Vectors that go through memory side by side. What they share is then loaded once for all.
pub const ABREAST: usize = 4;

/// Writes the [`dot`] of each of these vectors, which have one length, with y.
pub fn dots(vectors: &[&[f64]], y: &[f64], out: &mut [f64]) {
    let (groups, rest) = vectors.as_chunks::<ABREAST>();
    let (of_groups, of_rest) = out.split_at_mut(vectors.len() - rest.len());
    vectorised!(simd => for (group, out) in groups.iter().zip(of_groups.chunks_mut(ABREAST)) {
        let whole = group[0].len() / LANES * LANES;
        let mut sums = [splat(simd, 0.0); ABREAST];
        for at in (0..whole).step_by(LANES) {
            let shared = load(simd, y, at);
            for (sum, vector) in sums.iter_mut().zip(group) {
                *sum = load(simd, vector, at).mul_add(shared, *sum);
            }
        }
        for ((out, sum), vector) in out.iter_mut().zip(sums).zip(group) {
            let ends = vector[whole..].iter().zip(&y[whole..]);
            *out = ends.fold(sum.reduce_sum(), |sum, (a, b)| sum + a * b);
        }
    });
    for (out, vector) in of_rest.iter_mut().zip(rest) {
        *out = dot(vector, y);
    }
}

/// Adds each of these vectors times its factor, in their order.
pub fn add_multiples(sum: &mut [f64], factors: &[f64], vectors: &[&[f64]]) {
    let (groups, rest) = factors.as_chunks::<ABREAST>();
    let (of_groups, of_rest) = vectors.split_at(factors.len() - rest.len());
    vectorised!(_ => {
        for (&[p, q, r, s], &[a, b, c, d]) in groups.iter().zip(of_groups.as_chunks().0) {
            let entries = a.iter().zip(b).zip(c).zip(d);
            for (sum, (((a, b), c), d)) in sum.iter_mut().zip(entries) {
                *sum = *sum + p * a + q * b + r * c + s * d;
            }
        }
        for (factor, &vector) in rest.iter().zip(of_rest) {
            sum.iter_mut().zip(vector).for_each(|(sum, value)| *sum += factor * value);
        }
    });
}

/// The order of additions is fixed, so the result does not depend on where the slices lie in
/// memory.
#[inline(always)]
pub fn dot_with<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (a_vectors, a_rest) = a.as_chunks::<LANES>();
    let (b_vectors, b_rest) = b[..a.len()].as_chunks::<LANES>();
    let mut sum = splat(simd, 0.0);
    for (a, b) in a_vectors.iter().zip(b_vectors) {
        sum = load(simd, a, 0).mul_add(load(simd, b, 0), sum);
    }
    a_rest
        .iter()
        .zip(b_rest)
        .fold(sum.reduce_sum(), |sum, (a, b)| sum + a * b)
}

#[test]
fn vectors_side_by_side_give_the_bits_that_each_gives_alone() {
    for (count, len) in [(0, 5), (3, 8), (4, 0), (9, 21)] {
        let wave = |k: usize| Vec::from_iter((0..len).map(|j| ((1 + k * j + j * j) as f64).sin()));
        let owned: Vec<Vec<f64>> = (0..count).map(wave).collect();
        let vectors: Vec<&[f64]> = owned.iter().map(Vec::as_slice).collect();
        let y = wave(count);
        let mut products = vec![0.0; count];
        dots(&vectors, &y, &mut products);
        let mut together = y.clone();
        add_multiples(&mut together, &products, &vectors);
        let mut alone = y.clone();
        for (vector, product) in vectors.into_iter().zip(products) {
            assert_eq!(product, dot(vector, &y));
            (0..len).for_each(|j| alone[j] += product * vector[j]);
        }
        assert_eq!(together, alone);
    }
}
