//! What a release offered must stay: commands, flags, keys, run ids, columns and public items.
//!
//! `tests/data/released/surface.txt` has one fact to a line, and lines are never removed. To add
//! those of a new release, run this test with `RUNNER_RELEASE` set to that release's program.

use std::collections::BTreeSet;
use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::process::{Command, ExitCode};

use fredholm_runner::arrow_array::RecordBatch;
use fredholm_runner::nalgebra::DMatrix;
use fredholm_runner::{Data, Error, ErrorKind, Experiment, FallibleKernel, Kernel, Results};
use serde_json::Value;

use crate::support::*;

/// Collects the facts about one program.
struct Surface {
    program: String,
    sandbox: Sandbox,
    facts: BTreeSet<String>,
}

impl Surface {
    fn of(program: &str) -> BTreeSet<String> {
        let mut surface = Self {
            program: program.into(),
            sandbox: Sandbox::new(""),
            facts: BTreeSet::new(),
        };
        surface.add_commands();
        surface.add_keys();
        surface.add_runs();
        surface.facts
    }

    fn output(&self, arguments: &[&str]) -> String {
        let mut command = Command::new(&self.program);
        let output = command
            .args(arguments)
            .current_dir(self.sandbox.path(""))
            .output();
        Said::from(output.unwrap()).expect(0, &[]).out
    }

    fn add_commands(&mut self) {
        let help = self.output(&["--help"]);
        let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
        let lines = listed
            .take_while(|line| !line.is_empty())
            .filter(|line| !line.starts_with("   "));
        for command in lines.filter_map(|line| line.split_whitespace().next()) {
            self.facts.insert(format!("command {command}"));
            let help = self.output(&["help", command]);
            let words = help.split(|c: char| !c.is_alphanumeric() && c != '-');
            for flag in words.filter(|word| word.starts_with('-') && word.len() > 1) {
                self.facts.insert(format!("flag {command} {flag}"));
            }
        }
    }

    fn add_keys(&mut self) {
        let schema: Value = serde_json::from_str(&self.output(&["schema"])).unwrap();
        for of_study in schema["allOf"].as_array().unwrap() {
            let study = of_study["if"]["properties"]["study"]["const"]
                .as_str()
                .unwrap();
            self.add_key(study, &of_study["then"]);
        }
    }

    /// Adds a key's default and choices, and the keys below it.
    fn add_key(&mut self, path: &str, rule: &Value) {
        self.facts.insert(format!("key {path}"));
        let description = rule["description"].as_str().unwrap_or("");
        if let Some((_, default)) = description.rsplit_once(" (default ") {
            self.facts
                .insert(format!("default {path} {}", default.trim_end_matches(')')));
        }
        for choice in rule["enum"].as_array().into_iter().flatten() {
            self.facts.insert(format!("choice {path} {choice}"));
        }
        for form in rule["anyOf"].as_array().into_iter().flatten() {
            self.add_key(path, form);
        }
        for (name, inner) in rule["properties"].as_object().into_iter().flatten() {
            self.add_key(&format!("{path}.{name}"), inner);
        }
    }

    fn add_runs(&mut self) {
        for manifest in files_below(&in_project("tests/data/released"), ".toml") {
            let name = manifest.file_stem().unwrap().to_str().unwrap();
            self.output(&["run", manifest.to_str().unwrap(), "--out", name]);
            let results = self.sandbox.results(name);
            for column in ["run_id", "config_id"] {
                for (row, id) in results.texts("runs", column).unwrap().iter().enumerate() {
                    self.facts
                        .insert(format!("{column} {name} {row} {}", id.as_ref().unwrap()));
                }
            }
            for table in results.table_names() {
                for field in results.batches(&table).unwrap()[0].schema().fields() {
                    let kind = field.data_type();
                    self.facts
                        .insert(format!("column {name} {table}.{} {kind}", field.name()));
                }
            }
        }
    }
}

