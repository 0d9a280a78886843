//! Sums, products, quotients and rounding.

use sqlparser::ast::{BinaryOperator, Expr};

use super::{MOST_DECIMALS, OVERFLOW, OVERFLOWS, Scalars, Value};
use crate::kind::Kind;
use crate::syntax::real;
use base::error::{Result, bail};

/// Polars divides by a constant through its reciprocal, which moves the last bit. So the divisor becomes a true column.
const QUOTIENT: &str = concat!("$1 / ", true_column!("$2" beside "$1"));
/// It subtracts from a constant zero by negating, which makes −0 of 0. So the left side becomes a true column.
const DIFFERENCE: &str = concat!(true_column!("$1" beside "$2"), " - $2");
/// Halves go away from zero.
const NEAREST: &str = "sign($1) * (floor(abs($1)) + CAST(abs($1) - floor(abs($1)) >= 0.5 AND abs($1) < 1.0e16 AS DOUBLE))";
const TOWARDS_ZERO: &str = "sign($1) * floor(abs($1))";
/// Polars's remainder of doubles is exact for a divisor of few bits. Otherwise it fails near a multiple of that.
const REMAINDER_IS_INEXACT: &str = "abs($1) >= abs($2) AND abs($1) < CAST('inf' AS DOUBLE) AND abs($2) > 0.0 \
     AND NOT (floor($2 * 1024.0) = $2 * 1024.0 AND abs($1) < 1.0e12) AND NOT (floor($2) = $2 AND abs($1) < 4.0e15) \
     AND (abs($3) < 1.0e-6 * abs($1) OR abs($2) - abs($3) < 1.0e-6 * abs($1))";

fn power_of_ten(exponent: i32) -> Value {
    Value::new(format!("1.0e{exponent}"), Kind::Real)
}

impl Scalars<'_, '_> {
    pub(super) fn number(&mut self, expr: &Expr) -> Result<Value> {
        match self.value(expr)? {
            value if value.kind == Kind::Null || value.kind == Kind::Flag => {
                self.convert(value, Kind::Int)
            }
            value if value.kind.is_number() => Ok(value),
            value => bail!(
                "{} stands where a number should; cast it",
                value.kind.in_words()
            ),
        }
    }

    pub(super) fn negated(&mut self, expr: &Expr) -> Result<Value> {
        let value = self.number(expr)?;
        let sql = match (value.sql.parse::<i64>(), value.sql.parse::<f64>()) {
            (Ok(whole), _) => whole.wrapping_neg().to_string(),
            (_, Ok(number)) if value.kind.is_float() => real(-number),
            (_, Ok(number)) => real(0.0 - number),
            _ if value.kind.is_float() => format!("(-{})", self.stored(value.clone())?),
            _ => format!("(0 - {})", self.stored(value.clone())?),
        };
        Ok(Value::new(sql, value.kind))
    }

