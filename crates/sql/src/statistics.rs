//! Sums, means, variances, extremes and quantiles of a group, with DuckDB's care for NaN, infinity and overflow.

use sqlparser::ast::Expr;

use crate::aggregates::Grouping;
use crate::kind::Kind;
use crate::planner::Planner;
use crate::scalars::{OVERFLOW, OVERFLOWS, Scalars, Value};
use crate::syntax::{fill, unsupported, without_brackets};
use base::error::{Result, bail};

const INFINITY: &str = "CAST('inf' AS DOUBLE)";

/// A sum of whole numbers below this is exact as a double.
const SHORT_WHOLE: u64 = 1 << 32;

/// The sum of whole numbers as a double. Their high and low digits are summed apart, so it neither overflows nor cancels.
pub fn total_of_wholes(
    values: &str,
    mut sum: impl FnMut(String) -> Result<String>,
) -> Result<String> {
    let high = sum(format!("{values}::BIGINT // {SHORT_WHOLE}"))?;
    let low = sum(format!("{values}::BIGINT % {SHORT_WHOLE}"))?;
    Ok(format!("({high}::DOUBLE * {SHORT_WHOLE} + {low}::DOUBLE)"))
}

impl Planner<'_> {
    /// An aggregate that takes no notice of the rows' order.
    pub fn statistic(
        &mut self,
        grouping: &mut Grouping,
        name: &str,
        value: Value,
        constants: &[&Expr],
    ) -> Result<Expr> {
        let kind = value.kind;
        let keeps_kind = ["min", "max", "quantile_disc"].contains(&name);
        if matches!(kind, Kind::List(_)) || (kind == Kind::Text && !["min", "max"].contains(&name))
        {
            bail!("`{name}` of {} is not supported", kind.in_words());
        }
        let mut scalars = Scalars::of(self, &mut grouping.table);
        let real = if keeps_kind {
            value.clone()
        } else {
            scalars.stored_as(value.clone(), Kind::Real)?
        };
        let result = match (name, constants) {
            ("sum", []) if kind.is_whole() => {
                let unbounded = self.call(grouping, format!("sum({real})"), Kind::Real);
                grouping
                    .refusals
                    .push((fill(OVERFLOWS, &[unbounded])?, OVERFLOW));
                self.call(grouping, format!("sum(CAST({value} AS BIGINT))"), Kind::Int)
            }
            ("avg", [])
                if kind.is_whole()
                    && self
                        .any_row(&grouping.table, &format!("abs({real}) > {SHORT_WHOLE}"))? =>
            {
                let total = total_of_wholes(&value.sql, |part| Ok(format!("sum({part})")))?;
                format!("{total} / count({value})")
            }
            ("sum" | "avg", []) => self.sum_or_mean(grouping, name, &real)?,
            ("median", []) => self.quantile(grouping, format!("median({real})"), &real),
            ("var_samp", []) => {
                let [count, variance] = [("count", Kind::Int), (name, Kind::Real)]
                    .map(|(name, kind)| self.call(grouping, format!("{name}({real})"), kind));
                let is_lost = format!("{count} > 1 AND NOT {variance} < {INFINITY}");
                grouping.refusals.push((
                    is_lost,
                    "a variance is not finite; leave out such values with isfinite(…)",
                ));
                format!("if({count} > 1, {variance}, NULL)")
            }
            // Polars passes over NaN, which DuckDB takes for the greatest number.
            ("min" | "max", []) if kind.is_float() => {
                let nans = self.count_nans(grouping, &value);
                let decisive = if name == "max" {
                    "1".into()
                } else {
                    self.call(grouping, format!("count({value})"), Kind::Int)
                };
                let others = self.call(grouping, format!("{name}({value})"), kind);
                format!("if({nans} >= {decisive}, 'NaN'::FLOAT, {others})")
            }
            ("min" | "max", []) => self.call(grouping, format!("{name}({value})"), kind),
            ("quantile_cont" | "quantile_disc", [share])
                if let Ok(share @ 0.0..=1.0) = without_brackets(share).to_string().parse() =>
            {
                let call = format!("{name}({real}, {})", crate::syntax::real(share));
                self.quantile(grouping, call, &real)
            }
            _ => return Err(unsupported(format!("{name} with these arguments"))),
        };
        self.unless_empty(grouping, &value, &result)
    }

    fn count_nans(&mut self, grouping: &mut Grouping, values: &Value) -> String {
        let call = format!("sum(CAST({values} = CAST('NaN' AS DOUBLE) AS BIGINT))");
        self.call(grouping, call, Kind::Int)
    }

    /// Polars 1.36 compensates a group's sum, and so makes NaN of an infinite one.
    fn sum_or_mean(
        &mut self,
        grouping: &mut Grouping,
        name: &str,
        values: &Value,
    ) -> Result<String> {
        let plain = self.call(grouping, format!("{name}({values})"), Kind::Real);
        if !self.any_row(&grouping.table, &format!("abs({values}) = {INFINITY}"))? {
            return Ok(plain);
        }
        let nans = self.count_nans(grouping, values);
        let [least, most] = self.extremes(grouping, values);
        Ok(format!(
            "if({nans} = 0 AND NOT (isfinite({least}) AND isfinite({most})), {least} + {most}, {plain})"
        ))
    }

    /// The least and the greatest value that is not NaN.
    fn extremes(&mut self, grouping: &mut Grouping, values: &Value) -> [String; 2] {
        ["min", "max"].map(|end| self.call(grouping, format!("{end}({values})"), Kind::Real))
    }

    /// Polars finds quantiles among doubles, and makes NaN of a step to infinity.
    fn quantile(&mut self, grouping: &mut Grouping, call: String, values: &Value) -> String {
        let quantile = self.call(grouping, call, values.kind);
        if values.kind == Kind::Int {
            grouping.refusals.push((
                format!("abs({quantile}) > 9000000000000000"),
                "Polars cannot give a quantile of over 15 digits exactly; cast the values to DOUBLE",
            ));
        } else if values.kind.is_float() {
            let [least, most] = self.extremes(grouping, values);
            grouping.refusals.push((
                format!("{quantile} = CAST('NaN' AS DOUBLE) AND (abs({least}) = {INFINITY} OR abs({most}) = {INFINITY})"),
                "a quantile is not finite; leave out such values with isfinite(…)",
            ));
        }
        quantile
    }
}
