//! Adaptive quadrature of a formula along one of its inputs.
//!
//! Halving settles jumps and kinks, interval arithmetic finds what lies between the nodes, and a
//! power law finishes a singularity that floats cannot come close enough to.

use std::sync::{Arc, LazyLock};

use crate::adaptive::subdivide;
use crate::chebyshev::add_polynomials;
use crate::expr::{Interval, Section};
use crate::simd::vectorised;
use crate::stats::sum_abs;
use crate::summation::{NODES, Panel, Rule};

const TOLERANCE: f64 = 1e-11;
/// Enough for dozens of jumps, or hundreds of waves.
const MAX_PARTS: usize = 2000;
/// Nearer to a singularity than this share of its position, rounding spoils the distance.
const NEAREST: f64 = 1e-8;

/// Sums over so many steps are integrals, to rounding.
const STEPS: u64 = 1 << 52;

static RULE: LazyLock<Arc<Rule>> = LazyLock::new(|| {
    let end = STEPS + 1;
    Panel { start: 0, end }.rule()
});

/// An integral as a sum of terms, which also serve for the formula times a smooth function.
#[derive(Default)]
pub struct Terms {
    pub positions: Vec<f64>,
    pub values: Vec<f64>,
    /// In ascending order.
    pub parts: Vec<Part>,
    /// An estimate of the absolute error.
    pub error: f64,
}

#[derive(Clone, Copy)]
pub struct Part {
    pub range: [f64; 2],
    pub integral: f64,
    /// Whether a polynomial follows the formula on it.
    pub is_smooth: bool,
}

impl Part {
    pub fn width(&self) -> f64 {
        self.range[1] - self.range[0]
    }
}

/// A value that is not finite, at more than a lone singular point.
pub struct Fault {
    pub position: f64,
    pub value: f64,
}

/// The formula at the rule's nodes on one range. Values that are not finite are zero here.
struct Sample {
    positions: [f64; NODES],
    values: [f64; NODES],
    terms: [f64; NODES],
    /// A node at which the formula is not finite.
    pole: Option<usize>,
}

/// The integral over a tiny range that ends in a singularity.
struct Singularity {
    /// Near that end.
    position: f64,
    integral: f64,
    error: f64,
}

impl Section<'_> {
    /// Errors below `negligible` do not count.
    pub fn integrate(&self, whole: [f64; 2], negligible: f64) -> Result<Terms, Fault> {
        let mut terms = Terms::default();
        let mut size = 0.0f64;
        let length = whole[1] - whole[0];
        let sample_all =
            |level: &[[f64; 2]]| level.iter().map(|&range| self.sample(range)).collect();
        let judge = |range @ [low, high]: [f64; 2], sample: Sample, may_split: bool| {
            let width = high - low;
            let distance = low.abs().max(high.abs());
            // The ends may lie next to a singularity.
            let inner = Interval::around(sample.values[1..NODES - 1].iter().copied());
            size = size.max(sum_abs(&sample.terms[1..NODES - 1]));
            let rounding = 16.0 * f64::EPSILON * distance * inner.width();
            let error = match sample.pole {
                None => vectorised!(simd => RULE.misfit(simd, &sample.values)) * width,
                Some(_) => inner.size() * width,
            };
            let is_smooth =
                sample.pole.is_none() && error <= TOLERANCE * size + negligible + rounding;
            if !is_smooth
                && width < NEAREST * distance.max(length)
                && let Some(end) = self.power_law(range)
            {
                terms.add(range, &[end.position], &[end.integral], false);
                terms.error += end.error;
                return None;
            }
            let cut = match (is_smooth, sample.pole) {
                (true, _) => {
                    let seen = Interval::around(sample.values).at_least(100.0 * negligible / width);
                    self.hidden_feature([sample.positions[0], sample.positions[NODES - 1]], seen)
                }
                (false, Some(node)) if 0 < node && node < NODES - 1 => Some(sample.positions[node]),
                (false, _) => Some(0.5 * (low + high)),
            };
            let can_split = may_split && width > 64.0 * f64::EPSILON * distance + 1e-30 * length;
            let cut = cut.filter(|&cut| can_split && low < cut && cut < high);
            if cut.is_none() {
                terms.add(range, &sample.positions, &sample.terms, is_smooth);
                terms.error += error;
            }
            cut.map(|cut| [[low, cut], [cut, high]])
        };
        subdivide(vec![whole], MAX_PARTS, sample_all, judge)?;
        terms
            .parts
            .sort_unstable_by(|a, b| a.range[0].total_cmp(&b.range[0]));
        Ok(terms)
    }

    /// The end nodes lie just inside, so that a jump exactly at an end is seen from this side.
    fn sample(&self, [low, high]: [f64; 2]) -> Result<Sample, Fault> {
        let half = 0.5 * (high - low);
        let step = (high - low) / STEPS as f64;
        let mut positions: [f64; NODES] = std::array::from_fn(|k| low + step * RULE.offsets[k]);
        positions[0] = low + inset(low, half).min(0.5 * half);
        positions[NODES - 1] = high - inset(high, half).min(0.5 * half);
        let mut values = [0.0; NODES];
        self.evaluate(&positions, &mut values);
        let mut pole = None;
        let nodes = values.iter_mut().enumerate();
        for (node, value) in nodes.filter(|(_, value)| !value.is_finite()) {
            let is_inner = (1..NODES - 1).contains(&node);
            let is_tiny = half < NEAREST * high.abs();
            if is_inner && (value.is_nan() || (pole.is_some() && !is_tiny)) {
                return Err(Fault {
                    position: positions[node],
                    value: *value,
                });
            }
            pole = pole.or(Some(node));
            *value = 0.0;
        }
        let terms = std::array::from_fn(|k| step * RULE.weights[k] * values[k]);
        Ok(Sample {
            positions,
            values,
            terms,
            pole,
        })
    }

    /// `None` unless the formula grows as an integrable power towards an end of this tiny range.
    /// Shells that halve towards that end then form a geometric series.
    fn power_law(&self, [low, high]: [f64; 2]) -> Option<Singularity> {
        let width = high - low;
        let from = |(end, inwards): (f64, f64)| {
            let at = |distance: f64| end + inwards * distance;
            let nearest = inset(end, width);
            if self.value(at(nearest)).abs() <= 1.1 * self.value(at(4.0 * nearest)).abs() {
                return None;
            }
            let reach = width.max(NEAREST * end.abs());
            let shell = |share: f64| {
                let ends = Interval::around([at(0.5 * share * reach), at(share * reach)]);
                let sampled = self.sample([ends.low, ends.high]).ok()?;
                Some(sampled.terms.iter().sum::<f64>())
            };
            let [outer, middle, inner] = [shell(1.0)?, shell(0.5)?, shell(0.25)?];
            let ratio = middle / outer;
            let next_ratio = inner / middle;
            let is_geometric =
                0.0 < ratio && ratio < 0.999 && (next_ratio - ratio).abs() < 0.1 * (1.0 - ratio);
            let share = (width / reach).powf(-ratio.log2());
            let integral = share * (outer + middle / (1.0 - next_ratio));
            // Successive estimates may converge as slowly as the series does.
            let error = (integral - share * outer / (1.0 - ratio)).abs() / (1.0 - ratio);
            is_geometric.then(|| Singularity {
                position: at(0.1 * width),
                integral,
                error,
            })
        };
        [(low, 1.0), (high, -1.0)].into_iter().find_map(from)
    }
}

