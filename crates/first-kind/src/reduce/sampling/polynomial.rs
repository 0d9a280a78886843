//! Positive polynomials on one cell of indices: fitting them, and drawing from them.
//!
//! Polynomials are in Bernstein form on [0, 1], so positive coefficients make a positive density.
//! `D` is the degree, 0 to 2; coefficients beyond it are unused.

use std::sync::LazyLock;

use numeric::linalg::{self, Matrix};
use numeric::simd::{Select, Simd, SimdBase, SimdFloat, SimdMask, Vector, splat};
use numeric::summation::Panel;
use numeric::vmath::quotient;

/// Runs `$body` with the constant `$name` set to the degree.
macro_rules! with_degree {
    ($degree:expr, $name:ident => $body:expr) => {
        match $degree {
            0 => {
                const $name: usize = 0;
                $body
            }
            1 => {
                const $name: usize = 1;
                $body
            }
            _ => {
                const $name: usize = 2;
                $body
            }
        }
    };
}
pub(super) use with_degree;

pub const PROBES: usize = 5;
/// A function's values at the probes of a cell.
pub type Probed = [f64; PROBES];
pub type Coefficients = [f64; 3];

/// A density stays above this share of its largest value, which keeps the inversion well
/// conditioned.
pub const RELATIVE_FLOOR: f64 = 1e-7;

/// Where a cell is probed, and the least-squares fit through the probes.
pub struct Probes {
    positions: Probed,
    /// Integrate over the cell.
    pub weights: Probed,
    /// For each degree, the map from probed values to coefficients.
    fit: [[Probed; 3]; 3],
}

/// Lobatto's points, pulled in a little, so that a jump next to an edge is seen but a singularity
/// on it is not hit.
pub static PROBING: LazyLock<Probes> = LazyLock::new(|| {
    let inner = (3.0f64 / 7.0).sqrt();
    let positions = [-1.0, -inner, 0.0, inner, 1.0].map(|x| 0.5 + 0.499 * x);
    let powers = Matrix::from_fn(PROBES, PROBES, |k, probe| positions[probe].powi(k as i32));
    let integrals: Vec<f64> = (1..=PROBES).map(|k| 1.0 / k as f64).collect();
    let weights = linalg::apply(&linalg::inverse(&powers), &integrals);
    let fit = [0, 1, 2].map(|degree| {
        let unit = |k: usize| std::array::from_fn(|other| f64::from(other == k));
        let shapes = Matrix::from_fn(
            degree + 1,
            PROBES,
            |k, probe| with_degree!(degree, D => value::<D>(&unit(k), positions[probe])),
        );
        let weighted = linalg::scale_columns(&shapes, &weights);
        let solution = linalg::inverse(&(&weighted * shapes.transpose())) * weighted;
        std::array::from_fn(|k| {
            std::array::from_fn(|probe| {
                if k <= degree {
                    solution[(k, probe)]
                } else {
                    0.0
                }
            })
        })
    });
    Probes {
        positions,
        weights: std::array::from_fn(|probe| weights[probe]),
        fit,
    }
});

impl Probes {
    /// The indices probed in each of these cells.
    pub fn indices(&self, cells: &[Panel]) -> Vec<f64> {
        cells
            .iter()
            .flat_map(|cell| {
                self.positions
                    .map(|x| cell.start as f64 + (x * cell.width() as f64).floor())
            })
            .collect()
    }

    #[inline(always)]
    pub fn fit<const D: usize>(&self, values: &Probed) -> Coefficients {
        std::array::from_fn(|k| {
            if k <= D {
                (0..PROBES)
                    .map(|probe| self.fit[D][k][probe] * values[probe])
                    .sum()
            } else {
                0.0
            }
        })
    }

    #[inline(always)]
    pub fn values<const D: usize>(&self, coefficients: &Coefficients) -> Probed {
        self.positions.map(|x| value::<D>(coefficients, x))
    }
}

#[inline(always)]
pub fn value<const D: usize>(&[a, b, c]: &Coefficients, x: f64) -> f64 {
    match D {
        0 => a,
        1 => a + x * (b - a),
        _ => (1.0 - x) * ((1.0 - x) * a + 2.0 * x * b) + x * x * c,
    }
}

#[inline(always)]
pub fn mean<const D: usize>(coefficients: &Coefficients) -> f64 {
    coefficients[..=D].iter().sum::<f64>() * (1.0 / (D + 1) as f64)
}

/// The largest of some numbers that are not negative.
#[inline(always)]
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(0.0, |most, value| if value > most { value } else { most })
}

#[inline(always)]
pub fn splat_all<S: Simd>(simd: S, [a, b, c]: Coefficients) -> [Vector<S>; 3] {
    [splat(simd, a), splat(simd, b), splat(simd, c)]
}

