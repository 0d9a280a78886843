//! `summary`, `compare` and `query`.

use super::arguments::Compare;
use super::render::{Format, json, render};
use super::terminal::Width;
use super::{Outcome, print};
use crate::analysis::compare::{self, Comparison, Tolerances, Verdict};
use crate::analysis::{self, ranking, summary};
use crate::results::Results;
use base::error::Result;
use table::Table;

/// Findings in a table for people; JSON and CSV have all.
const SHOWN: usize = 200;

pub fn summary(results: &Results, against: Option<&str>, format: Format) -> Result<String> {
    let width = Width::of_output();
    let is_read = format == Format::Table && width.is_limited();
    let table = match against {
        Some(against) => ranking::table(results, against, is_read)?,
        None if is_read => summary::for_reading(results)?,
        None => summary::full(results)?,
    };
    Ok(if is_read {
        width.table(&table, results.varying.len())
    } else {
        render(&table, format)
    })
}

fn tolerances(arguments: &Compare) -> Tolerances {
    Tolerances {
        absolute: arguments.atol,
        relative: arguments.rtol,
        false_alarms: arguments.alpha,
        least_effect: arguments.min_effect,
    }
}

pub fn compare(arguments: &Compare) -> Outcome {
    let (base, new) = numeric::parallel::both(
        || analysis::open(&arguments.base),
        || analysis::open(&arguments.new),
    );
    let comparison = compare::compare(&base?, &new?, tolerances(arguments))?;
    let findings = &comparison.findings;
    let verdict = comparison.verdict();
    let mut conclusion = comparison.conclusion();
    if findings.len() > SHOWN {
        conclusion += &format!(
            "; {} more checks are in --format csv",
            findings.len() - SHOWN
        );
    }
    let format = arguments.format;
    let text = match format {
        Format::Csv => render(&Comparison::table(findings), format),
        Format::Json => {
            let verdict = verdict.word();
            let findings = json(&Comparison::table(findings));
            let answer = serde_json::json!({
                "verdict": verdict,
                "regressions": comparison.count(Verdict::Regression),
                "improvements": comparison.count(Verdict::Improvement),
                "undecided": comparison.count(Verdict::TooFewSeeds),
                "new_warnings": comparison.count(Verdict::NewWarning),
                "seeds_needed": comparison.seeds_needed(),
                "configurations": comparison.matched,
                "added": comparison.added,
                "findings": findings,
            });
            format!("{answer:#}\n")
        }
        _ if findings.is_empty() => format!("{conclusion}\n"),
        _ => {
            let shown = Comparison::table(&findings[..findings.len().min(SHOWN)]);
            format!("{}\n{conclusion}\n", render(&shown, format))
        }
    };
    print(&text).map(|()| verdict != Verdict::Regression)
}

#[cfg(feature = "sql")]
pub fn query(results: &Results, sql: &str) -> Result<Table> {
    analysis::query::query(results, &mut sql::Polars::default(), sql)
}

#[cfg(not(feature = "sql"))]
pub fn query(_: &Results, _: &str) -> Result<Table> {
    base::error::bail!("this build has no SQL; build it again without --no-default-features")
}

#[cfg(test)]
mod tests {
    use clap::{Args, FromArgMatches};

    use super::*;
    use crate::results::Source;
    use crate::study::LEAST_SQUARES;
    use numeric::random::{key, normal_at};

    /// 24 configurations of 20 seeds, with e3 spread by a factor e^0.5 and the noise trace by e^0.2: more than
    /// real runs show. In one configuration, the two are `worse` by these factors.
    fn results(seed: u64, worse: [f64; 2]) -> Results {
        let draw = |row: usize, k: usize| {
            let typical = if row / 20 == 7 { worse[k] } else { 1.0 };
            typical * ([0.5, 0.2][k] * normal_at(key(seed, &[row as u64, k as u64])) - 3.0).exp()
        };
        let rows: Vec<usize> = (0..24 * 20).collect();
        let runs = Table::of("runs", &rows)
            .counter("run_id", 0)
            .with("status", |_| "ok")
            .with("seed", |row| row % 20)
            .with("basis_size", |row| row / 20)
            .with("e1", |_| 0.1)
            .with("e3", |&row| draw(row, 0))
            .with("noise_trace", |&row| draw(row, 1));
        LEAST_SQUARES
            .results(Source::Memory(Vec::new()), runs.finish())
            .unwrap()
    }

    /// At the designed rate of 0.25%, over 4 false alarms in 400 come once in 270 sets of seeds.
    #[test]
    fn the_gate_is_quiet_on_unchanged_code_and_loud_on_one_worse_configuration() {
        let matches =
            Compare::augment_args(clap::Command::new("")).get_matches_from(["", "base", "new"]);
        let defaults = tolerances(&Compare::from_arg_matches(&matches).unwrap());
        let alarms = |trials: std::ops::Range<u64>, worse: [f64; 2]| {
            let is_alarm = |trial: &u64| {
                let (base, new) = (results(2 * trial, [1.0; 2]), results(2 * trial + 1, worse));
                compare::compare(&base, &new, defaults).unwrap().verdict() == Verdict::Regression
            };
            trials.filter(is_alarm).count()
        };
        assert!(alarms(0..400, [1.0, 1.0]) <= 4);
        assert!(alarms(400..500, [3.0, 1.0]) >= 95 && alarms(500..600, [1.0, 2.0]) >= 95);
    }
}
