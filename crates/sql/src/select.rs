//! A query, clause by clause.

use std::collections::{HashMap, HashSet};

use sqlparser::ast::*;

use crate::aggregates::has_aggregate;
use crate::names::Scope;
use crate::planner::Planner;
use crate::projection::{self, Item};
use crate::relation::{Named, Relation};
use crate::syntax::{
    arguments, before_children, column, direction, expression, first_part, has_part, listed,
    name_of, ordinal, unsupported,
};
use base::error::{Result, bail};

/// The clauses that follow GROUP BY, with their names resolved.
struct Clauses {
    items: Vec<Item>,
    having: Option<Expr>,
    qualify: Option<Expr>,
    distinct_on: Vec<Expr>,
    order: Vec<(Expr, OrderByOptions)>,
}

impl Clauses {
    /// The expressions of the items, and then those of the other clauses.
    fn all(&mut self) -> Vec<&mut Expr> {
        let items = self.items.iter_mut().map(|item| &mut item.expr);
        let order = self.order.iter_mut().map(|(key, _)| key);
        let others = self
            .having
            .iter_mut()
            .chain(&mut self.qualify)
            .chain(&mut self.distinct_on);
        items.chain(others).chain(order).collect()
    }

    fn beside_items(&mut self) -> impl Iterator<Item = &mut Expr> {
        let items = self.items.len();
        self.all().into_iter().skip(items)
    }
}

