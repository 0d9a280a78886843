//! The FROM clause.

use sqlparser::ast::*;

use crate::names::Scope;
use crate::planner::Planner;
use crate::relation::{Named, Relation, no_column};
use crate::scalars::{Scalars, Value};
use crate::syntax::{
    before_children, column, conjuncts, expression, filled, has_part, listed, unsupported,
};
use base::error::{Result, bail};
use base::memory::{require_room, room};
use table::Cell;

/// A cell of text takes this much, and so does a number with the copy that a filter makes of it.
const BYTES_PER_CELL: f64 = 16.0;

#[derive(Clone, Copy, PartialEq)]
pub enum JoinKind {
    Inner,
    Left,
    Full,
    Semi,
    Anti,
}

impl Planner<'_> {
    /// `condition` is the WHERE clause. Its equalities spare tables with commas between them a
    /// cross product.
    pub fn from(&mut self, items: &[TableWithJoins], condition: Option<&Expr>) -> Result<Relation> {
        let Some((first, others)) = items.split_first() else {
            let id = self.new_id();
            return Ok(Relation {
                table: self.step(&format!("SELECT 1 AS {id}"))?,
                columns: Vec::new(),
            });
        };
        let mut all = self.joined(first)?;
        let mut waiting = others
            .iter()
            .map(|item| self.joined(item))
            .collect::<Result<Vec<_>>>()?;
        let tables = [&all].into_iter().chain(&waiting);
        let as_written = Relation {
            table: String::new(),
            columns: tables.flat_map(|table| table.columns.clone()).collect(),
        };
        let parts = condition.iter().flat_map(|condition| conjuncts(condition));
        let parts: Vec<Expr> = parts
            .filter_map(|part| resolved(&part, &as_written))
            .collect();
        while !waiting.is_empty() {
            let equalities = |right: &Relation| -> Vec<Expr> {
                let is_key = |part: &&Expr| as_keys(part, &all, right).is_some();
                parts.iter().filter(is_key).cloned().collect()
            };
            // A table that nothing ties to those before it waits for one that is tied.
            let tied = waiting
                .iter()
                .position(|right| !equalities(right).is_empty());
            let right = waiting.remove(tied.unwrap_or(0));
            all = self.join(&all, &right, JoinKind::Inner, &equalities(&right))?;
        }
        Ok(Relation {
            table: all.table,
            ..as_written
        })
    }

    fn joined(&mut self, item: &TableWithJoins) -> Result<Relation> {
        let mut left = self.factor(&item.relation)?;
        for join in &item.joins {
            use JoinOperator::*;
            let right = self.factor(&join.relation)?;
            let (kind, is_mirrored, constraint) = match &join.join_operator {
                Join(on) | Inner(on) | CrossJoin(on) => (JoinKind::Inner, false, on),
                Left(on) | LeftOuter(on) => (JoinKind::Left, false, on),
                Right(on) | RightOuter(on) => (JoinKind::Left, true, on),
                FullOuter(on) => (JoinKind::Full, false, on),
                Semi(on) | LeftSemi(on) => (JoinKind::Semi, false, on),
                RightSemi(on) => (JoinKind::Semi, true, on),
                Anti(on) | LeftAnti(on) => (JoinKind::Anti, false, on),
                RightAnti(on) => (JoinKind::Anti, true, on),
                _ => return Err(unsupported(join)),
            };
            let shared = shared_columns(constraint, &left, &right)?;
            let conditions = match constraint {
                JoinConstraint::On(condition) => conjuncts(condition),
                _ => shared
                    .iter()
                    .map(|[ours, theirs]| expression(&format!("{ours} = {theirs}")))
                    .collect::<Result<_>>()?,
            };
            let mut joined = match is_mirrored {
                true => self.join(&right, &left, kind, &conditions)?,
                false => self.join(&left, &right, kind, &conditions)?,
            };
            if !matches!(kind, JoinKind::Semi | JoinKind::Anti) {
                joined.columns = [left.columns, right.columns].concat();
                for pair in &shared {
                    // The column has the type of the side whose rows all stay.
                    let sources = match (kind, is_mirrored) {
                        (JoinKind::Full, _) => &pair[..],
                        (_, false) => &pair[..1],
                        (_, true) => &pair[1..],
                    };
                    self.merge_columns(&mut joined, pair, sources)?;
                }
            }
            left = joined;
        }
        Ok(left)
    }

    /// Makes one column of the two that USING names, from the first of `sources` that has a value.
    fn merge_columns(
        &mut self,
        relation: &mut Relation,
        ids: &[String; 2],
        sources: &[String],
    ) -> Result<()> {
        let id = self.compute(
            &mut relation.table,
            &expression(&format!("coalesce({})", listed(sources)))?,
        )?;
        let place = relation.ids().position(|ours| ours == ids[0]).unwrap_or(0);
        let merged = Named::new(id, relation.columns[place].name.clone());
        relation
            .columns
            .iter_mut()
            .for_each(|column| column.needs_owner |= ids.contains(&column.id));
        relation.columns.insert(place, merged);
        Ok(())
    }

    fn factor(&mut self, factor: &TableFactor) -> Result<Relation> {
        match factor {
            TableFactor::Table {
                name,
                alias,
                args: None,
                sample: None,
                version: None,
                with_ordinality: false,
                ..
            } if let [ObjectNamePart::Identifier(name)] = &name.0[..] => self
                .table(&name.value)?
                .owned_by(name)
                .aliased(alias.as_ref()),
            TableFactor::Derived {
                lateral: false,
                subquery,
                alias,
                sample: None,
            } => self.query(subquery)?.aliased(alias.as_ref()),
            TableFactor::NestedJoin {
                table_with_joins,
                alias,
            } => self.joined(table_with_joins)?.aliased(alias.as_ref()),
            TableFactor::UNNEST {
                alias,
                array_exprs,
                with_offset: false,
                with_ordinality: false,
                ..
            } if let [list] = &array_exprs[..] => {
                let mut scope = Scope::of(self.from(&[], None)?);
                let items = self.resolve(&mut scope, &filled("unnest($1)", &[list])?)?;
                let id = self.compute(&mut scope.relation.table, &items)?;
                scope.relation.columns.push(Named::new(id, "unnest".into()));
                scope.relation.aliased(alias.as_ref())
            }
            other => Err(unsupported(other)),
        }
    }

    /// Where a name is in both, the conditions mean the left one.
    pub fn join(
        &mut self,
        left: &Relation,
        right: &Relation,
        kind: JoinKind,
        conditions: &[Expr],
    ) -> Result<Relation> {
        let mut keys = Vec::new();
        let mut others = Vec::new();
        for condition in conditions {
            match as_keys(condition, left, right) {
                Some(pair) => keys.push(pair),
                None => others.push(condition),
            }
        }
        let columns = [left.columns.clone(), right.columns.clone()].concat();
        let is_plain = others.is_empty() && !keys.is_empty();
        let tables = [left.table.clone(), right.table.clone()];
        let table = match kind {
            JoinKind::Inner => {
                let mut scope = Scope::of(Relation {
                    table: self.join_on_keys(tables, "INNER", &keys)?,
                    columns,
                });
                others
                    .into_iter()
                    .try_for_each(|condition| self.keep(&mut scope, condition))?;
                return Ok(scope.relation);
            }
            JoinKind::Left if is_plain => self.join_on_keys(tables, "LEFT", &keys)?,
            JoinKind::Full if is_plain => self.join_on_keys(tables, "FULL", &keys)?,
            JoinKind::Full => bail!("a FULL JOIN takes only equalities between its two sides"),
            _ => return self.join_by_matches(left, right, kind, conditions),
        };
        Ok(Relation { table, columns })
    }

    /// Finds the matches of each left row by an inner join, and attaches them by the row's number.
    fn join_by_matches(
        &mut self,
        left: &Relation,
        right: &Relation,
        kind: JoinKind,
        conditions: &[Expr],
    ) -> Result<Relation> {
        let mut left = left.clone();
        let number = self.number_rows(&mut left.table)?;
        let matches = self.join(&left, right, JoinKind::Inner, conditions)?.table;
        let matched = self.new_id();
        let select = match kind {
            JoinKind::Left => format!(
                "SELECT {number} AS {matched}, {} FROM {matches}",
                listed(right.ids())
            ),
            _ => format!("SELECT DISTINCT {number} AS {matched} FROM {matches}"),
        };
        let tables = [left.table, self.step(&select)?];
        left.table = self.join_on_keys(tables, "LEFT", &[[column(&number), column(&matched)]])?;
        match kind {
            JoinKind::Semi => self.filter(
                &mut left.table,
                &expression(&format!("{matched} IS NOT NULL"))?,
            )?,
            JoinKind::Anti => {
                self.filter(&mut left.table, &expression(&format!("{matched} IS NULL"))?)?
            }
            _ => left.columns.extend(right.columns.iter().cloned()),
        }
        Ok(left)
    }

    /// Adds a column of another table, from the row that has the same keys, and returns its new id. No two rows there may
    /// have the same.
    pub fn look_up(
        &mut self,
        table: &mut String,
        other: &str,
        value: &str,
        keys: &[[Expr; 2]],
    ) -> Result<String> {
        let found = self.new_id();
        let mut items = vec![format!("{value} AS {found}")];
        let mut pairs = Vec::new();
        for [ours, theirs] in keys {
            let id = self.new_id();
            items.push(format!("{theirs} AS {id}"));
            pairs.push([ours.clone(), column(&id)]);
        }
        let other = self.step(&format!("SELECT {} FROM {other}", listed(items)))?;
        self.set_kind(&found, self.kind(value));
        *table = self.join_on_keys([table.clone(), other], "LEFT", &pairs)?;
        Ok(found)
    }

    /// Polars may merge the keys of a join, so it gets copies of them.
    pub fn join_on_keys(
        &mut self,
        mut tables: [String; 2],
        kind: &str,
        keys: &[[Expr; 2]],
    ) -> Result<String> {
        let mut equalities = Vec::new();
        for pair in keys {
            let ids = [
                self.compute(&mut tables[0], &pair[0])?,
                self.compute(&mut tables[1], &pair[1])?,
            ];
            let common = self.kind(&ids[0]).join(self.kind(&ids[1]))?;
            let mut copy = |side: usize| {
                let key = Value::new(&ids[side], self.kind(&ids[side]));
                let key = Scalars::of(self, &mut tables[side]).stored_as(key, common)?;
                self.add(
                    &mut tables[side],
                    format!("CAST({key} AS {})", common.of_polars()),
                )
            };
            equalities.push([copy(0)?, copy(1)?]);
        }
        self.require_room_to_join(&tables, &equalities)?;
        self.join_on_columns(&tables, kind, &equalities)
    }

    /// Refuses a join whose rows would not fit in memory, before it makes any.
    fn require_room_to_join(
        &mut self,
        tables: &[String; 2],
        equalities: &[[String; 2]],
    ) -> Result<()> {
        let mut rows = 1.0;
        // The engine also lists the pairs of rows.
        let mut columns = 1;
        for table in tables {
            rows *= self.number(&format!("SELECT CAST(count(*) AS DOUBLE) FROM {table}"))?;
            columns += self.columns_of(table).len();
        }
        let bytes_per_row = BYTES_PER_CELL * columns as f64;
        if !equalities.is_empty() && rows * bytes_per_row > room() {
            rows = self.count_matches(tables, equalities)?;
        }
        let advice = format!(
            "a join makes {rows:.0} rows, so join on columns that tell the rows apart, or filter each table in a WITH query first"
        );
        require_room(rows * bytes_per_row, &advice)
    }

    /// The rows of an inner join, from how often each side has each key.
    fn count_matches(&mut self, tables: &[String; 2], equalities: &[[String; 2]]) -> Result<f64> {
        let counts = [self.new_id(), self.new_id()];
        let mut grouped = |side: usize| {
            let keys = listed(equalities.iter().map(|pair| &pair[side]));
            self.step(&format!(
                "SELECT {keys}, CAST(count(*) AS DOUBLE) AS {} FROM {} GROUP BY {keys}",
                counts[side], tables[side]
            ))
        };
        let groups = [grouped(0)?, grouped(1)?];
        let pairs = self.join_on_columns(&groups, "INNER", equalities)?;
        let [ours, theirs] = counts;
        self.number(&format!("SELECT sum({ours} * {theirs}) FROM {pairs}"))
    }

    /// The one double that a query gives; zero for NULL.
    fn number(&mut self, sql: &str) -> Result<f64> {
        Ok(match self.values(sql)?.get(0) {
            Cell::Real(number) => number,
            _ => 0.0,
        })
    }

    fn join_on_columns(
        &mut self,
        [left, right]: &[String; 2],
        kind: &str,
        equalities: &[[String; 2]],
    ) -> Result<String> {
        let on: Vec<String> = equalities
            .iter()
            .map(|[ours, theirs]| format!("{left}.{ours} = {right}.{theirs}"))
            .collect();
        match on.is_empty() {
            true => self.step(&format!("SELECT * FROM {left} CROSS JOIN {right}")),
            false => self.step(&format!(
                "SELECT * FROM {left} {kind} JOIN {right} ON {}",
                on.join(" AND ")
            )),
        }
    }
}

