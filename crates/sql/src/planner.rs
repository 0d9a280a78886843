//! The plain steps that every query is made of. Each leaves a new table in the engine.

use std::collections::HashMap;

use arrow_array::RecordBatch;
use sqlparser::ast::Expr;

use crate::engine::{Engine, Tables};
use crate::kind::Kind;
use crate::relation::{ID_PREFIX, Named, Relation};
use crate::syntax::listed;
use crate::text::with_exponents;
use crate::wanted::Wanted;
use base::error::{Error, Result, bail, excerpt};
use base::memory::require_room;
use table::{Cell, Column, Table};

const MAX_STEPS: usize = 50_000;
/// The characters of all aliases and named windows, as often as they are used. Each alias may double the one before it.
const MAX_WRITTEN_OUT: usize = 1_000_000;
/// The engine keeps every step's table, at up to 500 bytes for a column without rows. This is enough for a hundred more steps.
const ROOM_PER_COLUMN: f64 = 5e4;

pub struct Planner<'a> {
    tables: &'a Tables<'a>,
    engine: &'a mut dyn Engine,
    wanted: Wanted,
    /// Of every column, by its id.
    kinds: HashMap<String, Kind>,
    /// The ids of all columns, by the table of each step.
    columns: HashMap<String, Vec<String>>,
    loaded: HashMap<String, Relation>,
    /// The WITH queries that are in reach, innermost last.
    pub named: Vec<(String, Relation)>,
    steps: usize,
    ids: usize,
    written_out: usize,
}

impl<'a> Planner<'a> {
    pub fn new(tables: &'a Tables<'a>, engine: &'a mut dyn Engine, wanted: Wanted) -> Self {
        Self {
            tables,
            engine,
            wanted,
            kinds: HashMap::new(),
            columns: HashMap::new(),
            loaded: HashMap::new(),
            named: Vec::new(),
            steps: 0,
            ids: 0,
            written_out: 0,
        }
    }

    pub fn new_id(&mut self) -> String {
        self.ids += 1;
        format!("{ID_PREFIX}{}", self.ids)
    }

    pub fn is_column(&self, text: &str) -> bool {
        self.kinds.contains_key(text)
    }

    pub fn kind(&self, id: &str) -> Kind {
        self.kinds.get(id).copied().unwrap_or(Kind::Null)
    }

    /// Polars does not tell all kinds apart.
    pub fn set_kind(&mut self, id: &str, kind: Kind) {
        self.kinds.insert(id.into(), kind);
    }

    /// Counts what takes the place of an alias, or of a window's name.
    pub fn count_written_out(&mut self, meaning: &impl ToString) -> Result<()> {
        self.written_out += meaning.to_string().len();
        if self.written_out > MAX_WRITTEN_OUT {
            bail!(
                "aliases and windows grow too large when written out; name their values in a WITH query"
            );
        }
        Ok(())
    }

    /// Returns the new table's name.
    pub fn step(&mut self, sql: &str) -> Result<String> {
        self.steps += 1;
        if self.steps > MAX_STEPS {
            bail!("the query needs more than {MAX_STEPS} steps; split it");
        }
        let table = format!("__t{}", self.steps);
        let columns = self
            .engine
            .define(&table, &with_exponents(sql)?)
            .map_err(of_polars)?;
        require_room(ROOM_PER_COLUMN * columns.len() as f64, "split the query")?;
        let ids = columns.iter().map(|(id, _)| id.clone()).collect();
        self.columns.insert(table.clone(), ids);
        for (id, kind) in columns {
            self.kinds.entry(id).or_insert(kind);
        }
        Ok(table)
    }

    /// The ids of all columns of a step's table, with those that no query names.
    pub fn columns_of(&self, table: &str) -> &[String] {
        self.columns.get(table).map_or(&[], Vec::as_slice)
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
        let mut table = self
            .engine
            .fetch(&with_exponents(sql)?)
            .map_err(of_polars)?;
        Ok(table.columns.swap_remove(0).1)
    }