#[inline(always)]
pub fn values<S: Simd, const D: usize>([a, b, c]: [Vector<S>; 3], x: Vector<S>) -> Vector<S> {
    match D {
        0 => a,
        1 => x.mul_add(b - a, a),
        _ => x.mul_add(x.mul_add(a - b - b + c, (b - a) * 2.0), a),
    }
}

/// A cell as the vector code needs it.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub start: f64,
    pub width: f64,
    pub inverse_width: f64,
}

impl From<Panel> for Cell {
    fn from(panel: Panel) -> Self {
        Self {
            start: panel.start as f64,
            width: panel.width() as f64,
            inverse_width: 1.0 / panel.width() as f64,
        }
    }
}

/// A polynomial on a cell, in each lane.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    pub coefficients: [Vector<S>; 3],
    pub start: Vector<S>,
    pub width: Vector<S>,
    pub inverse_width: Vector<S>,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn new(coefficients: [Vector<S>; 3], cell: Cell) -> Self {
        let [start, width, inverse_width] = splat_all(
            coefficients[0].simd,
            [cell.start, cell.width, cell.inverse_width],
        );
        Self {
            coefficients,
            start,
            width,
            inverse_width,
        }
    }

    /// Maps uniform numbers to (index, its midpoint within the cell, the polynomial's mean over its
    /// share of the cell). That mean is exactly proportional to the index's probability,
    /// however few indices the cell has.
    #[inline(always)]
    pub fn draw<const D: usize>(&self, uniform: Vector<S>) -> [Vector<S>; 3] {
        let [a, b, c] = self.coefficients;
        let point = match D {
            0 => uniform,
            1 => quotient(
                uniform * (a + b),
                a + uniform.mul_add((b - a) * (b + a), a * a).sqrt(),
            ),
            _ => invert_cubic(self.coefficients, uniform),
        };
        let offset = (point * self.width).floor().min(self.width - 1.0);
        let middle = (offset + 0.5) * self.inverse_width;
        let mut density = values::<S, D>(self.coefficients, middle);
        if D == 2 {
            density = (a - b - b + c).mul_add(
                self.inverse_width * self.inverse_width * (1.0 / 12.0),
                density,
            );
        }
        [self.start + offset, middle, density]
    }
}

/// Inverts the distribution function of a quadratic density by Newton's method, kept inside a
/// shrinking bracket.
#[inline(always)]
fn invert_cubic<S: Simd>([a, b, c]: [Vector<S>; 3], uniform: Vector<S>) -> Vector<S> {
    let slope = b - a;
    let bend = a - b - b + c;
    let third_of_bend = bend * (1.0 / 3.0);
    let target = uniform * (a + b + c) * (1.0 / 3.0);
    let mut low = splat(a.simd, 0.0);
    let mut high = splat(a.simd, 1.0);
    let mut x = uniform;
    for _ in 0..100 {
        let excess = x.mul_sub(x.mul_add(x.mul_add(third_of_bend, slope), a), target);
        let step = excess / x.mul_add(x.mul_add(bend, slope + slope), a);
        let next = x - step;
        if step.abs().simd_lt(1e-7).all_true() {
            return next.max(0.0);
        }
        let too_far = excess.simd_gt(0.0);
        (low, high) = (too_far.select(low, x), too_far.select(x, high));
        x = (next.simd_ge(low) & next.simd_le(high)).select(next, (low + high) * 0.5);
    }
    x
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use numeric::simd::vectorised;

    proptest! {
        #![proptest_config(base::seeded_cases!(300))]

        /// Even uniform numbers must land on each index as often as its stated probability says.
        #[test]
        fn stated_probabilities_are_the_real_ones(powers in [-7.0..0.0f64, -7.0..0.0, -7.0..0.0], width in 1..9u64, degree in 0..3usize) {
            const STEPS: usize = 8192;
            let coefficients = powers.map(|power| 10f64.powf(power));
            let mut landed = [0.0; 8];
            let mut stated = [0.0; 8];
            for step in 0..STEPS {
                let [index, _, density] = with_degree!(degree, D => vectorised!(simd => {
                    let lanes = Lanes::new(splat_all(simd, coefficients), Panel { start: 0, end: width }.into());
                    lanes.draw::<D>(splat(simd, (step as f64 + 0.5) / STEPS as f64)).map(|vector| vector[0])
                }));
                landed[index as usize] += 1.0 / STEPS as f64;
                stated[index as usize] = density / (width as f64 * with_degree!(degree, D => mean::<D>(&coefficients)));
            }
            prop_assert!(landed.iter().zip(stated).all(|(landed, stated)| (landed - stated).abs() <= 1.01 / STEPS as f64));
        }
    }
}
