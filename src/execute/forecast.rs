//! What a grid will cost.

use std::collections::BTreeSet;
use std::path::Path;

use indicatif::HumanBytes;

use super::capacity;
use super::experiment::Experiment;
use crate::store::journal::Index;
use crate::store::{Folder, ownership};
use crate::study::Cost;
use base::error::{Error, Result};
use table::{Cell, Table};

/// So many configurations are listed, and get a look at their kernels.
const LISTED: usize = 200;
/// The disk space of one row, in the tables and the journal together.
const BYTES_PER_ROW: f64 = 120.0;
/// The memory of the program itself.
const PROGRAM_MEGABYTES: f64 = 30.0;
/// To start, and to write the smallest tables.
const FOLDER_SECONDS: f64 = 0.04;

pub struct Forecast {
    pub runs: usize,
    pub cached: usize,
    pub configurations: usize,
    pub first_configurations: Table,
    pub core_seconds: f64,
    pub disk_bytes: u64,
    /// An error for each configuration that does not fit on this machine.
    refusals: Vec<Error>,
    /// The distinct plans of the first configurations.
    algorithms: BTreeSet<String>,
}

#[derive(Clone, Copy, Default)]
struct Count {
    runs: usize,
    cached: usize,
}

impl Forecast {
    /// Runs that the folder holds cost nothing.
    pub fn new(experiment: &Experiment, folder: Option<&Path>) -> Result<Self> {
        let grid = &experiment.grid;
        let mut index = None;
        if let Some(folder) = folder {
            ownership::inspect(folder, experiment.inventory()?.table_names())?;
            index = Some(Index::scan(&Folder::at(folder).build_state(), |_| false)?)
                .filter(|_| experiment.document.allows_cache());
        }
        let mut counts = vec![Count::default(); grid.configurations.len()];
        for run in &grid.runs {
            let is_cached = index
                .as_ref()
                .is_some_and(|index| index.is_done(run.cache_key));
            counts[run.configuration].runs += 1;
            counts[run.configuration].cached += usize::from(is_cached);
        }
        let costs: Vec<Cost> = (0..counts.len())
            .map(|k| experiment.cost_of(k, k < LISTED))
            .collect();
        let mut core_seconds = 0.0;
        let mut rows = 0.0;
        for (cost, count) in costs.iter().zip(&counts) {
            if count.runs > count.cached {
                core_seconds +=
                    (count.runs - count.cached) as f64 * cost.seconds + cost.shared_seconds;
            }
            rows += count.runs as f64 * cost.rows;
        }

        if core_seconds > 0.0 {
            core_seconds += FOLDER_SECONDS;
        }

        let listed: Vec<usize> = (0..counts.len().min(LISTED)).collect();
        let mut table = Table::of("plan", &listed);
        for key in grid.varying_keys() {
            table = table.with(key, |&k| {
                grid.configurations[k].value(key).map(ToString::to_string)
            });
        }
        let table = table
            .with("runs", |&k| counts[k].runs)
            .with("cached", |&k| counts[k].cached)
            .with("seconds_each", |&k| costs[k].seconds_alone())
            .with("megabytes_each", |&k| {
                (PROGRAM_MEGABYTES + costs[k].memory() / 1e6) as u64
            });
        Ok(Self {
            runs: grid.runs.len(),
            cached: counts.iter().map(|count| count.cached).sum(),
            configurations: counts.len(),
            first_configurations: table.finish(),
            core_seconds,
            algorithms: listed
                .iter()
                .map(|&k| costs[k].algorithms.clone())
                .collect(),
            disk_bytes: (rows * BYTES_PER_ROW) as u64,
            refusals: costs
                .iter()
                .filter_map(|cost| capacity::require_room(cost).err())
                .collect(),
        })
    }

    /// Each word that `runs.plan` is expected to hold for one of the first configurations.
    #[cfg(feature = "python")]
    pub fn algorithms(&self) -> Vec<String> {
        self.algorithms
            .iter()
            .flat_map(|words| words.split(','))
            .map(String::from)
            .collect()
    }

    pub fn in_words(&self) -> String {
        let Self {
            runs,
            cached,
            configurations,
            ..
        } = self;
        let mut text = format!(
            "{runs} runs in {configurations} configurations: {cached} cached, {} to run\n",
            runs - cached
        );
        if let Some(first) = self.refusals.first() {
            text += &format!(
                "{} configurations do not fit on this machine: {first}\n",
                self.refusals.len()
            );
        }
        for words in self.algorithms.iter().filter(|words| !words.is_empty()) {
            text += &format!("expected algorithms: {words}\n");
        }
        let work = Cell::Real(self.core_seconds).brief();
        text + &format!(
            "roughly {work} core-seconds of work, and {} of disk",
            HumanBytes(self.disk_bytes)
        )
    }
}
