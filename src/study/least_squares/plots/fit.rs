//! The plots of measured data against what the solution predicts for them.

use super::maps::{self, MAX_MAPPED};
use super::scales;
use crate::plot::{Axis, Figures, Plot, Series, Style, points, spread};
use base::error::Result;
use numeric::stats::{extent, median};
use table::Table;

/// On a log axis the fit is followed down to this share of the least reading.
const LOWEST_FIT: f64 = 0.1;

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

    /// Negative for an impedance's imaginary parts, which are shown upside down.
    fn sign(&self, table: &Table) -> f64 {
        let is_negative =
            median(table.numbers(&self.column("data"))).is_some_and(|middle| middle < 0.0);
        if is_negative && !self.ending.is_empty() {
            -1.0
        } else {
            1.0
        }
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
    let pictures = |(run, table): &(usize, Table)| maps::of_image(figures, *run, table);
    let pictures = spread(images, MAX_MAPPED)
        .iter()
        .flat_map(pictures)
        .collect();
    figures.add_drawings(
        "Image and fit",
        "The measured image, what the solution predicts for it, and their difference. A good model leaves noise with no pattern.",
        pictures,
    );
    let are_scaled = curves.iter().any(|(_, table)| has_sigma(table));
    let mut hidden = 0;
    for (row, table) in curves {
        let label = figures.label(row);
        let (column, axis) = abscissa(figures, &table);
        let name = figures.name_of("b", "b(s)");
        let parts: &[Part] = if table.number("data_imag", 0).is_some() {
            &COMPLEX
        } else {
            &[REAL]
        };
        let upright = |part: &Part| -> Vec<f64> {
            let sign = part.sign(&table);
            let data = table.numbers(&part.column("data"));
            data.iter().map(|value| sign * value).collect()
        };
        let is_log = scales::share_a_log_axis(&parts.iter().map(upright).collect::<Vec<_>>());
        let y = figures.axis("b", "b(s)", is_log);
        for part in parts {
            let sign = if y.is_log { part.sign(&table) } else { 1.0 };
            let of_part = if sign < 0.0 {
                "minus the imaginary part"
            } else {
                part.name
            };
            let title = [of_part, &label]
                .into_iter()
                .filter(|text| !text.is_empty())
                .collect::<Vec<_>>()
                .join(", ");
            let series = fit(&table, column, part, sign, &y);
            let is_shown =
                |point: &&(f64, f64)| axis.place(point.0).and(y.place(point.1)).is_some();
            hidden += series[0].points.len() - series[0].points.iter().filter(is_shown).count();
            fits.push(Plot::new(title, axis.clone(), y.clone(), series));
        }
        residuals.push(residual(&label, &table, column, axis, parts));
        loci.extend((parts.len() > 1).then(|| nyquist(&label, &table, name)));
    }
    let of_hidden = match hidden {
        0 => String::new(),
        1 => "One reading is not positive, and so is not on the log axis.".into(),
        _ => format!("{hidden} readings are not positive, and so are not on the log axis."),
    };
    let note = format!("The measured data, and what the solution predicts for them. {of_hidden}");
    figures.add("Data and fit", &note, fits);
    figures.add(
        "Nyquist plot",
        "The data and the fit in the complex plane, to scale.",
        loci,
    );
    let of_sigma = if are_scaled {
        ", most of it within 2σ,"
    } else {
        ","
    };
    let note = format!(
        "The data less the fit. A good model leaves noise about zero{of_sigma} with no waves or trend."
    );
    figures.add("Residuals", &note, residuals);
    Ok(())
}

fn fit(table: &Table, column: &str, part: &Part, sign: f64, y: &Axis) -> Vec<Series> {
    let [data, mut fitted] = ["data", "fitted"].map(|name| {
        let mut points = points(table, column, &part.column(name));
        points.iter_mut().for_each(|point| point.1 *= sign);
        points
    });
    fitted.sort_by(|a, b| a.0.total_cmp(&b.0));
    if y.is_log {
        let [least, _] = extent(
            data.iter()
                .map(|point| point.1)
                .filter(|&value| value > 0.0),
        );
        for point in fitted
            .iter_mut()
            .filter(|point| point.1 < LOWEST_FIT * least)
        {
            point.1 = 0.0;
        }
    }
    vec![
        Series::new("data", Style::Markers, data),
        Series::new("fit", Style::Line, fitted),
    ]
}

/// The plot is turned so that arcs stand above the real axis: an impedance's as −Im, and a modulus's as Im.
fn nyquist(label: &str, table: &Table, name: &str) -> Plot {
    let sign = COMPLEX[1].sign(table);
    let upwards = if sign < 0.0 { "−Im" } else { "Im" };
    let turned = |[re, im]: [&str; 2]| {
        points(table, re, im)
            .into_iter()
            .map(move |(re, im)| (re, sign * im))
    };
    let series = vec![
        Series::new("data", Style::Markers, turned(["data", "data_imag"])),
        Series::new("fit", Style::Line, turned(["fitted", "fitted_imag"])),
    ];
    let [x, y] = ["Re", upwards].map(|part| Axis::linear(&format!("{part} {name}")));
    Plot {
        is_to_scale: true,
        ..Plot::new(label, x, y, series)
    }
}

fn has_sigma(table: &Table) -> bool {
    table.number("sigma", 0).is_some_and(|sigma| sigma > 0.0)
}

fn residual(label: &str, table: &Table, column: &str, axis: Axis, parts: &[Part]) -> Plot {
    let has_sigma = has_sigma(table);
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
    if table.number("position", 0).is_none() {
        return ("fitted", Axis::linear("fit"));
    }
    let is_log = scales::are_spread_by_ratios(&table.numbers("position"));
    ("position", figures.axis("s", "s", is_log))
}
