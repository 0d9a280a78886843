//! What a study must offer to the rest of the program.

use super::catalogue::Builtin;
use super::context::Context;
use super::outputs::WantedTables;
use crate::manifest::{Key, Reader};
use crate::plot::Figures;
use crate::results::{Measures, Results, Source};
use base::error::{Error, ErrorKind, Result};
use base::warning::Warning;
use numeric::simd::first_non_finite;
use table::{Pieces, Table};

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
    /// Further rows of some tables, which are made when they are stored.
    more: Vec<(&'static str, Pieces)>,
    pub warnings: Vec<Warning>,
}

impl Output {
    pub fn new(tables: Vec<Table>, warnings: Vec<Warning>) -> Self {
        Self {
            tables,
            more: Vec::new(),
            warnings,
        }
    }

    /// Adds rows to a table. They come too late to fail the run, so the numbers that they are made from are checked here.
    pub fn add_pieces<T>(
        &mut self,
        table: &'static str,
        source: T,
        numbers: impl Fn(&T) -> Vec<&[f64]>,
        pieces: impl FnOnce(T) -> Pieces,
    ) -> Result<()> {
        if numbers(&source)
            .into_iter()
            .any(|values| first_non_finite(values).is_some())
        {
            return Err(overflow(&format!("a number in `{table}` is not finite")));
        }
        self.more.push((table, pieces(source)));
        Ok(())
    }

    pub fn require_no_nan(&self) -> Result<()> {
        let fault = |table: &Table| {
            Some(format!(
                "`{}` in `{}` came out as NaN",
                table.first_nan()?,
                table.name
            ))
        };
        self.tables
            .iter()
            .find_map(fault)
            .map_or(Ok(()), |fault| Err(overflow(&fault)))
    }

    /// Each table, with all its rows.
    pub fn into_pieces(mut self) -> Vec<Pieces> {
        let whole = |table: Table| -> Pieces {
            let more: Vec<_> = self
                .more
                .extract_if(.., |(name, _)| *name == table.name)
                .collect();
            Box::new(std::iter::once(table).chain(more.into_iter().flat_map(|(_, pieces)| pieces)))
        };
        self.tables.into_iter().map(whole).collect()
    }
}

fn overflow(fault: &str) -> Error {
    let message = format!("{fault}; rescale the problem so that its values are nearer to 1");
    Error::of_kind(ErrorKind::Numerical, message)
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
    /// The memory of one row, in all the forms that it takes on the way to a file.
    pub bytes_per_row: f64,
    /// The most memory in use at once, beside that of the tables, and the key that lowers it.
    pub bytes: f64,
    pub key: &'static str,
    /// What `runs.plan` is expected to say, in a study that has it.
    pub algorithms: String,
}

impl Cost {
    /// For a table that is held whole.
    pub const BYTES_PER_ROW: f64 = 420.0;

    /// The cost of a run that holds little but its tables.
    pub fn light(seconds: f64, rows: f64) -> Self {
        Self {
            seconds,
            shared_seconds: 0.0,
            rows,
            bytes_per_row: Self::BYTES_PER_ROW,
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
        self.rows * self.bytes_per_row
    }

    pub fn memory(&self) -> f64 {
        self.bytes + self.table_bytes()
    }
}
