//! Adaptive quadrature of a formula along one of its inputs.
//!
//! Halving settles jumps and kinks, interval arithmetic finds what lies between the nodes, and a
//! power law finishes a singularity that floats cannot come close enough to.

use std::sync::LazyLock;

use crate::chebyshev::{Interpolation, add_polynomials};
use numeric::expr::{BranchAndBound, Interval, Tape};

const NODES: usize = 17;
const TOLERANCE: f64 = 1e-11;
/// Enough for dozens of jumps, or hundreds of waves.
const MAX_PARTS: usize = 2000;
/// A feature between the nodes counts if it stands this share above them.
const MARGIN: f64 = 0.01;
const SEARCH_HALVINGS: usize = 60;
/// Nearer to a singularity than this share of its position, rounding spoils the distance.
const NEAREST: f64 = 1e-8;

static RULE: LazyLock<(Interpolation, Vec<f64>)> = LazyLock::new(|| {
    let rule = Interpolation::new(NODES, 0.0);
    let weights = rule.weights();
    (rule, weights)
});

/// A formula as a function of one input.
pub struct Section<'a> {
    pub formula: &'a Tape,
    /// The values of all inputs; the running one's is ignored.
    pub point: Vec<f64>,
    pub input: usize,
}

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

impl Section<'_> {
    pub fn evaluate(&self, positions: &[f64], out: &mut [f64]) {
        self.formula
            .evaluate_with(out, |input, first, target| match input == self.input {
                true => target.copy_from_slice(&positions[first..][..target.len()]),
                false => target.fill(self.point[input]),
            });
    }

    pub fn value(&self, position: f64) -> f64 {
        let mut value = [0.0];
        self.evaluate(&[position], &mut value);
        value[0]
    }

    /// The inputs, with the running one anywhere in a range.
    pub fn region(&self, range: [f64; 2]) -> Vec<Interval> {
        let mut region: Vec<Interval> = self.point.iter().copied().map(Interval::point).collect();
        region[self.input] = Interval::around(range);
        region
    }

    /// Errors below `negligible` do not count.
    pub fn integrate(&self, whole: [f64; 2], negligible: f64) -> Result<Terms, Fault> {
        let mut terms = Terms::default();
        let mut pending = vec![whole];
        let mut size = 0.0f64;
        while let Some(range @ [low, high]) = pending.pop() {
            let width = high - low;
            let distance = low.abs().max(high.abs());
            let sample = self.sample(range)?;
            // The ends may lie next to a singularity.
            let inner = Interval::around(sample.values[1..NODES - 1].iter().copied());
            size = size.max(
                sample.terms[1..NODES - 1]
                    .iter()
                    .map(|term| term.abs())
                    .sum(),
            );
            let rounding = 16.0 * f64::EPSILON * distance * inner.width();
            let error = match sample.pole {
                None => RULE.0.misfit(&sample.values) * width,
                Some(_) => inner.size() * width,
            };
            let is_smooth =
                sample.pole.is_none() && error <= TOLERANCE * size + negligible + rounding;

            let is_tiny = width < NEAREST * distance.max(whole[1] - whole[0]);
            if let Some((position, integral, error)) = (is_tiny && !is_smooth)
                .then(|| self.power_law(range))
                .flatten()
            {
                terms.add(range, &[position], &[integral], false);
                terms.error += error;
                continue;
            }
            let cut = match (is_smooth, sample.pole) {
                (true, _) => self.hidden_feature(&sample, 100.0 * negligible / width),
                (false, Some(node)) if 0 < node && node < NODES - 1 => Some(sample.positions[node]),
                (false, _) => Some(0.5 * (low + high)),
            };
            let can_split = width > 64.0 * f64::EPSILON * distance + 1e-30 * (whole[1] - whole[0])
                && terms.parts.len() < MAX_PARTS;
            match cut.filter(|&cut| can_split && low < cut && cut < high) {
                Some(cut) => pending.extend([[cut, high], [low, cut]]),
                None => {
                    terms.add(range, &sample.positions, &sample.terms, is_smooth);
                    terms.error += error;
                }
            }
        }
        Ok(terms)
    }

    /// The end nodes lie just inside, so that a jump exactly at an end is seen from this side.
    fn sample(&self, [low, high]: [f64; 2]) -> Result<Sample, Fault> {
        let (rule, weights) = &*RULE;
        let half = 0.5 * (high - low);
        let mut positions: [f64; NODES] =
            std::array::from_fn(|k| low + half * (1.0 + rule.nodes[k]));
        positions[0] = low + inset(low, half).min(0.5 * half);
        positions[NODES - 1] = high - inset(high, half).min(0.5 * half);
        let mut values = [0.0; NODES];
        self.evaluate(&positions, &mut values);
        let mut pole = None;
        for (node, value) in values
            .iter_mut()
            .enumerate()
            .filter(|(_, value)| !value.is_finite())
        {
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
        let terms = std::array::from_fn(|k| half * weights[k] * values[k]);
        Ok(Sample {
            positions,
            values,
            terms,
            pole,
        })
    }

    fn hidden_feature(&self, sample: &Sample, negligible: f64) -> Option<f64> {
        let mut seen = Interval::around(sample.values);
        if seen.size() < negligible {
            seen = Interval::around([-negligible, negligible]);
        }
        let region = self.region([sample.positions[0], sample.positions[NODES - 1]]);
        let find =
            BranchAndBound::new(self.formula, region, seen, MARGIN, SEARCH_HALVINGS).next()?;
        Some(find.point[self.input])
    }

    /// If the formula grows as an integrable power towards an end of a tiny range: a position near
    /// that end, the integral, and its error. Shells that halve towards the end then form a
    /// geometric series.
    fn power_law(&self, [low, high]: [f64; 2]) -> Option<(f64, f64, f64)> {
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
                Some(
                    self.sample([ends.low, ends.high])
                        .ok()?
                        .terms
                        .iter()
                        .sum::<f64>(),
                )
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
            is_geometric.then(|| (at(0.1 * width), integral, error))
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
        let (rule, weights) = &*RULE;
        let half = 0.5 * (high - low);
        let mut moments = [0.0; NODES];
        for (position, &value) in self.positions.iter().zip(&self.values) {
            add_polynomials((position - low) / half - 1.0, value, &mut moments);
        }
        rule.on_nodes(&moments)
            .iter()
            .zip(weights)
            .map(|(ours, weight)| ours / (half * weight))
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
    use numeric::expr::of_letters as tape;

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
                formula: &formula,
                point: vec![0.0],
                input: 0,
            };
            let terms = section.integrate([0.0, 1.0], 0.0).ok().unwrap();
            let ours: f64 = terms.values.iter().sum();
            assert!((ours / exact - 1.0).abs() < 3e-8, "{ours} for {exact}");
        }
    }
}
