//! The tables of an experiment, with its runs grouped by configuration. This knows no study: what
//! the columns mean comes in [`Measures`].

pub mod curves;
mod measures;
mod runs;
mod source;

pub use self::measures::{Calibration, Measures, Seedless};
pub use self::runs::{Notice, Results, group_by, rounded};
pub use self::source::Source;
