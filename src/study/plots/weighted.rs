//! The plots of importance sampling and of filtering.

use super::spectrum;
use crate::plot::{Axis, Figures, Plot, Series, Style};
use crate::results::curves::SAMPLES;
use crate::results::{Results, group_by};
use base::error::Result;
use numeric::stats::{extent, mean};

/// ρ grows exponentially with the dimension, up to infinity. A prediction beyond this is left out, since the axes and the
/// diagonal would stretch to it and squeeze all other points together.
const LARGEST_PREDICTION: f64 = 1e30;

pub fn draw(figures: &mut Figures) -> Result<()> {
    if let Some((name, axis)) = main_axis(figures.results) {
        for (title, note, quantity, y) in [
            (
                "Growth of rho",
                "The exact value: the number of samples must grow in proportion to ρ.",
                "log_rho",
                Axis::linear("log ρ"),
            ),
            (
                "Intrinsic dimension",
                "The effective number of parameters.",
                "efd",
                Axis::linear("efd"),
            ),
            (
                "Largest weight",
                "Medians over seeds. Near 1, the weights have collapsed.",
                "max_weight",
                Axis::log("largest normalised weight"),
            ),
        ] {
            let marked = |(row, points)| (row, Series::new("", Style::Marked, points));
            let curves = curves(figures.results, &name, quantity)
                .into_iter()
                .map(marked);
            let plots = figures.facets(&name, curves.collect(), &axis, &y);
            figures.add(title, note, plots);
        }
    }
    let results = figures.results;
    let mean_of = |name: &str, rows: &[usize]| {
        Some(results.values(name, rows))
            .filter(|values| !values.is_empty())
            .map(|values| mean(&values))
    };
    let against = |[x, y]: [&str; 2], [of_x, of_y, of_diagonal]: [&str; 3], note: &str| {
        let pairs: Vec<(f64, f64)> = results
            .groups
            .iter()
            .filter_map(|rows| mean_of(x, rows).zip(mean_of(y, rows)))
            .filter(|pair| pair.0 < LARGEST_PREDICTION)
            .collect();
        let [low, high] = extent(pairs.iter().flat_map(|&(x, y)| [x, y]));
        let diagonal = Series::new(
            of_diagonal,
            Style::Dashed,
            [(low / 1.5, low / 1.5), (high * 1.5, high * 1.5)],
        );
        Plot::new(
            note,
            Axis::log(of_x),
            Axis::log(of_y),
            vec![
                Series::new("configuration", Style::Markers, pairs),
                diagonal,
            ],
        )
    };
    let plots = vec![
        against(
            ["rho", "rho_estimate"],
            ["exact ρ", "N / ESS", "equal"],
            "The estimate of ρ cannot exceed N",
        ),
        against(
            ["bound", "test_squared_error"],
            ["4ρ / N", "squared error of the test function", "the bound"],
            "The error stays below its bound",
        ),
        against(
            ["tau_standard", "tau_optimal"],
            ["τ, standard proposal", "τ, optimal proposal", "equal"],
            "The optimal proposal never has the larger τ",
        ),
    ];
    figures.add("Prediction and outcome", "Means over seeds.", plots);
    figures.convergence(
        "Error against samples",
        "mean_error",
        "error of the posterior mean",
    )?;
    figures.convergence("Effective sample size", "ess", "ESS")?;
    spectrum::draw(figures)
}

/// The numeric parameter that takes the most values.
fn main_axis(results: &Results) -> Option<(String, Axis)> {
    let values = |name: &String| {
        let groups = results.groups.iter();
        let values = groups.filter_map(|rows| results.runs.number(name, rows[0]));
        let distinct = group_by(values, |value| value.to_bits());
        (
            name.clone(),
            distinct.iter().map(|same| same[0]).collect::<Vec<f64>>(),
        )
    };
    let candidates = results.varying.iter().filter(|name| *name != SAMPLES);
    let axes = candidates
        .map(values)
        .filter(|(_, values)| values.len() > 1);
    let (name, values) = axes.max_by_key(|(_, values)| values.len())?;
    let [low, high] = extent(values);
    let label = results.short_name(&name);
    let is_wide = low > 0.0 && high > 200.0 * low;
    let axis = if is_wide { Axis::log } else { Axis::linear };
    Some((name.clone(), axis(label)))
}

fn curves(results: &Results, along: &str, quantity: &str) -> Vec<(usize, Vec<(f64, f64)>)> {
    let others = results.varying_but(along);
    let curve = |family: &Vec<&Vec<usize>>| {
        let place = |rows: &[usize]| results.runs.number(along, rows[0]);
        let points = family
            .iter()
            .map(|rows| place(rows).zip(results.median(quantity, rows)));
        let mut points: Vec<_> = points.flatten().collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        (family[0][0], points)
    };
    group_by(&results.groups, |rows| {
        results.exact_label(rows[0], &others)
    })
    .iter()
    .map(curve)
    .collect()
}
