//! UNION, EXCEPT, INTERSECT and VALUES.

use sqlparser::ast::{Expr, SetOperator, SetQuantifier, Values};

use crate::kind::Kind;
use crate::names::Scope;
use crate::planner::Planner;
use crate::relation::{Named, Relation};
use crate::scalars::Scalars;
use crate::syntax::{column, expression, listed, unsupported};
use base::error::{Result, bail};

impl Planner<'_> {
    /// All but UNION ALL group the rows of both sides, since Polars's own operations mistake nulls.
    pub fn combine(
        &mut self,
        mut left: Relation,
        operator: &SetOperator,
        quantifier: &SetQuantifier,
        right: Relation,
    ) -> Result<Relation> {
        use SetQuantifier::*;
        let keeps = match (operator, quantifier) {
            (SetOperator::Union, All | AllByName) => Option::None,
            (SetOperator::Union, _) => Some("count($) > 0"),
            (SetOperator::Except, None | Distinct) => Some("max($) = 0"),
            (SetOperator::Intersect, None | Distinct) => Some("min($) < max($)"),
            _ => return Err(unsupported(format!("{operator} {quantifier}"))),
        };
        let (mut ours, mut theirs) = (values_of(&left), values_of(&right));
        if matches!(quantifier, ByName | AllByName | DistinctByName) {
            let further = right
                .columns
                .iter()
                .filter(|column| left.find(Option::None, &column.name).is_none());
            let further: Vec<Named> = further.cloned().collect();
            ours.extend(vec![expression("NULL")?; further.len()]);
            left.columns.extend(further);
            let of_theirs = |named: &Named| {
                right
                    .find(Option::None, &named.name)
                    .map_or(expression("NULL"), |named| Ok(column(&named.id)))
            };
            theirs = left.columns.iter().map(of_theirs).collect::<Result<_>>()?;
        }
        for (values, side) in [(&mut ours, "0"), (&mut theirs, "1")] {
            values.push(expression(side)?);
        }
        let (mut table, mut ids) = self.stack(vec![(left.table, ours), (right.table, theirs)])?;
        let side = ids.pop().unwrap_or_default();
        if let Some(condition) = keeps {
            let keys: Vec<Expr> = ids.iter().map(|id| column(id)).collect();
            let is_kept = self.aggregated(
                &mut table,
                &keys,
                &expression(&condition.replace('$', &side))?,
            )?;
            self.filter(&mut table, &column(&is_kept))?;
        }
        let columns = ids
            .into_iter()
            .zip(left.columns)
            .map(|(id, named)| Named::new(id, named.name));
        Ok(Relation {
            table,
            columns: columns.collect(),
        })
    }

    pub fn listed_rows(&mut self, values: &Values) -> Result<Relation> {
        let mut scope = Scope::of(self.from(&[], None)?);
        let mut rows = Vec::new();
        for row in &values.rows {
            let row = row
                .iter()
                .map(|value| self.resolve(&mut scope, value))
                .collect::<Result<_>>()?;
            rows.push((scope.relation.table.clone(), row));
        }
        let (table, ids) = self.stack(rows)?;
        let columns = ids
            .into_iter()
            .enumerate()
            .map(|(place, id)| Named::new(id, format!("column_{place}")));
        Ok(Relation {
            table,
            columns: columns.collect(),
        })
    }

    /// Some values of each table, one table below the other and in common kinds. Returns the new table and its columns.
    fn stack(&mut self, mut parts: Vec<(String, Vec<Expr>)>) -> Result<(String, Vec<String>)> {
        let width = parts[0].1.len();
        if let Some((_, values)) = parts.iter().find(|(_, values)| values.len() != width) {
            bail!(
                "rows that are joined into one table must have as many columns, and these differ by {}",
                values.len().abs_diff(width)
            );
        }
        let mut kinds = vec![Kind::Null; width];
        let mut all = Vec::new();
        for (table, exprs) in &mut parts {
            let mut scalars = Scalars::of(self, table);
            let values = exprs
                .iter()
                .map(|expr| scalars.value(expr))
                .collect::<Result<Vec<_>>>()?;
            for (kind, value) in kinds.iter_mut().zip(&values) {
                *kind = if [*kind, value.kind].contains(&Kind::Text) {
                    Kind::Text
                } else {
                    kind.join(value.kind)?
                };
            }
            all.push(values);
        }
        let ids: Vec<String> = kinds.iter().map(|_| self.new_id()).collect();
        let mut selects = Vec::new();
        for ((table, _), values) in parts.iter_mut().zip(all) {
            let mut items = Vec::new();
            for ((value, kind), id) in values.into_iter().zip(&kinds).zip(&ids) {
                items.push(format!(
                    "{} AS {id}",
                    Scalars::of(self, table).stored_as(value, *kind)?
                ));
            }
            selects.push(format!("SELECT {} FROM {table}", listed(items)));
        }
        let table = self.step(&selects.join(" UNION ALL "))?;
        ids.iter()
            .zip(kinds)
            .for_each(|(id, kind)| self.set_kind(id, kind));
        Ok((table, ids))
    }
}

fn values_of(relation: &Relation) -> Vec<Expr> {
    relation.ids().map(column).collect()
}
