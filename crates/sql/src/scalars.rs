//! Operators and functions that Polars lacks, or understands otherwise than DuckDB.

use sqlparser::ast::{BinaryOperator, Expr, Value};

use crate::planner::Planner;
use crate::syntax::{
    after_children, arguments, expression, filled, listed, literal, name_of, real,
};
use base::error::{Result, bail};
use table::{Cell, Column};

/// Both take the sign of what is divided.
const REMAINDER: &str = "sign($1) * (abs($1) % abs($2))";
const QUOTIENT: &str = "sign($1) * sign($2) * (abs($1) // abs($2))";
const POWER: &str = "pow(CAST($1 AS DOUBLE), CAST($2 AS DOUBLE))";
const LENGTH: &str = "CAST(length($1) AS BIGINT)";

/// Names, numbers of arguments, and meanings.
const FUNCTIONS: &[(&str, usize, &str)] = &[
    ("log", 1, "log10($1)"),
    ("log", 2, "ln($2) / ln($1)"),
    ("pow", 2, POWER),
    ("power", 2, POWER),
    ("mod", 2, REMAINDER),
    ("isnan", 1, "$1 = CAST('NaN' AS DOUBLE)"),
    ("isinf", 1, "abs($1) = CAST('inf' AS DOUBLE)"),
    ("isfinite", 1, "abs($1) < CAST('inf' AS DOUBLE)"),
    ("length", 1, LENGTH),
    ("len", 1, LENGTH),
    ("strpos", 2, "CAST(strpos($1, $2) AS BIGINT)"),
    ("contains", 2, "strpos($1, $2) > 0"),
    ("regexp_matches", 2, "regexp_like($1, $2)"),
    ("string_split", 2, "string_to_array($1, $2)"),
];

/// Halves round away from zero.
const ROUNDED: &str = "sign($1) * floor(abs($1) * pow(10.0, $2) + 0.5) / pow(10.0, $2)";

impl Planner<'_> {
    /// Rewrites an expression of this table's columns, so that Polars gives DuckDB's values.
    pub fn translate(&mut self, table: &str, expr: &mut Expr) -> Result<()> {
        after_children(expr, |part| {
            if let Some(translated) = self.translation(table, part)? {
                *part = translated;
            }
            Ok(())
        })
    }

    fn translation(&mut self, table: &str, expr: &Expr) -> Result<Option<Expr>> {
        let mut is_real = |expr: &Expr| {
            self.type_of(table, expr)
                .map(|kind| matches!(kind, Column::Real(_)))
        };
        let translated = match expr {
            Expr::BinaryOp {
                left,
                op: BinaryOperator::Modulo,
                right,
            } => filled(REMAINDER, &[left, right]),
            Expr::BinaryOp {
                left,
                op: BinaryOperator::DuckIntegerDivide,
                right,
            } => filled(
                if is_real(left)? || is_real(right)? {
                    "$1 / $2"
                } else {
                    QUOTIENT
                },
                &[left, right],
            ),
            Expr::Cast {
                expr: inner,
                data_type,
                ..
            } if data_type.to_string().contains("INT") && is_real(inner)? => {
                // Halves of a literal round away from zero, and those of a float to the even side.
                let rounded = if as_cell(inner).is_some() {
                    ROUNDED
                } else {
                    "round($1)"
                };
                filled(
                    &format!("CAST({rounded} AS {data_type})"),
                    &[inner, &expression("0")?],
                )
            }
            Expr::Tuple(_) => bail!("a tuple of values is not supported; compare them one by one"),
            Expr::InList {
                expr,
                list,
                negated,
            } => membership(expr, list, *negated, is_real(expr)?),
            Expr::Function(function) => {
                match (name_of(function).as_str(), &arguments(function)[..]) {
                    ("round", [value]) if is_real(value)? => {
                        filled(ROUNDED, &[value, &expression("0")?])
                    }
                    ("round", [value, digits]) if is_real(value)? => {
                        filled(ROUNDED, &[value, digits])
                    }
                    ("round", [value, digits]) => filled(
                        &format!("CAST(round({ROUNDED}) AS BIGINT)"),
                        &[value, digits],
                    ),
                    (name, arguments) => match FUNCTIONS
                        .iter()
                        .find(|ours| (ours.0, ours.1) == (name, arguments.len()))
                    {
                        Some((.., meaning)) => filled(meaning, arguments),
                        None => return Ok(None),
                    },
                }
            }
            _ => return Ok(None),
        };
        translated.map(Some)
    }
}

/// Polars' own IN takes only literals of one type, and ignores a NULL among them.
fn membership(value: &Expr, list: &[Expr], is_negated: bool, is_real: bool) -> Result<Expr> {
    let cells: Option<Vec<Cell>> = list.iter().map(as_cell).collect();
    let test = match cells {
        None => list
            .iter()
            .map(|item| format!("({value}) = ({item})"))
            .collect::<Vec<_>>()
            .join(" OR "),
        Some(mut cells) => {
            cells.retain(|cell| *cell != Cell::Null);
            let as_reals = is_real || cells.iter().any(|cell| matches!(cell, Cell::Real(_)));
            let written = |cell: &Cell| {
                cell.number()
                    .filter(|_| as_reals)
                    .map_or_else(|| literal(cell), real)
            };
            let found = match as_reals {
                _ if cells.is_empty() => "false".into(),
                true => format!(
                    "CAST(({value}) AS DOUBLE) IN ({})",
                    listed(cells.iter().map(written))
                ),
                false => format!("({value}) IN ({})", listed(cells.iter().map(written))),
            };
            if cells.len() < list.len() {
                format!("CASE WHEN {found} THEN true END")
            } else {
                found
            }
        }
    };
    expression(&format!(
        "({}({test}))",
        if is_negated { "NOT " } else { "" }
    ))
}

fn as_cell(item: &Expr) -> Option<Cell> {
    match item {
        Expr::Value(literal) if literal.value == Value::Null => Some(Cell::Null),
        Expr::Value(literal) if let Value::SingleQuotedString(text) = &literal.value => {
            Some(Cell::Text(text.replace("''", "'")))
        }
        number => {
            let text = number.to_string();
            text.parse()
                .map(Cell::Int)
                .or_else(|_| text.parse().map(Cell::Real))
                .ok()
        }
    }
}
