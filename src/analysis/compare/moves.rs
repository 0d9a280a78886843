//! Judges the answers of one configuration: whether they are whole, and how they stand to their truth and to the base's band.

use super::answers::{Answer, RESIDUALS, Tally};
use super::effect::{Effect, Scale};
use super::finding::Finding;
use super::pair::Pair;
use super::wild::chance_of_split;
use numeric::stats::{extent, max_abs};

/// The share of a solution that its band holds may fall by this much, before this table alone fails it.
const LOST_SHARE: f64 = 0.25;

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

    pub fn judge_answer(&self, name: &str, answers: [&Answer; 2]) -> Vec<Finding> {
        let tallies = self.tallies(answers);
        let [base, new] = &tallies.0;
        if base.is_empty() {
            return Vec::new();
        }
        if let Some(finding) = self.lost_part(name, &tallies, answers[0]) {
            return vec![finding];
        }
        if new.is_empty() {
            return Vec::new();
        }
        if name == RESIDUALS {
            let sizes = tallies.of(|ours| (ours.squares / ours.count).sqrt());
            return Vec::from_iter(self.judge_gross(name, sizes));
        }

        let mut findings = Vec::from_iter(self.strays(name, &tallies));
        let has_truth = base.iter().any(|ours| ours.known > 0.0);
        if answers[0].is_aligned() || self.seedless().is_some() {
            let moved = self.judge_move(name, answers);
            findings.extend(Some(moved).filter(|moved| !has_truth || moved.is_regression()));
            if !has_truth {
                findings.extend(self.unchecked_widths(name, &tallies, answers));
            }
        }
        if has_truth && answers[0].is_quantity() {
            let widths = tallies.of(|ours| ours.squared_widths.sqrt());
            findings.extend(self.misses(name, &tallies));
            findings.extend(self.judge_gross(&format!("width of {name}"), widths));
        } else if has_truth {
            findings.extend(self.against_truth(name, &tallies));
        }
        findings
    }

    /// Numbers or bands that some run has lost, or positions that are others.
    fn lost_part(&self, name: &str, tallies: &Tallies, answer: &Answer) -> Option<Finding> {
        let counts = tallies.of(|ours| ours.count);
        let fewest = [0, 1].map(|side| {
            let (results, rows) = self.sides[side];
            let sound = rows.len() - results.failed(rows);
            let fewest = if counts[side].len() < sound {
                0.0
            } else {
                extent(counts[side].clone())[0]
            };
            // The number of spikes may change, but not to none.
            if answer.is_aligned() {
                fewest
            } else {
                fewest.min(1.0)
            }
        });
        let most = tallies.most(|ours| ours.count);
        let unbanded = tallies.most(|ours| ours.unbanded);
        let positions = tallies.most(|ours| ours.squared_positions);
        let have_moved =
            (positions[1] - positions[0]).abs() > self.tolerances.relative * positions[0];
        let (what, values) = if fewest[1] < fewest[0] {
            ("numbers", fewest)
        } else if most[1] == 0.0 {
            ("numbers", most)
        } else if unbanded[0] == 0.0 && unbanded[1] > 0.0 {
            ("missing or infinite bands", unbanded)
        } else if have_moved && answer.is_aligned() && most[0] == most[1] {
            ("positions", positions.map(f64::sqrt))
        } else {
            return None;
        };
        Some(self.regression(format!("{what} of {name}"), values))
    }

    /// Bands without a truth that have grown or shrunk severalfold. A solution's is judged on each side too. A quantity
    /// may well lie at one end of its interval.
    fn unchecked_widths(
        &self,
        name: &str,
        tallies: &Tallies,
        answers: [&Answer; 2],
    ) -> Option<Finding> {
        let mut sizes = vec![("width", tallies.of(|ours| ours.squared_widths.sqrt()))];
        if answers[0].table == "solution" {
            sizes.push((
                "lower half-width",
                tallies.of(|ours| ours.squared_reaches[0].sqrt()),
            ));
            sizes.push((
                "upper half-width",
                tallies.of(|ours| ours.squared_reaches[1].sqrt()),
            ));
        }
        let change = |(what, sizes): (&str, [Vec<f64>; 2])| {
            let what = format!("{what} of {name}");
            let change =
                self.judge_values(&what, sizes, Scale::Ratio, self.tolerances.gross_effect())?;
            Some(self.without_truth(change, Some(answers)))
        };
        sizes
            .into_iter()
            .filter_map(change)
            .find(Finding::is_regression)
    }

    fn strays(&self, name: &str, tallies: &Tallies) -> Option<Finding> {
        let runs = tallies.total(|ours| ours.outside_own_band.min(1.0));
        (runs[0] == 0.0 && runs[1] > 0.0)
            .then(|| self.regression(format!("runs whose {name} is outside its own band"), runs))
    }

    /// Intervals of a quantity that miss its truth more often.
    fn misses(&self, name: &str, tallies: &Tallies) -> Option<Finding> {
        let misses = tallies.total(|ours| ours.known - ours.held);
        let runs = tallies.0.each_ref().map(Vec::len);
        (chance_of_split(runs, misses.map(|count| count as usize)) < self.tail)
            .then(|| self.regression(format!("runs whose {name} misses the truth"), misses))
    }

    /// Only gross faults. The columns of `runs` judge the errors finely, as long as they agree with this table.
    fn against_truth(&self, name: &str, tallies: &Tallies) -> impl Iterator<Item = Finding> {
        let errors = tallies.of(|ours| (ours.squared_errors / ours.known).sqrt());
        let held = tallies.of(|ours| ours.held / ours.known);
        let of_errors = format!("error in {name}");
        let findings = [
            self.wild_among(&of_errors, errors.clone()),
            self.judge_gross(&of_errors, errors),
            self.empty_bands(&format!("band in {name}"), held.clone())
                .or_else(|| self.lost_coverage(name, held)),
        ];
        findings.into_iter().flatten()
    }

    fn lost_coverage(&self, name: &str, [base, new]: [Vec<f64>; 2]) -> Option<Finding> {
        let (effect, shares) = Effect::estimate(&base, &new, Scale::Difference, self.tail)?;
        (effect.interval?[1] < 0.0 && effect.size < -LOST_SHARE).then(|| {
            self.regression(
                format!("share of the truth that the band in {name} holds"),
                shares,
            )
        })
    }

    /// A loss that counts only if it has grown severalfold. It is listed only then.
    pub fn judge_gross(&self, name: &str, values: [Vec<f64>; 2]) -> Option<Finding> {
        self.judge_values(name, values, Scale::Ratio, self.tolerances.gross_effect())
            .filter(Finding::is_regression)
    }
}
