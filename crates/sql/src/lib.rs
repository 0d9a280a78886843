//! SQL with DuckDB's meaning, on Polars.
//!
//! Polars' own SQL gives other answers to many ordinary queries, without an error: sums of
//! constants, the order of nulls, running windows, right joins. So the planner here resolves all
//! names itself, and breaks a query into steps that are plain enough for Polars to get right: add
//! columns, filter, join on columns, group by columns, sort.

mod aggregates;
mod dialect;
mod engine;
mod joins;
mod kind;
mod names;
mod planner;
#[cfg(feature = "polars")]
mod polars;
mod precedence;
mod projection;
mod relation;
mod scalars;
mod select;
mod sets;
mod statistics;
mod subqueries;
mod syntax;
#[cfg(test)]
mod tests;
mod text;
mod wanted;
mod windows;

use sqlparser::ast::Statement;

pub use self::engine::{Engine, Tables};
pub use self::kind::Kind;
use self::planner::Planner;
#[cfg(feature = "polars")]
pub use self::polars::Polars;
use self::relation::{ID_PREFIX, is_missing_name};
use self::wanted::Wanted;
use base::error::{Error, Result, bail, catch_panic};
use table::Table;

const MAX_LENGTH: usize = 100_000;
/// Long chains of operators recurse deeply.
const STACK_PER_CHARACTER: usize = 64 << 10;
const LEAST_STACK: usize = 16 << 20;
const MOST_STACK: usize = 1 << 30;

/// `elsewhere` says how to get the answer to a query that is refused.
pub fn query(
    tables: &Tables,
    engine: &mut dyn Engine,
    sql: &str,
    elsewhere: &dyn Fn() -> String,
) -> Result<Table> {
    if sql.len() > MAX_LENGTH {
        bail!("the query is longer than {MAX_LENGTH} characters; shorten it");
    }
    let worker = std::thread::Builder::new()
        .stack_size(MOST_STACK.min(LEAST_STACK + STACK_PER_CHARACTER * sql.len()));
    let answer = std::thread::scope(|scope| {
        let thread = worker.spawn_scoped(scope, || catch_panic(|| answer(tables, engine, sql)));
        thread.ok()?.join().ok()
    });
    let answer = answer.unwrap_or(Err("cannot start a thread".into()));
    answer
        .unwrap_or_else(|cause| Err(Error::new(cause)))
        .map_err(|error| {
            let message = error.to_string();
            let cause: String = message
                .lines()
                .next()
                .unwrap_or("")
                .chars()
                .take(300)
                .collect();
            // Our own names for columns would mean nothing.
            let cause = regex_lite::Regex::new(&format!(r"{ID_PREFIX}\d+"))
                .map_or(cause.clone(), |id| id.replace_all(&cause, "…").into_owned());
            let advice = match is_missing_name(&error) {
                true => format!(
                    "the tables are {}; `SELECT * FROM runs LIMIT 0` lists the columns of one",
                    tables.names.join(", ")
                ),
                false => elsewhere(),
            };
            error.reworded(format!("the query failed: {cause}\n{advice}"))
        })
}

fn answer(tables: &Tables, engine: &mut dyn Engine, sql: &str) -> Result<Table> {
    let query = match text::parse(sql)? {
        Statement::Query(query) => query,
        statement if statement.to_string() == "SHOW TABLES" => {
            let mut names = tables.names.clone();
            names.sort();
            return Ok(Table::of("query", &names)
                .with("name", String::clone)
                .finish());
        }
        _ => bail!("only queries and SHOW TABLES are supported"),
    };
    let mut planner = Planner::new(tables, engine, Wanted::by(&query)?);
    let relation = planner.query(&query)?;
    let mut table = planner.fetch(&relation)?;
    for ((name, _), column) in table.columns.iter_mut().zip(relation.columns) {
        *name = column.name;
    }
    Ok(table)
}
