//! The findings of the gate, as a verdict, a line and a table.

use super::effect::{Effect, Scale};
use super::finding::{Finding, Verdict};
use table::Table;

pub struct Comparison {
    /// The gravest first.
    pub findings: Vec<Finding>,
    pub matched: usize,
    pub identical: usize,
    /// Configurations that only the new results have.
    pub added: usize,
}

impl Comparison {
    pub fn count(&self, verdict: Verdict) -> usize {
        self.findings
            .iter()
            .filter(|finding| finding.verdict == verdict)
            .count()
    }

    pub fn seeds_needed(&self) -> Option<usize> {
        self.findings
            .iter()
            .filter_map(|finding| finding.seeds_needed)
            .max()
    }

    pub fn verdict(&self) -> Verdict {
        // A warning changes no number, and so no verdict.
        let mut verdicts = self
            .findings
            .iter()
            .map(|finding| finding.verdict)
            .filter(|verdict| ![Verdict::NewWarning, Verdict::ChangedInput].contains(verdict));
        match verdicts.next() {
            Some(gravest) => gravest,
            None if self.identical == self.matched => Verdict::Identical,
            None => Verdict::Unchanged,
        }
    }

    /// The verdict in one line.
    pub fn conclusion(&self) -> String {
        let (checks, matched) = (self.findings.len(), self.matched);
        let mut text = match self.verdict() {
            Verdict::Identical => format!(
                "identical: the same seeds and the same numbers in {matched} configurations"
            ),
            Verdict::Regression => format!(
                "regression in {} of {checks} checks",
                self.count(Verdict::Regression)
            ),
            _ => format!("passed: {checks} checks in {matched} configurations"),
        };
        let advice = format!(
            "have too few seeds to tell; use {} or more a side",
            self.seeds_needed().unwrap_or_default()
        );
        for (count, what) in [
            (self.count(Verdict::Improvement), "improved"),
            (self.count(Verdict::NewWarning), "new warnings"),
            (self.count(Verdict::TooFewSeeds), &advice),
            (self.added, "further configurations have no baseline"),
        ] {
            if count > 0 {
                text += &format!("; {count} {what}");
            }
        }
        let inputs = self
            .findings
            .iter()
            .filter(|finding| finding.verdict == Verdict::ChangedInput);
        let mut files: Vec<&str> = inputs.map(|finding| finding.quantity.as_str()).collect();
        files.dedup();
        match files[..] {
            [] => {}
            [only] => text += &format!("; {only} has changed"),
            [first, ..] => text += &format!("; {first} and other files have changed"),
        }
        text
    }

    pub fn table(findings: &[Finding]) -> Table {
        let scale = |effect: Effect| match effect.scale {
            Scale::Ratio => "ratio",
            Scale::Difference => "difference",
        };
        Table::of("findings", findings)
            .with("verdict", |row| row.verdict.word())
            .with("configuration", |row| row.configuration.as_str())
            .with("quantity", |row| row.quantity.as_str())
            .with("base", |row| row.values.map(|values| values[0]))
            .with("new", |row| row.values.map(|values| values[1]))
            .with("effect", |row| row.effect.map(scale))
            .with("size", |row| row.effect.map(|effect| effect.size))
            .with("low", |row| Some(row.effect?.interval?[0]))
            .with("high", |row| Some(row.effect?.interval?[1]))
            .finish()
    }
}
