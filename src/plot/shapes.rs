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
    /// Whether the series are too many to name, and are shaded by their order instead.
    pub is_shaded: bool,
    /// Whether a unit is as long on both axes.
    pub is_to_scale: bool,
}

impl Plot {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, series: Vec<Series>) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            series,
            is_shaded: false,
            is_to_scale: false,
        }
    }
}

/// Values on a rectangular grid.
pub struct HeatMap {
    pub title: String,
    pub axes: [Axis; 2],
    /// The grid along each axis, ascending, and the values with the second running fastest.
    pub places: [Vec<f64>; 2],
    pub values: Vec<f64>,
    /// The values at the two ends of the colour scale, which maps can share.
    pub range: [f64; 2],
}

impl HeatMap {
    /// The length of each axis, if there are values and they fill the grid.
    pub(super) fn shape(&self) -> Option<[usize; 2]> {
        let [rows, cols] = self.places.each_ref().map(Vec::len);
        (rows * cols > 0 && rows * cols == self.values.len()).then_some([rows, cols])
    }
}
