//! A response that is straight between its points, made ready for its integrals against polynomials.

use super::series::{Moments, ORDER, RULE, Stretch, Terms};
use crate::model::response::{Curve, has_area};
use crate::model::space::{EVEN_IN_A_FILE, even_step};
use base::error::{Result, bail};
use base::setting::RESPONSE_ROWS;
use numeric::simd::vectorised;
use numeric::stats::{max_abs, median};

const MOST_POINTS: usize = 1 << 18;
/// A response with fewer steps than this counts as having so many.
const FEWEST_STEPS: f64 = 64.0;
/// The median size of the fourth differences of white noise, in deviations: 0.6745 √70.
const FOURTH_DIFFERENCE_OF_NOISE: f64 = 5.64;

pub struct Spread {
    positions: Vec<f64>,
    /// Scaled to an area of one.
    values: Vec<f64>,
    /// At level l, masses at the nodes of each 2ˡ steps, which have the moments of the response there.
    levels: Vec<Vec<Terms>>,
    /// The usual step, within which it is about a polynomial.
    pub grain: f64,
    /// The response's area over its height.
    pub width: f64,
    /// The variance of its noise, times its step.
    noise_density: f64,
}

impl Spread {
    /// Readings at even steps are samples of a smooth curve. Straight lines between them would add a sixth of the squared step to
    /// its variance, which passes for a short lifetime. So each is first moved against its bend.
    pub fn of_readings(curve: &Curve) -> Result<Self> {
        let positions = &curve.positions[..];
        let readings = &curve.values[..];
        let steps_around = |k: usize| [k, k + 1].map(|k| positions[k] - positions[k - 1]);
        let is_even = |&k: &usize| even_step(&positions[k - 1..=k + 1], EVEN_IN_A_FILE).is_some();
        let inner = 1..readings.len() - 1;
        let even: Vec<usize> = inner.clone().filter(is_even).collect();
        // Among uneven steps, two may be alike by chance.
        if 2 * even.len() <= inner.len() {
            return Self::new(positions, readings);
        }
        let mut values = readings.to_vec();
        for k in even {
            let [before, after] = steps_around(k);
            let slope_before = (readings[k] - readings[k - 1]) / before;
            let slope_after = (readings[k + 1] - readings[k]) / after;
            values[k] -= (slope_after - slope_before) * (before + after) / 24.0;
        }
        Self::new(positions, &values)
    }

    /// Takes two positions or more, which rise.
    pub fn new(positions: &[f64], values: &[f64]) -> Result<Self> {
        let first = values.iter().position(|&value| value != 0.0).unwrap_or(0);
        let last = values.iter().rposition(|&value| value != 0.0).unwrap_or(0);
        let kept = first.saturating_sub(1)..values.len().min(last + 2);
        let (positions, values) = (&positions[kept.clone()], &values[kept]);
        let steps: Vec<f64> = positions.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let of_step = |(pair, step): (&[f64], &f64)| 0.5 * step * (pair[0] + pair[1]);
        let areas: Vec<f64> = values.windows(2).zip(&steps).map(of_step).collect();
        let area: f64 = areas.iter().sum();
        if !has_area(&areas) {
            bail!(
                "the response has the area {area}, and cannot be scaled to one; check its column, and its baseline"
            );
        } else if positions.len() > MOST_POINTS {
            bail!(
                "beside a kernel a response has at most {MOST_POINTS} points; take a part of it with `{RESPONSE_ROWS}`"
            );
        }
        let whole = positions[steps.len()] - positions[0];
        let mut spread = Self {
            noise_density: (noise_of(values) / area).powi(2) * whole / steps.len() as f64,
            positions: positions.to_vec(),
            values: values.iter().map(|value| value / area).collect(),
            levels: Vec::new(),
            grain: median(steps.iter().copied())
                .unwrap_or(whole)
                .min(whole / FEWEST_STEPS),
            width: area / max_abs(values),
        };
        let mut level: Vec<Terms> = (0..steps.len())
            .map(|step| spread.masses(step, spread.stretch(0, step)))
            .collect();
        while level.len() > 1 {
            let above = spread.joined(&level);
            spread.levels.push(std::mem::replace(&mut level, above));
        }
        spread.levels.push(level);
        Ok(spread)
    }

    pub fn support(&self) -> Stretch {
        self.stretch(self.levels.len() - 1, 0)
    }

