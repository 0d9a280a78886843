//! Subqueries within expressions.
//!
//! One that stands alone is run, and its values take its place. One that names columns of the outer
//! query is joined to that, and grouped by the outer row.

use sqlparser::ast::*;

use crate::aggregates::has_aggregate;
use crate::joins::JoinKind;
use crate::kind::Kind;
use crate::names::Scope;
use crate::planner::Planner;
use crate::relation::{Relation, is_missing_name};
use crate::syntax::{column, conjuncts, expression, filled, listed, literal};
use base::error::{Error, Result, bail};
use table::Cell;

const TOO_MANY: &str = "a subquery that stands for a value gives more than one row";

impl Planner<'_> {
    /// An expression without the subquery, if this one is about a subquery.
    pub fn evaluate_subquery(&mut self, outer: &mut Scope, expr: &Expr) -> Result<Option<Expr>> {
        let negated_if = |is_negated: bool, test: Expr| {
            filled(if is_negated { "NOT $1" } else { "$1" }, &[&test])
        };
        let value = match expr {
            Expr::Subquery(query) => self.single_value(outer, query),
            Expr::Exists { subquery, negated } => {
                negated_if(*negated, self.exists(outer, subquery)?)
            }
            Expr::InSubquery {
                expr,
                subquery,
                negated,
            } => negated_if(*negated, self.any(outer, expr, "=", subquery)?),
            Expr::AnyOp {
                left,
                compare_op,
                right,
                ..
            } if let Expr::Subquery(query) = &**right => {
                self.any(outer, left, &compare_op.to_string(), query)
            }
            Expr::AllOp {
                left,
                compare_op,
                right,
            } if let Expr::Subquery(query) = &**right => {
                negated_if(true, self.any(outer, left, opposite(compare_op)?, query)?)
            }
            _ => return Ok(None),
        };
        value.map(Some)
    }

    /// The subquery's answer; or else the name that it lacks, which may be the outer query's.
    fn alone(&mut self, query: &Query) -> Result<Result<Relation>> {
        match self.query(query) {
            Err(error) if !is_missing_name(&error) => Err(error),
            outcome => Ok(outcome),
        }
    }

    fn single_value(&mut self, outer: &mut Scope, query: &Query) -> Result<Expr> {
        match self.alone(query)? {
            Ok(relation) => self.only_value(&relation.table, only_column(&relation)?),
            Err(error) => {
                let Some((select, Some(value))) = plain_select(query) else {
                    return Err(too_intricate(error, outer));
                };
                if has_aggregate(value) {
                    return self.for_each_row(outer, select, value);
                }
                let rows = self.for_each_row(outer, select, &expression("count(*)")?)?;
                if matches!(
                    self.values(&format!("SELECT max({rows}) FROM {}", outer.relation.table))?
                        .get(0),
                    Cell::Int(2..)
                ) {
                    bail!("{TOO_MANY}");
                }
                self.for_each_row(outer, select, &filled("any_value($1)", &[value])?)
            }
        }
    }

    fn only_value(&mut self, table: &str, id: &str) -> Result<Expr> {
        let values = self.values(&format!("SELECT {id} FROM {table} LIMIT 2"))?;
        let kind = match self.kind(id) {
            _ if values.len() > 1 => bail!("{TOO_MANY}"),
            Kind::List(_) => {
                bail!("a subquery that gives a list is not supported; join it instead")
            }
            Kind::Null => return expression("NULL"),
            Kind::Single => "FLOAT".into(),
            kind => kind.of_polars(),
        };
        let value = if values.len() == 0 {
            Cell::Null
        } else {
            values.get(0)
        };
        expression(&format!("CAST({} AS {kind})", literal(&value)))
    }

    fn exists(&mut self, outer: &mut Scope, query: &Query) -> Result<Expr> {
        match (self.alone(query)?, plain_select(query)) {
            (Ok(relation), _) => {
                let first = self.values(&format!("SELECT * FROM {} LIMIT 1", relation.table))?;
                expression(&(first.len() > 0).to_string())
            }
            (Err(_), Some((select, value))) if !value.is_some_and(has_aggregate) => {
                self.for_each_row(outer, select, &expression("count(*) > 0")?)
            }
            (Err(error), _) => Err(too_intricate(error, outer)),
        }
    }

    /// Whether a comparison holds for any of the query's values; null if that is unknown.
    fn any(
        &mut self,
        outer: &mut Scope,
        left: &Expr,
        comparison: &str,
        query: &Query,
    ) -> Result<Expr> {
        let left = self.resolve(outer, left)?;
        let relation = match (self.alone(query)?, plain_select(query)) {
            (Ok(relation), _) => relation,
            (Err(_), Some((select, Some(value)))) if !has_aggregate(value) => {
                let verdict = format!(
                    "max(CASE WHEN $1 {comparison} $2 THEN 2 WHEN NOT $1 {comparison} $2 THEN 0 \
                     ELSE 1 END)"
                );
                let best = self.for_each_row(outer, select, &filled(&verdict, &[&left, value])?)?;
                return filled("nullif(coalesce($1, 0), 1) = 2", &[&best]);
            }
            (Err(error), _) => return Err(too_intricate(error, outer)),
        };
        let id = only_column(&relation)?;
        let values = self.values(&format!(
            "SELECT DISTINCT {id} FROM {} ORDER BY {id} NULLS LAST",
            relation.table
        ))?;
        let literals: Vec<String> = (0..values.len())
            .map(|row| literal(&values.get(row)))
            .collect();
        match &literals[..] {
            [] => expression("false"),
            _ if comparison == "=" => expression(&format!("({left}) IN ({})", listed(&literals))),
            // The ends decide the other comparisons. The last may be null.
            [least, ..] => {
                let ends = std::iter::once(least).chain(literals.iter().rev().take(2));
                let tests: Vec<String> = ends
                    .map(|end| format!("({left}) {comparison} {end}"))
                    .collect();
                expression(&tests.join(" OR "))
            }
        }
    }

    /// An aggregate over the subquery's rows, for each row of the outer query.
    fn for_each_row(
        &mut self,
        outer: &mut Scope,
        select: &Select,
        aggregate: &Expr,
    ) -> Result<Expr> {
        let number = self.number_rows(&mut outer.relation.table)?;
        let inner = self.from(&select.from, None)?;
        let conditions = select.selection.as_ref().map(conjuncts).unwrap_or_default();
        let mut scope =
            Scope::of(self.join(&inner, &outer.relation, JoinKind::Inner, &conditions)?);
        let aggregate = self.resolve(&mut scope, aggregate)?;

        let mut no_rows = self.step(&format!("SELECT * FROM {} LIMIT 0", scope.relation.table))?;
        let id = self.aggregated(&mut no_rows, &[], &aggregate)?;
        let without_matches = self.only_value(&no_rows, &id)?;

        let mut groups = scope.relation.table;
        let id = self.aggregated(&mut groups, &[column(&number)], &aggregate)?;
        let matched = self.new_id();
        let value = self.new_id();
        let groups = self.step(&format!(
            "SELECT {number} AS {matched}, {id} AS {value} FROM {groups}"
        ))?;
        self.set_kind(&value, self.kind(&id));
        let table = &mut outer.relation.table;
        *table = self.join_on_keys(
            [table.clone(), groups],
            "LEFT",
            &[[column(&number), column(&matched)]],
        )?;
        self.sort(table, &[(number, "ASC".into())])?;
        expression(&format!(
            "if({matched} IS NULL, {without_matches}, {value})"
        ))
    }

    /// Makes the table one of groups, and returns the id of this value of each.
    pub fn aggregated(
        &mut self,
        table: &mut String,
        keys: &[Expr],
        aggregate: &Expr,
    ) -> Result<String> {
        let mut value = aggregate.clone();
        self.group(table, keys, vec![&mut value])?;
        self.compute(table, &value)
    }
}

