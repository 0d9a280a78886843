//! A manifest, expanded and validated.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde_json::json;

use super::capacity;
use super::keys::SLURM_KEYS;
use crate::manifest::{Document, Grid, Mistakes, Reader, Reading, Run, Value, expand};
use crate::store::{Inventory, ListedRun};
use crate::study::{
    Context, Cost, Inquiry, Job, Output, STUDIES, Study, TABLES, WantedTables, pattern_matches,
    with_keys,
};
use base::error::{Error, Result, catch_panic};
use base::warning::{Code, Warning};
use numeric::memo::Memo;
use numeric::parallel::Progress;
use numeric::simd;
use table::{Pieces, Table};

pub struct Experiment {
    pub document: Document,
    pub study: &'static Study,
    pub grid: Grid<Box<dyn Job>>,
    pub name: String,
    tables: WantedTables,
}

impl Experiment {
    pub fn new(document: Document) -> Result<Self> {
        simd::chosen_level()?;
        let study = &STUDIES[document.study(&STUDIES.each_ref().map(|study| study.name))?];
        let mut mistakes = Mistakes::default();
        let name = mistakes.note(document.name()).unwrap_or_default();
        mistakes.note(document.description());
        mistakes.note(document.side_table("slurm", SLURM_KEYS));
        let tables = OnceLock::new();
        let resolve = |reader: &mut Reader| {
            let wanted = WantedTables::read(reader);
            if *tables.get_or_init(|| wanted.clone()) != wanted {
                let message =
                    format!("a folder has one set of tables; move `{TABLES}` out of the cases");
                return Err(reader.error(&[TABLES], message));
            }
            (study.resolve)(reader)
        };
        let reading = Reading {
            study: study.name,
            keys: &document.widen(study.keys.concat())?,
            matches_of: pattern_matches,
            resolve,
        };
        let grid = expand(&document, &reading, mistakes)?;
        Ok(Self {
            document,
            study,
            grid,
            name,
            tables: tables.into_inner().unwrap_or_default(),
        })
    }

    pub fn folder(&self, chosen: Option<&Path>) -> PathBuf {
        chosen.map_or_else(|| Path::new("results").join(&self.name), Path::to_owned)
    }

    /// A quick prediction. It looks at the kernel only where the memory may be in doubt.
    pub fn cost(&self, run: &Run) -> Cost {
        /// A look may raise a prediction by about this factor.
        const DOUBT: f64 = 8.0;
        let guess = self.cost_of(run.configuration, false);
        match guess.memory() > capacity::available() / DOUBT {
            true => self.cost_of(run.configuration, true),
            false => guess,
        }
    }

    pub fn cost_of(&self, configuration: usize, may_probe: bool) -> Cost {
        self.grid.configurations[configuration].job.cost(Inquiry {
            tables: &self.tables,
            may_probe,
        })
    }

    /// The wanted tables, without rows and without `run_id`. They have the columns of every run.
    pub fn schema(&self) -> Vec<Table> {
        let configurations = self.grid.configurations.iter();
        let mut shapes: Vec<_> = configurations.map(|ours| ours.job.shape()).collect();
        shapes.sort_unstable();
        shapes.dedup();
        let mut schema = (self.study.schema)(shapes[0]);
        for &shape in &shapes[1..] {
            for (table, other) in schema.iter_mut().zip((self.study.schema)(shape)) {
                table.widen(&other);
            }
        }
        let lead = self
            .describe_run(&self.grid.runs[0], &Record::default())
            .take(&[]);
        schema[0].columns.splice(..0, lead.columns);
        schema.retain(|table| self.tables.includes(&table.name));
        schema
    }

    /// The manifest's part of the provenance.
    pub fn facts(&self) -> Result<serde_json::Value> {
        let document = &self.document;
        Ok(json!({
            "name": self.name,
            "description": document.description()?,
            "study": self.study.name,
            "manifest": document.label,
            "overrides": document.overrides,
            "notes": self.grid.notes,
            "labels": self.by_variable("output.labels."),
            "scales": self.by_variable("output.scales."),
        }))
    }

