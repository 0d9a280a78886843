//! The surface that a plot is drawn on: its frame, axes, lines and markers.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::shapes::Style;

/// Plotters rounds to whole units, so we draw this many times larger than the plot is shown.
pub const FINE: i32 = 4;

pub const WIDTH: i32 = 600;

pub const LINE_HEIGHT: i32 = 16;

/// Okabe and Ito's colours, which colour-blind readers can tell apart. The markers differ too.
const COLOURS: [(u8, u8, u8); 8] = [
    (0, 114, 178),
    (213, 94, 0),
    (0, 158, 115),
    (204, 121, 167),
    (230, 159, 0),
    (86, 180, 233),
    (0, 0, 0),
    (130, 130, 130),
];

const GRID: RGBColor = RGBColor(225, 225, 225);

pub type Pixel = (i32, i32);

/// A series' number, which picks its marker, and its colour.
pub type Pen = (usize, RGBColor);

/// Drawing into a string cannot fail, so the results of drawing are dropped.
pub struct Canvas<'a> {
    pub area: DrawingArea<SVGBackend<'a>, Shift>,
    /// Left, top, right and bottom.
    frame: [i32; 4],
    ranges: [[f64; 2]; 2],
}

pub fn render(
    height: i32,
    frame: [i32; 4],
    ranges: [[f64; 2]; 2],
    draw: impl FnOnce(&Canvas),
) -> String {
    let mut svg = String::new();
    {
        let area =
            SVGBackend::with_string(&mut svg, ((FINE * WIDTH) as u32, (FINE * height) as u32))
                .into_drawing_area();
        _ = area.fill(&WHITE);
        draw(&Canvas {
            area,
            frame: frame.map(|edge| FINE * edge),
            ranges,
        });
    }
    svg.replacen(
        &format!("width=\"{}\" height=\"{}\"", FINE * WIDTH, FINE * height),
        &format!("role=\"img\" width=\"{WIDTH}\" height=\"{height}\""),
        1,
    )
}

impl Canvas<'_> {
    pub fn pixel(&self, (x, y): (f64, f64)) -> Pixel {
        let along = |value: f64, [low, high]: [f64; 2], from: i32, to: i32| {
            from + (((value - low) / (high - low)).clamp(0.0, 1.0) * f64::from(to - from)).round()
                as i32
        };
        (
            along(x, self.ranges[0], self.frame[0], self.frame[2]),
            along(y, self.ranges[1], self.frame[3], self.frame[1]),
        )
    }

    pub fn text(&self, text: &str, at: Pixel, anchor: HPos, turn: FontTransform) {
        let style = TextStyle::from(("sans-serif", 15 * FINE).into_font().transform(turn))
            .pos(Pos::new(anchor, VPos::Center));
        // XML has no way to write these.
        let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
        _ = self
            .area
            .draw_text(&text.replace(is_forbidden, " "), &style, at);
    }

    pub fn line(&self, points: Vec<Pixel>, colour: RGBColor, width: u32) {
        _ = self
            .area
            .draw(&PathElement::new(points, colour.stroke_width(width)));
    }

    pub fn axes(&self, title: &[String], x: &Axis, y: &Axis) {
        let [left, top, right, bottom] = self.frame;
        for (line, text) in (1..).zip(title) {
            let place = (FINE * WIDTH / 2, FINE * (LINE_HEIGHT * line - 4));
            self.text(text, place, HPos::Center, FontTransform::None);
        }
        for (place, label) in x.ticks(self.ranges[0]) {
            let at = self.pixel((place, 0.0)).0;
            self.line(vec![(at, top), (at, bottom + 4 * FINE)], GRID, 3);
            let below = (at, bottom + 14 * FINE);
            self.text(&label, below, HPos::Center, FontTransform::None);
        }
        for (place, label) in y.ticks(numeric::stats::extent(self.ranges[1])) {
            let at = self.pixel((0.0, place)).1;
            self.line(vec![(left - 4 * FINE, at), (right, at)], GRID, 3);
            let beside = (left - 7 * FINE, at);
            self.text(&label, beside, HPos::Right, FontTransform::None);
        }
        _ = self.area.draw(&Rectangle::new(
            [(left, top), (right, bottom)],
            RGBColor(110, 110, 110).stroke_width(3),
        ));
        let below = ((left + right) / 2, bottom + 33 * FINE);
        self.text(&x.label, below, HPos::Center, FontTransform::None);
        let beside = (10 * FINE, (top + bottom) / 2);
        self.text(&y.label, beside, HPos::Center, FontTransform::Rotate270);
    }

    pub fn stroke(&self, (number, colour): Pen, style: Style, points: Vec<Pixel>, radius: i32) {
        match style {
            Style::Dashed if points.len() > 1 => {
                _ = self.area.draw(&plotters::element::DashedPathElement::new(
                    points.clone(),
                    6 * FINE,
                    4 * FINE,
                    colour.stroke_width(6),
                ))
            }
            Style::Line | Style::Marked => self.line(points.clone(), colour, 6),
            _ => {}
        }
        if matches!(style, Style::Marked | Style::Markers) || points.len() == 1 {
            for point in points {
                self.marker((number, colour), point, radius);
            }
        }
    }

    /// A circle, a square, a triangle or a diamond of radius `r`: filled for the first four series, and hollow for the rest.
    fn marker(&self, (number, colour): Pen, (x, y): Pixel, r: i32) {
        let fill = match number < 4 {
            true => colour.filled(),
            false => colour.stroke_width(5),
        };
        let offsets: &[Pixel] = match number % 4 {
            0 => {
                _ = self.area.draw(&Circle::new((x, y), r + 1, fill));
                return;
            }
            1 => &[(-r, -r), (r, -r), (r, r), (-r, r)],
            2 => &[(0, -r - 4), (r + 2, r), (-r - 2, r)],
            _ => &[(0, -r - 4), (r + 4, 0), (0, r + 4), (-r - 4, 0)],
        };
        let closed = offsets.iter().chain(&offsets[..1]);
        let corners: Vec<Pixel> = closed.map(|(dx, dy)| (x + dx, y + dy)).collect();
        _ = match fill.filled {
            true => self.area.draw(&Polygon::new(corners, fill)),
            false => self.area.draw(&PathElement::new(corners, fill)),
        };
    }
}

pub fn colour(number: usize) -> RGBColor {
    let (red, green, blue) = COLOURS[number % COLOURS.len()];
    RGBColor(red, green, blue)
}

/// Points of the viridis scale, whose lightness rises evenly.
const SCALE: [[f64; 3]; 5] = [
    [68.0, 1.0, 84.0],
    [59.0, 82.0, 139.0],
    [33.0, 145.0, 140.0],
    [94.0, 201.0, 98.0],
    [253.0, 231.0, 37.0],
];

/// The colour at a share of the way along [`SCALE`].
pub fn shade(share: f64) -> RGBColor {
    let place = 4.0 * share.clamp(0.0, 1.0);
    let below = (place as usize).min(3);
    let [red, green, blue] = [0, 1, 2].map(|k| {
        (SCALE[below][k] + (place - below as f64) * (SCALE[below + 1][k] - SCALE[below][k])) as u8
    });
    RGBColor(red, green, blue)
}