impl Planner<'_> {
    pub fn query(&mut self, query: &Query) -> Result<Relation> {
        let outer = self.named.len();
        let relation = self.with_named_queries(query);
        self.named.truncate(outer);
        relation
    }

    fn with_named_queries(&mut self, query: &Query) -> Result<Relation> {
        if query.with.as_ref().is_some_and(|with| with.recursive) {
            return Err(unsupported("WITH RECURSIVE"));
        } else if let Some(pipe) = query.pipe_operators.first() {
            return Err(unsupported(format!("|> {pipe}")));
        } else if !query.locks.is_empty()
            || query.for_clause.is_some()
            || query.settings.is_some()
            || query.format_clause.is_some()
        {
            return Err(unsupported("FOR, SETTINGS or FORMAT"));
        }
        for named in query.with.iter().flat_map(|with| &with.cte_tables) {
            let relation = self.query(&named.query)?.aliased(Some(&named.alias))?;
            self.named.push((named.alias.name.value.clone(), relation));
        }
        let mut relation = self.body(&query.body, query.order_by.as_ref())?;
        if let [offset @ Some(_), limit] | [offset, limit @ Some(_)] = offset_and_limit(query)? {
            // Polars counts rows in 32 bits.
            let [offset, limit] = [offset.unwrap_or(0), limit.unwrap_or(u64::MAX)]
                .map(|count| count.min(i32::MAX as u64));
            relation.table = self.step(&format!(
                "SELECT * FROM {} LIMIT {limit} OFFSET {offset}",
                relation.table
            ))?;
        }
        Ok(relation)
    }

    fn body(&mut self, body: &SetExpr, order: Option<&OrderBy>) -> Result<Relation> {
        let relation = match body {
            SetExpr::Select(select) => return self.select(select, order),
            SetExpr::Query(query) => self.query(query)?,
            SetExpr::Values(values) => self.listed_rows(values)?,
            SetExpr::Table(table) if let Some(name) = &table.table_name => self.table(name)?,
            SetExpr::SetOperation {
                left,
                op,
                set_quantifier,
                right,
            } => {
                let (left, right) = (self.body(left, None)?, self.body(right, None)?);
                self.combine(left, op, set_quantifier, right)?
            }
            other => return Err(unsupported(other)),
        };
        let mut scope = Scope::of(relation);
        let items: Vec<Item> = scope.relation.columns.iter().map(Item::of_column).collect();
        let order = self.order(&mut scope, order, &items)?;
        let clauses = Clauses {
            items,
            having: None,
            qualify: None,
            distinct_on: Vec::new(),
            order,
        };
        self.finish(scope.relation.table, clauses, false)
    }

    fn select(&mut self, select: &Select, order: Option<&OrderBy>) -> Result<Relation> {
        refuse_other_dialects(select)?;
        let mut scope = Scope {
            windows: &select.named_window,
            ..Scope::of(self.from(&select.from, select.selection.as_ref())?)
        };
        let mut items = projection::items(select, &scope.relation)?;
        for item in &mut items {
            item.expr = self.resolve(&mut scope, &item.expr)?;
            scope.aliases.extend(
                item.is_aliased
                    .then(|| (item.name.clone(), item.expr.clone())),
            );
        }
        if let Some(condition) = &select.selection {
            self.keep(&mut scope, condition)?;
        }
        let keys = match &select.group_by {
            GroupByExpr::All(_) => all_keys(&items),
            GroupByExpr::Expressions(keys, _) => self.keys(&mut scope, keys, &items)?,
        };
        let mut condition = |clause: &Option<Expr>| {
            clause
                .as_ref()
                .map(|expr| self.resolve(&mut scope, expr))
                .transpose()
        };
        let (having, qualify) = (condition(&select.having)?, condition(&select.qualify)?);
        let distinct_on = match &select.distinct {
            Some(Distinct::On(keys)) => self.keys(&mut scope, keys, &items)?,
            _ => Vec::new(),
        };
        let order = self.order(&mut scope, order, &items)?;
        let mut clauses = Clauses {
            items,
            having,
            qualify,
            distinct_on,
            order,
        };
        if !keys.is_empty()
            || clauses.having.is_some()
            || clauses.all().iter().any(|expr| has_aggregate(expr))
        {
            let ids = self.group(&mut scope.relation.table, &keys, clauses.all())?;
            require_grouped(&mut clauses, &ids, &scope.relation)?;
        }
        self.finish(
            scope.relation.table,
            clauses,
            select.distinct == Some(Distinct::Distinct),
        )
    }

    /// A key is an expression, or an item's number.
    fn keys(&mut self, scope: &mut Scope, keys: &[Expr], items: &[Item]) -> Result<Vec<Expr>> {
        let resolve = |key: &Expr| match (ordinal(key), key) {
            (Some(place), _) if let Some(item) = items.get(place) => self
                .count_written_out(&item.expr)
                .map(|()| item.expr.clone()),
            (Some(_), _) => bail!("there is no item {key} to group or order by"),
            (_, Expr::Rollup(_) | Expr::Cube(_) | Expr::GroupingSets(_)) => Err(unsupported(key)),
            _ => self.resolve(scope, key),
        };
        keys.iter().map(resolve).collect()
    }

    /// Here an alias wins over a column.
    fn order(
        &mut self,
        scope: &mut Scope,
        order: Option<&OrderBy>,
        items: &[Item],
    ) -> Result<Vec<(Expr, OrderByOptions)>> {
        let all = |options: &OrderByOptions| {
            items
                .iter()
                .map(|item| (item.expr.clone(), *options))
                .collect()
        };
        let keys = match order.map(|order| &order.kind) {
            None => return Ok(Vec::new()),
            Some(OrderByKind::All(options)) => return Ok(all(options)),
            Some(OrderByKind::Expressions(keys)) => keys,
        };
        let mut order = Vec::new();
        for OrderByExpr {
            expr,
            options,
            with_fill,
        } in keys
        {
            if with_fill.is_some() {
                return Err(unsupported("WITH FILL"));
            }
            let is_its_name =
                |item: &&Item| matches!(expr, Expr::Identifier(name) if name.value == item.name);
            let named_item = || {
                items
                    .iter()
                    .find(is_its_name)
                    .map(|item| vec![item.expr.clone()])
            };
            let resolved = match scope.alias(expr) {
                _ if expr.to_string().eq_ignore_ascii_case("all") => return Ok(all(options)),
                Some(value) => self.count_written_out(&value).map(|()| vec![value])?,
                None => self
                    .keys(scope, std::slice::from_ref(expr), items)
                    .or_else(|error| named_item().ok_or(error))?,
            };
            order.extend(resolved.into_iter().map(|key| (key, *options)));
        }
        Ok(order)
    }

    fn finish(
        &mut self,
        mut table: String,
        mut clauses: Clauses,
        is_distinct: bool,
    ) -> Result<Relation> {
        if let Some(condition) = &clauses.having.take() {
            self.filter(&mut table, condition)?;
        }
        require_lone_unnest(&mut clauses)?;
        // Windows see the rows that QUALIFY drops.
        let mut known = HashMap::new();
        for expr in clauses.all() {
            let text = expr.to_string();
            if !known.contains_key(&text) {
                known.insert(text.clone(), self.compute(&mut table, expr)?);
            }
            *expr = column(&known[&text]);
        }
        if let Some(condition) = &clauses.qualify {
            self.filter(&mut table, condition)?;
        }
        let keys: Vec<_> = clauses
            .order
            .iter()
            .map(|(key, options)| (key.to_string(), direction(options)))
            .collect();
        self.sort(&mut table, &keys)?;
        let items = clauses.items.iter().map(|item| item.expr.clone());
        let distinct_on = if is_distinct {
            items.collect()
        } else {
            clauses.distinct_on
        };
        if !distinct_on.is_empty() {
            self.filter(
                &mut table,
                &expression(&format!(
                    "row_number() OVER (PARTITION BY {}) = 1",
                    listed(distinct_on)
                ))?,
            )?;
        }
        let columns = clauses
            .items
            .into_iter()
            .map(|item| Named::new(item.expr.to_string(), item.name))
            .collect();
        self.copy(&Relation { table, columns })
    }
}

/// The keys of GROUP BY ALL. Beside an aggregate a constant is no key, so that no rows still give one.
fn all_keys(items: &[Item]) -> Vec<Expr> {
    let are_aggregated = items.iter().any(|item| has_aggregate(&item.expr));
    let is_constant = |expr: &Expr| !has_part(expr, |part| matches!(part, Expr::Identifier(_)));
    let all = items.iter().map(|item| item.expr.clone());
    all.filter(|expr| !has_aggregate(expr) && !has_part(expr, is_window))
        .filter(|expr| !(are_aggregated && is_constant(expr)))
        .collect()
}

