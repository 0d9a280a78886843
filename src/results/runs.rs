//! The table `runs`, grouped by configuration.

use super::grouping::group_by;
use super::measures::Measures;
use super::quantities;
use super::source::Source;
use base::error::{Result, excerpt};
use numeric::stats::median;
use table::{Cell, Column, Table};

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
    /// The names in the table `quantities`, whose numbers are columns of `runs` here.
    pub quantities: Vec<String>,
    /// How the names of parameter columns start, such as `problem_`.
    prefixes: Vec<String>,
}

/// One kind of warning or failure.
pub struct Notice<'a> {
    pub code: Option<&'a str>,
    /// The message of the first run that has it. The figures in it differ from run to run.
    pub example: &'a str,
    /// The runs that have it.
    pub rows: Vec<usize>,
}

impl Results {
    pub fn new(
        source: Source,
        mut runs: Table,
        study: &'static str,
        measures: &'static Measures,
        prefixes: Vec<String>,
    ) -> Result<Self> {
        let mut results = Self {
            quantities: quantities::join(&source, &mut runs)?,
            source,
            study,
            measures,
            runs,
            groups: Vec::new(),
            varying: Vec::new(),
            prefixes,
        };
        let differs = |column: &Column| (1..column.len()).any(|row| !column.same(0, row));
        let varying = results.parameters().filter(|(_, column)| differs(column));
        results.varying = varying.map(|(name, _)| name.clone()).collect();
        results.groups = group_by(0..results.runs.len(), |&row| {
            results.label(row, &results.varying, usize::MAX)
        });
        results.drop_implied_parameters();
        Ok(results)
    }

    /// Keeps labels short: drops what only follows from the rest, such as a built-in problem's
    /// kernel, or a key that has one value wherever it applies.
    fn drop_implied_parameters(&mut self) {
        let firsts: Vec<usize> = self.groups.iter().map(|rows| rows[0]).collect();
        let by_name = self.varying.iter().any(|name| name == "problem_name");
        for name in self
            .varying
            .clone()
            .iter()
            .rev()
            .filter(|name| *name != "problem_name")
        {
            let Some(column) = self.runs.column(name) else {
                continue;
            };
            let set: Vec<usize> = firsts
                .iter()
                .copied()
                .filter(|&row| column.get(row) != Cell::Null)
                .collect();
            let is_suspect = self.measures.implied.contains(&name.as_str())
                || (by_name && name.starts_with("problem_"))
                || set.iter().all(|&row| column.same(set[0], row));
            let rest = self.varying_but(name);
            if is_suspect
                && group_by(&firsts, |&&row| self.label(row, &rest, usize::MAX)).len()
                    == firsts.len()
            {
                self.varying = rest;
            }
        }
    }

    pub fn parameters(&self) -> impl Iterator<Item = &(String, Column)> {
        self.runs
            .columns
            .iter()
            .filter(|(name, _)| self.prefixes.iter().any(|prefix| name.starts_with(prefix)))
    }

    /// The parameters that vary, but for this one.
    pub fn varying_but(&self, name: &str) -> Vec<String> {
        let others = self.varying.iter().filter(|other| *other != name);
        others.cloned().collect()
    }

    pub fn is_ok(&self, row: usize) -> bool {
        self.runs.text("status", row) == Some("ok")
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

    /// A run's values of these parameters, as "scheme=linear, samples=100", with long values cut at
    /// `longest`.
    pub fn label(&self, row: usize, names: &[String], longest: usize) -> String {
        let setting = |name: &String| {
            let value = match self.runs.column(name)?.get(row) {
                Cell::Null => return None,
                Cell::Real(value) if longest < usize::MAX => rounded(value, 5),
                cell => cell.to_string(),
            };
            Some(format!(
                "{}={}",
                self.short_name(name),
                if value.len() > longest {
                    excerpt(&value)
                } else {
                    value
                }
            ))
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
        } else if self.varying.iter().any(is_taken) {
            name
        } else {
            short(name)
        }
    }

    /// Each kind of warning, the commonest first. Results without codes are grouped by their text.
    pub fn warnings(&self) -> Vec<Notice<'_>> {
        self.notices("warnings", "warning_codes")
    }

    /// Each distinct reason why runs failed, the commonest first.
    pub fn failures(&self) -> Vec<Notice<'_>> {
        self.notices("message", "")
    }

    fn notices(&self, of_texts: &str, of_codes: &str) -> Vec<Notice<'_>> {
        let mut all = Vec::new();
        for row in 0..self.runs.len() {
            let mut codes = self
                .runs
                .text(of_codes, row)
                .into_iter()
                .flat_map(|codes| codes.split(','));
            for line in self.runs.text(of_texts, row).unwrap_or("").lines() {
                all.push((codes.next(), line, row));
            }
        }
        let mut notices = Vec::new();
        for same in group_by(all, |&(code, line, _)| code.unwrap_or(line)) {
            let mut rows: Vec<usize> = same.iter().map(|&(_, _, row)| row).collect();
            rows.dedup();
            let (code, example, _) = same[0];
            notices.push(Notice {
                code,
                example,
                rows,
            });
        }
        notices.sort_by_key(|notice| std::cmp::Reverse(notice.rows.len()));
        notices
    }
}

/// A number with at most this many digits, and no needless ones.
pub fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value == 0.0 || (1e-3..1e5).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
