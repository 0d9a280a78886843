//! What a plot shows, apart from how it is drawn.

use super::axis::Axis;

/// More series than colours cannot be told apart.
pub const MAX_SERIES: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    Dashed,
    /// Markers joined by a line.
    Marked,
    Markers,
}

#[derive(Clone)]
pub struct Series {
    pub label: String,
    pub style: Style,
    pub points: Vec<(f64, f64)>,
    /// For each point, the two ends of the band or the error bar.
    pub band: Vec<[f64; 2]>,
}

impl Series {
    pub fn new(
        label: impl Into<String>,
        style: Style,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self {
            label: label.into(),
            style,
            points: points.into_iter().collect(),
            band: Vec::new(),
        }
    }
}

pub struct Plot {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

impl Plot {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, series: Vec<Series>) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            series,
        }
    }
}

/// Values on a rectangular grid.
pub struct HeatMap {
    pub title: String,
    /// x, y and the value.
    pub cells: Vec<[f64; 3]>,
    /// The values at the two ends of the colour scale, which maps can share.
    pub range: [f64; 2],
}
