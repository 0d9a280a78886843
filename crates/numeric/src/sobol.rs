//! Sobol points with nested (Owen) scrambling, to 52 bits.

use std::sync::LazyLock;

use crate::random::{Stream, unit_interval};
use crate::simd::vectorised;

/// Three axes for a row and for each of two columns.
pub const DIMENSIONS: usize = 9;

/// Joe and Kuo's polynomials and first direction numbers ("new-joe-kuo-6"), from the second
/// dimension on.
const JOE_KUO: [(u32, &[u32]); DIMENSIONS - 1] = [
    (0, &[1]),
    (1, &[1, 3]),
    (1, &[1, 3, 1]),
    (2, &[1, 1, 1]),
    (1, &[1, 1, 3, 3]),
    (4, &[1, 3, 5, 13]),
    (2, &[1, 1, 5, 5, 17]),
    (4, &[1, 1, 5, 5, 5]),
];

/// Direction numbers with the first digit in the lowest bit, which is the order that the scrambler
/// needs.
static DIRECTIONS: LazyLock<[[u32; 32]; DIMENSIONS]> = LazyLock::new(|| {
    let mut all = [std::array::from_fn(|bit| 1 << (31 - bit)); DIMENSIONS];
    for (directions, (polynomial, first)) in all[1..].iter_mut().zip(JOE_KUO) {
        let degree = first.len();
        for bit in 0..32 {
            directions[bit] = match first.get(bit) {
                Some(number) => number << (31 - bit),
                None => (1..degree)
                    .filter(|back| polynomial >> (degree - 1 - back) & 1 == 1)
                    .fold(
                        directions[bit - degree] ^ (directions[bit - degree] >> degree),
                        |sum, back| sum ^ directions[bit - back],
                    ),
            };
        }
    }
    all.map(|directions: [u32; 32]| directions.map(u32::reverse_bits))
});

/// The digits of the points from `first` on, in Gray-code order.
fn digits(dimension: usize, first: u32, out: &mut [u32]) {
    let directions = &DIRECTIONS[dimension];
    let gray = first ^ (first >> 1);
    let mut point = (0..32)
        .filter(|bit| gray >> bit & 1 == 1)
        .fold(0, |sum, bit| sum ^ directions[bit]);
    for (offset, slot) in out.iter_mut().enumerate() {
        *slot = point;
        point ^= directions[(first + offset as u32).trailing_ones() as usize % 32];
    }
}

/// One random scrambling of the sequence.
pub struct Scrambling([[u32; 4]; DIMENSIONS]);

impl Scrambling {
    pub fn new(stream: &mut Stream) -> Self {
        Self(std::array::from_fn(|_| {
            std::array::from_fn(|_| (stream.bits() >> 32) as u32)
        }))
    }

    /// One coordinate of the points from `first` on.
    ///
    /// Carries only travel upwards, so sums and products flip each digit as a function of the
    /// earlier ones, which is nested scrambling. No two points share 32 digits, so the further
    /// digits are independent random ones.
    pub fn fill(&self, dimension: usize, first: u32, stream: &mut Stream, out: &mut [f64]) {
        let mut points = vec![0; out.len()];
        digits(dimension, first, &mut points);
        stream.fill_uniform(out);
        let [shift, factor, second_shift, second_factor] = self.0[dimension];
        vectorised!(_ => for (slot, &point) in out.iter_mut().zip(&points) {
            let mut x = point.wrapping_add(shift);
            x ^= x.wrapping_mul(0x9e37_79b6);
            x = x.wrapping_mul(factor | 1).wrapping_add(second_shift);
            x ^= x.wrapping_mul(second_factor & !1);
            x ^= x.wrapping_mul(0x85eb_ca6a);
            let further_digits = (*slot + 1.0).to_bits() & 0xf_ffff;
            *slot = unit_interval(u64::from(x.reverse_bits()) << 32 | further_digits << 12);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From `scipy.stats.qmc.Sobol(9, scramble=False, bits=32)`, times 2³².
    const SCIPY: [(u32, [u32; DIMENSIONS]); 4] = [
        (
            5,
            [
                3758096384, 3758096384, 536870912, 1610612736, 3758096384, 2684354560, 3758096384,
                1610612736, 1610612736,
            ],
        ),
        (
            100,
            [
                1778384896, 1107296256, 3321888768, 3120562176, 3791650816, 3187671040, 100663296,
                2046820352, 2717908992,
            ],
        ),
        (
            12345,
            [
                2752774144, 3493593088, 688652288, 2262564864, 3816030208, 252968960, 546570240,
                486801408, 3443785728,
            ],
        ),
        (
            1000003,
            [
                1187450880, 2413424640, 334991360, 1796354048, 3773812736, 2341023744, 948097024,
                1145868288, 216535040,
            ],
        ),
    ];

    #[test]
    fn unscrambled_points_are_scipys() {
        for (index, expected) in SCIPY {
            for (dimension, expected) in expected.into_iter().enumerate() {
                let mut points = [0; 4];
                digits(dimension, index - 3, &mut points);
                assert_eq!(
                    points[3].reverse_bits(),
                    expected,
                    "point {index}, dimension {dimension}"
                );
            }
        }
    }

    #[test]
    fn scrambled_blocks_keep_one_point_in_every_box_and_use_the_low_digits() {
        let mut stream = Stream::new(5, &[]);
        let scrambling = Scrambling::new(&mut stream);
        let mut x = [0.0; 1024];
        let mut y = [0.0; 1024];
        scrambling.fill(0, 2048, &mut stream, &mut x);
        scrambling.fill(1, 2048, &mut stream, &mut y);
        for columns in (0..=10).map(|bits| f64::from(1 << bits)) {
            let boxes = x
                .iter()
                .zip(y)
                .map(|(x, y)| ((x * columns) as u32, (y * 1024.0 / columns) as u32));
            assert_eq!(boxes.collect::<std::collections::HashSet<_>>().len(), 1024);
        }
        let last_digits: std::collections::HashSet<u64> =
            x.iter().map(|x| (x * 1e15) as u64 % 10).collect();
        assert_eq!(last_digits.len(), 10);
    }
}
