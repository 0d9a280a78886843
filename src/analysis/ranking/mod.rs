//! Each value of one key against a chosen one: at equal samples, at equal error and at equal time.

mod curve;
mod seeds;
mod timing;

use std::collections::HashMap;

use self::seeds::{Logs, Ratio, jackknife};
use self::timing::{Race, Record, Timing};
use super::summary::{configurations, rates};
use crate::results::curves::{SAMPLES, families};
use crate::results::{Results, group_by};
use base::error::{Result, bail, excerpt, suggest};
use table::{Builder, Table};

/// The runs of one configuration.
type Rows<'a> = &'a Vec<usize>;

/// One configuration against the one that has the chosen value.
struct Contest<'a> {
    ours: Rows<'a>,
    chosen: Rows<'a>,
    measure: Option<&'static str>,
    /// There is none if all runs of a side have failed.
    error: Option<Ratio>,
    failed: usize,
    timing: Timing,
}

/// `against` is KEY=VALUE.
pub fn table(results: &Results, against: &str, short_names: bool) -> Result<Table> {
    let (key, is_chosen) = read_choice(results, against)?;
    let judge = Judge::new(results, &key)?;
    let contests = pairs(results, &key, &is_chosen)
        .into_iter()
        .filter_map(|(ours, chosen)| judge.contest(ours, chosen));
    // Contests are ranked among those with the same chosen configuration and the same budget.
    let mut fields = group_by(contests, |contest| {
        let samples = results.runs.number(SAMPLES, contest.ours[0]);
        (contest.chosen[0], samples.map(f64::to_bits))
    });
    if fields.is_empty() {
        bail!(
            "no configuration in {} has an error, and differs from one with {} in that key alone",
            results.source,
            excerpt(against)
        );
    }
    fields.sort_by_key(|field| field[0].chosen[0]);
    let mut ranked = Vec::new();
    for field in &mut fields {
        let error = |contest: &Contest| contest.error.map_or(f64::INFINITY, |ratio| ratio.value);
        field.sort_by(|a, b| error(a).total_cmp(&error(b)));
        let rank = |ratio: fn(&Contest) -> Option<Ratio>, own: &Contest| {
            let own = ratio(own)?.value;
            let all = field
                .iter()
                .filter_map(ratio)
                .map(|ratio| ratio.value)
                .chain([1.0]);
            Some(1 + all.filter(|&other| other < own).count())
        };
        ranked.extend(field.iter().map(|contest| Ranked {
            contest,
            at_equal_samples: rank(|ours| ours.error, contest),
            at_equal_time: rank(|ours| ours.timing.error_at_equal_time, contest),
        }));
    }
    Ok(describe(results, &key, &ranked, short_names))
}

/// The key's column, and for each row whether it has the value.
fn read_choice(results: &Results, against: &str) -> Result<(String, Vec<bool>)> {
    let Some((key, value)) = against.split_once('=') else {
        bail!(
            "--against {}: write KEY=VALUE, as in --against sampling.scheme=uniform",
            excerpt(against)
        );
    };
    let key = key.trim().replace('.', "_");
    let value = value.trim().trim_matches(['"', '\'']);
    let is_meant = |name: &&String| **name == key || results.short_name(name) == key;
    let Some((key, column)) = results
        .varying
        .iter()
        .find(is_meant)
        .and_then(|name| Some((name, results.runs.column(name)?)))
    else {
        let advice = match results.varying.is_empty() {
            true => "there is only one configuration".into(),
            false => suggest(&key, results.varying.iter().map(String::as_str)),
        };
        bail!(
            "--against: `{}` does not vary in {}; {advice}",
            excerpt(&key),
            results.source
        );
    };
    let has_value = |row: usize| match column.number(row) {
        Some(number) => value.replace('_', "").parse() == Ok(number),
        None => results.is_set(key, row) && column.get(row).to_string() == value,
    };
    let is_chosen: Vec<bool> = (0..column.len()).map(has_value).collect();
    if !is_chosen.contains(&true) {
        let values = results
            .groups
            .iter()
            .map(|rows| column.get(rows[0]).to_string());
        let distinct = group_by(values.filter(|value| !value.is_empty()), String::clone);
        let advice = suggest(value, distinct.iter().map(|same| same[0].as_str()));
        bail!(
            "--against: no run has `{key}` = `{}`; {advice}",
            excerpt(value)
        );
    }
    Ok((key.clone(), is_chosen))
}

/// Each other configuration, with each chosen one that agrees with it in all further keys that both have.
fn pairs<'a>(results: &'a Results, key: &str, is_chosen: &[bool]) -> Vec<(Rows<'a>, Rows<'a>)> {
    let is_null = |name: &String, row: usize| !results.is_set(name, row);
    let (partial, common): (Vec<String>, Vec<String>) = results
        .varying_but(key)
        .into_iter()
        .partition(|name| results.groups.iter().any(|rows| is_null(name, rows[0])));
    let agree = |a: usize, b: usize| {
        let is_same = |name: &String| {
            results
                .runs
                .column(name)
                .is_some_and(|column| column.same(a, b))
        };
        partial
            .iter()
            .all(|name| is_null(name, a) || is_null(name, b) || is_same(name))
    };
    let mut pairs = Vec::new();
    for alike in group_by(&results.groups, |rows| {
        results.exact_label(rows[0], &common)
    }) {
        let (chosen, others): (Vec<Rows>, Vec<Rows>) =
            alike.into_iter().partition(|rows| is_chosen[rows[0]]);
        for chosen in chosen {
            pairs.extend(
                others
                    .iter()
                    .filter(|ours| agree(ours[0], chosen[0]))
                    .map(|&ours| (ours, chosen)),
            );
        }
    }
    pairs
}

