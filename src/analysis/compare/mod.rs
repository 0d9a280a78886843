//! The accuracy gate: matches the configurations of two result folders, and judges each quantity.

mod answers;
mod band;
mod effect;
mod finding;
mod honesty;
mod inputs;
mod matching;
mod moves;
mod pair;
mod wild;

use std::collections::{BTreeMap, HashSet};

use self::answers::Answer;
use self::effect::{Effect, Scale};
pub use self::finding::{Finding, Tolerances, Verdict};
use self::matching::match_configurations;
use self::pair::Pair;
use crate::results::{Results, quantities};
use base::error::{Result, bail};
use table::Table;

/// Columns that may differ between identical results.
const INCIDENTAL: [&str; 8] = [
    "inputs",
    "run_id",
    "config_id",
    "seconds",
    "reference_seconds",
    "message",
    "warnings",
    "warning_codes",
];

/// Columns that are no losses, and yet cannot be negative.
const SIZES: [&str; 3] = ["residual", "sigma", "reduced_chi_squared"];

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

/// Refuses another program's table if it would let anything pass.
fn require_runs(base: &Results) -> Result<()> {
    if !(0..base.runs.len()).any(|row| base.is_ok(row)) {
        bail!(
            "no run in {} has the status `ok`, so anything would pass; renew it, or leave that column out",
            base.source
        );
    }
    for rows in &base.groups {
        let mut seeds = HashSet::new();
        if let Some(&row) = rows.iter().find(|&&row| !seeds.insert(base.seed(row))) {
            bail!(
                "{} has seed {} twice in what seems one configuration; tell them apart by a column `config_id`",
                base.source,
                base.seed(row)
            );
        }
    }
    Ok(())
}

pub fn compare(base: &Results, new: &Results, tolerances: Tolerances) -> Result<Comparison> {
    if base.study != new.study {
        bail!(
            "{} holds the study `{}` and {} holds `{}`; compare results of one study",
            base.source,
            base.study,
            new.source,
            new.study
        );
    }
    let measures = &base.measures;
    // A quantity is judged by its error and its bias, which are null without a truth.
    let of_quantities = |part: &str| {
        let columns = base
            .quantities
            .iter()
            .map(|name| quantities::column(name, part));
        columns
            .filter(|name| base.has_values(name))
            .collect::<Vec<_>>()
    };
    let (errors, offsets) = (
        of_quantities(quantities::ERROR),
        of_quantities(quantities::BIAS),
    );
    let mut losses = measures.losses.to_vec();
    losses.extend(errors.iter().map(String::as_str));
    let mut biases = measures.biases.to_vec();
    biases.extend(offsets.iter().map(String::as_str));
    let judged = || measures.exact.iter().chain(&losses).chain(&biases);
    if base.groups.is_empty() || judged().all(|name| base.runs.column(name).is_none()) {
        bail!(
            "{} holds no runs with errors to compare, so anything would pass; renew it",
            base.source
        );
    }
    require_runs(base)?;
    let (of_base, of_new) = numeric::parallel::both(|| answers::read(base), || answers::read(new));
    let (of_base, of_new) = (of_base?, of_new?);
    let lost = Answer::default();
    let answers: BTreeMap<_, _> = of_base
        .iter()
        .filter(|(_, answer)| new.source.has(answer.table))
        .map(|(name, answer)| (name.as_str(), [answer, of_new.get(name).unwrap_or(&lost)]))
        .collect();
    let matches = match_configurations(base, new);
    let mut findings = inputs::changed(base, new);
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
            tolerances,
            tail: tolerances.false_alarms / 2.0,
        }) {
            None => findings.push(Finding {
                configuration: label,
                quantity: "missing configuration".into(),
                verdict: Verdict::Regression,
                values: None,
                effect: None,
                seeds_needed: None,
            }),
            Some(pair) => {
                findings.extend(pair.new_warnings());

                let has_same_answers = answers.values().all(|answers| pair.has_same(*answers));
                if lost_a_column || !has_same_answers || !pair.is_identical(&shared) {
                    changed.push(pair);
                }
            }
        }
    }
    // Bonferroni's correction, over every test that is made.
    let tested = |pair: &Pair| {
        losses
            .iter()
            .chain(&biases)
            .chain(measures.calibration.as_ref().map(|ours| &ours.variance))
            .chain(&["coverage", "weighted_coverage"])
            .filter(|name| pair.values(name).iter().all(|values| !values.is_empty()))
            .count()
    };
    let tail =
        tolerances.false_alarms / (2 * changed.iter().map(tested).sum::<usize>().max(1)) as f64;
    for pair in &mut changed {
        pair.tail = tail;
        findings.extend(pair.failures());
        findings.extend(pair.lost_values(&shared, judged().copied()));
        let exact = pair.deterministic().into_iter();
        findings.extend(exact.filter_map(|name| pair.judge_exact(name, tolerances.absolute)));
        findings.extend(judge_losses(pair, &losses, &answers));
        let of_bias = |name: &&str| pair.judge_random(name, Scale::Difference);
        findings.extend(biases.iter().filter_map(of_bias));
        findings.extend(SIZES.iter().filter_map(|name| pair.negative(name)));
        // Without noise or samples, a residual is only rounding and the basis's error.
        let is_noiseless = pair.seedless().is_some() && pair.values("sigma")[0].is_empty();
        if !is_noiseless || pair.values("error")[0].is_empty() {
            let residuals = pair.values("residual");
            findings.extend(pair.judge_gross("residual", residuals));
        }
        for (name, answers) in &answers {
            findings.extend(pair.judge_answer(name, *answers));
        }
        findings.extend(pair.judge_calibration());
        findings.extend(pair.empty_bands("band", pair.values("coverage")));
        findings.extend(pair.judge_coverage("coverage"));
        // It mostly moves with the plain one, so it is listed only if it fails.
        findings.extend(
            pair.judge_coverage("weighted_coverage")
                .filter(Finding::is_regression),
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

/// The columns in which less is better.
fn judge_losses(
    pair: &Pair,
    losses: &[&str],
    answers: &BTreeMap<&str, [&Answer; 2]>,
) -> Vec<Finding> {
    let has_truth = !pair.values("coverage")[0].is_empty();
    let mut findings = Vec::new();
    for &name in losses {
        if let Some(impossible) = pair.negative(name) {
            findings.push(impossible);
            continue;
        }
        let mut change = pair.judge_random(name, Scale::Ratio);
        if name == "band_width" && !has_truth {
            let solutions = answers.get("solution").copied();
            change = change.map(|change| pair.without_truth(change, solutions));
        }
        findings.extend(change);
        findings.extend(pair.wild_among(name, pair.values(name)));
    }
    findings
}