    pub(super) fn arithmetic(
        &mut self,
        left: &Expr,
        op: &BinaryOperator,
        right: &Expr,
    ) -> Result<Value> {
        use BinaryOperator::*;
        let left = self.number(left)?;
        let right = self.number(right)?;
        let decimals = [&left, &right].map(|value| {
            if let Kind::Decimal(count) = value.kind {
                count
            } else {
                0
            }
        });
        let common = match left.kind.join(right.kind)? {
            Kind::Int if *op == Divide => Kind::Real,
            kind => kind,
        };
        let a = &self.stored_as(left, common)?;
        let b = &self.stored_as(right, common)?;
        if *op == DuckIntegerDivide || (*op == Modulo && !common.is_float()) {
            self.refuse_where(
                "$2 = 0 AND $1 IS NOT NULL",
                &[a, b],
                "a divisor is zero; write nullif(…, 0) for it",
            )?;
        }
        let result = match (op, common) {
            (DuckIntegerDivide, Kind::Int) => return self.whole_quotient(a, b),
            (Modulo, Kind::Int) => {
                return self.step("sign($1) * (abs($1) % abs($2))", &[a, b], Kind::Int);
            }
            (_, Kind::Int) => {
                let unbounded = self.step(
                    &format!("CAST($1 AS DOUBLE) {op} CAST($2 AS DOUBLE)"),
                    &[a, b],
                    Kind::Real,
                )?;
                self.refuse_where(OVERFLOWS, &[&unbounded], OVERFLOW)?;
                return self.step(&format!("$1 {op} $2"), &[a, b], Kind::Int);
            }
            (Divide | DuckIntegerDivide, Kind::Decimal(_)) => return self.quotient(a, b),
            (Divide | DuckIntegerDivide, _) => self.quotient(a, b)?,
            (Modulo, Kind::Decimal(count)) => {
                let a = self.in_last_places(a, count)?;
                let b = self.in_last_places(b, count)?;
                let remainder = self.remainder(&a, &b)?;
                self.quotient(&remainder, &power_of_ten(count as i32))?
            }
            (Modulo, _) => self.remainder(a, b)?,
            (Minus, _) => self.step(DIFFERENCE, &[a, b], Kind::Real)?,
            _ => self.step(&format!("$1 {op} $2"), &[a, b], Kind::Real)?,
        };
        match common {
            Kind::Decimal(_) if *op == Multiply => {
                self.as_decimal(result, decimals[0] + decimals[1])
            }
            Kind::Decimal(count) => self.as_decimal(result, count),
            _ => self.convert(result, common),
        }
    }

    fn quotient(&mut self, a: &Value, b: &Value) -> Result<Value> {
        self.step(QUOTIENT, &[a, b], Kind::Real)
    }

    fn whole_quotient(&mut self, a: &Value, b: &Value) -> Result<Value> {
        let size = self.step("abs($1) // abs($2)", &[a, b], Kind::Int)?;
        let is_wrong = "$3 * abs($2) + abs($1) % abs($2) <> abs($1)";
        self.refuse_where(
            is_wrong,
            &[a, b, &size],
            "this version of Polars divides such large whole numbers wrongly; upgrade it",
        )?;
        self.step("sign($1) * sign($2) * $3", &[a, b, &size], Kind::Int)
    }

    /// It takes the sign of what is divided.
    fn remainder(&mut self, a: &Value, b: &Value) -> Result<Value> {
        let multiples = self.quotient(a, b)?;
        let template = "CASE WHEN abs($1) < abs($2) AND $2 <> CAST('NaN' AS DOUBLE) AND abs($1) < CAST('inf' AS DOUBLE) THEN $1 \
                        ELSE sign($1) * (abs($1) - abs($2) * floor(abs($3))) END";
        let remainder = self.step(template, &[a, b, &multiples], Kind::Real)?;
        let reason =
            "Polars cannot give this remainder of real numbers exactly; scale them to whole ones";
        self.refuse_where(REMAINDER_IS_INEXACT, &[a, b, &remainder], reason)?;
        Ok(remainder)
    }

    /// A decimal as a whole number of its last places.
    fn in_last_places(&mut self, value: &Value, decimals: u32) -> Result<Value> {
        self.step(
            "round($1 * $2)",
            &[value, &power_of_ten(decimals as i32)],
            Kind::Real,
        )
    }

    /// Undoes the rounding errors of a step whose exact result has so many decimals.
    fn as_decimal(&mut self, value: Value, decimals: u32) -> Result<Value> {
        if decimals > MOST_DECIMALS {
            return Ok(value);
        }
        let places = self.in_last_places(&value, decimals)?;
        let exact = self.quotient(&places, &power_of_ten(decimals as i32))?;
        self.step(
            "CASE WHEN abs($2) < 1.0e15 THEN $3 + 0.0 ELSE $1 END",
            &[&value, &places, &exact],
            Kind::Decimal(decimals),
        )
    }

    /// A negative power is no exact double, so its inverse divides.
    fn times_power_of_ten(&mut self, value: &Value, exponent: &Value) -> Result<Value> {
        let power = self.step(
            concat!(
                "pow(",
                true_column!("10.0" beside "$1"),
                ", CAST(abs($1) AS DOUBLE))"
            ),
            &[exponent],
            Kind::Real,
        )?;
        self.step(
            &format!("CASE WHEN $3 < 0 THEN {QUOTIENT} ELSE $1 * $2 END"),
            &[value, &power, exponent],
            Kind::Real,
        )
    }

