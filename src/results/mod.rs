//! The tables of an experiment, with its runs grouped by configuration. This knows no study: what
//! the columns mean comes in [`Measures`].

pub mod curves;
mod grouping;
mod measures;
mod notices;
pub mod quantities;
mod runs;
mod source;

pub use self::grouping::group_by;
pub use self::measures::{Calibration, Measures, Seedless};
pub use self::notices::Notice;
pub use self::runs::Results;
pub use self::source::Source;
