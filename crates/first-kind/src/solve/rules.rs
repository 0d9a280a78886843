//! The choice of β. No rule sees anything but the decomposition.

use super::decomposition::Decomposition;
use super::settings::Rule;
use crate::options::CHOICE;
use base::setting::{BETA, GUESS, RULE, SIGMA};
use base::warning::{Code, Warning, roughly};
use numeric::stats::{bisect, minimise};

const STEPS_PER_DECADE: f64 = 4.0;
/// β is tried from the square of this share of the least singular value, to the square of this
/// multiple of the largest. Beyond those the solution no longer moves.
const BELOW_SPECTRUM: f64 = 1e-3;
const ABOVE_SPECTRUM: f64 = 30.0;
/// A logarithm of β within this of the range's end is at that end.
pub const AT_THE_END: f64 = 0.1;

/// Everything that the rules look at, for one β.
#[derive(Clone, Copy)]
pub struct ScanPoint {
    pub beta: f64,
    /// The squared norms of the whitened residual and of L(r − r̄).
    pub residual: f64,
    pub penalty: f64,
    /// The equations less the effective number of parameters.
    pub residual_freedom: f64,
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

/// What a rule chose.
pub struct Choice {
    pub beta: f64,
    /// A β far from that, which the rule's criterion likes nearly as well.
    pub rival: Option<f64>,
    /// Whether the search ended at the least β that a constrained solver can take.
    pub is_lowest: bool,
}

impl Choice {
    pub fn sole(beta: f64) -> Self {
        Self {
            beta,
            rival: None,
            is_lowest: false,
        }
    }
}

impl Decomposition {
    /// The logarithms of the values of β to try: the whole spectrum, and some way beyond each end.
    pub fn log_betas(&self) -> Vec<f64> {
        let largest = if self.values[0] > 0.0 {
            self.values[0]
        } else {
            1.0
        };
        let smallest = (BELOW_SPECTRUM * self.smallest()).max(self.system.resolution * largest);
        let low = 2.0 * smallest.ln();
        let high = 2.0 * (ABOVE_SPECTRUM * largest).ln();
        let steps = ((high - low) * std::f64::consts::LOG10_E * STEPS_PER_DECADE).ceil() as usize;
        (0..=steps)
            .map(|step| low + (high - low) * step as f64 / steps as f64)
            .collect()
    }

    fn smallest(&self) -> f64 {
        if self.unseen_square().is_some() {
            return 0.0;
        }
        self.values[(self.freedom as usize).clamp(1, self.values.len()) - 1]
    }

