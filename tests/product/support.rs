use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Float64Array, RecordBatch};
use fredholm_runner::{Experiment, Results};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use tempfile::TempDir;

pub const RUNNER: &str = env!("CARGO_BIN_EXE_runner");
pub const TINY: &str = "problem = { name = 'gravity', n = 200 }\nbasis.size = 4\nsampling = { \
                        cells = 8, samples = 50 }\n";

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Values computed independently of this project.
pub fn reference_values() -> serde_json::Value {
    serde_json::from_str(include_str!("../data/reference-values.json")).unwrap()
}

/// What a command printed.
pub struct Said {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Said {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }
}

impl Said {
    /// Checks the exit status, and that each phrase was printed somewhere.
    #[track_caller]
    pub fn expect(self, status: i32, phrases: &[&str]) -> Self {
        let all = format!("{}{}", self.out, self.err);
        assert!(
            self.status == Some(status) && !all.contains("panicked"),
            "status {:?}: {all}",
            self.status
        );
        phrases
            .iter()
            .for_each(|phrase| assert!(all.contains(phrase), "no {phrase:?} in: {all}"));
        self
    }
}

/// An empty folder to run the program in, with a manifest `m.toml`.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new(manifest: impl AsRef<[u8]>) -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        sandbox.write("m.toml", manifest);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(RUNNER);
        command.args(arguments).current_dir(&self.0);
        command
    }

    /// Runs the program with arguments that are split at spaces.
    pub fn runner(&self, arguments: &str) -> Said {
        self.call(&arguments.split(' ').collect::<Vec<_>>())
    }

    pub fn call(&self, arguments: &[&str]) -> Said {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs a shell script in which `$RUNNER` is the program.
    pub fn shell(&self, script: &str) -> Said {
        Command::new("sh")
            .args(["-c", script])
            .env("RUNNER", RUNNER)
            .current_dir(&self.0)
            .output()
            .unwrap()
            .into()
    }

    #[track_caller]
    pub fn solve(&self) -> Solved {
        Solved::of(Experiment::from_file(self.path("m.toml")).unwrap())
    }

    pub fn results(&self, folder: &str) -> Results {
        Results::open(self.path(folder)).unwrap()
    }

    /// `table` is a path without its ending.
    pub fn write_table(&self, table: &str, rows: &RecordBatch) {
        let mut writer = ArrowWriter::try_new(Vec::new(), rows.schema(), None).unwrap();
        writer.write(rows).unwrap();
        self.write(&format!("{table}.parquet"), writer.into_inner().unwrap());
    }

    /// Changes some columns of a small table, by a function of the row and the value.
    pub fn rewrite(&self, table: &str, columns: &[&str], change: impl Fn(usize, f64) -> f64) {
        let file = std::fs::File::open(self.path(&format!("{table}.parquet"))).unwrap();
        let reader = ParquetRecordBatchReaderBuilder::try_new(file)
            .unwrap()
            .with_batch_size(usize::MAX);
        let rows = reader.build().unwrap().next().unwrap().unwrap();
        let mut changed = rows.columns().to_vec();
        for name in columns {
            let column = &mut changed[rows.schema().index_of(name).unwrap()];
            let values = column.as_primitive::<Float64Type>().iter().enumerate();
            *column = Arc::new(Float64Array::from_iter(
                values.map(|(row, value)| Some(change(row, value?))),
            ));
        }
        self.write_table(
            table,
            &RecordBatch::try_new(rows.schema(), changed).unwrap(),
        );
    }

    /// Every table of a folder, without the timings.
    pub fn tables(&self, folder: &str) -> BTreeMap<String, Vec<RecordBatch>> {
        let read = |path: PathBuf| {
            let batches =
                ParquetRecordBatchReaderBuilder::try_new(std::fs::File::open(&path).unwrap())
                    .unwrap()
                    .build()
                    .unwrap();
            let batches = batches.map(|batch| without_timings(batch.unwrap()));
            (
                path.file_name().unwrap().to_string_lossy().into_owned(),
                batches.collect(),
            )
        };
        files_below(&self.path(folder), "parquet")
            .into_iter()
            .filter(|path| path.parent() == Some(&self.path(folder)))
            .map(read)
            .collect()
    }
}

