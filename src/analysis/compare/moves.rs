//! Judges the answers of one configuration: by their truth if they have one, and else by the base's own band.

use super::answers::{Answer, RESIDUALS, Tally};
use super::effect::Scale;
use super::finding::{Finding, Tolerances, Verdict};
use super::pair::Pair;
use super::wild::chance_of_split;
use numeric::stats::max_abs;

/// An answer has moved if this share of its mass has left the base's band.
const MOVED_SHARE: f64 = 1.0 / 3.0;
/// A solution may lie on the edge of its band, so it must leave that by this share of its width.
const CLEAR: f64 = 0.1;
/// A better solution may well have larger residuals, but not by this factor. Nor may an interval grow so, or shrink
/// so without a reason.
const GROSS: f64 = 3.0;

/// The runs of each side that have an answer, in the order of their seeds.
struct Tallies([Vec<Tally>; 2]);

impl Tallies {
    fn of(&self, figure: fn(&Tally) -> f64) -> [Vec<f64>; 2] {
        let of_side = |side: &Vec<Tally>| side.iter().map(figure).collect();
        self.0.each_ref().map(of_side)
    }

    fn most(&self, figure: fn(&Tally) -> f64) -> [f64; 2] {
        self.of(figure).map(|runs| max_abs(&runs))
    }

    fn total(&self, figure: fn(&Tally) -> f64) -> [f64; 2] {
        self.of(figure).map(|runs| runs.iter().sum())
    }
}