    pub fn inventory(&self) -> Result<Inventory> {
        let listed = |run: &Run| ListedRun {
            id: run.id,
            cache_key: run.cache_key,
        };
        Ok(Inventory {
            study: self.study.name.into(),
            manifest: self.document.as_run()?,
            facts: self.facts()?.to_string(),
            schema: self.schema(),
            runs: self.grid.runs.iter().map(listed).collect(),
        })
    }

    /// What a table of keys says of the axes of plots.
    fn by_variable(&self, table: &str) -> BTreeMap<String, String> {
        let label = |(key, value): (&str, &Value)| {
            Some((key.strip_prefix(table)?.to_owned(), value.to_string()))
        };
        let configurations = self.grid.configurations.iter();
        let values = configurations.flat_map(|ours| ours.values());
        values.filter_map(label).collect()
    }

    /// The columns of `runs` that every study has.
    fn describe_run(&self, run: &Run, record: &Record) -> Table {
        let configuration = &self.grid.configurations[run.configuration];
        let failure = record.failure.as_ref();
        let listed = |part: fn(&Warning) -> String, separator: &str| {
            let parts: Vec<String> = record.warnings.iter().map(part).collect();
            (!parts.is_empty()).then(|| parts.join(separator))
        };
        let mut table = Table::of("runs", &[()])
            .with("config_id", |()| format!("{:016x}", configuration.id))
            .with("seed", |()| run.seed)
            .with("status", |()| failure.map_or("ok", |_| "failed"))
            .with("message", |()| failure.map(Error::to_string))
            .with("warnings", |()| {
                listed(|warning| with_keys(&warning.message), "\n")
            })
            .with("warning_codes", |()| {
                listed(|warning| warning.code.to_string(), ",")
            })
            .with("seconds", |()| record.seconds)
            .with("reference_seconds", |()| record.reference_seconds)
            .with("inputs", |()| {
                Some(configuration.inputs.join("\n")).filter(|inputs| !inputs.is_empty())
            })
            .finish();
        table
            .columns
            .extend(self.grid.parameter_columns(Some(configuration)));
        table
    }

    /// The run's tables, and why it failed if it did. A failed run has only its row of `runs`.
    pub fn perform(
        &self,
        run: &Run,
        memo: &Memo,
        progress: Progress,
    ) -> (Vec<Pieces>, Option<Error>) {
        let context = Context::new(memo, &self.tables, progress);
        let mut record = Record::default();
        let mut output = match self.output(run, &context) {
            Ok(mut output) => {
                let doubts = &self.grid.configurations[run.configuration].doubts;
                record
                    .warnings
                    .extend(doubts.iter().map(|doubt| Code::FirstRow.warning(doubt)));
                record.warnings.append(&mut output.warnings);
                output
            }
            Err(error) => {
                let message = with_keys(&error.to_string());
                record.failure = Some(error.reworded(message));
                Output::new(vec![Table::of("runs", &[()]).finish()], Vec::new())
            }
        };
        record.seconds = context.seconds();
        record.reference_seconds = context.reference_seconds();
        output.tables[0]
            .columns
            .splice(..0, self.describe_run(run, &record).columns);
        (output.into_pieces(), record.failure)
    }

    /// What the study makes of a run. Neither a panic nor a NaN gets past here.
    fn output(&self, run: &Run, context: &Context) -> Result<Output> {
        capacity::require_room(&self.cost(run))?;
        let job = &self.grid.configurations[run.configuration].job;
        let attempt = catch_panic(|| job.run(run.seed, context));
        let mut output = attempt.map_err(|cause| Error::internal(&cause))??;
        output
            .tables
            .retain(|table| self.tables.includes(&table.name));
        output.require_no_nan()?;
        Ok(output)
    }
}

/// How a run went.
#[derive(Default)]
struct Record {
    failure: Option<Error>,
    warnings: Vec<Warning>,
    seconds: f64,
    reference_seconds: f64,
}
