//! Random streams: one per unit of work, named by the seed and a path of numbers.
//!
//! The generator is xoshiro256++: one copy for single numbers, and eight side by side to fill
//! slices.

use std::f64::consts::TAU;

use rand::{Rng, SeedableRng};
use rand_distr::{Binomial, Distribution, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::simd::{
    Bits, LANES, Simd, SimdBase, SimdFloat, Vector, from_bits, load, store, vectorised,
};
use crate::vmath;

/// The first number of a stream's path, so that no two uses of a seed share a stream.
pub mod purpose {
    pub const SAMPLES: u64 = 1;
    pub const NOISE: u64 = 2;
    pub const ORDER: u64 = 3;
    pub const SHIFTS: u64 = 4;
    pub const PILOT: u64 = 5;
    pub const DATA: u64 = 6;
    pub const CONSTANT: u64 = 7;
    pub const FACTOR: u64 = 8;
    pub const PROBES: u64 = 9;
    pub const FIT: u64 = 10;
    pub const TRIAL: u64 = 11;
    pub const REFERENCE: u64 = 12;
}

/// Subtracted from a number in [1, 2), this leaves one strictly between 0 and 1.
const BELOW_ONE: f64 = 1.0 - f64::EPSILON / 2.0;

/// So many pairs of vectors take 8 kB.
const PAIRS_IN_CACHE: usize = 64;

/// Hashes a seed and a path, with the SplitMix64 finaliser at each step.
pub fn key(seed: u64, path: &[u64]) -> u64 {
    let mix = |x: u64| {
        let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ (x >> 31)
    };
    path.iter().fold(mix(seed), |state, &step| {
        mix(state.rotate_left(23) ^ mix(step))
    })
}

/// The top 52 bits, as a number strictly between 0 and 1.
#[inline(always)]
pub fn unit_interval(bits: u64) -> f64 {
    f64::from_bits(bits >> 12 | 1f64.to_bits()) - BELOW_ONE
}

/// A standard normal number that depends on `name` alone.
pub fn normal_at(name: u64) -> f64 {
    (-2.0 * unit_interval(key(name, &[0])).ln()).sqrt()
        * (TAU * unit_interval(key(name, &[1]))).cos()
}

pub struct Stream {
    single: Xoshiro256PlusPlus,
    lanes: [[u64; LANES]; 4],
    /// The digits that a [sibling](Self::sibling) flips.
    flips: u64,
}

impl Stream {
    pub fn new(seed: u64, path: &[u64]) -> Self {
        let name = key(seed, path);
        let lanes = std::array::from_fn(|word| {
            std::array::from_fn(|lane| key(name ^ ((word * LANES + lane + 1) as u64) << 56, &[]))
        });
        Self {
            single: Xoshiro256PlusPlus::seed_from_u64(name),
            lanes,
            flips: 0,
        }
    }

    /// A stream that fills slices with this one's next numbers, but with these digits of the uniform ones flipped. Flipping
    /// all mirrors them, and the normal ones too. Each slice keeps its distribution, and single numbers are fresh.
    pub fn sibling(&mut self, flips: u64) -> Self {
        Self {
            single: Xoshiro256PlusPlus::seed_from_u64(self.bits()),
            lanes: self.lanes,
            flips: self.flips ^ flips,
        }
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.single.next_u64()
    }

    #[inline]
    pub fn uniform(&mut self) -> f64 {
        unit_interval(self.bits())
    }

    /// A whole number below `bound`.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.bits()) * bound as u128) >> 64) as usize
    }

    pub fn binomial(&mut self, trials: u64, chance: f64) -> u64 {
        Binomial::new(trials, chance.clamp(0.0, 1.0))
            .map_or(0, |binomial| binomial.sample(&mut self.single))
    }

    /// A count with this mean; zero if that is not positive.
    pub fn poisson(&mut self, mean: f64) -> f64 {
        Poisson::new(mean).map_or(0.0, |poisson| poisson.sample(&mut self.single))
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }

    /// Up to `count` indices, drawn one by one without replacement in proportion to `chances`.
    pub fn draw_distinct(&mut self, chances: &[f64], count: usize) -> Vec<usize> {
        let arrival = |(index, chance): (usize, &f64)| (-self.uniform().ln() / chance, index);
        let mut arrivals: Vec<(f64, usize)> = chances.iter().enumerate().map(arrival).collect();
        let earlier = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        if count < arrivals.len() {
            arrivals.select_nth_unstable_by(count, earlier);
            arrivals.truncate(count);
        }
        arrivals.sort_unstable_by(earlier);
        arrivals.into_iter().map(|(_, index)| index).collect()
    }

    /// As many indices as there are weights, each about as often as its share of their sum.
    pub fn systematic_resample(&mut self, weights: &[f64]) -> Vec<usize> {
        let step = weights.iter().sum::<f64>() / weights.len() as f64;
        let offset = self.uniform();
        let mut index = 0;
        let mut cumulative = weights[0];
        let pick = |k: usize| {
            while cumulative < (k as f64 + offset) * step && index + 1 < weights.len() {
                index += 1;
                cumulative += weights[index];
            }
            index
        };
        (0..weights.len()).map(pick).collect()
    }

    pub fn fill_uniform(&mut self, out: &mut [f64]) {
        self.fill_unflipped(out);
        if self.flips != 0 {
            let flip = |u: f64| f64::from_bits((u + BELOW_ONE).to_bits() ^ self.flips >> 12);
            vectorised!(_ => out.iter_mut().for_each(|u| *u = flip(*u) - BELOW_ONE));
        }
    }

    fn fill_unflipped(&mut self, out: &mut [f64]) {
        vectorised!(simd => {
            let mut state = self.load(simd);
            let (vectors, rest) = out.as_chunks_mut::<LANES>();
            for vector in vectors {
                store(next_uniform(&mut state), vector, 0);
            }
            if !rest.is_empty() {
                rest.copy_from_slice(&next_uniform(&mut state).to_array()[..rest.len()]);
            }
            self.save(state);
        });
    }

    /// Standard normal numbers, by the Box–Muller transform.
    pub fn fill_normal(&mut self, out: &mut [f64]) {
        let (pairs, rest) = out.as_chunks_mut::<{ 2 * LANES }>();
        for block in pairs.chunks_mut(PAIRS_IN_CACHE) {
            self.fill_pairs(block);
        }
        if !rest.is_empty() {
            let mut last = [[0.0; 2 * LANES]];
            self.fill_pairs(&mut last);
            rest.copy_from_slice(&last[0][..rest.len()]);
        }
        if self.flips % 2 == 1 {
            out.iter_mut().for_each(|z| *z = -*z);
        }
    }

    /// Each stage has its own pass, since all in one would need more registers than AVX2 has.
    fn fill_pairs(&mut self, pairs: &mut [[f64; 2 * LANES]]) {
        self.fill_unflipped(pairs.as_flattened_mut());
        vectorised!(simd => {
            for pair in &mut *pairs {
                store((vmath::log(load(simd, pair, 0)) * -2.0).sqrt(), pair, 0);
            }
            for pair in pairs {
                let radius = load(simd, pair, 0);
                let (sine, cosine) = vmath::sin_cos(load(simd, pair, LANES) * TAU);
                store(radius * sine, pair, 0);
                store(radius * cosine, pair, LANES);
            }
        });
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S) -> [Bits<S>; 4] {
        let [a, b, c, d] = self.lanes;
        [
            Bits::load_array(simd, a),
            Bits::load_array(simd, b),
            Bits::load_array(simd, c),
            Bits::load_array(simd, d),
        ]
    }

    #[inline(always)]
    fn save<S: Simd>(&mut self, [a, b, c, d]: [Bits<S>; 4]) {
        self.lanes = [a.to_array(), b.to_array(), c.to_array(), d.to_array()];
    }
}

