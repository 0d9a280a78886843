//! The keys of first-kind problems and their bases, which several studies share.

mod basis;
mod blurred_kernel;
pub mod choices;
mod definition;
mod formulas;
mod inputs;
pub mod keys;
mod measures;
mod noise;
mod patterns;
mod response;
mod rule;
mod spaces;

pub use self::basis::BasisChoice;
pub use self::definition::{Definition, quadrature_warning};
#[cfg(feature = "python")]
pub use self::inputs::{COMPLEX_KERNEL, COVARIANCE, RESPONSE};
pub use self::inputs::{
    DATA, KERNEL, MATRIX, PENALTY, asks_for_products, dense_matrix, is_picture,
    kernel as supplied_kernel, matrix as stored_matrix, supplied_values, values_in_file,
};
pub use self::measures::MEASURES;
pub use self::patterns::pattern_matches;
pub use self::rule::read_rule;
