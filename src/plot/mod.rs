//! Plots of results, as SVG. This knows the kinds of plot; each study says which it wants.

mod axis;
mod canvas;
mod figures;
mod map;
mod picture;
mod shapes;
pub mod svg;
mod thinning;

pub use self::axis::Axis;
pub use self::figures::{Figures, Section, points, spread, with_band, with_error};
pub use self::map::heat_map;
pub use self::picture::picture;
pub use self::shapes::{HeatMap, Plot, Series, Style};
