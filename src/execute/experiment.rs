//! A manifest, expanded and validated.

use std::path::{Path, PathBuf};

use serde_json::json;

use crate::error::{Error, ErrorKind, Result, catch_panic};
use crate::manifest::{Document, Grid, Run};
use crate::store::Plan;
use crate::study::{Context, Cost, Job, Output, STUDIES, Study};
use crate::table::Table;

pub struct Experiment {
    pub document: Document,
    pub study: &'static Study,
    pub grid: Grid<Box<dyn Job>>,
    pub name: String,
}

impl Experiment {
    pub fn new(document: Document) -> Result<Self> {
        let name = document.name()?;
        let study = &STUDIES[document.study(&STUDIES.each_ref().map(|study| study.name))?];
        document.description()?;
        document.side_table("slurm", super::slurm::KEYS)?;
        let grid = Grid::expand(&document, study.name, &study.keys.concat(), study.resolve)?;
        Ok(Self {
            document,
            study,
            grid,
            name,
        })
    }

    pub fn folder(&self, chosen: Option<&Path>) -> PathBuf {
        chosen.map_or_else(|| Path::new("results").join(&self.name), Path::to_owned)
    }

    pub fn cost(&self, run: &Run) -> Cost {
        self.grid.configurations[run.configuration].job.cost()
    }

    pub fn plan(&self) -> Result<Plan> {
        let mut shapes: Vec<_> = self
            .grid
            .configurations
            .iter()
            .map(|configuration| configuration.job.shape())
            .collect();
        shapes.sort_unstable();
        shapes.dedup();
        let mut schema = (self.study.schema)(shapes[0]);
        for &shape in &shapes[1..] {
            schema
                .iter_mut()
                .zip((self.study.schema)(shape))
                .for_each(|(table, other)| table.widen(&other));
        }
        let mut lead = self.describe_run(&self.grid.runs[0], None, &[], 0.0);
        lead.columns
            .iter_mut()
            .for_each(|(_, column)| column.resize(0));
        schema[0].columns.splice(..0, lead.columns);
        let document = &self.document;
        let facts = json!({
            "name": self.name,
            "description": document.description()?,
            "study": self.study.name,
            "manifest": document.label,
            "overrides": document.overrides,
            "notes": self.grid.notes,
        });
        let runs = self
            .grid
            .runs
            .iter()
            .map(|run| (run.id, run.cache_key))
            .collect();
        Ok(Plan {
            study: self.study.name.into(),
            manifest: document.as_run()?,
            facts: facts.to_string(),
            schema,
            runs,
        })
    }

    /// The columns of `runs` that every study has.
    fn describe_run(
        &self,
        run: &Run,
        failure: Option<&Error>,
        warnings: &[String],
        seconds: f64,
    ) -> Table {
        let configuration = &self.grid.configurations[run.configuration];
        let mut table = Table::of("runs", &[()])
            .with("config_id", |()| format!("{:016x}", configuration.id))
            .with("seed", |()| run.seed)
            .with("status", |()| failure.map_or("ok", |_| "failed"))
            .with("message", |()| failure.map(Error::to_string))
            .with("warnings", |()| {
                (!warnings.is_empty()).then(|| warnings.join("\n"))
            })
            .with("seconds", |()| seconds)
            .finish();
        table
            .columns
            .extend(self.grid.parameter_columns(Some(configuration)));
        table
    }

    /// The run's tables, and why it failed if it did. A failed run has only its row of `runs`.
    pub fn perform(&self, run: &Run, context: &Context) -> (Vec<Table>, Option<Error>) {
        let job = &self.grid.configurations[run.configuration].job;
        let outcome = catch_panic(|| job.run(run.seed, context))
            .unwrap_or_else(|cause| Err(Error::internal(&cause)));
        let checked = outcome.and_then(|output| {
            match output
                .tables
                .iter()
                .find_map(|table| Some((&table.name, table.first_nan()?)))
            {
                Some((table, column)) => Err(Error::of_kind(
                    ErrorKind::Numerical,
                    format!(
                        "`{column}` in `{table}` came out as NaN; rescale the problem so that its \
                     values are nearer to 1"
                    ),
                )),
                None => Ok(output),
            }
        });
        match checked {
            Ok(Output {
                mut tables,
                warnings,
            }) => {
                tables[0].columns.splice(
                    ..0,
                    self.describe_run(run, None, &warnings, context.seconds())
                        .columns,
                );
                (tables, None)
            }
            Err(error) => (
                vec![self.describe_run(run, Some(&error), &[], context.seconds())],
                Some(error),
            ),
        }
    }
}
