//! Draws values on a grid as SVG: shaded, with contours, and with their sums along each axis.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::canvas::{Canvas, FINE, LINE_HEIGHT, colour, render, shade};
use super::shapes::HeatMap;
use super::svg::title_lines;
use numeric::stats::{extent, mean};

/// More cells along an axis would only make the page heavy, so neighbours are averaged.
const MOST_CELLS: usize = 64;
/// The contours lie at these shares of the colour scale.
const LEVELS: [f64; 5] = [0.1, 0.3, 0.5, 0.7, 0.9];
pub const LEFT: i32 = 80;
const SIDE: i32 = 340;
/// The room for the sums beside the map, and the gap before it.
const MARGIN: i32 = 56;
const GAP: i32 = 6;

/// The cells as they are drawn: at their places on the axes.
struct Cells {
    places: [Vec<f64>; 2],
    /// A list along the second axis for each place on the first.
    values: Vec<Vec<f64>>,
}

impl Cells {
    fn of(map: &HeatMap) -> Option<Self> {
        let [rows, cols] = map.shape()?;
        let thin = |values: &[f64]| {
            values
                .chunks(values.len().div_ceil(MOST_CELLS))
                .map(mean)
                .collect::<Vec<f64>>()
        };
        let along = |axis: usize| {
            map.places[axis]
                .iter()
                .map(|&value| map.axes[axis].place(value))
                .collect::<Option<Vec<f64>>>()
        };
        let lines: Vec<Vec<f64>> = map.values.chunks(cols).map(thin).collect();
        let of_group = |lines: &[Vec<f64>]| {
            (0..lines[0].len())
                .map(|k| mean(&lines.iter().map(|line| line[k]).collect::<Vec<_>>()))
                .collect()
        };
        Some(Self {
            places: [thin(&along(0)?), thin(&along(1)?)],
            values: lines
                .chunks(rows.div_ceil(MOST_CELLS))
                .map(of_group)
                .collect(),
        })
    }

    /// Half the width of a cell.
    fn half(&self, axis: usize) -> f64 {
        match &self.places[axis][..] {
            [first, .., last] => 0.5 * (last - first) / (self.places[axis].len() - 1) as f64,
            _ => 0.5,
        }
    }

    /// The pieces of one contour, square by square.
    fn contour(&self, level: f64) -> Vec<[(f64, f64); 2]> {
        let mut pieces = Vec::new();
        for i in 1..self.places[0].len() {
            for j in 1..self.places[1].len() {
                let (left, below) = (i - 1, j - 1);
                let corners = [(left, below), (i, below), (i, j), (left, j), (left, below)];
                let crossing = |edge: &[(usize, usize)]| {
                    let ends = [edge[0], edge[1]];
                    let [from, to] = ends.map(|(i, j)| (self.places[0][i], self.places[1][j]));
                    let [before, after] = ends.map(|(i, j)| self.values[i][j] - level);
                    let share = before / (before - after);
                    let between = |from: f64, to: f64| from + share * (to - from);
                    let is_crossed = (before < 0.0) != (after < 0.0);
                    is_crossed.then(|| (between(from.0, to.0), between(from.1, to.1)))
                };
                let crossings: Vec<(f64, f64)> = corners.windows(2).filter_map(crossing).collect();
                pieces.extend(crossings.as_chunks::<2>().0);
            }
        }
        pieces
    }

    /// The sums along the other axis, at each place of this one.
    fn sums(&self, axis: usize) -> Vec<f64> {
        match axis {
            0 => self.values.iter().map(|line| line.iter().sum()).collect(),
            _ => (0..self.places[1].len())
                .map(|k| self.values.iter().map(|line| line[k]).sum())
                .collect(),
        }
    }
}

/// `None` if there is nothing to show.
pub fn heat_map(map: &HeatMap) -> Option<String> {
    let cells = Cells::of(map)?;
    let title = title_lines(&map.title);
    let top = LINE_HEIGHT * title.len() as i32 + 10 + MARGIN;
    let range = Axis::linear("").range(map.range.into_iter());
    let half = [0, 1].map(|axis| cells.half(axis));
    let ranges = [0, 1].map(|axis| {
        let [first, last] = extent(cells.places[axis].iter().copied());
        [first - half[axis], last + half[axis]]
    });
    let frame = [LEFT, top, LEFT + SIDE, top + SIDE];
    Some(render(top + SIDE + 45, frame, ranges, |canvas| {
        canvas.axes(&title, &map.axes[0], &map.axes[1]);
        for (&x, line) in cells.places[0].iter().zip(&cells.values) {
            for (&y, value) in cells.places[1].iter().zip(line) {
                let from = canvas.pixel((x - half[0], y + half[1]));
                let to = canvas.pixel((x + half[0], y - half[1]));
                let fill = shade((value - range[0]) / (range[1] - range[0])).filled();
                let cell = Rectangle::new([from, (to.0 + 3, to.1 + 3)], fill);
                _ = canvas.area.draw(&cell);
            }
        }
        for share in LEVELS {
            for piece in cells.contour(map.range[0] + share * (map.range[1] - map.range[0])) {
                canvas.line(piece.map(|point| canvas.pixel(point)).into(), WHITE, 3);
            }
        }
        draw_sums(canvas, &cells, top);
        let key = [LEFT + SIDE + MARGIN + GAP, top, SIDE];
        draw_key(canvas, range, key, shade);
    }))
}

fn draw_sums(canvas: &Canvas, cells: &Cells, top: i32) {
    for axis in 0..2 {
        let sums = cells.sums(axis);
        let [low, high] = extent(sums.iter().copied().chain([0.0]));
        let height = |sum: f64| {
            FINE * GAP
                + ((sum - low) / (high - low).max(f64::MIN_POSITIVE)
                    * f64::from(FINE * (MARGIN - 2 * GAP))) as i32
        };
        let point = |(&place, &sum): (&f64, &f64)| match axis {
            0 => (canvas.pixel((place, 0.0)).0, FINE * top - height(sum)),
            _ => (
                FINE * (LEFT + SIDE) + height(sum),
                canvas.pixel((0.0, place)).1,
            ),
        };
        canvas.line(
            cells.places[axis].iter().zip(&sums).map(point).collect(),
            colour(0),
            6,
        );
    }
}

/// The colour scale, with its ticks.
pub fn draw_key(
    canvas: &Canvas,
    range: [f64; 2],
    [left, top, length]: [i32; 3],
    shade: fn(f64) -> RGBColor,
) {
    const STEPS: i32 = 68;
    let left = FINE * left;
    let height = |share: f64| FINE * top + ((1.0 - share) * f64::from(FINE * length)) as i32;
    for step in 0..STEPS {
        let [share, next] = [step, step + 1].map(|step| f64::from(step) / f64::from(STEPS));
        _ = canvas.area.draw(&Rectangle::new(
            [(left, height(next)), (left + 16 * FINE, height(share) + 3)],
            shade(share).filled(),
        ));
    }
    for (value, label) in Axis::linear("").ticks(range) {
        let at = (
            left + 22 * FINE,
            height((value - range[0]) / (range[1] - range[0])),
        );
        canvas.text(&label, at, HPos::Left, FontTransform::None);
    }
}
