//! First-kind problems A x = b: operators on grids, right-hand sides and bases.
//!
//! Indices travel as `f64`, which holds every whole number up to 9·10¹⁵ and suits the vector code.
//! A batch of points is one slice of indices per axis.

pub mod basis;
pub mod body;
pub mod colour;
pub mod features;
pub mod field;
pub mod interpolant;
pub mod nodes;
mod noise;
pub mod operator;
pub mod parametric;
mod problem;
pub mod product_rule;
mod projected;
pub mod response;
pub mod space;
pub mod subspace;
pub mod tabulate;

pub use self::noise::{Findings, Following, Growth, Noise, NoiseModel};
pub use self::problem::{Problem, Term};
pub use self::projected::Model;
