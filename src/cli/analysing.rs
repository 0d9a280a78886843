//! `compare` and `query`.

use super::arguments::Compare;
use super::render::{Format, json, render};
use super::{Verdict as Outcome, print};
use crate::analysis;
use crate::analysis::compare::{self, Comparison, Tolerances, Verdict};
use crate::results::Results;
use base::error::Result;
use table::Table;

/// Findings in a table for people; JSON and CSV have all.
const SHOWN: usize = 200;

pub fn compare(arguments: &Compare) -> Outcome {
    let &Compare {
        ref base,
        ref new,
        atol,
        rtol,
        alpha,
        min_effect,
        format,
    } = arguments;
    let (base, new) = rayon::join(|| analysis::open(base), || analysis::open(new));
    let tolerances = Tolerances {
        absolute: atol,
        relative: rtol,
        false_alarms: alpha,
        least_effect: min_effect,
    };
    let comparison = compare::compare(&base?, &new?, tolerances)?;
    let findings = &comparison.findings;
    let verdict = comparison.verdict();
    let [regressions, improvements, undecided] = [
        Verdict::Regression,
        Verdict::Improvement,
        Verdict::TooFewSeeds,
    ]
    .map(|verdict| comparison.count(verdict));
    let seeds_needed = comparison.seeds_needed();
    let mut conclusion = comparison.conclusion();
    if findings.len() > SHOWN {
        conclusion += &format!(
            "; {} more checks are in --format csv",
            findings.len() - SHOWN
        );
    }
    let text = match format {
        Format::Csv => render(&Comparison::table(findings), format),
        Format::Json => {
            let verdict = verdict.word();
            let findings = json(&Comparison::table(findings));
            let answer = serde_json::json!({
                "verdict": verdict,
                "regressions": regressions,
                "improvements": improvements,
                "undecided": undecided,
                "new_warnings": comparison.count(Verdict::NewWarning),
                "seeds_needed": seeds_needed,
                "configurations": comparison.matched,
                "added": comparison.added,
                "findings": findings,
            });
            format!("{answer:#}\n")
        }
        _ if findings.is_empty() => format!("{conclusion}\n"),
        _ => format!(
            "{}\n{conclusion}\n",
            render(
                &Comparison::table(&findings[..findings.len().min(SHOWN)]),
                format
            )
        ),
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