    /// About the standard deviation that the response's noise adds to each reading of a signal.
    pub fn errors_in(&self, positions: &[f64], signal: &[f64]) -> Vec<f64> {
        let highest =
            (0..self.values.len()).max_by(|&a, &b| self.values[a].total_cmp(&self.values[b]));
        let peak = self.positions[highest.unwrap_or(0)];
        let support = self.support();
        let mut rising: Vec<(&f64, &f64)> = positions.iter().zip(signal).collect();
        rising.sort_by(|a, b| a.0.total_cmp(b.0));
        let mut energies = vec![0.0];
        for (&(at, value), &(next, _)) in rising.iter().zip(&rising[1..]) {
            energies.push(energies[energies.len() - 1] + value * value * (next - at));
        }
        let energy_before = |s: f64| {
            energies[rising
                .partition_point(|&(&at, _)| at <= s)
                .saturating_sub(1)]
        };
        let error = |s: &f64| {
            let reached =
                energy_before(s + peak - support.low) - energy_before(s + peak - support.high);
            (self.noise_density * reached).sqrt()
        };
        positions.iter().map(error).collect()
    }

    fn stretch(&self, level: usize, place: usize) -> Stretch {
        let edge = |place: usize| self.positions[(place << level).min(self.positions.len() - 1)];
        Stretch {
            low: edge(place),
            high: edge(place + 1),
        }
    }

    /// The response's masses at the nodes of a part of one step.
    #[inline(always)]
    fn masses(&self, step: usize, part: Stretch) -> Terms {
        let whole = self.stretch(0, step);
        let left = self.values[step];
        let right = self.values[step + 1];
        let slope = (right - left) / whole.width();
        let mut masses = RULE.weights;
        for (mass, node) in masses.iter_mut().zip(RULE.nodes) {
            *mass *= (left + slope * (part.at(node) - whole.low)) * part.width();
        }
        masses
    }

    /// The next level, from the one that is to be added.
    fn joined(&self, below: &[Terms]) -> Vec<Terms> {
        let level = self.levels.len();
        let of_pair = |(place, pair): (usize, &[Terms])| {
            let mut moments = Moments::on(self.stretch(level + 1, place));
            for (half, masses) in pair.iter().enumerate() {
                moments.add(self.stretch(level, 2 * place + half), masses);
            }
            RULE.masses(moments.total())
        };
        below.chunks(2).enumerate().map(of_pair).collect()
    }

    /// ∫ R(s − w) P(w) dw over a stretch, for each of its polynomials P.
    pub fn moments(&self, s: f64, stretch: Stretch) -> Terms {
        let lags = Stretch {
            low: s - stretch.high,
            high: s - stretch.low,
        };
        let support = self.support();
        let (low, high) = (lags.low.max(support.low), lags.high.min(support.high));
        if low >= high {
            return [0.0; ORDER];
        }
        let first = self.positions.partition_point(|&position| position <= low) - 1;
        let last = self.positions.partition_point(|&position| position < high) - 1;
        let mut total = vectorised!(_ => {
            let mut moments = Moments::on(lags);
            for step in [first, last].into_iter().take(1 + usize::from(first < last)) {
                let whole = self.stretch(0, step);
                let part = Stretch { low: low.max(whole.low), high: high.min(whole.high) };
                moments.add(part, &self.masses(step, part));
            }
            // The steps between those two, in the fewest runs.
            let mut step = first + 1;
            while step < last {
                let level = step.trailing_zeros().min((last - step).ilog2()) as usize;
                moments.add(self.stretch(level, step >> level), &self.levels[level][step >> level]);
                step += 1 << level;
            }
            moments.total()
        });
        // The lags run against w.
        total
            .iter_mut()
            .skip(1)
            .step_by(2)
            .for_each(|odd| *odd = -*odd);
        total
    }
}

/// The deviation of most points from a smooth curve. Fewer points than the usual number of steps cannot show it.
fn noise_of(values: &[f64]) -> f64 {
    let fourth_difference = |v: &[f64]| (v[0] - 4.0 * v[1] + 6.0 * v[2] - 4.0 * v[3] + v[4]).abs();
    let typical = median(values.windows(5).map(fourth_difference))
        .filter(|_| values.len() as f64 > FEWEST_STEPS);
    typical.unwrap_or(0.0) / FOURTH_DIFFERENCE_OF_NOISE
}
