//! Judges whether runs are as honest as they were: their error bars, their bands and their
//! warnings.

use std::collections::BTreeMap;

use super::effect::{Effect, Scale};
use super::finding::{Finding, Verdict};
use super::pair::Pair;
use numeric::moments::Moments;

/// Once the claimed variance has surely moved, the errors' failure to follow needs only this
/// many standard errors.
const SUPPORTING_EVIDENCE: f64 = 2.4;
const USUAL_CONFIDENCE: f64 = 0.95;

impl Pair<'_> {
    /// The squared error over the claimed variance is wrong if it moves away from one, either way.
    pub fn judge_calibration(&self) -> Option<Finding> {
        let calibration = self.sides[0]
            .0
            .measures
            .calibration
            .filter(|_| self.seedless().is_none())?;
        let [base, new]: [Vec<f64>; 2] = self.sides.map(|(results, rows)| {
            let ratio = |&row: &usize| {
                let squared_error = (calibration.squared_error)(&results.runs, row)?;
                Some(squared_error / results.runs.number(calibration.variance, row)?)
            };
            rows.iter()
                .filter_map(ratio)
                .filter(|ratio| ratio.is_finite())
                .collect()
        });
        let (of_logs, _) = Effect::estimate(&base, &new, Scale::Ratio, self.tail)?;
        let [before, after]: [Moments; 2] = [base, new].map(|ratios| ratios.into_iter().collect());
        let change = (after.mean / before.mean).ln();
        let [low, high] = of_logs.interval?;
        let has_moved = (low > 1.0 && change > 0.0) || (high < 1.0 && change < 0.0);

        // One squared error says little, and the variance itself much. A mean of n ratios is at
        // worst χ² on n degrees of freedom.
        let claimed = self.judge_random(calibration.variance, Scale::Ratio)?;
        let margin = SUPPORTING_EVIDENCE * (2.0 / before.count + 2.0 / after.count).sqrt();
        let is_unearned = match claimed.verdict {
            Verdict::Improvement => change > margin,
            Verdict::Regression => change < -margin,
            _ => false,
        };
        let is_large = change.abs() > self.tolerances.least_effect.ln_1p();
        let verdict = match after.mean.ln().abs() > before.mean.ln().abs() {
            _ if !(is_large && (has_moved || is_unearned)) => Verdict::Unchanged,
            true => Verdict::Regression,
            false => Verdict::Improvement,
        };
        let effect = Effect {
            scale: Scale::Ratio,
            size: change.exp(),
            interval: None,
        };
        change.is_finite().then(|| {
            self.finding(
                "squared error over variance",
                verdict,
                [before.mean, after.mean],
                Some(effect),
            )
        })
    }

    /// The bands' coverage is wrong if it moves away from their level, either way.
    pub fn judge_coverage(&self, name: &str) -> Option<Finding> {
        let [base, new] = self.values(name);
        let (mut effect, values) = Effect::estimate(&base, &new, Scale::Difference, self.tail)?;
        if self.seedless().is_some() {
            effect.interval = Some([effect.size; 2]);
        }
        let level = self.values("regression_confidence")[0]
            .first()
            .copied()
            .unwrap_or(USUAL_CONFIDENCE);
        let [low, high] = effect.interval?;
        let has_moved =
            (low > 0.0 || high < 0.0) && effect.size.abs() > 0.5 * self.tolerances.least_effect;
        let verdict = match (values[1] - level).abs() > (values[0] - level).abs() {
            _ if !has_moved => Verdict::Unchanged,
            true => Verdict::Regression,
            // Less coverage is no gain, even from a band that held more than it had to.
            false if effect.size < 0.0 => Verdict::Unchanged,
            false => Verdict::Improvement,
        };
        Some(self.finding(name, verdict, values, Some(effect)))
    }

    /// Each kind of warning that the base did not have. Of a base without codes, only the number of
    /// runs that warned can be compared.
    pub fn new_warnings(&self) -> Vec<Finding> {
        let [before, after] = self.sides.map(|(results, rows)| {
            let mut counts: BTreeMap<&str, f64> = BTreeMap::new();
            for codes in rows
                .iter()
                .filter_map(|&row| results.runs.text("warning_codes", row))
            {
                let mut codes: Vec<&str> = codes.split(',').collect();
                codes.sort_unstable();
                codes.dedup();
                codes
                    .into_iter()
                    .for_each(|code| *counts.entry(code).or_default() += 1.0);
            }
            counts
        });
        let [warned, warns] = self.sides.map(|(results, rows)| {
            rows.iter()
                .filter(|&&row| results.runs.text("warnings", row).is_some())
                .count() as f64
        });
        if before.is_empty() && warned > 0.0 {
            let more = (warns > warned).then(|| {
                self.finding(
                    "runs with a warning",
                    Verdict::NewWarning,
                    [warned, warns],
                    None,
                )
            });
            return Vec::from_iter(more);
        }
        let fresh = after
            .into_iter()
            .filter(|(code, _)| !before.contains_key(code));
        fresh
            .map(|(code, runs)| {
                self.finding(
                    format!("runs that warn of {code}"),
                    Verdict::NewWarning,
                    [0.0, runs],
                    None,
                )
            })
            .collect()
    }
}