    /// The exact product less the rounded one, by Dekker's method.
    fn error_of_product(&mut self, a: &Value, b: &Value) -> Result<Value> {
        const HIGH_BITS: &str = "$1 * 134217729.0 - ($1 * 134217729.0 - $1)";
        const ERROR: &str =
            "((($3 * $4 - $1 * $2) + $3 * ($2 - $4)) + ($1 - $3) * $4) + ($1 - $3) * ($2 - $4)";
        let high_a = self.step(HIGH_BITS, &[a], Kind::Real)?;
        let high_b = self.step(HIGH_BITS, &[b], Kind::Real)?;
        self.step(ERROR, &[a, b, &high_a, &high_b], Kind::Real)
    }

    /// To so many digits after the point, which may be negative.
    pub(super) fn rounded(
        &mut self,
        value: Value,
        digits: Value,
        is_truncated: bool,
    ) -> Result<Value> {
        let kind = value.kind;
        let rule = if is_truncated { TOWARDS_ZERO } else { NEAREST };
        let constant = digits.sql.parse::<i32>().ok();
        let value = self.stored(value)?;
        let digits = self.stored_as(digits, Kind::Int)?;
        if kind == Kind::Int && constant >= Some(0) {
            return Ok(value);
        }
        // A decimal is rounded as the whole number that it is.
        let (whole, shift) = match kind {
            Kind::Decimal(count) => (self.in_last_places(&value, count)?, count),
            _ => (self.stored_as(value.clone(), Kind::Real)?, 0),
        };
        let exponent = self.step(&format!("$1 - {shift}"), &[&digits], Kind::Int)?;
        let scaled = self.times_power_of_ten(&whole, &exponent)?;
        let mut cut = self.step(rule, &[&scaled], Kind::Real)?;
        if kind.is_float() && !is_truncated && constant.is_none_or(|digits| digits > 0) {
            // The double 0.35 lies below the half, although ten times it rounds to 3.5.
            let one = self.stored(power_of_ten(0))?;
            let power = self.times_power_of_ten(&one, &exponent)?;
            let lost = self.error_of_product(&whole, &power)?;
            let is_false_half = "abs($1) - floor(abs($1)) = 0.5 AND $2 * $1 < 0.0 AND $3 > 0";
            let mended = format!("CASE WHEN {is_false_half} THEN {TOWARDS_ZERO} ELSE $4 END");
            cut = self.step(&mended, &[&scaled, &lost, &digits, &cut], Kind::Real)?;
        }
        let exponent = self.step("0 - $1", &[&digits], Kind::Int)?;
        let back = self.times_power_of_ten(&cut, &exponent)?;
        if !kind.is_float() {
            let is_too_long = "abs($1) > 9.0e15 AND $2 < $3";
            let decimals = Value::new(shift.to_string(), Kind::Int);
            self.refuse_where(
                is_too_long,
                &[&whole, &digits, &decimals],
                "Polars cannot round a number of over 15 digits exactly; cast it to DOUBLE",
            )?;
        }
        let is_kept = match kind.is_float() {
            true => "NOT abs($2) < CAST('inf' AS DOUBLE)".into(),
            false => format!("$3 >= {shift}"),
        };
        let changed = if kind == Kind::Int {
            "TRY_CAST($2 AS BIGINT)"
        } else {
            "$2"
        };
        let result = format!("CASE WHEN {is_kept} THEN $1 ELSE {changed} END");
        match kind {
            Kind::Single => {
                let result = self.step(&result, &[&value, &back, &digits], Kind::Real)?;
                self.convert(result, kind)
            }
            Kind::Decimal(count) => {
                let left = constant.map_or(count, |digits| count.min(digits.max(0) as u32));
                self.step(
                    &format!("({result}) + 0.0"),
                    &[&value, &back, &digits],
                    Kind::Decimal(left),
                )
            }
            _ => self.step(&result, &[&value, &back, &digits], kind),
        }
    }
}
