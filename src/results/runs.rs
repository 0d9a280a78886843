//! The table `runs`, grouped by configuration.

use super::grouping::group_by;
use super::measures::Measures;
use super::quantities;
use super::source::Source;
use base::error::{Result, excerpt};
use base::warning::rounded;
use numeric::stats::median;
use table::{Cell, Column, Table};

/// A column of results would not stay the same for so many rows, again and again, by chance.
const SHORTEST_BLOCK: usize = 5;

pub struct Results {
    pub source: Source,
    /// The name of the study.
    pub study: &'static str,
    pub measures: &'static Measures,
    pub runs: Table,
    /// The rows of each configuration, in grid order.
    pub groups: Vec<Vec<usize>>,
    /// The parameter columns on which configurations differ.
    pub varying: Vec<String>,
    /// The varying columns that no study knows, in a table that another program wrote.
    pub foreign: Vec<String>,
    /// The names in the table `quantities`, whose numbers are columns of `runs` here.
    pub quantities: Vec<String>,
    /// How the names of parameter columns start, such as `problem_`.
    prefixes: Vec<String>,
}

impl Results {
    /// `unknown` are the columns that are neither parameters nor results of the study.
    pub fn new(
        source: Source,
        mut runs: Table,
        study: &'static str,
        measures: &'static Measures,
        prefixes: Vec<String>,
        unknown: Vec<String>,
    ) -> Result<Self> {
        let mut results = Self {
            quantities: quantities::join(&source, &mut runs)?,
            source,
            study,
            measures,
            runs,
            groups: Vec::new(),
            varying: Vec::new(),
            foreign: Vec::new(),
            prefixes,
        };
        let differs = |column: &Column| (1..column.len()).any(|row| !column.same(0, row));
        let varying = results.parameters().filter(|(_, column)| differs(column));
        results.varying = varying.map(|(name, _)| name.clone()).collect();
        results.regroup();
        results.adopt_parameters(unknown);
        results.drop_implied_parameters();
        Ok(results)
    }

    /// Runs with different ids are never pooled, even if no column that we know tells them apart.
    fn regroup(&mut self) {
        let id = |row: usize| {
            self.runs
                .column("config_id")
                .map(|ids| ids.get(row).to_string())
        };
        self.groups = group_by(0..self.runs.len(), |&row| {
            (self.exact_label(row, &self.varying), id(row))
        });
    }

    /// Takes for parameters those of some unknown columns that tell configurations apart.
    fn adopt_parameters(&mut self, mut unknown: Vec<String>) {
        let has_ids = self.runs.column("config_id").is_some();
        if has_ids && self.tell_all_apart(&self.varying) {
            return;
        }
        // Real numbers are more likely results.
        unknown.sort_by_key(|name| matches!(self.runs.column(name), Some(Column::Real(_))));
        unknown.extend(has_ids.then(|| "config_id".to_owned()));
        for name in unknown {
            let Some(column) = self.runs.column(&name) else {
                continue;
            };
            let mut groups = self.groups.iter();
            let is_parameter = match has_ids {
                true => groups.all(|rows| rows.iter().all(|&row| column.same(rows[0], row))),
                false => groups.any(|rows| self.splits_into_seeds(column, rows)),
            };
            let more = [&self.varying[..], std::slice::from_ref(&name)].concat();
            let labels = |names: &[String]| self.count_labels(0..self.runs.len(), names);
            if is_parameter && labels(&more) > labels(&self.varying) {
                self.varying = more;
                self.foreign.push(name);
                self.regroup();
            }
        }
    }

    /// How many different values some parameters have in these rows.
    fn count_labels(&self, rows: impl Iterator<Item = usize>, names: &[String]) -> usize {
        group_by(rows, |&row| self.exact_label(row, names)).len()
    }

    /// Whether these parameters give each configuration a label of its own.
    fn tell_all_apart(&self, names: &[String]) -> bool {
        let firsts = self.groups.iter().map(|rows| rows[0]);
        self.count_labels(firsts, names) == self.groups.len()
    }

    /// Whether each value of a column comes with all seeds of some rows; or with its own, as one of some equal blocks of rows.
    fn splits_into_seeds(&self, column: &Column, rows: &[usize]) -> bool {
        let seeds = |rows: &[usize]| group_by(rows, |&&row| self.seed(row)).len();
        let parts = group_by(rows.iter().copied(), |&row| column.get(row).to_string());
        let length = parts[0].len();
        let are_blocks = length >= SHORTEST_BLOCK
            && parts.iter().all(|part| part.len() == length)
            && parts.concat() == rows;
        parts.len() > 1 && (are_blocks || parts.iter().all(|part| seeds(part) == seeds(rows)))
    }

    /// Whether these are the same runs as another's, with the same numbers but for their times.
    pub fn has_runs_of(&self, other: &Self) -> bool {
        let is_same = |(name, theirs): &(String, Column)| {
            // As text, a NaN equals itself.
            let agree = |ours: &Column| {
                (0..ours.len()).all(|row| ours.get(row).to_string() == theirs.get(row).to_string())
            };
            name.ends_with("seconds") || self.runs.column(name).is_some_and(agree)
        };
        self.runs.len() == other.runs.len() && other.runs.columns.iter().all(is_same)
    }

    pub fn seed(&self, row: usize) -> String {
        self.runs
            .column("seed")
            .map(|seeds| seeds.get(row).to_string())
            .unwrap_or_default()
    }

