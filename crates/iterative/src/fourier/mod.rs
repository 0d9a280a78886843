//! Transforms of real arrays. Two real lines always travel as one complex line.

mod convolution;
mod cosines;
mod lines;
mod stencil;
#[cfg(test)]
mod tests;

pub use self::convolution::Convolution;
pub use self::cosines::Cosines;
pub use self::stencil::Stencil;
