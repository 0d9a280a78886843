//! The studies. Each turns its keys into a job, and a job and a seed into tables.

mod catalogue;
mod columns;
mod context;
mod filtering;
mod first_kind;
mod importance;
mod interface;
mod least_squares;
mod minimum_norm;
mod noisy_kernel;
mod outputs;
mod plots;
mod points;
mod second_kind;
mod weighted;
mod wording;

pub use self::context::Context;
#[cfg(feature = "python")]
pub use self::first_kind::{COMPLEX_KERNEL, COVARIANCE, PENALTY, RESPONSE};
pub use self::first_kind::{DATA, KERNEL, MATRIX, pattern_matches};
pub use self::interface::{Cost, Inquiry, Job, Output, Study};
#[cfg(any(test, feature = "python"))]
pub use self::least_squares::STUDY as LEAST_SQUARES;
pub use self::least_squares::{OwnSchemes, SCHEME};
pub use self::outputs::{TABLES, WantedTables};
pub use self::second_kind::STEP;
pub use self::wording::with_keys;

/// The first is the default.
pub static STUDIES: [Study; 5] = [
    least_squares::STUDY,
    minimum_norm::STUDY,
    second_kind::STUDY,
    importance::STUDY,
    filtering::STUDY,
];