struct Judge<'a> {
    results: &'a Results,
    /// The error to go by, unless each pair goes by its best.
    measure: Option<&'static str>,
    /// At equal time, two budgets of one method are the same thing.
    is_timed: bool,
    /// By a configuration's first row: those that differ from it only in their samples, and how its main error falls with them.
    families: HashMap<usize, Vec<Rows<'a>>>,
    rates: HashMap<usize, f64>,
}

impl<'a> Judge<'a> {
    /// `key` is the column whose values are ranked.
    fn new(results: &'a Results, key: &str) -> Result<Self> {
        // Another basis or problem has another reference, so only the whole error compares.
        let shares_reference = key.starts_with("sampling_") || key.starts_with("regression_");
        let mut by_first_row = HashMap::new();
        for family in families(results) {
            by_first_row.extend(family.iter().map(|rows| (rows[0], family.clone())));
        }
        Ok(Self {
            results,
            measure: (!shares_reference && results.has_values("error")).then_some("error"),
            is_timed: key != SAMPLES,
            families: by_first_row,
            rates: rates(results, results.measures.error)?,
        })
    }

    fn contest(&self, ours: Rows<'a>, chosen: Rows<'a>) -> Option<Contest<'a>> {
        let results = self.results;
        let both = [&ours[..], chosen].concat();
        let measure = self.measure.or_else(|| results.solution_error(&both));
        let error = measure.and_then(|measure| self.error_ratio(ours, chosen, measure));
        let timing = measure.and_then(|measure| self.timing(ours, chosen, measure));
        let failed = results.failed(&both);
        (error.is_some() || failed > 0).then(|| Contest {
            timing: timing.unwrap_or_default(),
            ours,
            chosen,
            measure,
            error,
            failed,
        })
    }

    fn error_ratio(&self, ours: Rows, chosen: Rows, measure: &str) -> Option<Ratio> {
        let errors = [
            Logs::new(self.results, measure, ours)?,
            Logs::new(self.results, measure, chosen)?,
        ];
        let log_ratio = |seed: Option<&str>| Some(errors[0].mean(seed) - errors[1].mean(seed));
        jackknife(errors.each_ref(), log_ratio)
    }

    fn timing(&self, ours: Rows, chosen: Rows, measure: &str) -> Option<Timing> {
        if !self.is_timed {
            return None;
        }
        let results = self.results;
        let record = |rows: Rows| {
            Some(Record {
                errors: Logs::new(results, measure, rows)?,
                seconds: Logs::new(results, "seconds", rows)?,
            })
        };
        let budget = |rows: &Rows| Some((results.runs.number(SAMPLES, rows[0])?, record(rows)?));
        let budgets: Vec<_> = self.families[&chosen[0]]
            .iter()
            .filter_map(budget)
            .collect();
        let rate = self.rates.get(&chosen[0]).copied();
        let race = Race {
            ours: &record(ours)?,
            chosen: &record(chosen)?,
            budgets: &budgets,
            rate: rate.filter(|_| measure == results.measures.error),
        };
        Some(race.timing())
    }
}

/// A contest, with its ranks.
struct Ranked<'a> {
    contest: &'a Contest<'a>,
    at_equal_samples: Option<usize>,
    at_equal_time: Option<usize>,
}

fn describe(results: &Results, key: &str, ranked: &[Ranked], short_names: bool) -> Table {
    let ours: Vec<Vec<usize>> = ranked.iter().map(|row| row.contest.ours.clone()).collect();
    let mut table = configurations(results, &ours, short_names);
    // A key that only the chosen method has shows that one's value.
    for (name, (_, shown)) in results
        .varying
        .iter()
        .zip(&mut table.columns)
        .filter(|(name, _)| *name != key)
    {
        let Some(column) = results.runs.column(name) else {
            continue;
        };
        let source = |Ranked { contest, .. }: &Ranked| {
            if results.is_set(name, contest.ours[0]) {
                contest.ours[0]
            } else {
                contest.chosen[0]
            }
        };
        *shown = column.take(&ranked.iter().map(source).collect::<Vec<_>>());
    }
    let mut figures = Table::of("summary", ranked);
    if ranked.iter().any(|row| row.contest.failed > 0) {
        figures = figures.with("failed", |row| row.contest.failed);
    }
    figures = figures
        .with("measure", |row| row.contest.measure)
        .with("rank", |row| row.at_equal_samples);
    figures = with_ratio(figures, "error_ratio", |contest| contest.error);
    figures = with_ratio(figures, "speedup", |contest| contest.timing.speedup)
        .with("timed_rank", |row| row.at_equal_time);
    figures = with_ratio(figures, "timed_ratio", |contest| {
        contest.timing.error_at_equal_time
    });
    figures = figures.with("extrapolated", |row| row.contest.timing.is_extrapolated);
    table.columns.extend(figures.finish().columns);
    table
}

fn with_ratio<'a>(
    table: Builder<'a, Ranked<'a>>,
    name: &str,
    ratio: fn(&Contest) -> Option<Ratio>,
) -> Builder<'a, Ranked<'a>> {
    table
        .with(name, |row| Some(ratio(row.contest)?.value))
        .with(&format!("{name}_lower"), |row| {
            Some(ratio(row.contest)?.interval?[0])
        })
        .with(&format!("{name}_upper"), |row| {
            Some(ratio(row.contest)?.interval?[1])
        })
}
