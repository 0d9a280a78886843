//! What a study must offer to the rest of the program.

use super::catalogue::Builtin;
use super::context::Context;
use super::outputs::WantedTables;
use crate::manifest::{Key, Reader};
use crate::plot::Figures;
use crate::results::{Measures, Results, Source};
use base::error::Result;
use base::warning::Warning;
use table::Table;

/// The columns of `runs` that are no study's own.
const OF_EVERY_STUDY: [&str; 10] = [
    "run_id",
    "config_id",
    "seed",
    "status",
    "message",
    "warnings",
    "warning_codes",
    "seconds",
    "reference_seconds",
    "inputs",
];

pub struct Study {
    pub name: &'static str,
    /// The study's keys, in groups so that studies can share some.
    pub keys: &'static [&'static [Key]],
    pub builtins: fn() -> Vec<Builtin>,
    pub resolve: fn(&mut Reader) -> Result<Box<dyn Job>>,
    /// The tables of a job of this [`Job::shape`], without rows; `runs` comes first.
    pub schema: fn([usize; 2]) -> Vec<Table>,
    pub measures: Measures,
    /// Adds the study's plots to a report.
    pub plots: fn(&mut Figures) -> Result<()>,
}

impl Study {
    /// Results of this study, whose table `runs` has been read already.
    pub fn results(&'static self, source: Source, runs: Table) -> Result<Results> {
        let keys = self.keys.iter().copied().flatten();
        let tables = keys.filter_map(|key| key.name.split_once('.'));
        let mut prefixes: Vec<String> = tables.map(|(table, _)| format!("{table}_")).collect();
        prefixes.sort();
        prefixes.dedup();
        let own = (self.schema)([1, 1]).remove(0);
        let is_known = |name: &&String| {
            OF_EVERY_STUDY.contains(&name.as_str())
                || own.column(name).is_some()
                || prefixes.iter().any(|prefix| name.starts_with(prefix))
        };
        let names = runs.columns.iter().map(|(name, _)| name);
        let unknown = names.filter(|name| !is_known(name)).cloned().collect();
        Results::new(source, runs, self.name, &self.measures, prefixes, unknown)
    }
}

/// A validated configuration.
pub trait Job: Send + Sync {
    /// The numbers depend on the configuration and the seed alone.
    fn run(&self, seed: u64, context: &Context) -> Result<Output>;

    fn cost(&self, inquiry: Inquiry) -> Cost;

    /// The dimensions of the solution and of the data, which decide the columns of positions.
    fn shape(&self) -> [usize; 2] {
        [1, 1]
    }
}

pub struct Output {
    pub tables: Vec<Table>,
    pub warnings: Vec<Warning>,
}

/// What a prediction of the cost may go by.
#[derive(Clone, Copy)]
pub struct Inquiry<'a> {
    pub tables: &'a WantedTables,
    /// Whether it may spend some milliseconds on a look at the kernel.
    pub may_probe: bool,
}

/// Rough figures, to plan and to balance the work.
#[derive(Clone)]
pub struct Cost {
    /// The time on one core: of each run, and of what the runs of a configuration share.
    pub seconds: f64,
    pub shared_seconds: f64,
    /// The rows of all tables together.
    pub rows: f64,
    /// The most memory in use at once, beside that of the tables, and the key that lowers it.
    pub bytes: f64,
    pub key: &'static str,
    /// What `runs.plan` is expected to say, in a study that has it.
    pub algorithms: String,
}

impl Cost {
    /// The memory of one row, in all the forms that it takes on the way to a file.
    const BYTES_PER_ROW: f64 = 420.0;

    /// The cost of a run that holds little but its tables.
    pub fn light(seconds: f64, rows: f64) -> Self {
        Self {
            seconds,
            shared_seconds: 0.0,
            rows,
            bytes: 0.0,
            key: "output.draws",
            algorithms: String::new(),
        }
    }

    /// The time of a run that has nothing to share with.
    pub fn seconds_alone(&self) -> f64 {
        self.seconds + self.shared_seconds
    }

    pub fn table_bytes(&self) -> f64 {
        self.rows * Self::BYTES_PER_ROW
    }

    pub fn memory(&self) -> f64 {
        self.bytes + self.table_bytes()
    }
}
