//! `run`, `plan` and `merge`.

use std::path::Path;
use std::time::Instant;

use indicatif::HumanBytes;

use super::arguments::{Run, Source};
use super::render::{Format, render};
use super::{Verdict, exit_on_interrupt, print};
use crate::analysis::{self, summary};
use crate::error::Result;
use crate::execute::progress::say;
use crate::execute::{self, Experiment, Options, capacity};
use crate::manifest::Document;
use crate::numeric::simd;
use crate::results::{Notice, Results};
use crate::store::journal::Index;
use crate::store::{Folder, ownership};
use crate::study::Cost;
use crate::table::{Cell, Table};

/// Configurations in the table after a run, and in a plan.
const SHOWN: usize = 40;
const PLANNED: usize = 200;
/// The most notes on a manifest that are printed.
const NOTES: usize = 20;

/// The disk space of one row, in the tables and the journal together.
const BYTES_PER_ROW: f64 = 120.0;
/// The memory of the program itself.
const PROGRAM_MEGABYTES: f64 = 30.0;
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

pub fn run(arguments: &Run) -> Verdict {
    exit_on_interrupt(RESUME);
    let start = Instant::now();
    let &Run {
        jobs,
        force,
        fail_fast,
        shard,
        quiet,
        ..
    } = arguments;
    let experiment = load(&arguments.source, arguments.relative_to.as_deref(), quiet)?;
    let out = experiment.folder(arguments.source.out.as_deref());
    let report = execute::run(
        &experiment,
        &out,
        &Options {
            jobs,
            force,
            fail_fast,
            shard,
            quiet,
        },
    )?;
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
        print(&format!(
            "{} run, {} cached, {} failed, in {seconds:.2} s ({instructions}); {next}\n",
            report.ran,
            report.cached,
            report.failures.len()
        ))?;
    }
    let is_judged = arguments.strict && report.published;
    if arguments.strict && shard.is_some() {
        say("note: a shard's warnings are judged by `runner merge --strict`");
    }
    let has_warned = is_judged && has_warnings(&out, quiet)?;
    Ok(report.failures.is_empty() && !has_warned)
}

pub fn merge(folder: &Path, strict: bool) -> Verdict {
    exit_on_interrupt(RESUME);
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
    let runs = results.runs.len();
    for Notice {
        code,
        example,
        rows,
    } in results.warnings()
    {
        let code = code.map_or(String::new(), |code| format!(" [{code}]"));
        say(format_args!(
            "warning{code}: in {} of {runs} runs, {example}",
            rows.len()
        ));
    }
}

pub fn show_results(folder: &Path) -> Result<()> {
    let results = analysis::open(folder)?;
    say_warnings(&results);
    print(&render(&summary::brief(&results, SHOWN), Format::Table))?;
    if let Some(quantities) = summary::quantities(&results, SHOWN) {
        print(&format!("\n{}", render(&quantities, Format::Table)))?;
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
    let grid = &experiment.grid;
    let out = experiment.folder(source.out.as_deref());
    ownership::inspect(&out, experiment.plan()?.table_names())?;
    let index = Index::scan(&Folder::at(&out).build_state(), |_| false)?;
    let mut counts = vec![[0; 2]; grid.configurations.len()];
    for run in &grid.runs {
        counts[run.configuration][usize::from(index.is_done(run.cache_key))] += 1;
    }
    let costs: Vec<Cost> = (0..counts.len())
        .map(|k| experiment.cost_of(k, k < PLANNED))
        .collect();
    let mut seconds = 0.0;
    let mut rows = 0.0;
    for (cost, &[to_do, cached]) in costs.iter().zip(&counts) {
        seconds += to_do as f64 * cost.seconds + if to_do > 0 { cost.shared_seconds } else { 0.0 };
        rows += (to_do + cached) as f64 * cost.rows;
    }
    let shown: Vec<_> = grid
        .configurations
        .iter()
        .zip(&counts)
        .zip(&costs)
        .take(PLANNED)
        .collect();
    let setting = |key: &str, configuration: &crate::manifest::Configuration<_>| {
        configuration.value(key).map(ToString::to_string)
    };
    let table = grid
        .varying_keys()
        .into_iter()
        .fold(Table::of("plan", &shown), |table, key| {
            table.with(key, |row| setting(key, row.0.0))
        });
    let table = table
        .with("runs", |((_, [to_do, cached]), _)| to_do + cached)
        .with("cached", |((_, counts), _)| counts[1]);
    let mut text = render(
        &table
            .with("seconds_each", |(_, cost)| cost.seconds_alone())
            .with("megabytes_each", |(_, cost)| {
                (PROGRAM_MEGABYTES + cost.memory() / 1e6) as u64
            })
            .finish(),
        Format::Table,
    );
    if counts.len() > PLANNED {
        text += &format!("… and {} more configurations\n", counts.len() - PLANNED);
    }
    let runs = grid.runs.len();
    let cached = counts.iter().map(|count| count[1]).sum::<usize>();
    text += &format!(
        "{runs} runs in {} configurations: {cached} cached, {} to run\n",
        counts.len(),
        runs - cached
    );
    let refusals: Vec<_> = costs
        .iter()
        .filter_map(|cost| capacity::require_room(cost).err())
        .collect();
    if let Some(first) = refusals.first() {
        text += &format!(
            "{} configurations do not fit on this machine: {first}\n",
            refusals.len()
        );
    }
    let work = Cell::Real(seconds).brief();
    let disk = HumanBytes((rows * BYTES_PER_ROW) as u64);
    Ok(text
        + &format!(
            "roughly {work} core-seconds of work, and {disk} of disk in {}\n",
            out.display()
        ))
}
