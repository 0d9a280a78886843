//! Changes of type: those that a query asks for, and those that mixing values needs.

use sqlparser::ast::{CastKind, DataType, Expr};

use super::{Scalars, Value};
use crate::kind::Kind;
use crate::syntax::{real, unsupported};
use base::error::{Result, bail};

/// Beyond these sizes Polars writes a real number otherwise.
const IS_WRITTEN_OTHERWISE: &str = "$1 <> 0.0 AND abs($1) <> CAST('inf' AS DOUBLE) AND $1 <> CAST('NaN' AS DOUBLE) AND (abs($1) < 1.0e-4 OR abs($1) >= 1.0e15)";
/// Text that Polars reads as no number, but DuckDB may.
const MAY_BE_READ: &str = r"$2 IS NULL AND regexp_like($1, '(?i)^\s*[-+]?([0-9._]+(e[-+]?[0-9]+)?|0[xb][0-9a-f_]+|inf(inity)?|nan)\s*$')";

/// The kind of a type, and for whole numbers their range.
fn kind_of(data_type: &DataType) -> Result<(Kind, [f64; 2])> {
    let whole = |bits: i32, is_signed: bool| {
        let count = 2f64.powi(bits);
        (
            Kind::Int,
            if is_signed {
                [-count / 2.0, count / 2.0]
            } else {
                [0.0, count]
            },
        )
    };
    let other = |kind| (kind, [0.0; 2]);
    Ok(match data_type.to_string().to_uppercase().as_str() {
        "TINYINT" | "INT1" => whole(8, true),
        "SMALLINT" | "INT2" => whole(16, true),
        "INT" | "INTEGER" | "INT4" => whole(32, true),
        "BIGINT" | "INT8" | "HUGEINT" => whole(64, true),
        "UTINYINT" => whole(8, false),
        "USMALLINT" => whole(16, false),
        "UINTEGER" => whole(32, false),
        "UBIGINT" => whole(63, false),
        "FLOAT" | "FLOAT4" | "REAL" => other(Kind::Single),
        "DOUBLE" | "DOUBLE PRECISION" | "FLOAT8" => other(Kind::Real),
        "BOOL" | "BOOLEAN" => other(Kind::Flag),
        "TEXT" | "STRING" | "CHAR" => other(Kind::Text),
        name if name.starts_with("VARCHAR") => other(Kind::Text),
        _ => return Err(unsupported(data_type)),
    })
}

impl Scalars<'_, '_> {
    pub fn stored_as(&mut self, value: Value, kind: Kind) -> Result<Value> {
        let converted = self.convert(value, kind)?;
        self.stored(converted)
    }

    /// To a kind that can hold it.
    pub(super) fn convert(&mut self, value: Value, kind: Kind) -> Result<Value> {
        let sql = match (value.kind, kind) {
            (ours, _) if ours == kind => return Ok(value),
            (Kind::Null, _) if value.sql == "NULL" => value.sql,
            (Kind::Null, _) => format!("CAST({value} AS {})", kind.of_polars()),
            (Kind::Decimal(_) | Kind::Single, Kind::Decimal(_) | Kind::Real) => {
                format!("({value})")
            }
            (Kind::Int, Kind::Decimal(_) | Kind::Real) if let Ok(number) = value.sql.parse() => {
                real(number)
            }
            (ours, Kind::Text) if ours.is_number() => return self.as_text(value),
            (ours, Kind::Flag) if ours.is_number() => format!("({} <> 0)", self.stored(value)?),
            (ours, Kind::Single) if ours.is_number() => {
                format!("CAST(CAST({} AS REAL) AS DOUBLE)", self.stored(value)?)
            }
            (Kind::Flag, Kind::Int) | (Kind::Flag | Kind::Int, Kind::Decimal(_) | Kind::Real) => {
                format!("CAST({value} AS {})", kind.of_polars())
            }
            (ours, _) => bail!(
                "{} stands where {} should; cast it",
                ours.in_words(),
                kind.in_words()
            ),
        };
        Ok(Value::new(sql, kind))
    }