    /// Whether any row meets a condition that Polars computes as it is written.
    pub fn any_row(&mut self, table: &str, condition: &str) -> Result<bool> {
        let mut table = table.to_owned();
        let is_met = self.add(&mut table, format!("CAST({condition} AS BIGINT)"))?;
        let most = self.values(&format!("SELECT max({is_met}) FROM {table}"))?;
        Ok(matches!(most.get(0), Cell::Int(1)))
    }

    pub fn refuse_where(&mut self, table: &str, condition: &str, reason: &str) -> Result<()> {
        if self.any_row(table, condition)? {
            bail!("{reason}");
        }
        Ok(())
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

    fn load(&mut self, name: &str) -> Result<Relation> {
        if let Some(relation) = self.loaded.get(name) {
            return Ok(relation.clone());
        } else if !self.tables.names.iter().any(|ours| ours == name) {
            bail!("there is no table `{}`", excerpt(name));
        }
        let mut table = (self.tables.read)(name, &|column| self.wanted.includes(column))?;
        if table.num_columns() == 0 {
            // Its rows still count.
            table = (self.tables.read)(name, &|column| column == "run_id")?;
        }
        let mut columns = Vec::new();
        let mut renamed = Vec::new();
        for (field, values) in table.schema().fields().iter().zip(table.columns()) {
            let id = self.new_id();
            self.set_kind(&id, Kind::of(field.data_type()));
            columns.push(Named::new(id.clone(), field.name().clone()));
            renamed.push((id, values.clone(), true));
        }
        let renamed = RecordBatch::try_from_iter_with_nullable(renamed)
            .map_err(|cause| Error::new(format!("in the table `{name}`, {cause}")))?;
        self.engine.add(name, renamed)?;
        let relation = Relation {
            table: name.into(),
            columns,
        };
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
        for (old, new) in relation.ids().zip(&columns) {
            self.set_kind(&new.id, self.kind(old));
        }
        Ok(Relation { table, columns })
    }

    /// Adds a column that Polars computes as it is written, and returns its id.
    pub fn add(&mut self, table: &mut String, value: impl std::fmt::Display) -> Result<String> {
        self.add_in_place_of(table, value, &[])
    }

    /// Adds a column, and drops some that it does not need.
    pub fn add_in_place_of(
        &mut self,
        table: &mut String,
        value: impl std::fmt::Display,
        dropped: &[String],
    ) -> Result<String> {
        let id = self.new_id();
        let kept = match dropped {
            [] => "*".into(),
            _ => format!("* EXCLUDE ({})", listed(dropped)),
        };
        *table = self.step(&format!("SELECT {kept}, {value} AS {id} FROM {table}"))?;
        Ok(id)
    }

    /// Adds the rows' numbers, from one.
    pub fn number_rows(&mut self, table: &mut String) -> Result<String> {
        self.add(table, "CAST(row_number() OVER () AS BIGINT)")
    }

    /// Leaves none of the columns that the condition needs.
    pub fn filter(&mut self, table: &mut String, condition: &Expr) -> Result<()> {
        let kept = listed(self.columns_of(table));
        let id = self.condition(table, condition)?;
        *table = self.step(&format!("SELECT {kept} FROM {table} WHERE {id}"))?;
        Ok(())
    }

    /// Repeats each row for each item of its list, and returns the items' id.
    pub fn unnest(&mut self, table: &mut String, list: &str) -> Result<String> {
        *table = self.step(&format!(
            "SELECT * FROM {table} WHERE array_length({list}) > 0"
        ))?;
        let id = self.add(table, format!("unnest({list})"))?;
        let kind = match self.kind(list) {
            Kind::List(item) => *item,
            kind => kind,
        };
        self.set_kind(&id, kind);
        Ok(id)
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

fn of_polars(error: Error) -> Error {
    let message = format!("this version of Polars cannot do it: {error}");
    error.reworded(message)
}