    pub fn scan_point(&self, beta: f64) -> ScanPoint {
        let mut residual = self.outside;
        let mut misfit = self.outside;
        let mut residual_freedom = self.freedom - self.values.len() as f64;
        let mut penalty = 0.0;
        let mut decline = 0.0;
        let mut log_determinant = 0.0;
        let mut product = 1.0;
        for (value, z) in self.values.iter().zip(&self.observed) {
            let left_over = beta / (value * value + beta);
            let share = (z * value * left_over / beta).powi(2);
            residual += (z * left_over).powi(2);
            misfit += z * z * left_over;
            residual_freedom += left_over;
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
            residual_freedom,
            evidence: log_determinant + fit,
            gcv: residual / residual_freedom.max(1e-100).powi(2),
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
        let seen = self.observed[first..].iter().map(|z| z * z);
        let unseen = self.unseen_square().into_iter().cycle();
        let window: Vec<f64> = seen.chain(unseen).take(CHOICE.picard_window).collect();
        window.iter().sum::<f64>() / window.len() as f64
    }

    /// The variance of the whitened noise: one if it is known, otherwise estimated from the
    /// residual.
    pub fn noise_variance(&self) -> f64 {
        if let Some(variance) = self.system.noise_estimate {
            return variance;
        }
        if self.system.known_noise {
            return 1.0;
        }
        let point = self.scan_point(self.likeliest_beta());
        (point.residual / point.residual_freedom.max(1.0)).max(f64::MIN_POSITIVE)
    }

    pub(crate) fn likeliest_beta(&self) -> f64 {
        *self
            .likeliest_beta
            .get_or_init(|| self.choose(Rule::Evidence).beta)
    }

    pub fn choose(&self, rule: Rule) -> Choice {
        let grid = self.log_betas();
        let low = grid[0];
        let high = grid[grid.len() - 1];
        let at = |log_beta: f64| self.scan_point(log_beta.exp());
        match rule {
            Rule::Fixed(beta) => Choice::sole(beta),
            Rule::Auto => {
                let error = self.expected_error();
                Choice::sole(global_minimum(&grid, |log_beta| error(log_beta.exp())).beta)
            }
            Rule::Evidence => global_minimum(&grid, |log_beta| at(log_beta).evidence),
            Rule::Gcv => self.minimum_within_spectrum(&grid, |log_beta| {
                self.system.rows * at(log_beta).gcv.ln()
            }),
            Rule::LCurve => {
                // A corner that is half as sharp is a rival.
                let bluntness =
                    |curvature: f64| -CHOICE.rival_cost * curvature.max(f64::MIN_POSITIVE).log2();
                self.minimum_within_spectrum(&grid, |log_beta| bluntness(at(log_beta).curvature))
            }
            Rule::Discrepancy => {
                let variance = self.noise_variance();
                let is_too_smooth = |log_beta| at(log_beta).discrepancy > variance;
                Choice::sole(bisect(low, high, 40, is_too_smooth).exp())
            }
            Rule::Picard => {
                let level = CHOICE.picard_level * self.noise_variance();
                let noise_begins = (0..self.values.len()).find(|&k| self.local_square(k) < level);
                let between = |k: usize| (self.values[k] * self.values[k.saturating_sub(1)]).ln();
                Choice::sole(noise_begins.map_or(low, between).clamp(low, high).exp())
            }
        }
    }

    /// With no spare equations the residual vanishes below the last singular value, and a criterion
    /// there is noise. So the search goes on below it only if it has found no minimum above.
    fn minimum_within_spectrum(&self, grid: &[f64], cost: impl Fn(f64) -> f64) -> Choice {
        if self.freedom > self.values.len() as f64 {
            return global_minimum(grid, cost);
        }
        let first = grid.partition_point(|log_beta| log_beta.exp() < self.smallest().powi(2));
        let choice = global_minimum(&grid[first..], &cost);
        match choice.beta.ln() < grid[first] + AT_THE_END {
            true => global_minimum(grid, cost),
            false => choice,
        }
    }

    /// What is doubtful about a rule's choice.
    pub fn warnings(&self, rule: Rule, choice: &Choice) -> Vec<Warning> {
        if matches!(rule, Rule::Fixed(_)) {
            return Vec::new();
        }
        let grid = self.log_betas();
        let beta = roughly(choice.beta);
        let is_at = |end: f64| (choice.beta.ln() - end).abs() < AT_THE_END;
        let mut warnings = Vec::new();
        // Under `auto`, either end is a sound choice if the penalty leaves something to fit.
        let fits_nothing = rule != Rule::Auto || self.freedom == self.system.rows;
        if is_at(grid[grid.len() - 1]) && fits_nothing {
            warnings.push(Code::BetaEdge.warning(format!(
                "β = {beta} is at the top of its range: the data add nothing to the prior, so the \
                 noise may swamp them; check `{SIGMA}` and `{GUESS}`"
            )));
        } else if (is_at(grid[0]) || choice.is_lowest) && rule != Rule::Auto {
            warnings.push(Code::BetaEdge.warning(format!(
                "β = {beta} is at the bottom of its range: the rule found no optimum, and noise \
                 may be amplified; set `{RULE}` to `auto`"
            )));
        }
        if let Some(rival) = choice.rival {
            warnings.push(Code::RivalMinima.warning(format!(
                "the rule chose β = {beta}, but likes β = {} nearly as well; set \
                 `{RULE}` to `auto`, or fix `{BETA}`",
                roughly(rival)
            )));
        }
        if rule == Rule::Discrepancy && !self.system.known_noise {
            warnings.push(Code::UnknownNoise.warning(format!(
                "the discrepancy rule had to estimate the noise; give `{SIGMA}` if you know \
                 it"
            )));
        }
        warnings
    }
}

/// The best point of the grid, refined between its neighbours. Criteria have several local minima.
fn global_minimum(grid: &[f64], cost: impl Fn(f64) -> f64) -> Choice {
    let costs: Vec<f64> = grid.iter().map(|&x| cost(x)).collect();
    let best = least(&costs);
    let refined = minimise(
        grid[best.saturating_sub(1)],
        grid[(best + 1).min(grid.len() - 1)],
        cost,
    );
    Choice {
        beta: refined.exp(),
        rival: rival(grid, &costs, best),
        is_lowest: false,
    }
}

/// The place of the least cost; of equal ones, the last.
pub(crate) fn least(costs: &[f64]) -> usize {
    (0..costs.len())
        .rev()
        .min_by(|&a, &b| costs[a].total_cmp(&costs[b]))
        .unwrap_or(0)
}

/// The β of the best other local minimum, if it is a rival of the one at `best`.
pub(crate) fn rival(grid: &[f64], costs: &[f64], best: usize) -> Option<f64> {
    let is_rival = |&k: &usize| {
        let is_minimum = costs[k] < costs[k - 1] && costs[k] < costs[k + 1];
        is_minimum
            && costs[k] < costs[best] + CHOICE.rival_cost
            && (grid[k] - grid[best]).abs() > CHOICE.rival_distance
    };
    let rivals = (1..costs.len().saturating_sub(1)).filter(is_rival);
    rivals
        .min_by(|&a, &b| costs[a].total_cmp(&costs[b]))
        .map(|k| grid[k].exp())
}