/// A distance from an end that floats can tell from none.
fn inset(end: f64, width: f64) -> f64 {
    4.0 * f64::EPSILON * end.abs() + 1e-14 * width
}

impl Terms {
    fn add(&mut self, range: [f64; 2], positions: &[f64], values: &[f64], is_smooth: bool) {
        self.positions.extend(positions);
        self.values.extend(values);
        self.parts.push(Part {
            range,
            integral: values.iter().sum(),
            is_smooth,
        });
    }

    /// The values at the rule's nodes on the whole range that have the same integral against every
    /// polynomial as these terms. They can stand for the formula beside a smooth factor.
    pub fn equivalent_values(&self, [low, high]: [f64; 2]) -> Vec<f64> {
        let half = 0.5 * (high - low);
        let mut moments = [0.0; NODES];
        for (position, &value) in self.positions.iter().zip(&self.values) {
            add_polynomials((position - low) / half - 1.0, value, &mut moments);
        }
        let step = (high - low) / STEPS as f64;
        let on_nodes = RULE.on_nodes(&moments).into_iter().zip(&RULE.weights);
        on_nodes
            .map(|(ours, weight)| ours / (step * weight))
            .collect()
    }

    /// Whether the rule's nodes on the whole range were enough.
    pub fn is_smooth(&self) -> bool {
        matches!(self.parts[..], [only] if only.is_smooth)
    }

    /// Each part that is no wider than its neighbours, and narrower than this. The
    /// formula has a jump, a kink or a peak there.
    pub fn sharp_parts(&self, widest: f64) -> Vec<Part> {
        let width = |k: usize| self.parts.get(k).map_or(f64::INFINITY, Part::width);
        let is_sharp = |&k: &usize| {
            width(k) < widest
                && width(k) < 0.75 * width(k.wrapping_sub(1))
                && width(k) < 1.5 * width(k + 1)
        };
        (0..self.parts.len())
            .filter(is_sharp)
            .map(|k| self.parts[k])
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::of_letters as tape;

    #[test]
    fn jumps_peaks_and_singularities_are_integrated_to_eight_digits() {
        let root_of_pi = std::f64::consts::PI.sqrt();
        for (formula, exact) in [
            ("if(t < 0.0111, 1, 0)", 0.0111),
            ("1 + 1e6 * exp(-((t - 0.33) / 1e-6)^2)", 1.0 + root_of_pi),
            ("(1 - t)^-0.75", 4.0),
            ("t^-0.9 + 1", 11.0),
            ("abs(t - 0.5)^-0.5", 8f64.sqrt()),
            ("log(1 - t)", -1.0),
            ("cos(200 * t)", 200f64.sin() / 200.0),
        ] {
            let formula = tape(formula, &["t"]);
            let section = Section {
                formula: &*formula,
                point: vec![0.0],
                input: 0,
            };
            let terms = section.integrate([0.0, 1.0], 0.0).ok().unwrap();
            let ours: f64 = terms.values.iter().sum();
            assert!((ours / exact - 1.0).abs() < 3e-8, "{ours} for {exact}");
        }
    }
}
