//! `run`, `plan` and `merge`.

use std::path::Path;
use std::time::Instant;

use super::arguments::{Run, Source};
use super::interrupts::Interrupts;
use super::terminal::Width;
use super::{Outcome, print};
use crate::analysis::{self, summary};
use crate::execute::progress::say;
use crate::execute::{self, Experiment, Forecast, Options};
use crate::manifest::Document;
use crate::results::Results;
use base::error::Result;
use numeric::simd;

/// Configurations in the table after a run.
const SHOWN: usize = 40;

/// The most notes on a manifest that are printed.
const NOTES: usize = 20;

const RESUME: &str = "the finished runs are kept, and the same command resumes";

pub fn load(source: &Source, relative_to: Option<&Path>, quiet: bool) -> Result<Experiment> {
    let mut document = Document::read(&source.manifest, &source.overrides)?;
    if let Some(folder) = relative_to {
        document.folder = folder.into();
    }
    let experiment = Experiment::new(document)?;
    if !quiet {
        for note in experiment.grid.notes.iter().take(NOTES) {
            say(format_args!("note: {note}"));
        }
    }
    Ok(experiment)
}

pub fn run(arguments: &Run) -> Outcome {
    Interrupts::catch().exit_on_any(RESUME);
    let start = Instant::now();
    let &Run { shard, quiet, .. } = arguments;
    let experiment = load(&arguments.source, arguments.relative_to.as_deref(), quiet)?;
    let out = experiment.folder(arguments.source.out.as_deref());
    let options = Options {
        jobs: arguments.jobs,
        force: arguments.force,
        fail_fast: arguments.fail_fast,
        shard,
        quiet,
        watch: None,
    };
    let report = execute::run(&experiment, &out, &options)?;
    if !quiet {
        let next = match (report.published, shard) {
            (true, _) => {
                show_results(&out).map(|()| format!("the tables are in {}", out.display()))?
            }
            (false, Some(_)) => format!("once all shards are done: runner merge {}", out.display()),
            (false, None) => "stopped at the first failure, so the tables were not written".into(),
        };
        let seconds = start.elapsed().as_secs_f64();
        let instructions = simd::level_name();
        print(&Width::of_output().text(&format!(
            "{} run, {} cached, {} failed, in {seconds:.2} s ({instructions}); {next}\n",
            report.ran,
            report.cached,
            report.failures.len()
        )))?;
    }
    let is_judged = arguments.strict && report.published;
    if arguments.strict && shard.is_some() {
        say("note: a shard's warnings are judged by `runner merge --strict`");
    }
    let has_warned = is_judged && has_warnings(&out, quiet)?;
    Ok(report.failures.is_empty() && !has_warned)
}

pub fn merge(folder: &Path, strict: bool) -> Outcome {
    Interrupts::catch().exit_on_any(RESUME);
    let tally = execute::merge(folder)?;
    show_results(folder)?;
    print(&format!(
        "{} runs merged, {} failed; the tables are in {}\n",
        tally.runs,
        tally.failed,
        folder.display()
    ))?;
    let has_warned = strict && has_warnings(folder, false)?;
    Ok(tally.failed == 0 && !has_warned)
}

/// Whether any run has a warning, cached ones too. As these then count as errors, even a quiet run
/// prints them.
fn has_warnings(folder: &Path, is_unsaid: bool) -> Result<bool> {
    let results = analysis::open(folder)?;
    if results.warnings().is_empty() {
        return Ok(false);
    }
    if is_unsaid {
        say_warnings(&results);
    }
    say("error: there are warnings, and --strict allows none");
    Ok(true)
}

fn say_warnings(results: &Results) {
    for notice in results.warnings() {
        let code = notice
            .code
            .map_or(String::new(), |code| format!(" [{code}]"));
        let scope = results.scope(&notice.rows);
        let line = format!("warning{code}: {scope}, {}", notice.message);
        say(Width::of_errors().text(&line));
    }
}

pub fn show_results(folder: &Path) -> Result<()> {
    let results = analysis::open(folder)?;
    say_warnings(&results);
    let width = Width::of_output();
    let keys = results.varying.len();
    print(&width.table(&summary::brief(&results, SHOWN), keys))?;
    if let Some(listed) = summary::listed(&results)? {
        print(&format!("\n{}", width.table(&listed, 1)))?;
    }
    if let Some(quantities) = summary::quantities(&results, SHOWN) {
        print(&format!("\n{}", width.table(&quantities, keys + 1)))?;
    }
    match results.groups.len().saturating_sub(SHOWN) {
        0 => Ok(()),
        hidden => print(&format!(
            "… and {hidden} more configurations; `runner summary` shows all\n"
        )),
    }
}

pub fn plan(source: &Source) -> Result<String> {
    let experiment = load(source, None, false)?;
    let out = experiment.folder(source.out.as_deref());
    let forecast = Forecast::new(&experiment, Some(&out))?;
    let mut text = Width::of_output().table(&forecast.first_configurations, 0);
    if let more @ 1.. = forecast.configurations - forecast.first_configurations.len() {
        text += &format!("… and {more} more configurations\n");
    }
    Ok(format!(
        "{text}{} in {}\n",
        forecast.in_words(),
        out.display()
    ))
}
