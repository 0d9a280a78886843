//! The accuracy gate: matches the configurations of two result folders, and judges each quantity.

mod effect;
mod matching;
mod pair;

use self::effect::{Effect, Scale};
use self::matching::match_configurations;
use self::pair::Pair;
use super::Results;
use crate::error::{Result, bail};
use crate::table::Table;

/// Columns that may differ between identical results.
const INCIDENTAL: [&str; 6] = [
    "run_id",
    "config_id",
    "seconds",
    "reference_seconds",
    "message",
    "warnings",
];

#[derive(Clone, Copy)]
pub struct Tolerances {
    /// For quantities that do not depend on the seed.
    pub absolute: f64,
    pub relative: f64,
    /// The chance of any false alarm in one comparison.
    pub false_alarms: f64,
    /// Smaller relative changes of a random quantity pass, however certain.
    pub least_effect: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Regression,
    Improvement,
    TooFewSeeds,
    Unchanged,
    Identical,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Self::Regression => "regression",
            Self::Improvement => "improvement",
            Self::TooFewSeeds => "too few seeds",
            Self::Unchanged => "ok",
            Self::Identical => "identical",
        }
    }
}

pub struct Finding {
    pub configuration: String,
    pub quantity: String,
    pub verdict: Verdict,
    /// The typical values in the base and in the new results.
    pub values: Option<[f64; 2]>,
    pub effect: Option<Effect>,
    /// About how many seeds a side would settle a check that has too few.
    pub seeds_needed: Option<usize>,
}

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
        let gravest = self
            .findings
            .first()
            .map_or(Verdict::Unchanged, |finding| finding.verdict);
        if self.findings.is_empty() && self.identical == self.matched {
            Verdict::Identical
        } else {
            gravest
        }
    }

    pub fn table(findings: &[Finding]) -> Table {
        let scale = |effect: Effect| {
            if effect.scale == Scale::Ratio {
                "ratio"
            } else {
                "difference"
            }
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

pub fn compare(base: &Results, new: &Results, tolerances: Tolerances) -> Result<Comparison> {
    if base.study.name != new.study.name {
        bail!(
            "{} holds the study `{}` and {} holds `{}`; compare results of one study",
            base.folder.display(),
            base.study.name,
            new.folder.display(),
            new.study.name
        );
    }
    let measures = &base.study.measures;
    let judged = || {
        measures
            .exact
            .iter()
            .chain(measures.losses)
            .chain(measures.biases)
    };
    if base.groups.is_empty() || judged().all(|name| base.runs.column(name).is_none()) {
        bail!(
            "{} holds no runs with errors to compare, so anything would pass; renew it",
            base.folder.display()
        );
    }
    let matches = match_configurations(base, new);
    let mut findings = Vec::new();
    let mut changed = Vec::new();
    let shared = base
        .runs
        .columns
        .iter()
        .filter(|(name, _)| !INCIDENTAL.contains(&name.as_str()));
    let shared: Vec<_> = shared
        .filter_map(|(name, column)| Some((name.as_str(), column, new.runs.column(name)?)))
        .collect();
    let lost_a_column =
        judged().any(|name| base.runs.column(name).is_some() && new.runs.column(name).is_none());
    for (rows, found) in base.groups.iter().zip(&matches) {
        let label = Some(base.label(rows[0], &base.varying, 60))
            .filter(|label| !label.is_empty())
            .unwrap_or("all".into());
        match found.map(|group| Pair {
            sides: [(base, rows), (new, &new.groups[group])],
            label: label.clone(),
        }) {
            None => findings.push(Finding {
                configuration: label,
                quantity: "missing configuration".into(),
                verdict: Verdict::Regression,
                values: None,
                effect: None,
                seeds_needed: None,
            }),
            Some(pair) if !lost_a_column && pair.is_identical(&shared) => {}
            Some(pair) => changed.push(pair),
        }
    }
    // Bonferroni's correction, over every test that is made.
    let tested = |pair: &Pair| {
        measures
            .losses
            .iter()
            .chain(measures.biases)
            .filter(|name| pair.values(name).iter().all(|values| values.len() > 1))
            .count()
    };
    let tail =
        tolerances.false_alarms / (2 * changed.iter().map(tested).sum::<usize>().max(1)) as f64;
    for pair in &changed {
        findings.extend(
            pair.failures()
                .into_iter()
                .chain(pair.lost_values(&shared, judged().copied())),
        );
        findings.extend(
            pair.deterministic(tolerances)
                .filter_map(|name| pair.judge_exact(name, tolerances)),
        );
        findings.extend(
            measures
                .losses
                .iter()
                .filter_map(|name| pair.judge_random(name, Scale::Ratio, tail, tolerances)),
        );
        findings.extend(
            measures
                .biases
                .iter()
                .filter_map(|name| pair.judge_random(name, Scale::Difference, tail, tolerances)),
        );
    }
    findings.sort_by_key(|finding| finding.verdict);
    let matched = matches.iter().flatten().count();
    Ok(Comparison {
        findings,
        matched,
        identical: matched - changed.len(),
        added: new.groups.len().saturating_sub(matched),
    })
}
