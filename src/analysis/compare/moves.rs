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
/// A better solution may well have larger residuals, but not by this factor. Nor may an interval grow so.
const GROSS: f64 = 3.0;

impl Pair<'_> {
    fn tallies(&self, answers: [&Answer; 2]) -> [Vec<Tally>; 2] {
        let [base, new] = self.by_seed();
        [(base, answers[0]), (new, answers[1])].map(|(rows, answer)| {
            rows.iter()
                .filter_map(|(_, row)| answer.of_runs.get(row).copied())
                .collect()
        })
    }

    pub fn has_same(&self, answers: [&Answer; 2]) -> bool {
        let [base, new] = self.tallies(answers);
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
        let of = |figure: fn(&Tally) -> f64| {
            tallies
                .each_ref()
                .map(|side| side.iter().map(figure).collect::<Vec<_>>())
        };
        if tallies[0].is_empty() {
            return Vec::new();
        }
        let most = |figure| of(figure).map(|runs| max_abs(&runs));
        let [count, banded, positions] = [
            |ours: &Tally| ours.count,
            |ours: &Tally| ours.banded,
            |ours: &Tally| ours.squared_positions,
        ]
        .map(most);
        let have_moved = (positions[1] - positions[0]).abs() > tolerances.relative * positions[0];
        let faults = [
            ("numbers", count, count[1] < count[0]),
            ("bands", banded, banded[1] < banded[0]),
            (
                "positions",
                positions.map(f64::sqrt),
                have_moved && count[0] == count[1],
            ),
        ];
        if let Some((what, values, _)) = faults
            .into_iter()
            .find(|fault| fault.2 && answers[0].is_aligned())
        {
            return vec![self.finding(
                format!("{what} of {name}"),
                Verdict::Regression,
                values,
                None,
            )];
        }
        if tallies[1].is_empty() {
            return Vec::new();
        }
        if name == RESIDUALS {
            return Vec::from_iter(self.judge_gross(
                name,
                of(|ours| (ours.squares / ours.count).sqrt()),
                tail,
                tolerances,
            ));
        }
        let mut findings = Vec::new();
        let strays = of(|ours| ours.outside_own_band.min(1.0)).map(|runs| runs.iter().sum::<f64>());
        if strays[0] == 0.0 && strays[1] > 0.0 {
            findings.push(self.finding(
                format!("runs whose {name} is outside its own band"),
                Verdict::Regression,
                strays,
                None,
            ));
        }
        if tallies[0].iter().all(|ours| ours.known == 0.0) {
            if answers[0].is_aligned() || self.seedless().is_some() {
                findings.push(self.judge_move(name, answers, tolerances));
            }
        } else if answers[0].is_quantity() {
            let misses = of(|ours| ours.known - ours.held).map(|runs| runs.iter().sum::<f64>());
            let chance = chance_of_split(
                tallies.each_ref().map(Vec::len),
                misses.map(|count| count as usize),
            );
            findings.extend((chance < tail).then(|| {
                self.finding(
                    format!("runs whose {name} misses the truth"),
                    Verdict::Regression,
                    misses,
                    None,
                )
            }));
        } else {
            // The columns of `runs` judge these finely, as long as they agree with this table.
            let errors = of(|ours| (ours.squared_errors / ours.known).sqrt());
            findings.extend(self.wild_among(
                &format!("error in {name}"),
                errors.clone(),
                tail,
                tolerances,
            ));
            findings.extend(self.judge_gross(
                &format!("error in {name}"),
                errors,
                tail,
                tolerances,
            ));
            findings.extend(self.empty_bands(
                &format!("band in {name}"),
                of(|ours| ours.held / ours.known),
            ));
        }
        if answers[0].is_quantity() {
            findings.extend(self.judge_gross(
                &format!("width of {name}"),
                of(|ours| ours.squared_widths.sqrt()),
                tail,
                tolerances,
            ));
        }
        findings
    }

    /// A loss that counts only if it has grown severalfold. It is listed only then.
    pub fn judge_gross(
        &self,
        name: &str,
        values: [Vec<f64>; 2],
        tail: f64,
        tolerances: Tolerances,
    ) -> Option<Finding> {
        let least_effect = tolerances.least_effect.max(GROSS - 1.0);
        let finding = self.judge_values(
            name,
            values,
            Scale::Ratio,
            tail,
            Tolerances {
                least_effect,
                ..tolerances
            },
        )?;
        (finding.verdict == Verdict::Regression).then_some(finding)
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
