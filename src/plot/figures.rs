//! Gathers the report's sections, and deals curves into plots.

use std::collections::HashMap;

use super::axis::Axis;
use super::shapes::{MAX_SERIES, Plot, Series, Style};
use super::svg;
use crate::results::curves::{self, SAMPLES};
use crate::results::{Results, group_by};
use base::error::Result;
use numeric::stats::quantile;
use table::Table;

/// Plots in a section, however large the grid.
const MAX_PLOTS: usize = 8;

pub struct Section {
    pub title: String,
    pub note: String,
    pub drawings: Vec<String>,
}

impl Section {
    /// Safe in a file name.
    pub fn slug(&self) -> String {
        self.title
            .to_lowercase()
            .split(|c: char| !c.is_ascii_alphanumeric())
            .filter(|word| !word.is_empty())
            .collect::<Vec<_>>()
            .join("-")
    }
}

pub struct Figures<'a> {
    pub results: &'a Results,
    pub sections: Vec<Section>,
    /// The runs that are shown one by one: the first seed that passed, at the largest budget of
    /// some configurations.
    pub examples: Vec<usize>,
    /// The user's names for variables, such as t.
    pub labels: HashMap<String, String>,
    /// The user's `linear` or `log` for variables.
    pub scales: HashMap<String, String>,
}

/// At most `most` items, spread evenly.
pub fn spread<T>(items: Vec<T>, most: usize) -> Vec<T> {
    let count = items.len();
    let is_chosen =
        |k: usize| count <= most || (0..most).any(|pick| pick * (count - 1) / (most - 1) == k);
    let chosen = items.into_iter().enumerate().filter(|(k, _)| is_chosen(*k));
    chosen.map(|(_, item)| item).collect()
}

/// The points of two columns.
pub fn points(table: &Table, x: &str, y: &str) -> Vec<(f64, f64)> {
    (0..table.len())
        .filter_map(|row| table.number(x, row).zip(table.number(y, row)))
        .collect()
}

/// A curve with a band or error bars of 1.96 standard errors.
pub fn with_error(label: &str, style: Style, table: &Table, [x, y, error]: [&str; 3]) -> Series {
    with_band(label, style, table, [x, y], |row, value| {
        let reach = 1.96 * table.number(error, row).unwrap_or(0.0);
        [value - reach, value + reach]
    })
}

/// A curve with a band, whose ends follow from each row and its value.
pub fn with_band(
    label: &str,
    style: Style,
    table: &Table,
    [x, y]: [&str; 2],
    ends: impl Fn(usize, f64) -> [f64; 2],
) -> Series {
    let of_row = |row: usize| {
        let value = table.number(y, row)?;
        Some(((table.number(x, row)?, value), ends(row, value)))
    };
    let mut rows: Vec<_> = (0..table.len()).filter_map(of_row).collect();
    rows.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
    let (points, band) = rows.into_iter().unzip();
    Series {
        label: label.into(),
        style,
        points,
        band,
    }
}

impl<'a> Figures<'a> {
    pub fn new(results: &'a Results) -> Self {
        let budget = |row: &usize| results.runs.number(SAMPLES, *row).unwrap_or(0.0) as u64;
        let example = |family: &Vec<&Vec<usize>>| {
            family
                .iter()
                .filter_map(|rows| rows.iter().copied().find(|&row| results.is_ok(row)))
                .max_by_key(budget)
        };
        Self {
            results,
            sections: Vec::new(),
            labels: HashMap::new(),
            scales: HashMap::new(),
            examples: spread(
                curves::families(results)
                    .iter()
                    .filter_map(example)
                    .collect(),
                MAX_PLOTS,
            ),
        }
    }

    pub fn add_drawings(&mut self, title: &str, note: &str, drawings: Vec<String>) {
        if !drawings.is_empty() {
            self.sections.push(Section {
                title: title.into(),
                note: note.trim().into(),
                drawings,
            });
        }
    }

    pub fn add(&mut self, title: &str, note: &str, plots: Vec<Plot>) {
        let note = if plots.len() > MAX_PLOTS {
            format!("{note} {MAX_PLOTS} of {} plots are shown.", plots.len())
        } else {
            note.into()
        };
        let shown = spread(plots, MAX_PLOTS);
        self.add_drawings(title, &note, shown.iter().filter_map(svg::plot).collect());
    }

    /// The user's name for a variable, or else the usual one.
    pub fn name_of<'n>(&'n self, variable: &str, usual: &'n str) -> &'n str {
        self.labels.get(variable).map_or(usual, String::as_str)
    }

    /// A variable's axis, with the user's name and scale in place of the usual ones.
    pub fn axis(&self, variable: &str, usual: &str, is_usually_log: bool) -> Axis {
        let is_log = self
            .scales
            .get(variable)
            .map_or(is_usually_log, |scale| scale == "log");
        Axis::new(self.name_of(variable, usual), is_log)
    }

