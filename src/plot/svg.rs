//! Draws plots as SVG.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::canvas::{Canvas, FINE, LINE_HEIGHT, Pen, Pixel, WIDTH, colour, render, shade};
use super::shapes::{Plot, Series, Style};
use super::thinning::thin;

const FRAME_HEIGHT: i32 = 280;
/// The room to the right of the frame, and to the left of the legend.
const MARGIN: i32 = 20;

/// The width of a character, on average.
const CHARACTER: f64 = 7.3;

fn clipped(text: &str, longest: usize) -> String {
    if text.chars().count() > longest {
        text.chars().take(longest - 1).chain(['…']).collect()
    } else {
        text.into()
    }
}

/// Breaks a title at its commas, into three lines at most.
pub(super) fn title_lines(title: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for part in title.split_inclusive(", ") {
        let is_full = lines.len() == 3;
        match lines
            .last_mut()
            .filter(|line| line.len() + part.len() <= 84 || is_full)
        {
            Some(line) => *line += part,
            None => lines.push(part.into()),
        }
    }
    lines.iter().map(|line| clipped(line, 86)).collect()
}

fn width_of(text: &str) -> i32 {
    (CHARACTER * text.chars().count() as f64) as i32
}

/// Each point that can be shown, as x, y and the two ends of its band, in the axes' own scales.
fn placed(plot: &Plot, series: &Series) -> Vec<[f64; 4]> {
    let place = |(k, &(x, y)): (usize, &(f64, f64))| {
        let [low, high] = series.band.get(k).copied().unwrap_or([y, y]);
        // A line must not bridge the zeros that a log axis cannot show.
        let falls_off = plot.y.is_log && y <= 0.0 && series.style == Style::Line;
        let middle = plot.y.place(y).or(falls_off.then_some(f64::NEG_INFINITY))?;
        // An end that the axis cannot show runs off the frame.
        let end = |value: f64, beyond: f64| match value.is_nan() {
            true => middle,
            false => plot.y.place(value).unwrap_or(beyond),
        };
        let low = end(low, f64::NEG_INFINITY);
        let high = end(high, f64::INFINITY);
        Some([plot.x.place(x)?, middle, low, high])
    };
    thin(series.points.iter().enumerate().filter_map(place).collect())
}

/// Where each label of the legend starts. They fill lines, from the height `top` down.
fn lay_out_legend(labels: &[String], top: i32) -> Vec<Pixel> {
    let (mut x, mut y) = (MARGIN, top);
    let mut places = Vec::new();
    for label in labels {
        // Labels are full of = and m, which are wider than the average character.
        let width = width_of(label) * 9 / 8;
        if !label.is_empty() && x > MARGIN && x + 30 + width > WIDTH {
            (x, y) = (MARGIN, y + LINE_HEIGHT);
        }
        places.push((x, y));
        if !label.is_empty() {
            x += 44 + width;
        }
    }
    places
}

/// `None` if there is nothing to show.
pub fn plot(plot: &Plot) -> Option<String> {
    let shown: Vec<(&Series, Vec<[f64; 4]>)> = plot
        .series
        .iter()
        .map(|series| (series, placed(plot, series)))
        .filter(|(_, points)| points.iter().any(|point| point[1].is_finite()))
        .collect();
    let all = || shown.iter().flat_map(|(_, points)| points);
    all().next()?;
    let mut ranges = [
        plot.x.range(all().map(|point| point[0])),
        plot.y.range(
            all()
                .flat_map(|point| &point[1..])
                .copied()
                .filter(|place| place.is_finite()),
        ),
    ];

    let mut y = plot.y.clone();
    y.categories = y.categories.iter().map(|name| clipped(name, 48)).collect();
    let title = title_lines(&plot.title);
    let left = y
        .ticks(ranges[1])
        .iter()
        .map(|tick| 32 + width_of(&tick.1))
        .fold(64, i32::max);
    let top = LINE_HEIGHT * title.len() as i32 + 10;
    let bottom = match y.categories.len() as i32 {
        0 => top + FRAME_HEIGHT,
        lines => top + (LINE_HEIGHT * lines).max(80),
    };
    if plot.is_to_scale {
        let lengths = [WIDTH - MARGIN - left, bottom - top].map(f64::from);
        let unit = (0..2)
            .map(|axis| (ranges[axis][1] - ranges[axis][0]) / lengths[axis])
            .fold(0.0, f64::max);
        ranges = [0, 1].map(|axis| [ranges[axis][0], ranges[axis][0] + unit * lengths[axis]]);
    }
    let label = |(series, _): &(&Series, _)| clipped(&series.label, 80);
    let labels: Vec<String> = shown.iter().map(label).collect();
    let legend = lay_out_legend(&labels, bottom + 54);

    let height = legend.last()?.1 + 14;
    let frame = [left, top, WIDTH - MARGIN, bottom];
    Some(render(height, frame, ranges, |canvas| {
        canvas.axes(&title, &plot.x, &y);
        for (number, (series, points)) in shown.iter().enumerate() {
            let colour = match plot.is_shaded {
                true => shade(0.9 * number as f64 / (shown.len() - 1).max(1) as f64),
                false => colour(number),
            };
            let pen = (number, colour);
            draw_series(canvas, pen, series, points);
            if !labels[number].is_empty() {
                draw_label(canvas, pen, series.style, &labels[number], legend[number]);
            }
        }
    }))
}

fn draw_series(canvas: &Canvas, pen: Pen, series: &Series, points: &[[f64; 4]]) {
    let (_, colour) = pen;
    let [middles, lows, highs] = [1, 2, 3].map(|which| {
        let pixel = move |point: &[f64; 4]| canvas.pixel((point[0], point[which]));
        points.iter().map(pixel)
    });
    if series.style == Style::Line && !series.band.is_empty() {
        let outline: Vec<Pixel> = lows.chain(highs.rev()).collect();
        _ = canvas.area.draw(&Polygon::new(outline, colour.mix(0.22)));
    } else if !series.band.is_empty() {
        for (low, high) in lows.zip(highs) {
            canvas.line(vec![low, high], colour, 4);
        }
    }
    let radius = if points.len() > 40 { 7 } else { 12 };
    canvas.stroke(pen, series.style, middles.collect(), radius);
}

/// An entry of the legend: a sample of the series' line and marker, and its name.
fn draw_label(canvas: &Canvas, pen: Pen, style: Style, label: &str, (x, y): Pixel) {
    let at = |offset: i32| (FINE * (x + offset), FINE * y);
    match style {
        Style::Dashed => canvas.stroke(pen, Style::Dashed, vec![at(0), at(24)], 0),
        Style::Line | Style::Marked => canvas.stroke(pen, Style::Line, vec![at(0), at(24)], 0),
        Style::Markers => {}
    }
    if matches!(style, Style::Marked | Style::Markers) {
        canvas.stroke(pen, Style::Markers, vec![at(12)], 12);
    }
    canvas.text(label, at(29), HPos::Left, FontTransform::None);
}
