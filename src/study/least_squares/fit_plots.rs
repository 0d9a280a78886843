//! The plots of measured data against what the solution predicts for them.

use super::maps::{self, MAX_MAPPED};
use crate::plot::{Axis, Figures, Plot, Series, Style, points, spread};
use base::error::Result;
use numeric::stats::extent;
use table::Table;

/// Positions or values whose largest is this many times their least get a log axis.
const LOG_AXIS_RATIO: f64 = 1e3;

/// The real or the imaginary part of the readings.
struct Part {
    name: &'static str,
    /// What the names of its columns end with.
    ending: &'static str,
}

const REAL: Part = Part {
    name: "",
    ending: "",
};
const COMPLEX: [Part; 2] = [
    Part {
        name: "real part",
        ending: "",
    },
    Part {
        name: "imaginary part",
        ending: "_imag",
    },
];

impl Part {
    fn column(&self, name: &str) -> String {
        format!("{name}{}", self.ending)
    }
}

pub fn draw(figures: &mut Figures) -> Result<()> {
    let mut fits = Vec::new();
    let mut residuals = Vec::new();
    let mut loci = Vec::new();
    let is_image = |(run, table): &(usize, Table)| {
        maps::has_image(figures, *run) && table.number("position_2", 0).is_some()
    };
    let (images, curves): (Vec<_>, Vec<_>) = figures
        .example_tables("fit")?
        .into_iter()
        .partition(is_image);
    let pictures = |(run, table): &(usize, Table)| maps::of_image(figures, *run, table).concat();
    let pictures = spread(images, MAX_MAPPED)
        .iter()
        .flat_map(pictures)
        .collect();
    figures.add_drawings(
        "Image and fit",
        "The measured image, what the solution predicts for it, and their difference. A good model leaves noise with no pattern.",
        pictures,
    );
    for (row, table) in curves {
        let label = figures.label(row);
        let (column, axis) = abscissa(figures, &table);
        let name = figures.name_of("b", "b(s)");
        let parts: &[Part] = if table.number("data_imag", 0).is_some() {
            &COMPLEX
        } else {
            &[REAL]
        };
        for part in parts {
            let title = [part.name, &label]
                .into_iter()
                .filter(|text| !text.is_empty())
                .collect::<Vec<_>>()
                .join(", ");
            let (y, series) = (ordinate(name, &table, part), fit(&table, column, part));
            fits.push(Plot::new(title, axis.clone(), y, series));
        }
        residuals.push(residual(&label, &table, (column, axis), parts));
        loci.extend((parts.len() > 1).then(|| nyquist(&label, &table, name)));
    }
    figures.add(
        "Data and fit",
        "The measured data, and what the solution predicts for them.",
        fits,
    );
    figures.add(
        "Nyquist plot",
        "The data and the fit in the complex plane, to scale.",
        loci,
    );
    figures.add(
        "Residuals",
        "The data less the fit. A good model leaves noise about zero, most of it within 2σ, with \
         no waves or trend.",
        residuals,
    );
    Ok(())
}

fn fit(table: &Table, column: &str, part: &Part) -> Vec<Series> {
    let mut fitted = points(table, column, &part.column("fitted"));
    fitted.sort_by(|a, b| a.0.total_cmp(&b.0));
    vec![
        Series::new(
            "data",
            Style::Markers,
            points(table, column, &part.column("data")),
        ),
        Series::new("fit", Style::Line, fitted),
    ]
}

fn nyquist(label: &str, table: &Table, name: &str) -> Plot {
    let turned = |[re, im]: [&str; 2]| points(table, re, im).into_iter().map(|(re, im)| (re, -im));
    let series = vec![
        Series::new("data", Style::Markers, turned(["data", "data_imag"])),
        Series::new("fit", Style::Line, turned(["fitted", "fitted_imag"])),
    ];
    let [x, y] = ["Re", "−Im"].map(|part| Axis::linear(&format!("{part} {name}")));
    Plot {
        is_to_scale: true,
        ..Plot::new(label, x, y, series)
    }
}

fn residual(label: &str, table: &Table, (column, axis): (&str, Axis), parts: &[Part]) -> Plot {
    let has_sigma = table.number("sigma", 0).is_some_and(|sigma| sigma > 0.0);
    let (outliers, others): (Vec<usize>, Vec<usize>) =
        (0..table.len()).partition(|&row| table.is_true("outlier", row));
    let of_rows = |part: &Part, rows: &[usize]| {
        let name = part.column("residual");
        let point = |&row: &usize| {
            let unit = table
                .number("sigma", row)
                .filter(|_| has_sigma)
                .unwrap_or(1.0);
            Some((table.number(column, row)?, table.number(&name, row)? / unit))
        };
        rows.iter().filter_map(point).collect::<Vec<_>>()
    };
    let of_part = |part: &Part| {
        Series::new(
            if parts.len() > 1 {
                part.name
            } else {
                "residuals"
            },
            Style::Markers,
            of_rows(part, &others),
        )
    };
    let mut series: Vec<Series> = parts.iter().map(of_part).collect();
    series.push(Series::new(
        "outliers",
        Style::Markers,
        parts.iter().flat_map(|part| of_rows(part, &outliers)),
    ));
    Plot::new(
        label,
        axis,
        Axis::linear(if has_sigma {
            "residual over σ"
        } else {
            "residual"
        }),
        series,
    )
}

/// The column to plot against, and its axis: s, or the fit where s has several coordinates.
fn abscissa(figures: &Figures, table: &Table) -> (&'static str, Axis) {
    match table.number("position", 0) {
        None => ("fitted", Axis::linear("fit")),
        Some(_) => (
            "position",
            Axis::new(figures.name_of("s", "s"), spans_decades(table, "position")),
        ),
    }
}

fn ordinate(name: &str, table: &Table, part: &Part) -> Axis {
    Axis::new(name, spans_decades(table, &part.column("data")))
}

fn spans_decades(table: &Table, column: &str) -> bool {
    let [least, largest] = extent((0..table.len()).filter_map(|row| table.number(column, row)));
    least > 0.0 && largest > LOG_AXIS_RATIO * least
}
