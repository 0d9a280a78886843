//! The accuracy gate: matches the configurations of two result folders, and judges each quantity.

use std::collections::HashMap;

use super::Results;
use super::effect::{Effect, Scale};
use crate::error::{Result, bail};
use crate::table::{Cell, Column, Table};

/// Columns that may differ between identical results.
const INCIDENTAL: [&str; 5] = ["run_id", "config_id", "seconds", "message", "warnings"];
/// A test that cannot tell this ratio from one has too few seeds.
const MUST_RESOLVE: f64 = 3.0;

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
        self.findings.iter().filter(|finding| finding.verdict == verdict).count()
    }

    pub fn verdict(&self) -> Verdict {
        let gravest = self.findings.first().map_or(Verdict::Unchanged, |finding| finding.verdict);
        if self.findings.is_empty() && self.identical == self.matched { Verdict::Identical } else { gravest }
    }

    pub fn table(findings: &[Finding]) -> Table {
        let scale = |effect: Effect| if effect.scale == Scale::Ratio { "ratio" } else { "difference" };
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
    let (matches, mut findings, mut changed) = (match_configurations(base, new), Vec::new(), Vec::new());
    let shared = base.runs.columns.iter().filter(|(name, _)| !INCIDENTAL.contains(&name.as_str()));
    let shared: Vec<_> =
        shared.filter_map(|(name, column)| Some((name.as_str(), column, new.runs.column(name)?))).collect();
    let measures = &base.study.measures;
    let judged = || measures.exact.iter().chain(measures.losses).chain(measures.biases);
    let lost_a_column = judged().any(|name| base.runs.column(name).is_some() && new.runs.column(name).is_none());
    for (rows, found) in base.groups.iter().zip(&matches) {
        let label =
            Some(base.label(rows[0], &base.varying, 60)).filter(|label| !label.is_empty()).unwrap_or("all".into());
        match found.map(|group| Pair { sides: [(base, rows), (new, &new.groups[group])], label: label.clone() }) {
            None => findings.push(Finding {
                configuration: label,
                quantity: "missing configuration".into(),
                verdict: Verdict::Regression,
                values: None,
                effect: None,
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
    let tail = tolerances.false_alarms / (2 * changed.iter().map(tested).sum::<usize>().max(1)) as f64;
    for pair in &changed {
        findings.extend(pair.failures().into_iter().chain(pair.lost_values(&shared, judged().copied())));
        findings.extend(measures.exact.iter().filter_map(|name| pair.judge_exact(name, tolerances)));
        findings
            .extend(measures.losses.iter().filter_map(|name| pair.judge_random(name, Scale::Ratio, tail, tolerances)));
        findings.extend(
            measures.biases.iter().filter_map(|name| pair.judge_random(name, Scale::Difference, tail, tolerances)),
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

/// For each configuration of the base, the one of the new results with the same values in all parameters that both have.
/// Where a key that only one release has leaves several, the id decides, since a default does not enter it.
fn match_configurations(base: &Results, new: &Results) -> Vec<Option<usize>> {
    let common: Vec<&String> =
        base.parameters().map(|(name, _)| name).filter(|name| new.runs.column(name).is_some()).collect();
    let keys = |results: &Results| {
        let columns: Vec<&Column> = common.iter().filter_map(|name| results.runs.column(name)).collect();
        let key = |rows: &Vec<usize>| {
            columns
                .iter()
                .map(|column| column.number(rows[0]).map_or_else(|| column.get(rows[0]), Cell::Real).to_string())
                .collect::<Vec<_>>()
                .join("\0")
        };
        results.groups.iter().map(key).collect::<Vec<_>>()
    };
    let mut candidates: HashMap<String, Vec<usize>> = HashMap::new();
    keys(new).into_iter().enumerate().for_each(|(group, key)| candidates.entry(key).or_default().push(group));
    let find = |(rows, key): (&Vec<usize>, String)| {
        let (candidates, id) = (candidates.get_mut(&key)?, base.runs.text("config_id", rows[0]));
        let place =
            candidates.iter().position(|&group| new.runs.text("config_id", new.groups[group][0]) == id).unwrap_or(0);
        (!candidates.is_empty()).then(|| candidates.remove(place))
    };
    base.groups.iter().zip(keys(base)).map(find).collect()
}

/// One configuration, in the base and in the new results.
struct Pair<'a> {
    sides: [(&'a Results, &'a Vec<usize>); 2],
    label: String,
}

impl Pair<'_> {
    fn finding(
        &self,
        quantity: impl Into<String>,
        verdict: Verdict,
        values: [f64; 2],
        effect: Option<Effect>,
    ) -> Finding {
        Finding { configuration: self.label.clone(), quantity: quantity.into(), verdict, values: Some(values), effect }
    }

    fn values(&self, name: &str) -> [Vec<f64>; 2] {
        self.sides
            .map(|(results, rows)| results.values(name, rows).into_iter().filter(|value| !value.is_nan()).collect())
    }

    /// Each side's rows, in the order of their seeds.
    fn by_seed(&self) -> [Vec<(String, usize)>; 2] {
        self.sides.map(|(results, rows)| {
            let seed =
                |row: usize| results.runs.column("seed").map(|column| column.get(row).to_string()).unwrap_or_default();
            let mut seeds: Vec<_> = rows.iter().map(|&row| (seed(row), row)).collect();
            seeds.sort();
            seeds
        })
    }

    fn is_identical(&self, columns: &[(&str, &Column, &Column)]) -> bool {
        let [base, new] = self.by_seed();
        base.len() == new.len()
            && base.iter().zip(&new).all(|(a, b)| columns.iter().all(|(_, base, new)| base.get(a.1) == new.get(b.1)))
    }

    /// A failure is new if its seed passed before, or if the configuration never failed.
    fn failures(&self) -> Option<Finding> {
        let ([(base, _), (new, _)], [before, after]) = (self.sides, self.by_seed());
        let failed = self.sides.map(|(results, rows)| rows.iter().filter(|&&row| !results.is_ok(row)).count() as f64);
        let passed_before = |seed: &String| {
            before.binary_search_by(|known| known.0.cmp(seed)).map_or(failed[0] == 0.0, |k| base.is_ok(before[k].1))
        };
        let is_worse = after.iter().any(|(seed, row)| !new.is_ok(*row) && passed_before(seed))
            || (failed[1] == after.len() as f64 && failed[0] < before.len() as f64);
        let verdict = if is_worse { Verdict::Regression } else { Verdict::Improvement };
        (is_worse || (failed[0] > 0.0 && failed[1] == 0.0)).then(|| self.finding("failed runs", verdict, failed, None))
    }

    /// NaNs in any column, and judged quantities that have turned null or infinite.
    fn lost_values<'n>(
        &self,
        columns: &[(&'n str, &Column, &Column)],
        judged: impl Iterator<Item = &'n str>,
    ) -> Vec<Finding> {
        let count = |column: &Column, side: usize, is_bad: fn(Option<f64>) -> bool| {
            let (results, rows) = self.sides[side];
            rows.iter().filter(|&&row| is_bad(column.number(row)) && results.is_ok(row)).count() as f64
        };
        let nans = columns.iter().map(|&(name, base, new)| {
            (
                name,
                "NaN",
                [(base, 0), (new, 1)].map(|(column, side)| count(column, side, |value| value.is_some_and(f64::is_nan))),
            )
        });
        let gaps = judged.filter(|name| !self.values(name)[0].is_empty()).map(|name| {
            let gaps = |side: usize| {
                self.sides[side]
                    .0
                    .runs
                    .column(name)
                    .map_or(1.0, |column| count(column, side, |value| value.is_none_or(f64::is_infinite)))
            };
            (name, "null or infinite", [gaps(0), gaps(1)])
        });
        let is_new =
            |(_, what, counts): &(&str, &str, [f64; 2])| counts[1] > 0.0 && (counts[0] == 0.0 || *what == "NaN");
        nans.chain(gaps)
            .filter(is_new)
            .map(|(name, what, counts)| {
                self.finding(format!("runs with {name} {what}"), Verdict::Regression, counts, None)
            })
            .collect()
    }

    /// A deterministic quantity is wrong if it moves either way.
    fn judge_exact(&self, name: &str, tolerances: Tolerances) -> Option<Finding> {
        let [base, new] = self.values(name);
        let base = crate::numeric::stats::median(base)?;
        let new = new.into_iter().max_by(|a, b| (a - base).abs().total_cmp(&(b - base).abs()))?;
        let has_moved = new != base
            && (!(new - base).is_finite()
                || (new - base).abs() > tolerances.absolute + tolerances.relative * base.abs());
        let effect =
            Effect { scale: Scale::Difference, size: if new == base { 0.0 } else { new - base }, interval: None };
        Some(self.finding(
            name,
            if has_moved { Verdict::Regression } else { Verdict::Unchanged },
            [base, new],
            Some(effect),
        ))
    }

    fn judge_random(&self, name: &str, scale: Scale, tail: f64, tolerances: Tolerances) -> Option<Finding> {
        let [base, new] =
            self.values(name).map(|values| values.into_iter().filter(|value| value.is_finite()).collect::<Vec<_>>());
        let (mut effect, values) = Effect::estimate(&base, &new, scale, tail)?;
        let (results, rows) = self.sides[0];
        let is_noiseless = results.runs.text("sampling_scheme", rows[0]) == Some("exact")
            && results.runs.number("problem_noise", rows[0]).unwrap_or(0.0) == 0.0;
        if is_noiseless {
            effect.interval = Some([effect.size; 2]);
        }
        // Without any spread over seeds, only rounding can differ, and the absolute tolerance allows for that.
        let is_rounding = effect.interval.is_some_and(|[low, high]| low == high)
            && (values[1] - values[0]).abs() <= tolerances.absolute;
        let verdict = match (scale, effect.interval) {
            (_, None) => Verdict::TooFewSeeds,
            _ if is_rounding => Verdict::Unchanged,
            (Scale::Ratio, Some([low, _])) if low > 1.0 && effect.size > 1.0 + tolerances.least_effect => {
                Verdict::Regression
            }
            (Scale::Ratio, Some([_, high])) if high < 1.0 && effect.size < 1.0 / (1.0 + tolerances.least_effect) => {
                Verdict::Improvement
            }
            (Scale::Ratio, Some([_, high])) if high / effect.size > MUST_RESOLVE => Verdict::TooFewSeeds,
            (Scale::Difference, Some([low, high])) if low > 1e-13 || high < -1e-13 => {
                if values[1].abs() > values[0].abs() { Verdict::Regression } else { Verdict::Improvement }
            }
            _ => Verdict::Unchanged,
        };
        Some(self.finding(name, verdict, values, Some(effect)))
    }
}
