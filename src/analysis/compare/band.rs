//! Judges an answer by the base's own band: whether it has left that, and whether the band has shrunk with nothing to vouch for it.

use super::answers::{Answer, OverSeeds};
use super::finding::{Finding, GROSS, Verdict};
use super::pair::Pair;

/// An answer has moved if this share of its mass has left the base's band.
const MOVED_SHARE: f64 = 1.0 / 3.0;
/// A solution may lie on the edge of its band, so it must leave that by this share of its width, and by so many
/// standard errors of what other seeds would give.
const CLEAR: f64 = 0.1;
const STANDARD_ERRORS: f64 = 4.5;
/// No other seed makes an interval so many times wider.
const SWOLLEN: f64 = 20.0;

impl Pair<'_> {
    /// The share of the answer's mass at which the new mean over seeds is outside the base's band. A move towards the
    /// base's truth passes. The new one has no say, since a reference that was computed may have moved too.
    pub fn judge_move(&self, name: &str, answers: [&Answer; 2]) -> Finding {
        let [base, new]: [Vec<&OverSeeds>; 2] =
            [0, 1].map(|side| answers[side].numbers_of(self.sides[side].1).collect());
        let largest = base
            .iter()
            .map(|number| number.values.mean.abs())
            .fold(0.0, f64::max);
        let is_random = self.seedless().is_none();
        let mut moved = 0.0;
        let mut whole = f64::MIN_POSITIVE;
        let mut gain = 0.0;
        for (base, new) in base.iter().zip(&new) {
            let (before, after) = (base.values.mean, new.values.mean);
            let [lower, upper] = base.band();
            let of_seeds = if is_random {
                noise_between(base, new)
            } else {
                0.0
            };
            let slack = CLEAR * (upper - lower)
                + STANDARD_ERRORS * of_seeds
                + self.tolerances.relative * largest;
            let mass = before.abs().max(after.abs());
            let is_within = (lower - slack..=upper + slack).contains(&after);
            // A quantity follows β, which changes with the seed by more than its standard error says.
            let is_excused = is_random && answers[0].is_quantity() && overlap(base, new);
            moved += mass * f64::from(!is_within && !is_excused);
            whole += mass;
            if let Some(truth) = base.truth() {
                gain += (before - truth).powi(2) - (after - truth).powi(2);
            }
        }
        let share = if base.len() == new.len() {
            moved / whole
        } else {
            1.0
        };
        let verdict = match share < MOVED_SHARE || gain > 0.0 {
            true => Verdict::Unchanged,
            false => Verdict::Regression,
        };
        let (what, values) = match (&base[..], &new[..]) {
            ([before], [after]) => (
                format!("{name}, against the base's interval"),
                [before.values.mean, after.values.mean],
            ),
            _ => (
                format!("share of {name} outside the base's band"),
                [0.0, share],
            ),
        };
        self.finding(what, verdict, values, None)
    }

    /// A change in the width of bands that no truth checks. A narrower one is then only a bolder claim, and
    /// a far narrower one is wrong unless the `answers` scatter so much less between seeds.
    pub fn without_truth(&self, mut change: Finding, answers: Option<[&Answer; 2]>) -> Finding {
        let (Verdict::Improvement, Some(effect)) = (change.verdict, change.effect) else {
            return change;
        };
        let earned = answers
            .filter(|_| self.seedless().is_none())
            .map(|[base, new]| new.scatter(self.sides[1].1) / base.scatter(self.sides[0].1))
            .map_or(1.0, |ratio| ratio.min(1.0));
        if GROSS * effect.size < earned {
            change.verdict = Verdict::Regression;
            change.quantity += ", narrower with no truth to check it";
        } else {
            change.verdict = Verdict::Unchanged;
        }
        change
    }
}

/// Whether two intervals meet, and the new one has not swollen to do so.
fn overlap(base: &OverSeeds, new: &OverSeeds) -> bool {
    let [lower, upper] = base.band();
    let [new_lower, new_upper] = new.band();
    new_lower <= upper && lower <= new_upper && new_upper - new_lower < SWOLLEN * (upper - lower)
}

/// The standard error of the difference between two means. The new runs' own scatter may be the fault, and does not count.
fn noise_between(base: &OverSeeds, new: &OverSeeds) -> f64 {
    let before = base.claimed_variance().max(base.values.variance());
    let after = new.claimed_variance().max(before);
    (before / base.values.count + after / new.values.count).sqrt()
}
