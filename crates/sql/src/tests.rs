//! The planner's limits, on an engine that computes nothing. tests/python compares answers with DuckDB's.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch};

use super::*;

/// Every answer is one zero.
struct Idle;

impl Engine for Idle {
    fn add(&mut self, _: &str, _: RecordBatch) -> Result<()> {
        Ok(())
    }

    fn define(&mut self, _: &str, _: &str) -> Result<Vec<(String, Kind)>> {
        Ok(Vec::new())
    }

    fn fetch(&mut self, _: &str) -> Result<Table> {
        Ok(Table::of("query", &[0u64]).with("x", |&x| x).finish())
    }
}

fn with_tables<T>(work: impl FnOnce(&Tables) -> T) -> T {
    let column = Arc::new(Int64Array::from(vec![1])) as ArrayRef;
    let batch = RecordBatch::try_from_iter([("x", column)]).unwrap();
    work(&Tables {
        names: vec!["runs".into()],
        read: &|_, _| Ok(batch.clone()),
    })
}

fn assert_refused(sql: &str, words: &str) {
    let error = with_tables(|tables| query(tables, &mut Idle, sql, &String::new)).unwrap_err();
    assert!(error.to_string().contains(words), "{sql}: {error}");
}

#[test]
fn a_mistake_deep_in_brackets_is_refused_in_time() {
    for opening in ["CAST(", "NOT (", "ARRAY[", "floor(", "position("] {
        assert_refused(&format!("SELECT {}1 +", opening.repeat(22)), "syntax");
    }
    assert_refused(&format!("SELECT {}", "(".repeat(9000)), "recursion");
}

#[test]
fn what_doubles_at_each_step_is_refused() {
    let chain = |link: fn(usize, usize) -> String| syntax::listed((0..40).map(|k| link(k, k + 1)));
    let aliases = chain(|last, next| format!("a{last} + a{last} AS a{next}"));
    assert_refused(&format!("SELECT x AS a0, {aliases} FROM runs"), "too large");
    let stars = chain(|last, next| format!("t{next} AS (SELECT *, * FROM t{last})"));
    assert_refused(
        &format!("WITH t0 AS (FROM runs), {stars} FROM t40"),
        "columns",
    );
    for window in ["ORDER BY sum(x) OVER w", "ROWS sum(x) OVER (w) PRECEDING"] {
        let sql = format!("SELECT sum(x) OVER w FROM runs WINDOW w AS ({window})");
        assert_refused(&sql, "stands by itself");
    }
}

const QUERIES: [&str; 5] = [
    "SELECT x , round ( x / 2.5 , 1 ) AS y FROM runs WHERE x IN ( 1 , NULL ) ORDER BY 2 LIMIT 1",
    "SELECT x , sum ( DISTINCT x ) FILTER ( WHERE x > 0 ) FROM runs GROUP BY 1 HAVING count ( * ) > 0",
    "SELECT lag ( x , 1 ) OVER w FROM runs WINDOW w AS ( PARTITION BY x ORDER BY x )",
    "SELECT * FROM runs a LEFT JOIN runs b USING ( x ) WHERE EXISTS ( SELECT 1 FROM runs WHERE x = a.x )",
    "WITH t AS ( VALUES ( 1 , 'a' ) ) FROM t UNION SELECT unnest ( [ 1 ] ) , CAST ( x AS TEXT ) FROM runs",
];

/// Each word in turn is dropped, and replaced by some of the others.
#[test]
fn mangled_queries_give_an_answer_or_an_error() {
    // Unlike `query`, this lets a panic through.
    let plan = |sql: &str| with_tables(|tables| answer(tables, &mut Idle, sql));
    let all = QUERIES.iter().flat_map(|sql| sql.split(' '));
    let mut others = all.cycle();
    for sql in QUERIES {
        plan(sql).unwrap();
        let words: Vec<&str> = sql.split(' ').collect();
        for place in 0..words.len() {
            for other in others.by_ref().take(8).chain([""]) {
                let mut mangled = words.clone();
                mangled[place] = other;
                _ = plan(&mangled.join(" "));
            }
        }
    }
}