    /// What to say of plots that show only the examples, unless those are all runs.
    pub fn choice_of_examples(&self) -> Option<&'static str> {
        (self.examples.len() < self.results.runs.len())
            .then_some("The first seed of some configurations, at their largest budget.")
    }

    pub fn label(&self, row: usize) -> String {
        self.results.label(row, &self.results.varying)
    }

    /// The examples' rows of a table, each with its row of `runs`. Empty if the folder lacks the
    /// table.
    pub fn example_tables(&self, name: &str) -> Result<Vec<(usize, Table)>> {
        self.tables_of(&self.examples, name)
    }

    /// One table of each of these runs.
    pub fn tables_of(&self, runs: &[usize], name: &str) -> Result<Vec<(usize, Table)>> {
        let places: HashMap<_, _> = runs
            .iter()
            .enumerate()
            .map(|(k, &row)| (self.results.runs.text("run_id", row), k))
            .collect();
        let mut tables: Vec<Option<Table>> = vec![None; runs.len()];
        self.results.source.scan(
            name,
            |_| true,
            |piece| {
                let Some(ids) = piece.column("run_id") else {
                    return;
                };
                let rows: Vec<usize> = (0..piece.len()).collect();
                for same in rows.chunk_by(|&a, &b| ids.same(a, b)) {
                    let Some(&place) = places.get(&ids.text(same[0])) else {
                        continue;
                    };
                    let part = piece.take(same);
                    match &mut tables[place] {
                        Some(table) => table.append(part),
                        empty => *empty = Some(part),
                    }
                }
            },
        )?;
        Ok(runs
            .iter()
            .zip(tables)
            .filter_map(|(&row, table)| Some((row, table?)))
            .collect())
    }

    /// The varying parameters, less `along`, split into those that get colours and those that get
    /// plots.
    fn split_parameters(&self, along: &str, curves: usize) -> (Vec<String>, Vec<String>) {
        let measures = self.results.measures;
        let is_method =
            |name: &str| measures.methods.contains(&name) || measures.tunings.contains(&name);
        let others = self.results.varying_but(along).into_iter();
        let (methods, mut rest): (Vec<String>, Vec<String>) =
            others.partition(|name| is_method(name));
        match methods.is_empty() {
            true if curves <= MAX_SERIES => (rest, methods),
            true => (rest.pop().into_iter().collect(), rest),
            false => (methods, rest),
        }
    }

    /// Deals curves, each with a row of `runs` that describes it, into plots.
    pub fn facets(
        &self,
        along: &str,
        curves: Vec<(usize, Series)>,
        x: &Axis,
        y: &Axis,
    ) -> Vec<Plot> {
        let (colours, plots) = self.split_parameters(along, curves.len());
        let series = |(row, series): &(usize, Series)| Series {
            label: self.results.label(*row, &colours),
            ..series.clone()
        };
        let facets = group_by(
            curves
                .into_iter()
                .filter(|curve| !curve.1.points.is_empty()),
            |curve| self.results.exact_label(curve.0, &plots),
        );
        let plot = |curves: &[(usize, _)]| {
            let title = self.results.label(curves[0].0, &plots);
            let series = curves.iter().map(series).collect();
            Plot::new(title, x.clone(), y.clone(), series)
        };
        facets
            .iter()
            .flat_map(|curves| curves.chunks(MAX_SERIES).map(plot))
            .collect()
    }

    /// A quantity's median against the number of samples.
    pub fn convergence(&mut self, title: &str, name: &str, label: &str) -> Result<()> {
        let plots = self.against_samples(name, &Axis::log(label))?;
        self.add(title, self.results.of_medians(), plots);
        Ok(())
    }

    pub fn against_samples(&self, name: &str, y: &Axis) -> Result<Vec<Plot>> {
        let curves = curves::convergence(self.results, name)?
            .into_iter()
            .filter(|(_, points)| points.iter().any(|point| point.1 > 0.0))
            .map(|(family, points)| (family[0][0], Series::new("", Style::Marked, points)));
        Ok(self.facets(SAMPLES, curves.collect(), &Axis::log("samples"), y))
    }

    /// A curve through the budgets of each method, with the spread of its error over the seeds.
    pub fn error_against_time(&mut self, name: &str, label: &str) {
        let results = self.results;
        let marker = |rows: &&Vec<usize>| {
            let errors = results.values(name, rows);
            let [low, middle, high] =
                [0.1, 0.5, 0.9].map(|share| quantile(errors.iter().copied(), share));
            Some(((results.median("seconds", rows)?, middle?), [low?, high?]))
        };
        let curve = |family: &curves::Family| {
            let mut markers: Vec<_> = family.iter().filter_map(marker).collect();
            markers.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
            let (points, band): (Vec<_>, _) = markers.into_iter().unzip();
            let series = Series::new("", Style::Marked, points);
            (family[0][0], Series { band, ..series })
        };
        let curves = curves::families(results).iter().map(curve).collect();
        let plots = self.facets(SAMPLES, curves, &Axis::log("seconds"), &Axis::log(label));
        self.add("Error against time", "A marker for each budget, at the medians over seeds. Its bar holds the errors of 80% of the seeds.", plots);
    }
}
