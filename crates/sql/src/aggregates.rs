//! GROUP BY, and how each call of an aggregate becomes plain ones.

use std::collections::HashMap;

use sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArgumentClause, FunctionArguments,
};

use crate::kind::Kind;
use crate::planner::Planner;
use crate::scalars::{Scalars, Value};
use crate::syntax::{
    arguments, before_children, clauses_of, column, derived_meaning, direction, expression, fill,
    filled, has_part, is_distinct, listed, name_of, unsupported, without_brackets,
};
use base::error::Result;

/// The aggregates that Polars computes, with our care for nulls, NaN and overflow.
#[rustfmt::skip]
const OF_POLARS: &[&str] = &[
    "count", "sum", "avg", "min", "max", "median", "quantile_cont", "quantile_disc", "var_samp", "first", "last", "array_agg", "string_agg",
];
/// Other names of aggregates, each with the main one.
#[rustfmt::skip]
const ALIASES: &[(&str, &str)] = &[
    ("mean", "avg"), ("quantile", "quantile_disc"), ("var", "var_samp"), ("variance", "var_samp"), ("list", "array_agg"),
    ("listagg", "string_agg"), ("group_concat", "string_agg"), ("stddev", "stddev_samp"), ("stdev", "stddev_samp"),
    ("stdev_samp", "stddev_samp"), ("covar", "covar_samp"), ("min_by", "arg_min"), ("max_by", "arg_max"),
];

/// Aggregates in terms of simpler ones. GROUP stands for the partition by the keys. One of two arguments counts a row only if both have a value.
#[rustfmt::skip]
const DERIVED: &[(&str, usize, &str)] = &[
    ("total", 1, "coalesce(sum($1::DOUBLE), 0)"),
    ("geomean", 1, "exp(avg(ln($1)))"),
    ("stddev_samp", 1, "sqrt(var_samp($1))"),
    ("var_pop", 1, "if(count($1) = 1, 0, var_samp($1) * (count($1) - 1) / count($1))"),
    ("stddev_pop", 1, "sqrt(var_pop($1))"),
    ("count_if", 1, "sum($1::BOOLEAN)"),
    ("bool_and", 1, "min($1::BOOLEAN)"),
    ("bool_or", 1, "max($1::BOOLEAN)"),
    ("any_value", 1, "first($1) FILTER (WHERE $1 IS NOT NULL)"),
    ("mode", 1, "arg_max($1, count($1) OVER (GROUP, $1))"),
    ("arg_min", 2, "first($1) FILTER (WHERE $2 = min($2) OVER (GROUP))"),
    ("arg_max", 2, "first($1) FILTER (WHERE $2 = max($2) OVER (GROUP))"),
    ("covar_pop", 2, "avg(($1 - avg($1) OVER (GROUP)) * ($2 - avg($2) OVER (GROUP)))"),
    ("covar_samp", 2, "covar_pop($1, $2) * count($1) / nullif(count($1) - 1, 0)"),
    ("corr", 2, "if(var_pop($1) = 0 OR var_pop($2) = 0, 'NaN'::DOUBLE, covar_pop($1, $2) / stddev_pop($1) / stddev_pop($2))"),
    ("regr_slope", 2, "if(var_pop($2) = 0, 'NaN'::DOUBLE, covar_pop($1, $2) / var_pop($2))"),
    ("regr_intercept", 2, "avg($1) - nullif(regr_slope($1, $2), 'NaN'::DOUBLE) * avg($2)"),
    ("regr_r2", 2, "if(var_pop($2) = 0, NULL, if(var_pop($1) = 0, 1, pow(corr($1, $2), 2)))"),
];

fn main_name(function: &Function) -> String {
    let name = name_of(function);
    ALIASES
        .iter()
        .find(|alias| alias.0 == name)
        .map_or(name, |alias| alias.1.into())
}

