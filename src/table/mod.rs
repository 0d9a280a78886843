//! Typed tables of results, in memory and in Parquet.

mod columns;
pub mod parquet;

pub use self::columns::{Builder, Cell, Column, Table};