/// The ids, left and right, of each column that USING or NATURAL joins on.
fn shared_columns(
    constraint: &JoinConstraint,
    left: &Relation,
    right: &Relation,
) -> Result<Vec<[String; 2]>> {
    let pair = |name: &str| {
        Some([
            left.find(None, name)?.id.clone(),
            right.find(None, name)?.id.clone(),
        ])
    };
    match constraint {
        JoinConstraint::Using(names) => {
            let of = |name: &ObjectName| {
                name.0[0]
                    .as_ident()
                    .and_then(|name| pair(&name.value))
                    .ok_or_else(|| no_column(name))
            };
            names.iter().map(of).collect()
        }
        JoinConstraint::Natural => Ok(left
            .columns
            .iter()
            .filter(|column| !column.needs_owner)
            .filter_map(|column| pair(&column.name))
            .collect()),
        _ => Ok(Vec::new()),
    }
}

/// The expression with ids for its names, if it needs nothing but the relation's columns.
fn resolved(expr: &Expr, relation: &Relation) -> Option<Expr> {
    let mut expr = expr.clone();
    let resolve = |part: &mut Expr| match (relation.resolve(part), &*part) {
        (Some(Ok(id)), _) if relation.ids().any(|ours| ours == id) => {
            *part = column(&id);
            Ok(())
        }
        (Some(_), _)
        | (None, Expr::Subquery(_) | Expr::InSubquery { .. } | Expr::Exists { .. }) => {
            bail!("it needs another table")
        }
        (None, _) => Ok(()),
    };
    before_children(&mut expr, resolve).ok().map(|()| expr)
}

/// The two sides of an equality, resolved, if one is of the left table and one of the right.
fn as_keys(condition: &Expr, left: &Relation, right: &Relation) -> Option<[Expr; 2]> {
    let Expr::BinaryOp {
        left: first,
        op: BinaryOperator::Eq,
        right: second,
    } = condition
    else {
        return None;
    };
    let both = Relation {
        table: String::new(),
        columns: [left.columns.clone(), right.columns.clone()].concat(),
    };
    let uses = |side: &Expr, table: &Relation| {
        has_part(
            side,
            |part| matches!(part, Expr::Identifier(id) if table.ids().any(|ours| ours == id.value)),
        )
    };
    let first = resolved(first, &both)?;
    let second = resolved(second, &both)?;
    match [&first, &second].map(|side| (uses(side, left), uses(side, right))) {
        [(true, false), (false, true)] => Some([first, second]),
        [(false, true), (true, false)] => Some([second, first]),
        _ => None,
    }
}
