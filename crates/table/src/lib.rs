//! Typed tables of results, in memory and in Parquet.

mod columns;
mod names;
pub mod parquet;

pub use self::columns::{Builder, Cell, Column, Pieces, Table};
pub use self::names::make_distinct;
