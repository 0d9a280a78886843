//! GROUP BY, and the aggregate functions.

use sqlparser::ast::*;

use crate::planner::Planner;
use crate::syntax::{
    after_children, arguments, before_children, column, direction, expression, filled, has_part,
    is_distinct, listed, name_of, unsupported, without_brackets,
};
use base::error::Result;

#[rustfmt::skip]
const OF_POLARS: &[&str] = &[
    "array_agg", "avg", "corr", "count", "covar", "covar_pop", "covar_samp", "first", "group_concat", "last", "list", "listagg", "max",
    "median", "min", "quantile_cont", "quantile_disc", "stddev", "stddev_samp", "stdev", "stdev_samp", "string_agg", "sum",
    "total", "var", "var_samp", "variance",
];
/// Aggregates that keep their nulls, so that a filter must drop rows, and not blank them.
const WITH_NULLS: [&str; 3] = ["array_agg", "first", "last"];
/// Aggregates that count a row only if both arguments have a value.
const OF_PAIRS: [&str; 11] = [
    "corr",
    "covar",
    "covar_pop",
    "covar_samp",
    "regr_slope",
    "regr_intercept",
    "regr_r2",
    "arg_min",
    "arg_max",
    "min_by",
    "max_by",
];

const AT_LEAST: &str = "first($1) FILTER (WHERE $2 = min($2) OVER (GROUP))";
const AT_MOST: &str = "first($1) FILTER (WHERE $2 = max($2) OVER (GROUP))";
/// The others, in terms of those. GROUP stands for the partition by the keys.
const DERIVED: &[(&str, usize, &str)] = &[
    ("mean", 1, "avg($1)"),
    ("geomean", 1, "exp(avg(ln($1)))"),
    ("var_pop", 1, "covar_pop($1, $1)"),
    ("stddev_pop", 1, "sqrt(covar_pop($1, $1))"),
    ("quantile", 2, "quantile_disc($1, $2)"),
    ("count_if", 1, "sum(CAST($1 AS BIGINT))"),
    ("bool_and", 1, "min(CAST($1 AS BIGINT)) = 1"),
    ("bool_or", 1, "max(CAST($1 AS BIGINT)) = 1"),
    ("any_value", 1, "first($1) FILTER (WHERE $1 IS NOT NULL)"),
    ("mode", 1, "arg_max($1, count($1) OVER (GROUP, $1))"),
    ("regr_slope", 2, "covar_samp($1, $2) / var_samp($2)"),
    (
        "regr_intercept",
        2,
        "avg($1) - regr_slope($1, $2) * avg($2)",
    ),
    ("regr_r2", 2, "pow(corr($1, $2), 2)"),
    ("arg_min", 2, AT_LEAST),
    ("min_by", 2, AT_LEAST),
    ("arg_max", 2, AT_MOST),
    ("max_by", 2, AT_MOST),
];

fn is_aggregate(function: &Function) -> bool {
    let name = name_of(function);
    let is_known = OF_POLARS.contains(&name.as_str()) || DERIVED.iter().any(|ours| ours.0 == name);
    function.over.is_none() && (is_known || !function.within_group.is_empty())
}

pub fn has_aggregate(expr: &Expr) -> bool {
    has_part(
        expr,
        |part| matches!(part, Expr::Function(function) if is_aggregate(function)),
    )
}

/// One GROUP BY, while its aggregates are gathered.
struct Grouping {
    table: String,
    /// Each key's expression without brackets, and its id.
    keys: Vec<(Expr, String)>,
    /// The partition by those, for a window.
    partition: String,
    /// Each aggregate, as `call AS id`.
    calls: Vec<String>,
}

