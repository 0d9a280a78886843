//! SQL over the tables of some results.

use super::open::table_names;
use crate::results::Results;
use base::error::Result;
use sql;
use sql::{Engine, Tables};
use table::Table;

pub fn query(results: &Results, engine: &mut dyn Engine, text: &str) -> Result<Table> {
    let tables = Tables {
        names: table_names(results),
        read: &|name, is_wanted| results.source.read(name, is_wanted),
    };
    sql::query(&tables, engine, text)
}