fn too_intricate(missing: Error, outer: &Scope) -> Error {
    let name = missing
        .to_string()
        .split('`')
        .nth(1)
        .and_then(|name| expression(name).ok());
    match name.and_then(|name| outer.relation.resolve(&name)) {
        Some(Ok(_)) => Error::new(
            "a subquery that names the outer query's columns is supported only with one item, FROM and WHERE; join a WITH query instead",
        ),
        _ => missing,
    }
}

fn only_column(relation: &Relation) -> Result<&str> {
    match &relation.columns[..] {
        [only] => Ok(&only.id),
        all => bail!(
            "a subquery gives {} columns where one is wanted, and tuples are not supported",
            all.len()
        ),
    }
}

/// The SELECT, if the query has nothing but that, FROM and WHERE; and its only item.
fn plain_select(query: &Query) -> Option<(&Select, Option<&Expr>)> {
    let select = query.body.as_select()?;
    let is_ungrouped =
        matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty());
    let is_whole = query.with.is_none() && query.limit_clause.is_none() && query.fetch.is_none();
    let value = match &select.projection[..] {
        [SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. }] => Some(expr),
        _ => None,
    };
    (is_ungrouped && is_whole && select.having.is_none() && select.qualify.is_none())
        .then_some((select, value))
}

fn opposite(comparison: &BinaryOperator) -> Result<&'static str> {
    Ok(match comparison {
        BinaryOperator::Eq => "<>",
        BinaryOperator::NotEq => "=",
        BinaryOperator::Lt => ">=",
        BinaryOperator::LtEq => ">",
        BinaryOperator::Gt => "<=",
        BinaryOperator::GtEq => "<",
        other => bail!("`{other} ALL` is no comparison"),
    })
}
