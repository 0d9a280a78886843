//! Matrices of which only products with vectors are asked.

mod blocks;
mod dense;
mod interface;
mod sparse;
#[cfg(test)]
mod tests;

pub use self::dense::{DenseRows, Rows};
pub use self::interface::{MOST_POINTS, Pairs, Products};
