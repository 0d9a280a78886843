//! Draws plots as SVG.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::canvas::{FINE, LINE_HEIGHT, WIDTH, colour, render, shade};
use super::shapes::{Plot, Series, Style};
use super::thinning::thin;

const FRAME_HEIGHT: i32 = 280;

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

/// `None` if there is nothing to show.
pub fn plot(plot: &Plot) -> Option<String> {
    // Each point as x, y and the ends of its band, in the axes' own scales.
    let placed = |series: &Series| -> Vec<[f64; 4]> {
        let place = |(k, &(x, y)): (usize, &(f64, f64))| {
            let [low, high] = series.band.get(k).copied().unwrap_or([y, y]);
            // A line must not bridge the zeros that a log axis cannot show.
            let falls_off = plot.y.is_log && y <= 0.0 && series.style == Style::Line;
            let middle = plot.y.place(y).or(falls_off.then_some(f64::NEG_INFINITY))?;
            // An end that the axis cannot show runs off the frame.
            let [low, high] =
                [(low, f64::NEG_INFINITY), (high, f64::INFINITY)].map(|(end, beyond)| {
                    match end.is_nan() {
                        true => middle,
                        false => plot.y.place(end).unwrap_or(beyond),
                    }
                });
            Some([plot.x.place(x)?, middle, low, high])
        };
        thin(series.points.iter().enumerate().filter_map(place).collect())
    };
    let shown: Vec<(&Series, Vec<[f64; 4]>)> = plot
        .series
        .iter()
        .map(|series| (series, placed(series)))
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

    let width_of = |text: &str| (CHARACTER * text.chars().count() as f64) as i32;
    let y = Axis {
        categories: plot
            .y
            .categories
            .iter()
            .map(|name| clipped(name, 48))
            .collect(),
        ..plot.y.clone()
    };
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
        let lengths = [WIDTH - 20 - left, bottom - top].map(f64::from);
        let unit = (0..2)
            .map(|axis| (ranges[axis][1] - ranges[axis][0]) / lengths[axis])
            .fold(0.0, f64::max);
        ranges = [0, 1].map(|axis| [ranges[axis][0], ranges[axis][0] + unit * lengths[axis]]);
    }
    let mut legend = Vec::new();
    let mut cursor = (20, bottom + 54);
    for label in shown.iter().map(|(series, _)| clipped(&series.label, 80)) {
        // Labels are full of = and m, which are wider than the average character.
        let width = width_of(&label) * 9 / 8;
        if label.is_empty() {
            legend.push((cursor, label));
            continue;
        }
        if cursor.0 > 20 && cursor.0 + 30 + width > WIDTH {
            cursor = (20, cursor.1 + LINE_HEIGHT);
        }
        legend.push((cursor, label.clone()));
        cursor.0 += 44 + width;
    }

    Some(render(
        cursor.1 + 14,
        [left, top, WIDTH - 20, bottom],
        ranges,
        |canvas| {
            canvas.axes(&title, &plot.x, &y);
            for (number, ((series, points), ((x, y), label))) in
                shown.iter().zip(legend).enumerate()
            {
                let colour = match plot.is_shaded {
                    true => shade(0.9 * number as f64 / (shown.len() - 1).max(1) as f64),
                    false => colour(number),
                };
                let curve = |which: usize| {
                    points
                        .iter()
                        .map(move |point| canvas.pixel((point[0], point[which])))
                };
                if series.style == Style::Line && !series.band.is_empty() {
                    _ = canvas.area.draw(&Polygon::new(
                        curve(2).chain(curve(3).rev()).collect::<Vec<_>>(),
                        colour.mix(0.22),
                    ));
                } else if !series.band.is_empty() {
                    curve(2)
                        .zip(curve(3))
                        .for_each(|(low, high)| canvas.line(vec![low, high], colour, 4));
                }
                let radius = if points.len() > 40 { 7 } else { 12 };
                canvas.stroke((number, colour), series.style, curve(1).collect(), radius);
                if !label.is_empty() {
                    let x = FINE * x;
                    let y = FINE * y;
                    if series.style != Style::Markers {
                        let is_dashed = series.style == Style::Dashed;
                        let style = if is_dashed { series.style } else { Style::Line };
                        canvas.stroke((number, colour), style, vec![(x, y), (x + 24 * FINE, y)], 0);
                    }
                    if matches!(series.style, Style::Marked | Style::Markers) {
                        let middle = vec![(x + 12 * FINE, y)];
                        canvas.stroke((number, colour), Style::Markers, middle, 12);
                    }
                    canvas.text(&label, (x + 29 * FINE, y), HPos::Left, FontTransform::None);
                }
            }
        },
    ))
}
