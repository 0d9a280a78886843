//! How the variance of a reading follows its signal: as stated, as its σ betrays, or as the residuals show.

use crate::model::{Growth, NoiseModel};
use crate::options::NOISE;
use numeric::simd::dot;
use numeric::stats::{bisect, max_abs, mean, median, quotient, rms};

/// The variance of a row is its scale times its level to a power. The level is the size of the signal, with a
/// background, and no less than the row's floor.
pub struct Law {
    pub power: f64,
    pub is_scale_known: bool,
    /// Whether it comes from the residuals.
    pub is_found: bool,
    scales: Vec<f64>,
    floors: Vec<f64>,
    background: f64,
}

/// No more neighbours than this are needed to show a law.
const MOST_PAIRS: usize = 2000;
/// Backgrounds are tried from the largest signal down, in so many steps of this ratio.
const BACKGROUNDS: i32 = 13;
const BACKGROUND_RATIO: f64 = 0.4;

impl Law {
    /// `sizes` are those of the readings.
    pub fn stated(growth: Growth, sizes: &[f64]) -> Option<Self> {
        let rows = sizes.len();
        let largest = max_abs(sizes).max(1e-140);
        let (power, scale, floor) = match growth {
            Growth::Even => return None,
            Growth::Counts => (1.0, Some(1.0), (NOISE.fewest_counts / rows as f64).min(1.0)),
            Growth::Relative(share) => (
                2.0,
                share.map(|share| share * share),
                NOISE.faintest * largest,
            ),
        };
        Some(Self {
            power,
            is_scale_known: scale.is_some(),
            is_found: false,
            scales: vec![scale.unwrap_or(NOISE.usual_share.powi(2)); rows],
            floors: vec![floor; rows],
            background: 0.0,
        })
    }

    /// The law by which the stated σ was computed from each reading, if it was, and if that matters. Such
    /// weights favour the readings that happen to be low.
    pub fn behind_sigmas(
        noise: &NoiseModel,
        readings: &[f64],
        sizes: &[f64],
        signals: &[f64],
    ) -> Option<Self> {
        let sigmas: Vec<f64> = (0..sizes.len())
            .map(|row| noise.unit() * noise.relative_sigma(row))
            .collect();
        let background = offset(readings, &sigmas);
        let signed = if background > 0.0 { readings } else { sizes };
        let raised = |value: &f64| (value + background).max(0.0);
        let sizes: Vec<f64> = signed.iter().map(raised).collect();
        let signals: Vec<f64> = signals.iter().map(raised).collect();
        // From row to row, log σ² is regressed on the logarithms of the reading and of the signal.
        let usable: Vec<usize> = (0..sizes.len())
            .filter(|&row| sizes[row] >= 0.99 * sigmas[row])
            .collect();
        let stride = usable.len().div_ceil(MOST_PAIRS).max(1);
        let changes = |value: &dyn Fn(usize) -> f64| {
            let change = |pair: &[usize]| (value(pair[1]) / value(pair[0])).ln();
            let pairs = usable.windows(2).step_by(stride);
            pairs.map(change).collect::<Vec<f64>>()
        };
        let of_signal = changes(&|row| signals[row].max(NOISE.faintest * sigmas[row]));
        let beyond_signal = |mut values: Vec<f64>| {
            let slope =
                dot(&values, &of_signal) / dot(&of_signal, &of_signal).max(f64::MIN_POSITIVE);
            numeric::linalg::add(&mut values, -slope, &of_signal);
            values
        };
        let of_variance = beyond_signal(changes(&|row| sigmas[row].powi(2)));
        let of_reading = beyond_signal(changes(&|row| sizes[row]));
        let across = dot(&of_variance, &of_reading);
        let power = (across / dot(&of_reading, &of_reading)).min(2.0);
        let explained =
            across * across / (dot(&of_reading, &of_reading) * dot(&of_variance, &of_variance));
        // Each row is pulled down by the power times σ² over its signal.
        let bias: f64 = usable
            .iter()
            .map(|&row| (power * sigmas[row] / sizes[row]).powi(2))
            .sum();
        let follows = power > NOISE.least_power
            && explained > NOISE.explained
            && of_signal.len() >= NOISE.fewest_pairs;
        if !(follows && bias > NOISE.harmless_bias) {
            return None;
        }
        let levels = || {
            sizes
                .iter()
                .zip(&sigmas)
                .map(|(size, sigma)| (size.max(*sigma), sigma))
        };
        // The floor is the signal that is its own σ, as one count is.
        let faintest = NOISE.faintest * max_abs(&sizes);
        let floor = |(level, sigma): (f64, &f64)| level * (sigma / level).powf(2.0 / (2.0 - power));
        Some(Self {
            power,
            is_scale_known: true,
            is_found: false,
            scales: levels()
                .map(|(level, sigma)| sigma * sigma / level.powf(power))
                .collect(),
            floors: levels()
                .map(|row| floor(row).max(faintest.min(row.0)))
                .collect(),
            background,
        })
    }

