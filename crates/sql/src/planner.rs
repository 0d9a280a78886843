//! The plain steps that every query is made of. Each leaves a new table in the engine.

use std::collections::HashMap;

use sqlparser::ast::Expr;

use crate::engine::{Engine, Tables};
use crate::relation::{ID_PREFIX, Named, Relation};
use crate::syntax::{listed, without_brackets};
use crate::text::with_exponents;
use base::error::{Result, bail, excerpt};
use table::{Column, Table};

const MAX_STEPS: usize = 20_000;

pub struct Planner<'a> {
    tables: &'a Tables<'a>,
    engine: &'a mut dyn Engine,
    /// The query, in lower case.
    text: String,
    loaded: HashMap<String, Relation>,
    /// The WITH queries that are in reach, innermost last.
    pub named: Vec<(String, Relation)>,
    steps: usize,
    ids: usize,
}

impl<'a> Planner<'a> {
    pub fn new(tables: &'a Tables<'a>, engine: &'a mut dyn Engine, text: String) -> Self {
        let text = text.to_lowercase().replace("count(*)", "");
        Self {
            tables,
            engine,
            text,
            loaded: HashMap::new(),
            named: Vec::new(),
            steps: 0,
            ids: 0,
        }
    }

    pub fn new_id(&mut self) -> String {
        self.ids += 1;
        format!("{ID_PREFIX}{}", self.ids)
    }

    /// Returns the new table's name, and those of its columns.
    pub fn define(&mut self, sql: &str) -> Result<(String, Vec<String>)> {
        self.steps += 1;
        if self.steps > MAX_STEPS {
            bail!("the query needs more than {MAX_STEPS} steps; split it");
        }
        let table = format!("__t{}", self.steps);
        let columns = self.engine.define(&table, &with_exponents(sql)?)?;
        Ok((table, columns))
    }

    pub fn step(&mut self, sql: &str) -> Result<String> {
        Ok(self.define(sql)?.0)
    }

    pub fn fetch(&mut self, relation: &Relation) -> Result<Table> {
        self.engine.fetch(&format!(
            "SELECT {} FROM {}",
            listed(relation.ids()),
            relation.table
        ))
    }

    /// The first column of an answer.
    pub fn values(&mut self, sql: &str) -> Result<Column> {
        let mut table = self.engine.fetch(&with_exponents(sql)?)?;
        Ok(table.columns.swap_remove(0).1)
    }

    /// An empty column of the expression's type.
    pub fn type_of(&mut self, table: &str, expr: &Expr) -> Result<Column> {
        let empty = self.step(&format!("SELECT * FROM {table} LIMIT 0"))?;
        self.values(&format!("SELECT {expr} FROM {empty}"))
    }

    /// A WITH query, or a table of the results.
    pub fn table(&mut self, name: &str) -> Result<Relation> {
        let own = self
            .named
            .iter()
            .rfind(|(ours, _)| ours.eq_ignore_ascii_case(name));
        let relation = match own {
            Some((_, relation)) => relation.clone(),
            None => self.load(&name.to_lowercase())?,
        };
        self.copy(&relation)
    }

    /// Only what the query could name is loaded, since a table of entries can be large.
    fn load(&mut self, name: &str) -> Result<Relation> {
        if let Some(relation) = self.loaded.get(name) {
            return Ok(relation.clone());
        } else if !self.tables.names.iter().any(|ours| ours == name) {
            bail!("there is no table `{}`", excerpt(name));
        }
        let wants_all = ["*", "natural", "columns", "table "]
            .iter()
            .any(|form| self.text.contains(form));
        let is_wanted = |column: &str| {
            wants_all || column == "run_id" || self.text.contains(&column.to_lowercase())
        };
        let mut table = (self.tables.read)(name, &is_wanted)?;
        let mut columns = Vec::new();
        for (name, _) in &mut table.columns {
            let id = self.new_id();
            columns.push(Named::new(id.clone(), std::mem::replace(name, id)));
        }
        let relation = Relation {
            table: table.name.clone(),
            columns,
        };
        self.engine.add(table)?;
        self.loaded.insert(name.into(), relation.clone());
        Ok(relation)
    }

    /// Just the named columns, under new ids.
    pub fn copy(&mut self, relation: &Relation) -> Result<Relation> {
        let columns: Vec<Named> = relation
            .columns
            .iter()
            .map(|column| Named::new(self.new_id(), column.name.clone()))
            .collect();
        let renamed = relation
            .ids()
            .zip(&columns)
            .map(|(old, new)| format!("{old} AS {}", new.id));
        let table = self.step(&format!(
            "SELECT {} FROM {}",
            listed(renamed),
            relation.table
        ))?;
        Ok(Relation { table, columns })
    }

    /// The answer to a query that needs no planning, such as a list of VALUES.
    pub fn adopt(&mut self, sql: &str) -> Result<Relation> {
        let (table, names) = self.define(sql)?;
        let named = |name: String| Named::new(format!("\"{}\"", name.replace('"', "\"\"")), name);
        self.copy(&Relation {
            table,
            columns: names.into_iter().map(named).collect(),
        })
    }

    /// Adds a column that Polars computes as it is written, and returns its id.
    pub fn add(&mut self, table: &mut String, value: impl std::fmt::Display) -> Result<String> {
        let id = self.new_id();
        *table = self.step(&format!("SELECT *, {value} AS {id} FROM {table}"))?;
        Ok(id)
    }

    /// Adds the rows' numbers, from one.
    pub fn number_rows(&mut self, table: &mut String) -> Result<String> {
        self.add(table, "CAST(row_number() OVER () AS BIGINT)")
    }

    /// The id of a column with the values of an expression, whose names are resolved already.
    pub fn compute(&mut self, table: &mut String, expr: &Expr) -> Result<String> {
        let mut expr = expr.clone();
        self.extract_windows(table, &mut expr)?;
        if let Expr::Identifier(id) = without_brackets(&expr) {
            return Ok(id.value.clone());
        }
        self.translate(table, &mut expr)?;
        self.add(table, expr)
    }

    pub fn filter(&mut self, table: &mut String, condition: &Expr) -> Result<()> {
        let id = self.compute(table, condition)?;
        *table = self.step(&format!(
            "SELECT * FROM {table} WHERE CAST({id} AS BOOLEAN)"
        ))?;
        Ok(())
    }

    /// Each key is an id, and its direction.
    pub fn sort(&mut self, table: &mut String, keys: &[(String, String)]) -> Result<()> {
        let is_first_use = |&(place, (id, _)): &(usize, &(String, String))| {
            keys[..place].iter().all(|(other, _)| other != id)
        };
        let keys = keys
            .iter()
            .enumerate()
            .filter(is_first_use)
            .map(|(_, (id, direction))| format!("{id} {direction}"));
        match listed(keys) {
            none if none.is_empty() => {}
            keys => *table = self.step(&format!("SELECT * FROM {table} ORDER BY {keys}"))?,
        }
        Ok(())
    }
}
