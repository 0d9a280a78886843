//! Window functions.
//!
//! The table is sorted once and its rows are numbered. Each function then follows from a row's number, and from those of the
//! first and last row of its partition and of its ties. An aggregate of a whole partition is a GROUP BY, joined back.

use sqlparser::ast::*;

use crate::aggregates::is_aggregate;
use crate::kind::Kind;
use crate::planner::Planner;
use crate::statistics::total_of_wholes;
use crate::syntax::{
    after_children, arguments, clauses_of, column, direction, expression, filled, is_distinct,
    listed, name_of, unsupported,
};
use base::error::{Result, bail};

/// How far a row's frame reaches from the start of its partition.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Row,
    Ties,
    Partition,
}

/// The columns of a sorted table that describe a window.
struct Window {
    /// The number in the whole table of the partition's first row.
    partition: String,
    /// The row's number in its partition.
    row: String,
    /// The columns that are equal among ties.
    keys: Vec<String>,
}

impl Window {
    fn in_order(&self) -> String {
        format!(
            "OVER (PARTITION BY {} ORDER BY {})",
            self.partition, self.row
        )
    }

    fn over_ties(&self) -> String {
        format!("OVER (PARTITION BY {})", listed(&self.keys))
    }
}

fn distinct(mut ids: Vec<String>) -> Vec<String> {
    ids.sort();
    ids.dedup();
    ids
}