#[inline(always)]
fn next_uniform<S: Simd>([a, b, c, d]: &mut [Bits<S>; 4]) -> Vector<S> {
    let sum = *a + *d;
    let bits = ((sum << 23) | (sum >> 41)) + *a;
    let shifted = *b << 17;
    *c ^= *a;
    *d ^= *b;
    *b ^= *c;
    *a ^= *d;
    *c ^= shifted;
    *d = (*d << 45) | (*d >> 19);
    from_bits((bits >> 12) | 1f64.to_bits()) - BELOW_ONE
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_is_the_published_xoshiro256_plus_plus() {
        let mut stream = Stream::new(7, &[1, 2]);
        let start = stream.lanes;
        let mut ours = [0.0; 5 * LANES];
        stream.fill_uniform(&mut ours);
        for lane in 0..LANES {
            let bytes = start.map(|word| word[lane].to_le_bytes()).concat();
            let mut published = Xoshiro256PlusPlus::from_seed(bytes.try_into().unwrap());
            for step in 0..5 {
                assert_eq!(
                    ours[step * LANES + lane],
                    unit_interval(published.next_u64())
                );
            }
        }
    }

    #[test]
    fn siblings_mirror_and_stratify() {
        let filled = |flips: u64, fill: fn(&mut Stream, &mut [f64])| {
            let mut values = [0.0; 21];
            fill(&mut Stream::new(4, &[]).sibling(flips), &mut values);
            values
        };
        let uniform = |flips| filled(flips, Stream::fill_uniform);
        assert_eq!(uniform(!0), uniform(0).map(|u| 1.0 - u));
        assert_eq!(
            filled(!0, Stream::fill_normal),
            filled(0, Stream::fill_normal).map(|z| -z)
        );
        let mut quarters = [0, 1, 2, 3].map(|digits| (4.0 * uniform(digits << 62)[20]) as u8);
        quarters.sort_unstable();
        assert_eq!(quarters, [0, 1, 2, 3]);
    }

    #[test]
    fn streams_are_pinned() {
        // The first output of SplitMix64 from state 0.
        assert_eq!(key(0, &[]), 0xe220_a839_7b1d_cdaf);
        let mut stream = Stream::new(1, &[2, 3]);
        let mut filled = [0.0];
        stream.fill_uniform(&mut filled);
        assert_eq!(
            (filled[0], stream.bits(), stream.binomial(10_000, 0.3)),
            (0.468_481_634_709_437_04, 2_885_973_993_137_938_114, 2983)
        );
    }

    /// Four checks at 5 standard errors: a false alarm once in 400,000 seeds.
    #[test]
    fn normal_numbers_have_normal_moments() {
        let mut values = vec![0.0; 1_000_003];
        Stream::new(3, &[]).fill_normal(&mut values);
        for (power, moment, variance) in [
            (1, 0.0, 1.0),
            (2, 1.0, 2.0),
            (3, 0.0, 15.0),
            (4, 3.0, 96.0f64),
        ] {
            let mean = values.iter().map(|x| x.powi(power)).sum::<f64>() / values.len() as f64;
            assert!(
                (mean - moment).abs() < 5.0 * (variance / 1e6).sqrt(),
                "moment {power} is {mean}"
            );
        }
    }
}