    fn as_text(&mut self, value: Value) -> Result<Value> {
        let value = self.stored(value)?;
        let text = match value.kind {
            Kind::Single => "CAST(CAST($1 AS REAL) AS VARCHAR)",
            Kind::Decimal(0) => "CAST(TRY_CAST($1 AS BIGINT) AS VARCHAR)",
            _ => "CAST($1 AS VARCHAR)",
        };
        let mut text = self.step(&format!("lower({text})"), &[&value], Kind::Text)?;
        if !matches!(value.kind, Kind::Flag | Kind::Int) {
            let reason = "Polars writes very small and very large real numbers as text otherwise than DuckDB; scale them first";
            self.refuse_where(IS_WRITTEN_OTHERWISE, &[&value], reason)?;
        }
        if let Kind::Decimal(count @ 1..) = value.kind {
            let padded = format!(
                "left($1 || '{}', CAST(length(rtrim($1, '0123456789')) AS BIGINT) + {count})",
                "0".repeat(count as usize)
            );
            text = self.step(&padded, &[&text], Kind::Text)?;
        }
        Ok(text)
    }

    pub(super) fn cast(
        &mut self,
        expr: &Expr,
        data_type: &DataType,
        how: &CastKind,
    ) -> Result<Value> {
        let ((kind, [least, end]), value) = (kind_of(data_type)?, self.value(expr)?);
        let value = self.stored(value)?;
        let result = match (value.kind, kind) {
            (Kind::Text, Kind::Text) => return Ok(value),
            (Kind::Text, Kind::Flag) => {
                let truth = "CASE WHEN lower($1) IN ('true', 't', 'yes', 'y', '1') THEN true WHEN lower($1) IN ('false', 'f', 'no', 'n', '0') THEN false END";
                self.step(truth, &[&value], kind)?
            }
            (Kind::Text, _) => {
                let read = if kind == Kind::Int { kind } else { Kind::Real };
                let number = self.step(
                    &format!("TRY_CAST($1 AS {})", read.of_polars()),
                    &[&value],
                    read,
                )?;
                self.refuse_where(MAY_BE_READ, &[&value, &number], "Polars does not read a number in this text as DuckDB does; trim it, and cast it to DOUBLE")?;
                self.stored_as(number, kind)?
            }
            // Halves of a decimal go away from zero, and those of a float to the even side.
            (Kind::Decimal(_), Kind::Int) => {
                let whole = self.rounded(value.clone(), Value::new("0", Kind::Int), false)?;
                self.step("TRY_CAST($1 AS BIGINT)", &[&whole], kind)?
            }
            (Kind::Single | Kind::Real, Kind::Int) => {
                self.step("TRY_CAST(round($1) AS BIGINT)", &[&value], kind)?
            }
            _ => self.stored_as(value.clone(), kind)?,
        };
        let fits = match kind {
            Kind::Int if end < 1e18 => format!("$2 >= {least} AND $2 < {end}"),
            Kind::Int if least == 0.0 => "$2 >= 0".into(),
            Kind::Single if value.kind == Kind::Real => {
                "abs($2) < CAST('inf' AS DOUBLE) OR NOT abs($1) < CAST('inf' AS DOUBLE)".into()
            }
            _ => "true".into(),
        };
        let result = self.step(
            &format!("CASE WHEN {fits} THEN $2 END"),
            &[&value, &result],
            kind,
        )?;
        if *how != CastKind::TryCast {
            let reason =
                format!("a value cannot be cast to {data_type}; TRY_CAST gives NULL for it");
            self.refuse_where("$1 IS NOT NULL AND $2 IS NULL", &[&value, &result], &reason)?;
        }
        Ok(result)
    }
}
