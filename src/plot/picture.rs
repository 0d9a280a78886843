//! Draws an image as it is usually seen: in grey, to scale, and with its first axis downwards.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plotters::style::RGBColor;

use super::axis::Axis;
use super::canvas::{FINE, LINE_HEIGHT, render};
use super::map::{LEFT, draw_key};
use super::shapes::HeatMap;
use super::svg::title_lines;

/// Twice what a page shows along an axis. Beyond that, neighbours are averaged.
const MOST_PIXELS: usize = 800;
const SIDE: f64 = 396.0;
/// A long strip is drawn no thinner than this share of its length.
const THINNEST: f64 = 0.25;

/// `None` if there is nothing to show.
pub fn picture(map: &HeatMap) -> Option<String> {
    let [rows, cols] = map.shape()?;
    let ends = |axis: usize| {
        let places = &map.places[axis];
        let first = map.axes[axis].place(places[0])?;
        let last = map.axes[axis].place(places[places.len() - 1])?;
        let half = match places.len() {
            1 => 0.5,
            count => 0.5 * ((last - first) / (count - 1) as f64),
        };
        Some([first - half, last + half])
    };
    let (down, across) = (ends(0)?, ends(1)?);
    let ratio = (rows as f64 / cols as f64).clamp(THINNEST, THINNEST.recip());
    let width = (SIDE / ratio.max(1.0)) as i32;
    let height = (SIDE * ratio.min(1.0)) as i32;
    let title = title_lines(&map.title);
    let top = LINE_HEIGHT * title.len() as i32 + 16;
    let range = Axis::linear("").range(map.range.into_iter());

    let frame = [LEFT, top, LEFT + width, top + height];
    let drawing = render(
        top + height + 45,
        frame,
        [across, [down[1], down[0]]],
        |canvas| {
            canvas.axes(&title, &map.axes[1], &map.axes[0]);
            let grey = |share: f64| RGBColor(level(share), level(share), level(share));
            draw_key(canvas, range, [LEFT + width + 8, top, height], grey);
        },
    );
    let [x, y, width, height] = [LEFT, top, width, height].map(|length| FINE * length);
    let image = format!(
        "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" preserveAspectRatio=\"none\" \
         image-rendering=\"{}\" href=\"data:image/png;base64,{}\"/>\n</svg>",
        if rows.max(cols) as f64 <= 0.5 * SIDE {
            "pixelated"
        } else {
            "auto"
        },
        STANDARD.encode(png(&map.values, cols, range)?)
    );
    Some(drawing.replacen("</svg>", &image, 1))
}

fn level(share: f64) -> u8 {
    (255.0 * share).round() as u8
}

fn png(values: &[f64], cols: usize, [low, high]: [f64; 2]) -> Option<Vec<u8>> {
    let rows = values.len() / cols;
    let [tall, wide] = [rows, cols].map(|count| count.div_ceil(MOST_PIXELS));
    let mut levels = Vec::new();
    for lines in values.chunks(tall * cols) {
        for first in (0..cols).step_by(wide) {
            let block = lines
                .chunks(cols)
                .flat_map(|line| &line[first..cols.min(first + wide)]);
            let (sum, count) =
                block.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
            levels.push(level((sum / count - low) / (high - low)));
        }
    }
    let mut bytes = Vec::new();
    let encoder = png::Encoder::new(
        &mut bytes,
        cols.div_ceil(wide) as u32,
        rows.div_ceil(tall) as u32,
    );
    encoder
        .write_header()
        .ok()?
        .write_image_data(&levels)
        .ok()?;
    Some(bytes)
}