#[test]
fn every_released_command_flag_key_id_and_column_is_still_there() {
    let path = in_project("tests/data/released/surface.txt");
    let recorded = std::fs::read_to_string(&path).unwrap();
    let mut released: BTreeSet<String> = recorded.lines().map(String::from).collect();
    if let Ok(program) = std::env::var("RUNNER_RELEASE") {
        released.extend(Surface::of(&program));
        let lines: String = released.iter().map(|fact| format!("{fact}\n")).collect();
        std::fs::write(&path, lines).unwrap();
    }
    assert!(released.len() > 1000);
    let lost: Vec<String> = released.difference(&Surface::of(RUNNER)).cloned().collect();
    assert_eq!(lost, [""; 0]);
}

/// Mostly this checks that a program written against the release still compiles.
#[test]
fn every_released_item_of_the_library_keeps_its_type() {
    type Column<T> = Result<Vec<Option<T>>, Error>;
    struct One;
    impl Kernel for One {
        fn evaluate(&self, _: &[&[f64]], _: &[&[f64]], out: &mut [f64]) {
            out.fill(1.0);
        }
    }
    struct Two;
    impl FallibleKernel for Two {
        fn try_evaluate(
            &self,
            _: &[&[f64]],
            _: &[&[f64]],
            out: &mut [f64],
        ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
            out.fill(2.0);
            Ok(())
        }
    }
    fn is_value<T: Clone + Debug>() {}
    fn is_key<T: Copy + Debug + Eq + std::hash::Hash>(_: &[T]) {}
    fn is_error<E: std::error::Error + Clone + Debug + Display + PartialEq>() {}
    fn crosses_threads<T: Send + Sync + Unpin + 'static>() {}
    fn survives_panics<T: UnwindSafe + RefUnwindSafe>() {}
    fn with_any_kernel(experiment: Experiment, kernel: impl Kernel + 'static) -> Experiment {
        experiment.with_kernel("one", kernel)
    }
    is_error::<Error>();
    is_value::<Data>();
    is_key(&[
        ErrorKind::Input,
        ErrorKind::Io,
        ErrorKind::Kernel,
        ErrorKind::Numerical,
        ErrorKind::Internal,
    ]);
    crosses_threads::<(Data, Error, Experiment, Results, Box<dyn Kernel>)>();
    survives_panics::<(Error, Results)>();
    let _: fn() -> ExitCode = fredholm_runner::command_line;
    let _: fn(String) -> Result<Experiment, Error> = Experiment::from_file;
    let _: fn(&str) -> Result<Experiment, Error> = Experiment::from_toml;
    let _: fn(Experiment, String) -> Result<Results, Error> = Experiment::run;
    let _: fn(String) -> Result<Results, Error> = Results::open;
    let _: fn(Experiment) -> Result<Results, Error> = Experiment::run_in_memory;
    let _: fn(Experiment, &str, Two) -> Experiment = Experiment::with_kernel;
    let _: fn(Experiment, DMatrix<f64>) -> Experiment = Experiment::with_matrix;
    let _: fn(Experiment, Data) -> Experiment = Experiment::with_data;
    let _: fn(Vec<f64>) -> Data = Data::new;
    let _: [fn(Data, Vec<f64>) -> Data; 3] =
        [Data::at, Data::with_sigmas, Data::with_imaginary_parts];
    let _: fn(&Error) -> ErrorKind = Error::kind;
    let _: fn(&Results) -> &[Error] = Results::errors;
    let _: fn(&Results) -> Vec<String> = Results::table_names;
    let _: fn(&Results, &str) -> Result<Vec<RecordBatch>, Error> = Results::batches;
    let _: fn(&Results) -> Vec<String> = Results::failures;
    let _: fn(&Results, &str, &str) -> Column<f64> = Results::numbers;
    let _: fn(&Results, &str, &str) -> Column<String> = Results::texts;

    let experiment = Experiment::from_toml("problem.truth = '1'\nbasis.size = 1").unwrap();
    let solved = Solved::of(with_any_kernel(experiment, One));
    assert_eq!(solved.texts("problem_kernel"), ["rust: one"]);
}
