//! The accuracy gate: matches the configurations of two result folders, and judges each quantity.

mod answers;
mod band;
mod comparison;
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
pub use self::comparison::Comparison;
use self::effect::Scale;
use self::finding::Finding;
pub use self::finding::{Tolerances, Verdict};
use self::matching::match_configurations;
use self::pair::{Pair, SharedColumn};
use crate::results::{Results, quantities};
use base::error::{Result, bail};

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
    let errors = of_quantities(quantities::ERROR);
    let offsets = of_quantities(quantities::BIAS);
    let mut losses = measures.losses.to_vec();
    losses.extend(errors.iter().map(String::as_str));
    let mut biases = measures.biases.to_vec();
    biases.extend(offsets.iter().map(String::as_str));
    let judged = [measures.exact, &losses, &biases].concat();
    if base.groups.is_empty() || judged.iter().all(|name| base.runs.column(name).is_none()) {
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
    let shared = shared_columns(base, new);
    let is_lost = |name: &&str| base.runs.column(name).is_some() && new.runs.column(name).is_none();
    let lost_a_column = judged.iter().any(is_lost);
    let mut changed = Vec::new();
    for (rows, found) in base.groups.iter().zip(&matches) {
        let label = Some(base.label(rows[0], &base.varying))
            .filter(|label| !label.is_empty())
            .unwrap_or("all".into());
        let Some(group) = *found else {
            findings.push(Finding::new(
                &label,
                "missing configuration",
                Verdict::Regression,
            ));
            continue;
        };
        let pair = Pair {
            sides: [(base, rows), (new, &new.groups[group])],
            label,
            tolerances,
            tail: tolerances.false_alarms / 2.0,
        };
        findings.extend(pair.new_warnings());
        let has_same_answers = answers.values().all(|answers| pair.has_same(*answers));
        if lost_a_column || !has_same_answers || !pair.is_identical(&shared) {
            changed.push(pair);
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
    let tests = changed.iter().map(tested).sum::<usize>().max(1);
    for pair in &mut changed {
        pair.tail = tolerances.false_alarms / (2 * tests) as f64;
        findings.extend(pair.failures());
        findings.extend(pair.lost_values(&shared, &judged));
        let exact = pair.deterministic().into_iter();
        findings.extend(exact.filter_map(|name| pair.judge_exact(name, tolerances.absolute)));
        findings.extend(judge_losses(pair, &losses, &answers));
        let of_bias = |name: &&str| pair.judge_random(name, Scale::Difference);
        findings.extend(biases.iter().filter_map(of_bias));
        findings.extend(SIZES.iter().filter_map(|name| pair.negative(name)));
        findings.extend(judge_residual(pair));
        for (name, answers) in &answers {
            findings.extend(pair.judge_answer(name, *answers));
        }
        findings.extend(pair.judge_calibration());
        findings.extend(pair.empty_bands("band", pair.values("coverage")));
        findings.extend(pair.judge_coverage("coverage"));
        // It mostly moves with the plain one, so it is listed only if it fails.
        let weighted = pair.judge_coverage("weighted_coverage");
        findings.extend(weighted.filter(Finding::is_regression));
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

/// The columns that both sides have, and that are the same in identical results.
fn shared_columns<'a>(base: &'a Results, new: &'a Results) -> Vec<SharedColumn<'a>> {
    let mut shared = Vec::new();
    for (name, base) in &base.runs.columns {
        if let Some(new) = new.runs.column(name)
            && !INCIDENTAL.contains(&name.as_str())
        {
            shared.push(SharedColumn { name, base, new });
        }
    }
    shared
}

fn judge_residual(pair: &Pair) -> Option<Finding> {
    // Without noise or samples, a residual is only rounding and the basis's error.
    let is_noiseless = pair.seedless().is_some() && pair.values("sigma")[0].is_empty();
    if is_noiseless && !pair.values("error")[0].is_empty() {
        return None;
    }
    pair.judge_gross("residual", pair.values("residual"))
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