pub fn without_timings(mut batch: RecordBatch) -> RecordBatch {
    for timing in ["seconds", "reference_seconds"] {
        if let Ok(place) = batch.schema().index_of(timing) {
            batch.remove_column(place);
        }
    }
    batch
}

/// Files whose name ends so, sorted.
pub fn files_below(folder: &Path, ending: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    let within = |path: PathBuf| match path.is_dir() {
        true => files_below(&path, ending),
        false => vec![path],
    };
    let mut files: Vec<PathBuf> = entries.flat_map(within).collect();
    files.retain(|path| path.to_string_lossy().ends_with(ending));
    files.sort();
    files
}

/// The results of a manifest in which no run may fail.
pub struct Solved {
    pub results: Results,
}

impl Solved {
    #[track_caller]
    pub fn new(manifest: &str) -> Self {
        Self::of(Experiment::from_toml(manifest).unwrap())
    }

    #[track_caller]
    pub fn of(experiment: Experiment) -> Self {
        let results = experiment
            .run_in_memory()
            .unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(results.failures(), [""; 0]);
        Self { results }
    }

    /// A column, with NaN for null, so that no comparison passes on one.
    pub fn column(&self, table: &str, name: &str) -> Vec<f64> {
        let numbers = self.results.numbers(table, name).unwrap().into_iter();
        numbers.map(|value| value.unwrap_or(f64::NAN)).collect()
    }

    pub fn runs(&self, name: &str) -> Vec<f64> {
        self.column("runs", name)
    }

    pub fn texts(&self, name: &str) -> Vec<String> {
        self.results
            .texts("runs", name)
            .unwrap()
            .into_iter()
            .map(Option::unwrap_or_default)
            .collect()
    }

    /// One column of `quantities`, in the rows of one name.
    pub fn quantity(&self, name: &str, column: &str) -> Vec<f64> {
        let names = self.results.texts("quantities", "name").unwrap();
        let rows = names.into_iter().zip(self.column("quantities", column));
        rows.filter(|(ours, _)| ours.as_deref() == Some(name))
            .map(|(_, value)| value)
            .collect()
    }

    /// The interval of a quantity in the first run.
    pub fn interval(&self, name: &str) -> RangeInclusive<f64> {
        self.quantity(name, "lower")[0]..=self.quantity(name, "upper")[0]
    }

    /// Whether a run has a warning with this code.
    pub fn warns(&self, run: usize, code: &str) -> bool {
        self.texts("warning_codes")[run]
            .split(',')
            .any(|ours| ours == code)
    }

    /// The errors of a table's estimates against its references, in standard errors.
    pub fn scores(&self, table: &str) -> Vec<f64> {
        let spreads = if table == "entries" {
            self.column(table, "variance")
                .iter()
                .map(|v| v.sqrt())
                .collect()
        } else {
            self.column(table, "std_error")
        };
        let errors = self
            .column(table, "estimate")
            .into_iter()
            .zip(self.column(table, "reference"))
            .map(|(ours, exact)| ours - exact);
        errors
            .zip(spreads)
            .map(|(error, spread)| if error == 0.0 { 0.0 } else { error / spread })
            .collect()
    }
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The share of the items for which something holds.
pub fn share<T>(items: &[T], holds: impl Fn(&T) -> bool) -> f64 {
    items.iter().filter(|item| holds(item)).count() as f64 / items.len() as f64
}

pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values
        .iter()
        .map(|value| (value - centre).powi(2))
        .sum::<f64>()
        / (values.len() - 1) as f64
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

/// The share of scores inside a 95% interval.
pub fn coverage(scores: &[f64]) -> f64 {
    share(scores, |score| score.abs() <= 1.96)
}

/// One column of a table that has `width` rows for each run.
pub fn across_runs(values: &[f64], width: usize, place: usize) -> Vec<f64> {
    values.iter().skip(place).step_by(width).copied().collect()
}

#[track_caller]
pub fn assert_close(ours: f64, expected: f64, relative: f64) {
    assert!(
        (ours - expected).abs() <= relative * expected.abs(),
        "{ours:e} is not within {relative:e} of {expected:e}"
    );
}