impl Planner<'_> {
    /// Replaces each window function by a column that it adds to the table.
    pub fn extract_windows(&mut self, table: &mut String, expr: &mut Expr) -> Result<()> {
        after_children(expr, |part| {
            if let Expr::Function(call) = part
                && let Some(WindowType::WindowSpec(spec)) = &call.over
            {
                let original = self.number_rows(table)?;
                let value = self.window_function(table, call, spec)?;
                *part = column(&self.compute(table, &value)?);
                self.sort(table, &[(original, "ASC".into())])?;
            }
            Ok(())
        })
    }

    fn window(&mut self, table: &mut String, spec: &WindowSpec) -> Result<Window> {
        let mut keys = Vec::new();
        for key in &spec.order_by {
            keys.push((self.compute(table, &key.expr)?, direction(&key.options)));
        }
        let mut parts = vec![self.add(table, "true")?];
        for part in &spec.partition_by {
            parts.push(self.compute(table, part)?);
        }
        self.sort(table, &keys)?;
        let place = self.number_rows(table)?;
        let partition = self.add(
            table,
            format!(
                "min({place}) OVER (PARTITION BY {})",
                listed(distinct(parts))
            ),
        )?;
        let one = self.add(table, format!("CAST({place} > 0 AS BIGINT)"))?;
        Ok(Window {
            row: self.add(
                table,
                format!("sum({one}) OVER (PARTITION BY {partition} ORDER BY {place})"),
            )?,
            keys: distinct(
                keys.into_iter()
                    .map(|(id, _)| id)
                    .chain([partition.clone()])
                    .collect(),
            ),
            partition,
        })
    }

    /// The function, in terms of columns that it adds.
    fn window_function(
        &mut self,
        table: &mut String,
        call: &Function,
        spec: &WindowSpec,
    ) -> Result<Expr> {
        let name = name_of(call);
        let window = self.window(table, spec)?;
        let mut plain = Function {
            over: None,
            ..call.clone()
        };
        self.drop_null_treatment(table, &mut plain)?;
        if is_aggregate(&plain) && !(["first", "last"].contains(&name.as_str()) && is_bare(&plain))
        {
            return match reach(spec)? {
                Reach::Partition => self.of_partition(table, plain, &window),
                reach => self.running(table, &plain, &window, reach),
            };
        } else if !is_bare(&plain) {
            return Err(unsupported(format!(
                "{name} with DISTINCT, FILTER or ORDER BY"
            )));
        }
        let row = &window.row;
        let ties = window.over_ties();
        let rank = self.add(table, format!("min({row}) {ties}"))?;
        let last_tie = self.add(table, format!("max({row}) {ties}"))?;
        let size = self.add(
            table,
            format!("max({row}) OVER (PARTITION BY {})", window.partition),
        )?;
        match (name.as_str(), &arguments(call)[..]) {
            ("row_number", []) => Ok(column(row)),
            ("rank", []) => Ok(column(&rank)),
            ("dense_rank", []) => {
                let starts_ties = self.add(table, format!("CAST({row} = {rank} AS BIGINT)"))?;
                Ok(column(&self.add(
                    table,
                    format!("sum({starts_ties}) {}", window.in_order()),
                )?))
            }
            ("percent_rank", []) => expression(&format!("({rank} - 1) / greatest({size} - 1, 1)")),
            ("cume_dist", []) => expression(&format!("{last_tie} / {size}")),
            ("ntile", &[tiles]) => {
                let tiles = self.compute(table, tiles)?;
                self.refuse_where(
                    table,
                    &format!("{tiles} <= 0"),
                    "`ntile` needs at least one tile",
                )?;
                // The first tiles have one row more than the others.
                let rows = format!("({size} // {tiles})");
                let longer = format!("({size} % {tiles})");
                expression(&format!(
                    "1 + greatest(({row} - 1) // ({rows} + 1), ({row} - 1 - {longer}) // nullif({rows}, 0))"
                ))
            }
            ("lag" | "lead", &[value, ref others @ ..]) if others.len() <= 2 => {
                let one = expression("1")?;
                let sign = if name == "lag" { "-" } else { "+" };
                let target = filled(
                    &format!("{row} {sign} $1"),
                    &[others.first().copied().unwrap_or(&one)],
                )?;
                let found = self.at_row(table, value, &target, &window)?;
                // The default takes the values' type.
                let id = self.compute(table, &found)?;
                let cast = if self.kind(&id) == Kind::Int {
                    "::BIGINT"
                } else {
                    ""
                };
                match others {
                    [_, default] => filled(
                        &format!("if($1 NOT BETWEEN 1 AND {size}, $3{cast}, $2)"),
                        &[&target, &found, default],
                    ),
                    _ => Ok(found),
                }
            }
            ("first_value" | "first", &[value]) => {
                reach(spec).and_then(|_| self.at_row(table, value, &expression("1")?, &window))
            }
            ("last_value" | "last", &[value]) => {
                let last = match reach(spec)? {
                    Reach::Row => row,
                    Reach::Ties => &last_tie,
                    Reach::Partition => &size,
                };
                self.at_row(table, value, &column(last), &window)
            }
            _ => Err(unsupported(format!("{name}(…) OVER"))),
        }
    }

    /// IGNORE NULLS is let through only where there are none to ignore.
    fn drop_null_treatment(&mut self, table: &mut String, call: &mut Function) -> Result<()> {
        let mut treatment = call.null_treatment.take();
        if let FunctionArguments::List(list) = &mut call.args {
            list.clauses.retain(|clause| match clause {
                FunctionArgumentClause::IgnoreOrRespectNulls(within) => {
                    treatment.replace(*within).is_some()
                }
                _ => true,
            });
        }
        if let (Some(NullTreatment::IgnoreNulls), Some(value)) =
            (treatment, arguments(call).first())
        {
            let value = self.compute(table, value)?;
            self.refuse_where(
                table,
                &format!("{value} IS NULL"),
                "`IGNORE NULLS` is not supported; leave those rows out with WHERE",
            )?;
        }
        Ok(())
    }

    /// A value of the row in the same partition that has this number.
    fn at_row(
        &mut self,
        table: &mut String,
        value: &Expr,
        target: &Expr,
        window: &Window,
    ) -> Result<Expr> {
        let value = self.compute(table, value)?;
        let partition = &window.partition;
        let row = &window.row;
        let keys = [
            [column(partition), column(partition)],
            [target.clone(), column(row)],
        ];
        self.look_up(table, &table.clone(), &value, &keys)
            .map(|id| column(&id))
    }

    fn of_partition(
        &mut self,
        table: &mut String,
        call: Function,
        window: &Window,
    ) -> Result<Expr> {
        let mut groups = table.clone();
        let key = column(&window.partition);
        let value = self.aggregated(
            &mut groups,
            std::slice::from_ref(&key),
            &Expr::Function(call),
        )?;
        self.look_up(table, &groups, &value, &[[key.clone(), key]])
            .map(|id| column(&id))
    }

    /// Polars's running sums and extremes are sound only for numbers without nulls and NaN.
    fn running(
        &mut self,
        table: &mut String,
        call: &Function,
        window: &Window,
        reach: Reach,
    ) -> Result<Expr> {
        let name = name_of(call);
        let one = expression("1")?;
        let value = match arguments(call)[..] {
            _ if is_distinct(call) || !clauses_of(call).is_empty() => None,
            [] if name == "count" => Some(&one),
            [value] if ["count", "sum", "avg", "mean", "min", "max"].contains(&name.as_str()) => {
                Some(value)
            }
            _ => None,
        };
        let Some(value) = value else {
            bail!("this running `{name}` is not supported; leave ORDER BY out of its window");
        };
        let value = match &call.filter {
            Some(filter) => self.compute(table, &filled("if($1, $2, NULL)", &[filter, value])?)?,
            None => self.compute(table, value)?,
        };
        let kind = self.kind(&value);
        if name != "count" && !kind.is_number() {
            bail!(
                "a running `{name}` is supported only for numbers; leave ORDER BY out of its window"
            );
        }
        let mut so_far = |function: &str, term: String| {
            let term = self.compute(table, &expression(&term)?)?;
            let id = self.add(table, format!("{function}({term}) {}", window.in_order()))?;
            Ok::<_, base::error::Error>(id)
        };
        let count = so_far("sum", format!("({value} IS NOT NULL)::BIGINT"))?;
        let result = match name.as_str() {
            "count" => count.clone(),
            "avg" | "mean" if kind.is_whole() => {
                let total =
                    total_of_wholes(&value, |part| so_far("sum", format!("coalesce({part}, 0)")))?;
                format!("{total} / {count}")
            }
            "avg" | "mean" => format!(
                "{} / {count}",
                so_far("sum", format!("coalesce({value}::DOUBLE, 0)"))?
            ),
            "sum" if kind.is_whole() => {
                let unbounded = so_far("sum", format!("coalesce({value}::DOUBLE, 0)"))?;
                format!(
                    "{} + 0 * {unbounded}::BIGINT",
                    so_far("sum", format!("coalesce({value}::BIGINT, 0)"))?
                )
            }
            "sum" => so_far("sum", format!("coalesce({value}, 0)"))?,
            extreme if kind.is_whole() => {
                let beyond = if extreme == "min" {
                    i64::MAX
                } else {
                    -i64::MAX
                };
                so_far(extreme, format!("coalesce({value}::BIGINT, {beyond})"))?
            }
            extreme => {
                let (beyond, is_nan) = if extreme == "min" {
                    ("inf", format!("= {count}"))
                } else {
                    ("-inf", "> 0".into())
                };
                let nans = so_far("sum", format!("coalesce(isnan({value}), false)::BIGINT"))?;
                let others = so_far(
                    extreme,
                    format!("if(NOT isnan({value}), {value}, '{beyond}'::DOUBLE)"),
                )?;
                format!("if({nans} {is_nan}, 'NaN'::DOUBLE, {others})")
            }
        };
        let result = expression(&if name == "count" {
            result
        } else {
            format!("if({count} > 0, {result}, NULL)")
        })?;
        if reach == Reach::Row {
            return Ok(result);
        }
        let last_tie = self.add(table, format!("max({}) {}", window.row, window.over_ties()))?;
        self.at_row(table, &result, &column(&last_tie), window)
    }
}

fn is_bare(call: &Function) -> bool {
    call.filter.is_none()
        && !is_distinct(call)
        && clauses_of(call).is_empty()
        && call.within_group.is_empty()
}

fn reach(spec: &WindowSpec) -> Result<Reach> {
    use WindowFrameBound::*;
    let with_ties = if spec.order_by.is_empty() {
        Reach::Partition
    } else {
        Reach::Ties
    };
    let Some(frame) = &spec.window_frame else {
        return Ok(with_ties);
    };
    match (&frame.start_bound, &frame.end_bound) {
        (Preceding(None), Some(Following(None))) => Ok(Reach::Partition),
        (Preceding(None), None | Some(CurrentRow)) if frame.units == WindowFrameUnits::Rows => {
            Ok(Reach::Row)
        }
        (Preceding(None), None | Some(CurrentRow)) => Ok(with_ties),
        _ => bail!(
            "a sliding frame is not supported; start it at UNBOUNDED PRECEDING, or use lag and \
             lead"
        ),
    }
}