    /// The likeliest law for these residuals, if it is clearly likelier than even noise. It goes by the differences
    /// of neighbours, which a model that misses the data hardly changes. Readings that come in steps of `step`
    /// may be exactly right by chance, so no variance is far below its square.
    pub fn of_residuals(residuals: &[(usize, f64)], signals: &[f64], step: f64) -> Option<Self> {
        let stride = residuals.len().div_ceil(MOST_PAIRS).max(1);
        let largest = max_abs(signals);
        let of_pair = |pair: &[(usize, f64)]| Pair {
            square: 0.5 * (pair[1].1 - pair[0].1).powi(2),
            signals: [0, 1].map(|k| signals[pair[k].0] / largest),
        };
        let pairs: Vec<Pair> = residuals.windows(2).step_by(stride).map(of_pair).collect();
        if pairs.len() < NOISE.fewest_pairs || !rise_together(&pairs) {
            return None;
        }
        let of_power =
            |power: i32| (0..BACKGROUNDS).map(move |k| (power, BACKGROUND_RATIO.powi(k)));
        let best = [1, 2]
            .into_iter()
            .flat_map(of_power)
            .map(|(power, background)| Trial::new(&pairs, power, background))
            .filter(|trial| trial.scale * trial.background.powi(trial.power) > 0.1 * step * step)
            .max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood))?;
        let even = Trial::new(&pairs, 0, 1.0);
        // Differences that share a row count for two thirds each.
        let weight = if stride == 1 { 2.0 / 3.0 } else { 1.0 };
        let gain = (best.log_likelihood - even.log_likelihood) * weight;
        (gain > NOISE.odds_against_growth).then(|| Self {
            power: best.power.into(),
            is_scale_known: false,
            is_found: true,
            scales: vec![best.scale / largest.powi(best.power); signals.len()],
            floors: vec![0.0; signals.len()],
            background: best.background * largest,
        })
    }

    /// Whether the readings are whole numbers that are few, or whose noise `grows` as that of counts does.
    pub fn are_counts(
        readings: &[f64],
        residuals: &[(usize, f64)],
        signals: &[f64],
        grows: bool,
    ) -> bool {
        let mut seen = 0.0;
        let mut due = 0.0;
        for pair in residuals.windows(2) {
            let mean = 0.5 * (signals[pair[0].0] + signals[pair[1].0]);
            seen +=
                (0.5 * (pair[1].1 - pair[0].1).powi(2) / mean.max(1.0)).min(NOISE.largest_square);
            due += mean.min(1.0);
        }
        let is_like = grows
            && (seen / due).ln().abs() < NOISE.like_counts + (NOISE.largest_square / due).sqrt();
        let are_few = max_abs(readings) <= NOISE.surely_counts
            && seen > NOISE.least_scatter * due
            && readings.len() >= NOISE.fewest_pairs;
        readings
            .iter()
            .all(|reading| *reading >= 0.0 && reading.fract() == 0.0)
            && (is_like || are_few)
    }

    /// The factor on the variances that these squared scores ask for, if the law has no scale of its own.
    pub fn correction(&self, squares: &[f64]) -> f64 {
        if self.is_scale_known || self.is_found || squares.is_empty() {
            return 1.0;
        }
        let most = NOISE.largest_square * 2.0 * median(squares.iter().copied()).unwrap_or(1.0);
        let clipped: Vec<f64> = squares.iter().map(|square| square.min(most)).collect();
        mean(&clipped).clamp(1e-20, NOISE.most_of_usual.powi(2))
    }

    pub fn sigma(&self, row: usize, level: f64) -> f64 {
        (self.scales[row] * level.powf(self.power)).sqrt()
    }

    /// The share by which the rows' σ differ between two lists of their levels, as a root mean square.
    pub fn change_of_sigma(&self, before: &[f64], after: &[f64]) -> f64 {
        let changes: Vec<f64> = quotient(after, before).into_iter().map(f64::ln).collect();
        0.5 * self.power * rms(&changes)
    }

    pub fn is_at_floor(&self, row: usize, signal: f64) -> bool {
        signal < self.floors[row]
    }

    /// Whether the noise hardly depends on the faintest of these signals.
    pub fn has_floor(&self, signals: &[f64]) -> bool {
        signals.iter().any(|signal| *signal < self.background)
    }

    /// The level of a row, from the sizes of its fitted signal and of its reading. A fit that is far too low would
    /// give the row a huge weight, so the level is no less than the reading allows.
    pub fn level(&self, row: usize, signal: f64, reading: f64) -> f64 {
        let level = self.level_of_signal(row, signal);
        match self.reaches(row, level, reading) {
            true => level,
            false => bisect(level.ln(), reading.ln(), 12, |log| {
                self.reaches(row, log.exp(), reading)
            })
            .exp(),
        }
    }

    /// Whether noise can take a signal of this size up to this reading.
    pub fn allows(&self, row: usize, signal: f64, reading: f64) -> bool {
        self.reaches(row, self.level_of_signal(row, signal), reading)
    }

    fn level_of_signal(&self, row: usize, signal: f64) -> f64 {
        let with_background =
            (signal.powf(self.power) + self.background.powf(self.power)).powf(self.power.recip());
        with_background.max(self.floors[row])
    }

    fn reaches(&self, row: usize, level: f64, reading: f64) -> bool {
        let sigma = self.sigma(row, level);
        // A few counts are likely at any level. Weights that followed them would lose them.
        let few = f64::from(Growth::is_like_counts(self.power)) * NOISE.few_counts * sigma * sigma
            / level;
        level + NOISE.furthest_reading * sigma + few >= reading
    }
}