impl Planner<'_> {
    /// Makes the table one of groups, and rewrites the expressions in terms of its columns, whose
    /// ids it returns.
    pub fn group(
        &mut self,
        table: &mut String,
        keys: &[Expr],
        exprs: Vec<&mut Expr>,
    ) -> Result<Vec<String>> {
        let mut grouping = Grouping {
            table: table.clone(),
            keys: Vec::new(),
            partition: "PARTITION BY 0".into(),
            calls: Vec::new(),
        };
        let mut ids: Vec<String> = Vec::new();
        for key in keys {
            let id = self.compute(&mut grouping.table, key)?;
            if !ids.contains(&id) {
                grouping.partition += &format!(", {id}");
                ids.push(id.clone());
            }
            grouping.keys.push((without_brackets(key).clone(), id));
        }
        let by = if ids.is_empty() {
            String::new()
        } else {
            format!("GROUP BY {}", listed(&ids))
        };
        let mut outputs = ids.clone();
        for expr in exprs {
            before_children(expr, |part| {
                let key = grouping
                    .keys
                    .iter()
                    .find(|(key, _)| key == part && !matches!(key, Expr::Value(_)));
                if let Some((_, id)) = key {
                    *part = column(id);
                } else if let Expr::Function(function) = part
                    && is_aggregate(function)
                {
                    *part = self.aggregate(&mut grouping, function.clone(), &mut outputs)?;
                }
                Ok(())
            })?;
        }
        grouping
            .calls
            .push(format!("count(*) AS {}", self.new_id()));
        *table = self.step(&format!(
            "SELECT {} FROM {} {by}",
            listed(ids.iter().chain(&grouping.calls)),
            grouping.table
        ))?;
        Ok(outputs)
    }

    /// The call as a column of the groups, or in terms of simpler calls.
    fn aggregate(
        &mut self,
        grouping: &mut Grouping,
        mut call: Function,
        outputs: &mut Vec<String>,
    ) -> Result<Expr> {
        let name = Some(name_of(&call))
            .filter(|name| name != "list")
            .unwrap_or("array_agg".into());
        if !call.within_group.is_empty() {
            return as_quantile(&call);
        }
        let filter = call
            .filter
            .take()
            .map(|filter| self.compute(&mut grouping.table, &filter))
            .transpose()?;
        let mut values: Vec<Expr> = arguments(&call).into_iter().cloned().collect();
        if values.is_empty() {
            values.push(expression("1")?);
        }
        let data = if OF_PAIRS.contains(&name.as_str()) {
            values.len()
        } else {
            1
        };
        let mut conditions: Vec<String> = filter.into_iter().collect();
        for value in &mut values[..data] {
            // As a column, a constant counts once for each row.
            let id = self.compute(&mut grouping.table, value)?;
            conditions.extend((data > 1).then(|| format!("{id} IS NOT NULL")));
            *value = column(&id);
        }
        let (mut order, limit) = clauses_within(&call)?;
        for key in &mut order {
            key.expr = column(&self.compute(&mut grouping.table, &key.expr)?);
        }
        let keys = listed(
            order
                .iter()
                .map(|key| format!("{} {}", key.expr, direction(&key.options))),
        );
        let derived = DERIVED
            .iter()
            .find(|ours| (ours.0, ours.1) == (name.as_str(), values.len()));
        let is_by_list =
            name == "array_agg" || (WITH_NULLS.contains(&name.as_str()) && !order.is_empty());
        if (derived.is_some() && !order.is_empty()) || (is_by_list && !conditions.is_empty()) {
            return Err(unsupported(format!("{name} with ORDER BY or FILTER")));
        }
        let distinct = if is_distinct(&call) && is_by_list {
            "DISTINCT "
        } else {
            ""
        };
        if is_distinct(&call) && !is_by_list {
            let within = listed(std::iter::once(values[0].to_string()).chain(conditions.clone()));
            conditions.push(format!(
                "row_number() OVER ({}, {within}) = 1",
                grouping.partition
            ));
        }
        let mut filter = String::new();
        if !conditions.is_empty() {
            let condition =
                self.compute(&mut grouping.table, &expression(&conditions.join(" AND "))?)?;
            if WITH_NULLS.contains(&name.as_str()) {
                filter = format!(" FILTER (WHERE {condition})");
            } else {
                for value in &mut values[..data] {
                    *value = column(&self.add(
                        &mut grouping.table,
                        format!("CASE WHEN {condition} THEN {value} END"),
                    )?);
                }
            }
        }
        if let Some((.., meaning)) = derived {
            return filled(
                &meaning.replace("GROUP", &grouping.partition),
                &values.iter().collect::<Vec<_>>(),
            );
        }
        after_children(&mut values, |part| {
            *part = without_brackets(part).clone();
            Ok(())
        })?;
        let id = self.new_id();
        grouping.calls.push(format!(
            "{} AS {id}",
            as_call(
                &name,
                &format!("{distinct}{}", listed(&values)),
                &keys,
                &limit
            ) + &filter
        ));
        outputs.push(id.clone());
        Ok(column(&id))
    }
}

fn as_call(name: &str, values: &str, keys: &str, limit: &str) -> String {
    let in_order = if keys.is_empty() {
        format!("{values} {limit}")
    } else {
        format!("{values} ORDER BY {keys} {limit}")
    };
    match name {
        "count" => format!("CAST(count({values}) AS BIGINT)"),
        "first" if !keys.is_empty() => format!("array_get(array_agg({in_order}), 1)"),
        "last" if !keys.is_empty() => format!("array_get(array_agg({in_order}), -1)"),
        "array_agg" | "string_agg" | "listagg" | "group_concat" => format!("{name}({in_order})"),
        _ => format!("{name}({values})"),
    }
}

/// The ORDER BY and the LIMIT within a call's brackets.
fn clauses_within(call: &Function) -> Result<(Vec<OrderByExpr>, String)> {
    let (mut order, mut limit) = (Vec::new(), String::new());
    if let FunctionArguments::List(list) = &call.args {
        for clause in &list.clauses {
            match clause {
                FunctionArgumentClause::OrderBy(keys) => order.clone_from(keys),
                FunctionArgumentClause::Limit(_) => limit = clause.to_string(),
                other => return Err(unsupported(other)),
            }
        }
    }
    Ok((order, limit))
}

fn as_quantile(call: &Function) -> Result<Expr> {
    let name = name_of(call);
    match (
        name.strip_prefix("percentile_"),
        &call.within_group[..],
        &arguments(call)[..],
    ) {
        (Some(kind), [key], [share]) if key.options.asc != Some(false) && call.filter.is_none() => {
            filled(&format!("quantile_{kind}($1, $2)"), &[&key.expr, share])
        }
        _ => Err(unsupported(format!("{name} WITHIN GROUP"))),
    }
}