impl Pair<'_> {
    fn tallies(&self, answers: [&Answer; 2]) -> Tallies {
        let [base, new] = self.by_seed();
        Tallies(
            [(base, answers[0]), (new, answers[1])].map(|(rows, answer)| {
                rows.iter()
                    .filter_map(|(_, row)| answer.of_runs.get(row).copied())
                    .collect()
            }),
        )
    }

    pub fn has_same(&self, answers: [&Answer; 2]) -> bool {
        let Tallies([base, new]) = self.tallies(answers);
        base.iter()
            .map(|ours| ours.digest)
            .eq(new.iter().map(|ours| ours.digest))
    }

    pub fn judge_answer(
        &self,
        name: &str,
        answers: [&Answer; 2],
        tail: f64,
        tolerances: Tolerances,
    ) -> Vec<Finding> {
        let tallies = self.tallies(answers);
        let [base, new] = &tallies.0;
        if base.is_empty() {
            return Vec::new();
        }
        let is_aligned = answers[0].is_aligned();
        if is_aligned && let Some(finding) = self.lost_part(name, &tallies, tolerances) {
            return vec![finding];
        }
        if new.is_empty() {
            return Vec::new();
        }
        if name == RESIDUALS {
            let sizes = tallies.of(|ours| (ours.squares / ours.count).sqrt());
            return Vec::from_iter(self.judge_gross(name, sizes, tail, tolerances));
        }

        let mut findings = Vec::from_iter(self.strays(name, &tallies));
        let widths = tallies.of(|ours| ours.squared_widths.sqrt());
        let of_widths = format!("width of {name}");
        if base.iter().all(|ours| ours.known == 0.0) {
            if is_aligned || self.seedless().is_some() {
                findings.push(self.judge_move(name, answers, tolerances));
                let change = self
                    .judge_values(&of_widths, widths, Scale::Ratio, tail, gross(tolerances))
                    .map(|change| self.without_truth(change, Some(answers)));
                findings.extend(change.filter(Finding::is_regression));
            }
        } else if answers[0].is_quantity() {
            findings.extend(self.misses(name, &tallies, tail));
            findings.extend(self.judge_gross(&of_widths, widths, tail, tolerances));
        } else {
            findings.extend(self.against_truth(name, &tallies, tail, tolerances));
        }
        findings
    }

    /// Numbers or bands that are gone, or positions that are others.
    fn lost_part(&self, name: &str, tallies: &Tallies, tolerances: Tolerances) -> Option<Finding> {
        let count = tallies.most(|ours| ours.count);
        let banded = tallies.most(|ours| ours.banded);
        let positions = tallies.most(|ours| ours.squared_positions);
        let have_moved = (positions[1] - positions[0]).abs() > tolerances.relative * positions[0];
        let (what, values) = if count[1] < count[0] {
            ("numbers", count)
        } else if banded[1] < banded[0] {
            ("bands", banded)
        } else if have_moved && count[0] == count[1] {
            ("positions", positions.map(f64::sqrt))
        } else {
            return None;
        };
        Some(self.regression(format!("{what} of {name}"), values))
    }

    fn strays(&self, name: &str, tallies: &Tallies) -> Option<Finding> {
        let runs = tallies.total(|ours| ours.outside_own_band.min(1.0));
        (runs[0] == 0.0 && runs[1] > 0.0)
            .then(|| self.regression(format!("runs whose {name} is outside its own band"), runs))
    }

    /// Intervals of a quantity that miss its truth more often.
    fn misses(&self, name: &str, tallies: &Tallies, tail: f64) -> Option<Finding> {
        let misses = tallies.total(|ours| ours.known - ours.held);
        let runs = tallies.0.each_ref().map(Vec::len);
        (chance_of_split(runs, misses.map(|count| count as usize)) < tail)
            .then(|| self.regression(format!("runs whose {name} misses the truth"), misses))
    }

    /// Only gross faults. The columns of `runs` judge the errors finely, as long as they agree with this table.
    fn against_truth(
        &self,
        name: &str,
        tallies: &Tallies,
        tail: f64,
        tolerances: Tolerances,
    ) -> impl Iterator<Item = Finding> {
        let errors = tallies.of(|ours| (ours.squared_errors / ours.known).sqrt());
        let held = tallies.of(|ours| ours.held / ours.known);
        let of_errors = format!("error in {name}");
        let findings = [
            self.wild_among(&of_errors, errors.clone(), tail, tolerances),
            self.judge_gross(&of_errors, errors, tail, tolerances),
            self.empty_bands(&format!("band in {name}"), held),
        ];
        findings.into_iter().flatten()
    }

    /// A loss that counts only if it has grown severalfold. It is listed only then.
    pub fn judge_gross(
        &self,
        name: &str,
        values: [Vec<f64>; 2],
        tail: f64,
        tolerances: Tolerances,
    ) -> Option<Finding> {
        self.judge_values(name, values, Scale::Ratio, tail, gross(tolerances))
            .filter(Finding::is_regression)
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

    /// The share of the answer's mass at which the new mean over seeds is outside the base's band.
    fn judge_move(&self, name: &str, answers: [&Answer; 2], tolerances: Tolerances) -> Finding {
        let [base, new] = [0, 1].map(|side| answers[side].means(self.sides[side].1));
        let rounding =
            tolerances.relative * max_abs(&base.iter().map(|number| number[0]).collect::<Vec<_>>());
        let (mut moved, mut whole) = (0.0, f64::MIN_POSITIVE);
        for (&[before, lower, upper], &[after, ..]) in base.iter().zip(&new) {
            let (mass, slack) = (
                before.abs().max(after.abs()),
                CLEAR * (upper - lower) + rounding,
            );
            moved += mass * f64::from(!(lower - slack..=upper + slack).contains(&after));
            whole += mass;
        }
        let share = if base.len() == new.len() {
            moved / whole
        } else {
            1.0
        };
        let verdict = if share < MOVED_SHARE {
            Verdict::Unchanged
        } else {
            Verdict::Regression
        };
        match (&base[..], &new[..]) {
            ([before], [after]) => self.finding(
                format!("{name}, against the base's interval"),
                verdict,
                [before[0], after[0]],
                None,
            ),
            _ => self.finding(
                format!("share of {name} outside the base's band"),
                verdict,
                [0.0, share],
                None,
            ),
        }
    }
}

/// Tolerances that let through any change short of [`GROSS`].
fn gross(tolerances: Tolerances) -> Tolerances {
    Tolerances {
        least_effect: tolerances.least_effect.max(GROSS - 1.0),
        ..tolerances
    }
}
