//! `compare` and `query`.

use std::path::Path;

use super::arguments::Compare;
use super::render::{Format, json, render};
use super::{Verdict as Outcome, print};
use crate::analysis;
use crate::analysis::compare::{self, Comparison, Tolerances, Verdict};
use crate::error::Result;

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
    let comparison = compare::compare(
        &base?,
        &new?,
        Tolerances {
            absolute: atol,
            relative: rtol,
            false_alarms: alpha,
            least_effect: min_effect,
        },
    )?;
    let findings = &comparison.findings;
    let verdict = comparison.verdict();
    let [regressions, improvements, undecided] = [
        Verdict::Regression,
        Verdict::Improvement,
        Verdict::TooFewSeeds,
    ]
    .map(|verdict| comparison.count(verdict));
    let conclusion = match verdict {
        Verdict::Identical => {
            format!(
                "identical: the same seeds and the same numbers in {} configurations",
                comparison.matched
            )
        }
        Verdict::Regression => format!("regression in {regressions} of {} checks", findings.len()),
        _ => format!(
            "passed: {} checks in {} configurations",
            findings.len(),
            comparison.matched
        ),
    };
    let seeds_needed = comparison.seeds_needed();
    let advice = format!(
        "have too few seeds to tell; use {} or more a side",
        seeds_needed.unwrap_or_default()
    );
    let remarks = [
        (improvements, "improved"),
        (comparison.count(Verdict::NewWarning), "new warnings"),
        (undecided, &advice),
        (comparison.added, "further configurations have no baseline"),
        (
            findings.len().saturating_sub(SHOWN),
            "more checks are in --format csv",
        ),
    ];
    let conclusion = remarks
        .iter()
        .filter(|remark| remark.0 > 0)
        .fold(conclusion, |text, (count, what)| {
            format!("{text}; {count} {what}")
        });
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
pub fn query(folder: &Path, sql: &str, format: Format) -> Result<String> {
    Ok(render(
        &crate::analysis::query::query(
            &analysis::open(folder)?,
            &mut crate::sql::Polars::default(),
            sql,
        )?,
        format,
    ))
}

#[cfg(not(feature = "sql"))]
pub fn query(_: &Path, _: &str, _: Format) -> Result<String> {
    crate::error::bail!("this build has no SQL; build it again without --no-default-features")
}
