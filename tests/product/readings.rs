//! Readings of a known solution, made by plain sums, with noise of several kinds.

use rand::SeedableRng;
use rand_distr::{Distribution, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::*;

/// A problem as a manifest states it, and again in Rust.
#[derive(Clone, Copy)]
pub struct Setup {
    pub keys: &'static str,
    pub kernel: fn(f64, f64) -> f64,
    pub truth: fn(f64) -> f64,
    pub domain: [f64; 2],
}

pub const BLUR: Setup = Setup {
    keys: "problem.kernel = 'exp(-(s - t)^2 / 0.005)'\nproblem.truth = 'sin(pi * t)^2'",
    kernel: |s, t| (-(s - t).powi(2) / 0.005).exp(),
    truth: |t| (std::f64::consts::PI * t).sin().powi(2),
    domain: [0.0, 1.0],
};

pub const DECAY: Setup = Setup {
    keys: "problem.kernel = 'exp(-s * t)'\nproblem.truth = 'exp(-(t - 2)^2 / \
           0.5)'\nproblem.domain = [0, 10]",
    kernel: |s, t| (-s * t).exp(),
    truth: |t| (-(t - 2.0).powi(2) / 0.5).exp(),
    domain: [0.0, 10.0],
};

pub const NONNEGATIVE: &str = "regression.nonnegative = true";
pub const AREA: &str = "output.quantities.area = 'integral(x)'";

/// Pairs of s and b.
#[derive(Clone)]
pub struct Readings(pub Vec<(f64, f64)>);

impl Setup {
    /// Exact readings at even steps of s, up to `last`.
    pub fn readings(&self, count: usize, last: f64) -> Readings {
        const TERMS: usize = 10_000;
        let step = (self.domain[1] - self.domain[0]) / TERMS as f64;
        let places = || (0..TERMS).map(|j| self.domain[0] + (j as f64 + 0.5) * step);
        let image = |s: f64| {
            step * places()
                .map(|t| (self.kernel)(s, t) * (self.truth)(t))
                .sum::<f64>()
        };
        Readings::of(count, last, image)
    }
}

impl Readings {
    /// A curve at even steps of s, up to `last`.
    pub fn of(count: usize, last: f64, curve: impl Fn(f64) -> f64) -> Self {
        let positions = (1..=count).map(|i| last * i as f64 / count as f64);
        Self(positions.map(|s| (s, curve(s))).collect())
    }

    pub fn map(&self, mut change: impl FnMut(f64) -> f64) -> Self {
        Self(self.0.iter().map(|&(s, b)| (s, change(b))).collect())
    }

    /// Counts whose means are these readings, times a factor.
    pub fn counted(&self, factor: f64, seed: u64) -> Self {
        let mut stream = Xoshiro256PlusPlus::seed_from_u64(seed);
        self.map(|b| Poisson::new(factor * b).unwrap().sample(&mut stream))
    }

    pub fn with_relative_noise(&self, share: f64, seed: u64) -> Self {
        let mut stream = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut normal = || -> f64 { StandardNormal.sample(&mut stream) };
        self.map(|b| b * (1.0 + share * normal()))
    }

    pub fn with_noise(&self, sigma: f64, seed: u64) -> Self {
        self.with_correlated_noise(sigma, 0.0, seed)
    }

    /// An autoregression with this correlation between neighbours.
    pub fn with_correlated_noise(&self, sigma: f64, correlation: f64, seed: u64) -> Self {
        let mut stream = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut normal = || -> f64 { StandardNormal.sample(&mut stream) };
        let mut noise = normal();
        self.plus(|_| {
            noise = correlation * noise + (1.0 - correlation * correlation).sqrt() * normal();
            sigma * noise
        })
    }

    pub fn plus(&self, mut term: impl FnMut(f64) -> f64) -> Self {
        Self(self.0.iter().map(|&(s, b)| (s, b + term(s))).collect())
    }

    /// A folder with these readings, below a header, and a manifest that reads them. The scheme is
    /// `exact`, unless the keys name one.
    pub fn sandbox(&self, keys: &[&str]) -> Sandbox {
        let keys = keys.join("\n");
        let scheme = if keys.contains("sampling") {
            ""
        } else {
            "sampling.scheme = 'exact'"
        };
        let sandbox = Sandbox::new(format!(
            "problem.data.file = 'd.csv'\noutput.reference = false\n{scheme}\n{keys}"
        ));
        sandbox.write("d.csv", self.as_csv());
        sandbox
    }

    pub fn as_csv(&self) -> String {
        let lines: Vec<String> = self.0.iter().map(|(s, b)| format!("{s},{b}\n")).collect();
        "s,b\n".to_owned() + &lines.concat()
    }

    /// Solves with a further curve in `c.csv`.
    #[track_caller]
    pub fn solve_with(&self, curve: &Self, keys: &[&str]) -> Solved {
        let sandbox = self.sandbox(keys);
        sandbox.write("c.csv", curve.as_csv());
        sandbox.solve()
    }

    #[track_caller]
    pub fn solve(&self, keys: &[&str]) -> Solved {
        self.sandbox(keys).solve()
    }
}