pub fn is_aggregate(function: &Function) -> bool {
    let name = main_name(function);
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
pub struct Grouping {
    pub table: String,
    /// Each key's expression without brackets, and its id.
    keys: Vec<(Expr, String)>,
    /// The partition by those, for a window.
    partition: String,
    /// Each aggregate for Polars, with its id.
    calls: Vec<(String, String)>,
    /// What each call has become, so that none is computed twice.
    known: HashMap<String, Expr>,
    /// Conditions on the groups for which the query is refused, and the reasons.
    pub refusals: Vec<(String, &'static str)>,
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
            known: HashMap::new(),
            refusals: Vec::new(),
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
                    let text = function.to_string();
                    if !grouping.known.contains_key(&text) {
                        let value = self.aggregate(&mut grouping, function)?;
                        grouping.known.insert(text.clone(), value);
                    }
                    // In brackets it is a part of itself, so that a simpler call is visited too.
                    *part = Expr::Nested(grouping.known[&text].clone().into());
                }
                Ok(())
            })?;
        }
        self.call(&mut grouping, "count(*)".into(), Kind::Int);
        let calls = grouping
            .calls
            .iter()
            .map(|(call, id)| format!("{call} AS {id}"));
        let items = listed(ids.iter().cloned().chain(calls));
        *table = self.step(&format!("SELECT {items} FROM {} {by}", grouping.table))?;
        for (condition, reason) in &grouping.refusals {
            self.refuse_where(table, condition, reason)?;
        }
        Ok(ids
            .into_iter()
            .chain(grouping.calls.into_iter().map(|(_, id)| id))
            .collect())
    }

    /// The id of an aggregate that Polars computes as it is written.
    pub fn call(&mut self, grouping: &mut Grouping, call: String, kind: Kind) -> String {
        let call = if matches!(kind, Kind::List(_)) {
            call
        } else {
            format!("CAST({call} AS {})", kind.of_polars())
        };
        if let Some((_, id)) = grouping.calls.iter().find(|(ours, _)| *ours == call) {
            return id.clone();
        }
        let id = self.new_id();
        self.set_kind(&id, kind);
        grouping.calls.push((call, id.clone()));
        id
    }

    /// The call in terms of columns of the groups, or of simpler calls.
    fn aggregate(&mut self, grouping: &mut Grouping, call: &Function) -> Result<Expr> {
        if !call.within_group.is_empty() {
            return as_quantile(call);
        }
        let name = main_name(call);
        let one = expression("1")?;
        let mut given = all_arguments(call)?;
        if given.is_empty() && name == "count" {
            if call.filter.is_none() {
                return Ok(column(&self.call(grouping, "count(*)".into(), Kind::Int)));
            }
            given.push(&one);
        }
        let derived = derived_meaning(DERIVED, &name, given.len());
        let data_count = if derived.is_some() { given.len() } else { 1 };
        let Some((data, constants)) = given.split_at_checked(data_count) else {
            return Err(unsupported(format!("{name}()")));
        };
        let table = &mut grouping.table;
        let mut values = data
            .iter()
            .map(|value| self.compute(table, value))
            .collect::<Result<Vec<_>>>()?;
        // Polars leaves a key ungrouped in some of its aggregates.
        for value in &mut values {
            if grouping.keys.iter().any(|(_, key)| key == value) {
                let copy = self.add(table, &value)?;
                let kind = self.kind(value);
                self.set_kind(&copy, kind);
                *value = copy;
            }
        }
        let order = self.order_within(table, call)?;
        let condition = self.rows_that_count(grouping, call, &values, name == "array_agg")?;
        let takes_no_order = derived.is_some() || name.starts_with("quantile");
        let takes_no_filter = ["array_agg", "geomean"].contains(&name.as_str());
        if (takes_no_order && !order.is_empty()) || (takes_no_filter && condition.is_some()) {
            return Err(unsupported(format!("{name} with this ORDER BY or FILTER")));
        }
        if ["first", "last"].contains(&name.as_str()) && (condition.is_some() || !order.is_empty())
        {
            let counts = condition.unwrap_or("true".into());
            let value = &values[0];
            let among = format!("{}, {counts}", grouping.partition);
            let wanted = if name == "first" {
                "1".into()
            } else {
                format!("count(*) OVER ({among})")
            };
            return expression(&format!(
                "max(if({counts} AND row_number() OVER ({among}{order}) = {wanted}, {value}, NULL))"
            ));
        }
        if let Some(condition) = condition {
            for value in &mut values {
                *value = self.compute(
                    &mut grouping.table,
                    &expression(&format!("if({condition}, {value}, NULL)"))?,
                )?;
            }
        }
        if let Some(meaning) = derived {
            return expression(&fill(
                &meaning.replace("GROUP", &grouping.partition),
                &values,
            )?);
        }
        let value = Value::new(&values[0], self.kind(&values[0]));
        let distinct = if is_distinct(call) { "DISTINCT " } else { "" };
        let list = format!("array_agg({distinct}{value}{order})");
        let (call, kind) = match (name.as_str(), constants) {
            ("count", []) => (format!("count({value})"), Kind::Int),
            ("array_agg", []) => {
                let rows = self.call(grouping, "count(*)".into(), Kind::Int);
                grouping.refusals.push((
                    format!("{rows} = 0"),
                    "Polars gives an empty list of no rows, where DuckDB gives NULL",
                ));
                (list, value.kind.in_a_list()?)
            }
            ("first" | "last", []) => (format!("{name}({value})"), value.kind),
            ("string_agg", [] | [_]) => {
                let mut scalars = Scalars::of(self, &mut grouping.table);
                let separator = constants
                    .first()
                    .map_or(Ok(Value::new("','", Kind::Text)), |separator| {
                        scalars.value(separator)
                    })?;
                let text = scalars.stored_as(value, Kind::Text)?;
                let joined = self.call(
                    grouping,
                    format!("string_agg({text}, {separator}{order})"),
                    Kind::Text,
                );
                return self.unless_empty(grouping, &text, &joined);
            }
            _ => return self.statistic(grouping, &name, value, constants),
        };
        Ok(column(&self.call(grouping, call, kind)))
    }

    /// The ORDER BY within a call's brackets, for Polars.
    fn order_within(&mut self, table: &mut String, call: &Function) -> Result<String> {
        let mut keys = Vec::new();
        for clause in clauses_of(call) {
            let FunctionArgumentClause::OrderBy(order) = clause else {
                return Err(unsupported(clause));
            };
            for key in order {
                keys.push(format!(
                    "{} {}",
                    self.compute(table, &key.expr)?,
                    direction(&key.options)
                ));
            }
        }
        Ok(if keys.is_empty() {
            String::new()
        } else {
            format!(" ORDER BY {}", listed(keys))
        })
    }

    /// The id of the condition that FILTER, DISTINCT and a pair's nulls make, if there is one.
    fn rows_that_count(
        &mut self,
        grouping: &mut Grouping,
        call: &Function,
        values: &[String],
        is_by_list: bool,
    ) -> Result<Option<String>> {
        let filter = call
            .filter
            .as_ref()
            .map(|filter| self.condition(&mut grouping.table, filter));
        let mut conditions = Vec::from_iter(filter.transpose()?);
        if values.len() > 1 {
            conditions.extend(values.iter().map(|value| format!("{value} IS NOT NULL")));
        }
        if is_distinct(call) && !is_by_list {
            let within = listed(values.iter().chain(&conditions));
            conditions.push(format!(
                "row_number() OVER ({}, {within}) = 1",
                grouping.partition
            ));
        }
        match conditions.join(" AND ") {
            none if none.is_empty() => Ok(None),
            all => self
                .condition(&mut grouping.table, &expression(&all)?)
                .map(Some),
        }
    }

    pub fn unless_empty(
        &mut self,
        grouping: &mut Grouping,
        value: &Value,
        result: &str,
    ) -> Result<Expr> {
        let count = self.call(grouping, format!("count({value})"), Kind::Int);
        expression(&format!("if({count} > 0, {result}, NULL)"))
    }
}

/// An aggregate's arguments, which must have no names. The star of `count(*)` is no argument.
fn all_arguments(call: &Function) -> Result<Vec<&Expr>> {
    let is_plain = |argument: &FunctionArg| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Wildcard) => {
            name_of(call) == "count" && !is_distinct(call)
        }
        other => matches!(other, FunctionArg::Unnamed(FunctionArgExpr::Expr(_))),
    };
    match (&call.args, &call.parameters, call.null_treatment) {
        (FunctionArguments::List(list), FunctionArguments::None, None)
            if list.args.iter().all(is_plain) =>
        {
            Ok(arguments(call))
        }
        _ => Err(unsupported(format!(
            "{} with these arguments",
            name_of(call)
        ))),
    }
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
        _ => Err(unsupported(format!(
            "{name} WITHIN GROUP, with DESC or FILTER"
        ))),
    }
}
