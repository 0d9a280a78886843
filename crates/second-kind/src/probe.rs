//! How the kernel behaves around t = s, from rays that close in on that point.

use crate::equation::{Cloud, Equation};
use crate::options::PATHS;
use numeric::random::{Stream, purpose};
use numeric::stats::median;

const RAYS: usize = 256;
/// The rays are halved this many times.
const SCALES: i32 = 36;
/// Distances below this share of an axis are narrow.
const NARROW: f64 = 2e-3;
/// A singularity is measured at this share of an axis.
const CLOSE: f64 = 1e-7;

/// What the rays show along one axis.
#[derive(Clone, Copy)]
pub struct Surroundings {
    /// Whether the kernel has any mass below the current state, and above.
    pub sides: [bool; 2],
    /// The kernel grows as the distance to minus this power.
    pub singularity: f64,
    /// The typical distance of its mass.
    pub width: f64,
    /// The share of its mass at narrow distances.
    pub narrow_share: f64,
}

struct Rays<'a> {
    equation: &'a Equation,
    from: &'a Cloud,
    /// By axis, the offset of each ray at full length.
    offsets: Vec<Vec<f64>>,
}

/// The rays start at the first of these states. `None` if they never meet the kernel.
pub fn probe(equation: &Equation, from: &Cloud, lengths: &[f64]) -> Option<Vec<Surroundings>> {
    let mut stream = Stream::new(0, &[purpose::PILOT, 1]);
    let along = |length: &f64| {
        (0..RAYS)
            .map(|_| length * (2.0 * stream.uniform() - 1.0))
            .collect()
    };
    let rays = Rays {
        equation,
        from,
        offsets: lengths.iter().map(along).collect(),
    };
    let dimension = lengths.len();

    let mut total = 0.0;
    let mut narrow = 0.0;
    let mut by_side = vec![[0.0; 2]; dimension];
    let mut log_distances = vec![0.0; dimension];
    for scale in (0..SCALES).map(|halvings| 0.5f64.powi(halvings)) {
        for (ray, size) in rays.sizes(&vec![scale; dimension]).into_iter().enumerate() {
            // Each scale counts only the shell that the next one leaves out.
            let is_outer = |axis: usize| rays.offsets[axis][ray].abs() > 0.5 * lengths[axis];
            if !(0..dimension).any(is_outer) {
                continue;
            }
            let mass = size * scale.powi(dimension as i32);
            total += mass;
            narrow += if scale < NARROW { mass } else { 0.0 };
            for axis in 0..dimension {
                let offset = rays.offsets[axis][ray];
                by_side[axis][usize::from(offset > 0.0)] += mass;
                log_distances[axis] += mass * (scale * offset.abs()).ln();
            }
        }
    }
    let singularities = rays.singularities();
    let surroundings = |axis: usize| Surroundings {
        sides: by_side[axis].map(|mass| mass > 0.0),
        singularity: singularities[axis],
        width: 1.8 * (log_distances[axis] / total).exp(),
        narrow_share: narrow / total,
    };
    total
        .is_normal()
        .then(|| (0..dimension).map(surroundings).collect())
}

impl Rays<'_> {
    /// |K| at the end of each ray, when each axis is shrunk by a factor. Zero outside the domain.
    fn sizes(&self, factors: &[f64]) -> Vec<f64> {
        let mut to = self.from.clone();
        let mut is_inside = [true; RAYS];
        for (axis, [low, high]) in self.equation.domain.iter().enumerate() {
            for (ray, end) in to.0[axis][..RAYS].iter_mut().enumerate() {
                *end += factors[axis] * self.offsets[axis][ray];
                is_inside[ray] &= (*low..=*high).contains(end);
            }
        }
        let mut values = vec![0.0; RAYS];
        self.equation.raw_kernel(self.from, &to, &mut values);
        let size = |(value, is_inside): (f64, bool)| {
            if is_inside && value.is_finite() {
                value.abs()
            } else {
                0.0
            }
        };
        values.into_iter().zip(is_inside).map(size).collect()
    }

    /// The power of the whole singularity, dealt out to the axes by what halving each alone does.
    fn singularities(&self) -> Vec<f64> {
        let dimension = self.offsets.len();
        let close = self.sizes(&vec![CLOSE; dimension]);
        let power = |is_halved: &dyn Fn(usize) -> bool| {
            let factors: Vec<f64> = (0..dimension)
                .map(|axis| if is_halved(axis) { 0.5 * CLOSE } else { CLOSE })
                .collect();
            let powers = self
                .sizes(&factors)
                .into_iter()
                .zip(&close)
                .map(|(closer, close)| (closer / close).log2());
            median(powers.filter(|power| power.is_finite()))
                .unwrap_or(0.0)
                .max(0.0)
        };
        let whole = power(&|_| true);
        let alone: Vec<f64> = (0..dimension)
            .map(|axis| power(&|other| other == axis))
            .collect();
        let share = |ours: &f64| whole * ours / alone.iter().sum::<f64>();
        let usable = |power: f64| match power > PATHS.weakest_singularity {
            true => power.min(PATHS.strongest_singularity),
            false => 0.0,
        };
        alone.iter().map(share).map(usable).collect()
    }
}