    /// Empty if the table has no ids.
    pub fn run_id(&self, row: usize) -> &str {
        self.runs.text("run_id", row).unwrap_or("")
    }

    /// Whether a run has a value in a column.
    pub fn is_set(&self, name: &str, row: usize) -> bool {
        let column = self.runs.column(name);
        column.is_some_and(|column| column.get(row) != Cell::Null)
    }

    /// Whether a column has any number.
    pub fn has_values(&self, name: &str) -> bool {
        self.runs
            .column(name)
            .is_some_and(|column| (0..column.len()).any(|row| column.number(row).is_some()))
    }

    /// The column that says best how far these runs' solutions are off. The main error says little against a reference that is wild, or
    /// that ignores their constraint.
    pub fn solution_error(&self, rows: &[usize]) -> Option<&'static str> {
        let is_wild = |&row: &usize| {
            self.runs
                .text("warning_codes", row)
                .is_some_and(|codes| codes.contains("wild-reference"))
        };
        let constraint = self.measures.constraint;
        let is_constrained =
            |&row: &usize| constraint.is_some_and(|flag| self.runs.is_true(flag, row));
        let first = Some(self.measures.error)
            .filter(|_| !rows.iter().any(|row| is_wild(row) || is_constrained(row)));
        let mut candidates = first
            .into_iter()
            .chain(self.measures.other_errors.iter().copied());
        candidates.find(|name| !self.values(name, rows).is_empty())
    }

    /// Keeps labels short: drops what only follows from the rest, such as a built-in problem's
    /// kernel, or a key that has one value wherever it applies.
    fn drop_implied_parameters(&mut self) {
        let by_name = self.varying.iter().any(|name| name == "problem_name");
        for name in self.varying_but("problem_name").iter().rev() {
            let Some(column) = self.runs.column(name) else {
                continue;
            };
            let firsts = self.groups.iter().map(|rows| rows[0]);
            let set: Vec<usize> = firsts.filter(|&row| self.is_set(name, row)).collect();
            let is_suspect = self.measures.implied.contains(&name.as_str())
                || (by_name && name.starts_with("problem_"))
                || set.iter().all(|&row| column.same(set[0], row));
            let rest = self.varying_but(name);
            if is_suspect && self.tell_all_apart(&rest) {
                self.varying = rest;
            }
        }
    }

    fn is_parameter(&self, name: &str) -> bool {
        self.prefixes.iter().any(|prefix| name.starts_with(prefix))
    }

    pub fn parameters(&self) -> impl Iterator<Item = &(String, Column)> {
        let columns = self.runs.columns.iter();
        columns.filter(|(name, _)| self.is_parameter(name))
    }

    /// The parameters that vary, but for this one.
    pub fn varying_but(&self, name: &str) -> Vec<String> {
        let others = self.varying.iter().filter(|other| *other != name);
        others.cloned().collect()
    }

    /// What a caption says of medians, unless each is of one run.
    pub fn of_medians(&self) -> &'static str {
        if self.groups.len() < self.runs.len() {
            "Medians over seeds."
        } else {
            ""
        }
    }

    pub fn is_ok(&self, row: usize) -> bool {
        self.runs.text("status", row) == Some("ok")
    }

    /// How many of these runs failed.
    pub fn failed(&self, rows: &[usize]) -> usize {
        rows.iter().filter(|&&row| !self.is_ok(row)).count()
    }

    /// A column's values in the runs among `rows` that did not fail.
    pub fn values(&self, name: &str, rows: &[usize]) -> Vec<f64> {
        let Some(column) = self.runs.column(name) else {
            return Vec::new();
        };
        rows.iter()
            .filter_map(|&row| column.number(row).filter(|_| self.is_ok(row)))
            .collect()
    }

    pub fn median(&self, name: &str, rows: &[usize]) -> Option<f64> {
        median(self.values(name, rows))
    }

    /// A run's values of these parameters in full, so that different values give different labels.
    pub fn exact_label(&self, row: usize, names: &[String]) -> String {
        self.label_with(row, names, |cell| cell.to_string())
    }

    /// A run's values of these parameters, for reading. Numbers are rounded, and texts become excerpts.
    pub fn label(&self, row: usize, names: &[String]) -> String {
        self.label_with(row, names, |cell| {
            excerpt(&match cell {
                Cell::Real(value) => rounded(value, 5),
                cell => cell.to_string(),
            })
        })
    }

    /// The parameters that a run has, as "scheme=linear, samples=100".
    fn label_with(&self, row: usize, names: &[String], show: impl Fn(Cell) -> String) -> String {
        let setting = |name: &String| match self.runs.column(name)?.get(row) {
            Cell::Null => None,
            cell => Some(format!("{}={}", self.short_name(name), show(cell))),
        };
        names
            .iter()
            .filter_map(setting)
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// A parameter's name without its table, where that is clear.
    pub fn short_name<'a>(&self, name: &'a str) -> &'a str {
        let short = |name: &'a str| {
            name.strip_prefix("problem_params_")
                .or(name.split_once('_').map(|parts| parts.1))
                .unwrap_or(name)
        };
        let is_taken = |other: &String| other != name && other.ends_with(short(name));
        if name == "problem_name" {
            "problem"
        } else if self.varying.iter().any(is_taken) || !self.is_parameter(name) {
            name
        } else {
            short(name)
        }
    }
}