fn is_window(expr: &Expr) -> bool {
    matches!(expr, Expr::Function(call) if call.over.is_some())
}

/// DuckDB takes several lists side by side, and after the windows. Here each would repeat the rows of what comes later.
fn require_lone_unnest(clauses: &mut Clauses) -> Result<()> {
    let (mut seen, mut lists) = (HashSet::new(), 0);
    for expr in clauses
        .all()
        .into_iter()
        .filter(|expr| seen.insert(expr.to_string()))
    {
        before_children(expr, |part| {
            lists +=
                usize::from(matches!(&*part, Expr::Function(call) if name_of(call) == "unnest"));
            Ok(())
        })?;
    }
    if lists > 1 || (lists == 1 && clauses.all().iter().any(|expr| has_part(expr, is_window))) {
        bail!(
            "`unnest` is not supported beside another or beside a window; give it a subquery of its own"
        );
    }
    Ok(())
}

/// The rows to skip, and the most to keep.
fn offset_and_limit(query: &Query) -> Result<[Option<u64>; 2]> {
    let (offset, mut limit) = match &query.limit_clause {
        None => (None, None),
        Some(LimitClause::LimitOffset {
            limit,
            offset,
            limit_by,
        }) if limit_by.is_empty() => (
            offset.as_ref().map(|offset| offset.value.to_string()),
            limit.as_ref().map(Expr::to_string),
        ),
        Some(other) => return Err(unsupported(other)),
    };
    match &query.fetch {
        None => {}
        Some(Fetch {
            with_ties: false,
            percent: false,
            quantity,
        }) => limit = Some(quantity.as_ref().map_or("1".into(), Expr::to_string)),
        Some(other) => return Err(unsupported(other)),
    }
    let whole = |text: Option<String>| {
        text.map(|text| {
            text.parse()
                .map_err(|_| unsupported(format!("LIMIT or OFFSET {text}")))
        })
        .transpose()
    };
    Ok([whole(offset)?, whole(limit)?])
}

/// Refuses a column that the grouping has dropped. Outside the items, its name may mean an item.
fn require_grouped(clauses: &mut Clauses, grouped: &[String], before: &Relation) -> Result<()> {
    let check = |expr: &mut Expr, items: &[(String, Expr)]| {
        let whole = expr.clone();
        before_children(expr, |part| {
            let Expr::Identifier(id) = part else {
                return Ok(());
            };
            if grouped.contains(&id.value) {
                return Ok(());
            }
            let Some(Named { name, .. }) =
                before.columns.iter().find(|column| column.id == id.value)
            else {
                bail!(
                    "a subquery that names the outer query's columns is not supported beside GROUP BY; join a WITH query instead"
                );
            };
            match items.iter().find(|(ours, _)| ours == name) {
                Some((_, value)) => *part = Expr::Nested(value.clone().into()),
                None => {
                    let of_call = call_around(&whole, &id.value)
                        .map(|call| format!("; `{call}` is none that is supported"));
                    bail!(
                        "`{name}` must be in GROUP BY, or within an aggregate such as min{}",
                        of_call.unwrap_or_default()
                    )
                }
            }
            Ok(())
        })
    };
    clauses
        .items
        .iter_mut()
        .try_for_each(|item| check(&mut item.expr, &[]))?;
    let items: Vec<_> = clauses
        .items
        .iter()
        .map(|item| (item.name.clone(), item.expr.clone()))
        .collect();
    clauses
        .beside_items()
        .try_for_each(|expr| check(expr, &items))
}

/// The name of a function that takes this column itself.
fn call_around(expr: &Expr, id: &str) -> Option<String> {
    first_part(expr, |part| match part {
        Expr::Function(call) if call.over.is_none() && arguments(call).contains(&&column(id)) => {
            Some(name_of(call))
        }
        _ => None,
    })
}

/// The parser knows many dialects. A clause that is not planned must not be passed over.
fn refuse_other_dialects(select: &Select) -> Result<()> {
    let (GroupByExpr::All(modifiers) | GroupByExpr::Expressions(_, modifiers)) = &select.group_by;
    let clauses = [
        ("TOP", select.top.is_some()),
        ("INTO", select.into.is_some()),
        ("EXCLUDE after the items", select.exclude.is_some()),
        ("PREWHERE", select.prewhere.is_some()),
        ("LATERAL VIEW", !select.lateral_views.is_empty()),
        ("CONNECT BY", !select.connect_by.is_empty()),
        (
            "SORT BY",
            select.sort_by.len() + select.cluster_by.len() + select.distribute_by.len() > 0,
        ),
        ("GROUP BY … WITH", !modifiers.is_empty()),
    ];
    clauses
        .into_iter()
        .find(|(_, is_there)| *is_there)
        .map_or(Ok(()), |(clause, _)| Err(unsupported(clause)))
}