/// The c for which σ² goes as the reading plus c, as with √(n + 1) or after a background was subtracted; else zero.
fn offset(readings: &[f64], sigmas: &[f64]) -> f64 {
    let lower_half = median(readings.iter().copied())
        .unwrap_or(0.0)
        .max(NOISE.few_counts);
    // An empty bin may have a σ of its own.
    let is_low = |(reading, _): &(&f64, &f64)| **reading <= lower_half && **reading != 0.0;
    let low = readings.iter().zip(sigmas).filter(is_low);
    let (readings, variances): (Vec<f64>, Vec<f64>) = low
        .map(|(reading, sigma)| (*reading, sigma * sigma))
        .unzip();
    let along = centred(&readings);
    let up = centred(&variances);
    let slope = dot(&along, &up) / dot(&along, &along);
    let offset = mean(&variances) / slope - mean(&readings);
    let is_straight = slope * dot(&along, &up) > NOISE.straight * dot(&up, &up);
    if is_straight && slope > 0.0 && offset > 1e-3 * slope {
        offset
    } else {
        0.0
    }
}

fn centred(values: &[f64]) -> Vec<f64> {
    let mean = mean(values);
    values.iter().map(|value| value - mean).collect()
}

/// Half the squared difference of two neighbours' residuals, and their signals as shares of the largest.
struct Pair {
    square: f64,
    signals: [f64; 2],
}

/// Whether the differences are larger where the signal is. A few large ones do not decide that.
fn rise_together(pairs: &[Pair]) -> bool {
    let of_pairs = |value: fn(&Pair) -> f64| centred(&pairs.iter().map(value).collect::<Vec<_>>());
    let sizes = of_pairs(|pair| pair.square.sqrt().sqrt());
    let signals = of_pairs(|pair| (pair.signals[0] + pair.signals[1]).sqrt());
    let correlation =
        dot(&sizes, &signals) / (dot(&sizes, &sizes) * dot(&signals, &signals)).sqrt();
    correlation * (pairs.len() as f64).sqrt() > NOISE.significant_rise
}

/// A law at the scale that suits some pairs best. Its likelihood has heavy tails.
struct Trial {
    power: i32,
    background: f64,
    scale: f64,
    log_likelihood: f64,
}

impl Trial {
    fn new(pairs: &[Pair], power: i32, background: f64) -> Self {
        let variance = |pair: &Pair| {
            background.powi(power)
                + 0.5 * (pair.signals[0].powi(power) + pair.signals[1].powi(power))
        };
        let squares: Vec<f64> = pairs
            .iter()
            .map(|pair| pair.square / variance(pair))
            .collect();
        let mut scale = f64::INFINITY;
        for _ in 0..5 {
            let most = NOISE.largest_square * scale;
            scale = squares.iter().map(|square| square.min(most)).sum::<f64>() / pairs.len() as f64;
        }
        let cost = |(pair, square): (&Pair, &f64)| {
            let excess = (square / scale / NOISE.largest_square).max(1.0);
            let of_tail = NOISE.largest_square * excess.ln();
            (scale * variance(pair)).ln() + square / scale / excess + of_tail
        };
        Self {
            power,
            background,
            scale,
            log_likelihood: -0.5 * pairs.iter().zip(&squares).map(cost).sum::<f64>(),
        }
    }
}
