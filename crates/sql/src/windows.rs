//! Window functions.
//!
//! The table is sorted once and its rows are numbered. Each function then follows from a row's
//! number, and from those of the first and last row of its partition and of its ties.

use sqlparser::ast::{Expr, Function, WindowFrameBound, WindowFrameUnits, WindowSpec, WindowType};

use crate::planner::Planner;
use crate::syntax::{
    after_children, arguments, column, direction, expression, filled, is_distinct, listed, name_of,
    unsupported,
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
    /// The row's number in the whole table, and in its partition.
    place: String,
    row: String,
    /// Windows for Polars: the partition, the same in order, and the row's ties.
    partition: String,
    in_order: String,
    ties: String,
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
                let id = self.add(table, value)?;
                if !spec.order_by.is_empty() {
                    self.sort(table, &[(original, "ASC".into())])?;
                }
                *part = column(&id);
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
        let by = |mut ids: Vec<String>| {
            ids.sort();
            ids.dedup();
            format!("PARTITION BY {}", listed(ids))
        };
        let partition = by(parts.clone());
        let in_order = format!("OVER ({partition} ORDER BY {place})");
        Ok(Window {
            row: self.add(table, format!("CAST(row_number() {in_order} AS BIGINT)"))?,
            ties: format!(
                "OVER ({})",
                by(parts
                    .into_iter()
                    .chain(keys.into_iter().map(|(id, _)| id))
                    .collect())
            ),
            partition: format!("OVER ({partition})"),
            place,
            in_order,
        })
    }

    /// The function, as an expression that Polars gets right.
    fn window_function(
        &mut self,
        table: &mut String,
        call: &Function,
        spec: &WindowSpec,
    ) -> Result<String> {
        let name = name_of(call);
        if call.null_treatment.is_some()
            || (is_distinct(call) && (name != "count" || reach(spec)? != Reach::Partition))
        {
            return Err(unsupported(format!(
                "{name}(DISTINCT or IGNORE NULLS) OVER"
            )));
        }
        let window = self.window(table, spec)?;
        let Window {
            place,
            row,
            partition,
            in_order,
            ties,
        } = &window;
        let (rank, size) = (
            format!("min({row}) {ties}"),
            format!("max({row}) {partition}"),
        );
        let one = expression("1")?;
        let arguments = arguments(call);
        let (first, others) = arguments
            .split_first()
            .map_or((&one, &[][..]), |(first, others)| (*first, others));
        let value = match &call.filter {
            Some(filter) => self.compute(
                table,
                &filled("CASE WHEN $1 THEN $2 END", &[filter, first])?,
            )?,
            None => self.compute(table, first)?,
        };
        Ok(match (name.as_str(), others) {
            ("row_number", _) => row.clone(),
            ("rank", _) => rank,
            ("dense_rank", _) => {
                let starts_ties = self.add(table, format!("CAST({row} = {rank} AS BIGINT)"))?;
                format!("sum({starts_ties}) {in_order}")
            }
            ("percent_rank", _) => format!("({rank} - 1) / greatest({size} - 1, 1)"),
            ("cume_dist", _) => format!("max({row}) {ties} / {size}"),
            ("ntile", _) => {
                // The first tiles have one row more than the others.
                let (rows, longer) = (
                    format!("({size} // {value})"),
                    format!("({size} % {value})"),
                );
                format!(
                    "1 + greatest(({row} - 1) // ({rows} + 1), ({row} - 1 - {longer}) // {rows})"
                )
            }
            ("lag" | "lead", [] | [_] | [_, _]) => {
                let offset = others.first().copied().unwrap_or(&one);
                let shifted = format!("{name}({value}, {offset}) {in_order}");
                let Some(default) = others.get(1) else {
                    return Ok(shifted);
                };
                let default = self.compute(table, default)?;
                format!(
                    "CASE WHEN {name}({place}, {offset}) {in_order} IS NULL THEN {default} ELSE \
                     {shifted} END"
                )
            }
            ("first_value" | "first", []) => {
                reach(spec).map(|_| format!("first({value}) {partition}"))?
            }
            _ => {
                let mut values = vec![value];
                for other in others {
                    values.push(if matches!(other, Expr::Value(_)) {
                        other.to_string()
                    } else {
                        self.compute(table, other)?
                    });
                }
                let distinct = if is_distinct(call) { "DISTINCT " } else { "" };
                self.over_frame(
                    table,
                    &name,
                    &format!("{distinct}{}", listed(values)),
                    &window,
                    reach(spec)?,
                )?
            }
        })
    }

    fn over_frame(
        &mut self,
        table: &mut String,
        name: &str,
        values: &str,
        window: &Window,
        reach: Reach,
    ) -> Result<String> {
        let Window {
            partition,
            in_order,
            ties,
            ..
        } = window;
        let running = match name {
            "last_value" | "last" if reach == Reach::Partition => {
                return Ok(format!("last({values}) {partition}"));
            }
            "count" if reach == Reach::Partition => {
                return Ok(format!("CAST(count({values}) {partition} AS BIGINT)"));
            }
            _ if reach == Reach::Partition => return Ok(format!("{name}({values}) {partition}")),
            "last_value" | "last" => values.into(),
            "sum" | "min" | "max" => format!("{name}({values}) {in_order}"),
            "count" | "avg" => {
                let is_there = self.add(table, format!("CAST({values} IS NOT NULL AS BIGINT)"))?;
                let count = format!("sum({is_there}) {in_order}");
                if name == "count" {
                    count
                } else {
                    format!("sum({values}) {in_order} / {count}")
                }
            }
            _ => bail!("a running `{name}` is not supported; leave ORDER BY out of its window"),
        };
        match reach {
            Reach::Ties => Ok(format!("last({}) {ties}", self.add(table, running)?)),
            _ => Ok(running),
        }
    }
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
