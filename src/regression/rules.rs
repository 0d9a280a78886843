//! The choice of β. No rule sees anything but the decomposition.

use super::decomposition::Decomposition;
use super::settings::Rule;
use crate::numeric::stats::{bisect, minimise};

const STEPS_PER_DECADE: f64 = 4.0;

/// Everything that the rules look at, for one β.
#[derive(Clone, Copy)]
pub struct ScanPoint {
    pub beta: f64,
    /// The squared norms of the whitened residual and of L(r − r̄).
    pub residual: f64,
    pub penalty: f64,
    /// The equations less the effective number of parameters.
    pub slack: f64,
    /// −2 log evidence, up to a constant. Lower is better.
    pub evidence: f64,
    pub gcv: f64,
    /// The squared residual per equation; the discrepancy rule makes it the noise's variance.
    pub discrepancy: f64,
    /// The curvature of the L-curve.
    pub curvature: f64,
    /// The mean square of the data's coefficients near the singular value √β; at the noise's
    /// variance, no signal is left.
    pub picard: f64,
}

pub struct Choice {
    pub beta: f64,
    pub warning: Option<String>,
}

impl Decomposition {
    /// The logarithms of the values of β to try: the whole spectrum, and some way beyond each end.
    pub fn log_betas(&self) -> Vec<f64> {
        let largest = if self.values[0] > 0.0 {
            self.values[0]
        } else {
            1.0
        };
        let low = 2.0
            * (1e-3 * self.smallest())
                .max(self.system.resolution * largest)
                .ln();
        let high = 2.0 * (30.0 * largest).ln();
        let steps = ((high - low) * std::f64::consts::LOG10_E * STEPS_PER_DECADE).ceil() as usize;
        (0..=steps)
            .map(|step| low + (high - low) * step as f64 / steps as f64)
            .collect()
    }

    fn smallest(&self) -> f64 {
        self.values[(self.freedom as usize).clamp(1, self.values.len()) - 1]
    }

    pub fn scan_point(&self, beta: f64) -> ScanPoint {
        let mut residual = self.outside;
        let mut misfit = self.outside;
        let mut slack = self.freedom - self.values.len() as f64;
        let mut penalty = 0.0;
        let mut decline = 0.0;
        let mut log_determinant = 0.0;
        let mut product = 1.0;
        for (value, z) in self.values.iter().zip(&self.observed) {
            let left_over = beta / (value * value + beta);
            let share = (z * value * left_over / beta).powi(2);
            residual += (z * left_over).powi(2);
            misfit += z * z * left_over;
            slack += left_over;
            penalty += share;
            decline += 2.0 * share * left_over;
            // One logarithm for many factors.
            product *= left_over;
            if product < 1e-200 {
                log_determinant -= std::mem::replace(&mut product, 1.0).ln();
            }
        }
        log_determinant -= product.ln();
        let fit = if self.system.known_noise {
            misfit
        } else {
            self.freedom * misfit.max(f64::MIN_POSITIVE).ln()
        };
        // The slopes of log residual and of −log penalty against log β give the curvature in closed
        // form.
        let rise = beta * decline / residual;
        let fall = decline / penalty;
        let curvature = 2.0 * rise * fall * (1.0 - rise - fall) / rise.hypot(fall).powi(3);
        let cut = self
            .values
            .partition_point(|value| value * value > beta)
            .min(self.values.len() - 1);
        ScanPoint {
            beta,
            residual,
            penalty,
            slack,
            evidence: log_determinant + fit,
            gcv: residual / slack.max(1e-100).powi(2),
            discrepancy: residual / self.system.rows,
            curvature: if curvature.is_finite() {
                curvature
            } else {
                0.0
            },
            picard: self.local_square(cut),
        }
    }

    /// The mean square of a few of the data's coefficients, from this one on.
    fn local_square(&self, first: usize) -> f64 {
        let window = &self.observed[first..self.observed.len().min(first + 5)];
        window.iter().map(|z| z * z).sum::<f64>() / window.len() as f64
    }

    /// The variance of the whitened noise: one if it is known, otherwise estimated from the
    /// residual.
    pub fn noise_variance(&self) -> f64 {
        if self.system.known_noise {
            return 1.0;
        }
        let point = self.scan_point(self.choose(Rule::Evidence).beta);
        (point.residual / point.slack.max(1.0)).max(f64::MIN_POSITIVE)
    }

    pub fn choose(&self, rule: Rule) -> Choice {
        if let Rule::Fixed(beta) = rule {
            return Choice {
                beta,
                warning: None,
            };
        }
        let mut grid = self.log_betas();
        if matches!(rule, Rule::Gcv | Rule::LCurve) && self.freedom <= self.values.len() as f64 {
            // With no spare equations the residual vanishes below the last singular value, and so
            // does their meaning.
            grid.retain(|log_beta| log_beta.exp() >= self.smallest().powi(2));
        }
        let at = |log_beta: f64| self.scan_point(log_beta.exp());
        let low = grid[0];
        let high = grid[grid.len() - 1];
        let log_beta = match rule {
            Rule::Auto | Rule::Fixed(_) => {
                let error = self.expected_error();
                global_minimum(&grid, |log_beta| error(log_beta.exp()))
            }
            Rule::Evidence => global_minimum(&grid, |log_beta| at(log_beta).evidence),
            Rule::Gcv => global_minimum(&grid, |log_beta| at(log_beta).gcv),
            Rule::LCurve => global_minimum(&grid, |log_beta| -at(log_beta).curvature),
            Rule::Discrepancy => {
                let variance = self.noise_variance();
                bisect(low, high, 40, |log_beta| {
                    at(log_beta).discrepancy > variance
                })
            }
            Rule::Picard => {
                let variance = self.noise_variance();
                let noise_begins =
                    (0..self.values.len()).find(|&k| self.local_square(k) < 2.0 * variance);
                noise_begins.map_or(low, |k| {
                    (self.values[k] * self.values[k.saturating_sub(1)])
                        .ln()
                        .clamp(low, high)
                })
            }
        };
        let warning = match log_beta {
            _ if log_beta > high - 0.1 => Some(
                "β is at the top of its range: the data add nothing to the prior, so the noise \
                 may swamp them",
            ),
            _ if log_beta < low + 0.1 && rule != Rule::Auto => Some(
                "β is at the bottom of its range: the rule found no optimum, and noise may be \
                 amplified",
            ),
            _ if rule == Rule::Discrepancy && !self.system.known_noise => Some(
                "the discrepancy rule had to estimate the noise; give `problem.sigma` if you know \
                 it",
            ),
            _ => None,
        };
        Choice {
            beta: log_beta.exp(),
            warning: warning.map(String::from),
        }
    }
}

/// The best point of the grid, refined between its neighbours. Criteria have several local minima.
fn global_minimum(grid: &[f64], cost: impl Fn(f64) -> f64) -> f64 {
    let costs: Vec<f64> = grid.iter().map(|&x| cost(x)).collect();
    let best = (0..grid.len())
        .rev()
        .min_by(|&a, &b| costs[a].total_cmp(&costs[b]))
        .unwrap_or(0);
    minimise(
        grid[best.saturating_sub(1)],
        grid[(best + 1).min(grid.len() - 1)],
        cost,
    )
}
