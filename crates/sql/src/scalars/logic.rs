//! Comparisons, conditions and choices.

use sqlparser::ast::{BinaryOperator, Expr, UnaryOperator};

use super::patterns::like_as_regex;
use super::{Scalars, Value, negated_if};
use crate::kind::Kind;
use crate::syntax::{fill, listed, unsupported};
use base::error::{Result, bail};

const ARE_DISTINCT: &str = "coalesce($1 <> $2, ($1 IS NULL) <> ($2 IS NULL))";
/// So many alternatives are merged into one before the next, which keeps the table narrow and the conditions short.
const MOST_ARMS: usize = 8;

impl Scalars<'_, '_> {
    pub(super) fn logic(&mut self, expr: &Expr) -> Result<Value> {
        match expr {
            Expr::UnaryOp {
                op: UnaryOperator::Not,
                expr,
            } => Ok(negated_if(true, self.condition(expr)?)),
            Expr::IsNull(inner) | Expr::IsUnknown(inner) => self.tested(inner, "$1 IS NULL"),
            Expr::IsNotNull(inner) | Expr::IsNotUnknown(inner) => {
                self.tested(inner, "$1 IS NOT NULL")
            }
            Expr::IsTrue(inner) => self.truth(inner, "coalesce($1, false)"),
            Expr::IsNotTrue(inner) => self.truth(inner, "NOT coalesce($1, false)"),
            Expr::IsFalse(inner) => self.truth(inner, "NOT coalesce($1, true)"),
            Expr::IsNotFalse(inner) => self.truth(inner, "coalesce($1, true)"),
            Expr::IsDistinctFrom(left, right) => self.compared(left, ARE_DISTINCT, right),
            Expr::IsNotDistinctFrom(left, right) => {
                Ok(negated_if(true, self.compared(left, ARE_DISTINCT, right)?))
            }
            Expr::Between {
                expr,
                negated,
                low,
                high,
            } => {
                let [value, low, high] = &self.alike(&[expr, low, high])?[..] else {
                    unreachable!("three were given")
                };
                Ok(negated_if(
                    *negated,
                    self.step("$1 >= $2 AND $1 <= $3", &[value, low, high], Kind::Flag)?,
                ))
            }
            Expr::InList {
                expr,
                list,
                negated,
            } => Ok(negated_if(*negated, self.membership(expr, list)?)),
            Expr::Like {
                negated,
                any: false,
                expr: text,
                pattern,
                escape_char,
            }
            | Expr::ILike {
                negated,
                any: false,
                expr: text,
                pattern,
                escape_char,
            } => {
                let escape = escape_char
                    .clone()
                    .and_then(|escape| escape.value.into_string());
                let ignores_case = matches!(expr, Expr::ILike { .. });
                self.matches(text, pattern, *negated, |pattern| {
                    like_as_regex(pattern, escape.as_deref(), ignores_case)
                })
            }
            Expr::SimilarTo {
                negated,
                expr,
                pattern,
                escape_char: None,
            } => self.matches(expr, pattern, *negated, |pattern| {
                Ok(format!("^(?:{pattern})$"))
            }),
            Expr::Case {
                operand,
                conditions,
                else_result,
                ..
            } => {
                let test = |condition: &Expr| match operand {
                    Some(operand) => Expr::BinaryOp {
                        left: operand.clone(),
                        op: BinaryOperator::Eq,
                        right: condition.clone().into(),
                    },
                    None => condition.clone(),
                };
                let arms: Vec<_> = conditions
                    .iter()
                    .map(|arm| (test(&arm.condition), &arm.result))
                    .collect();
                self.choice(&arms, else_result.as_deref())
            }
            _ => Err(unsupported(expr)),
        }
    }

    pub fn condition(&mut self, expr: &Expr) -> Result<Value> {
        self.scoped(|scalars| {
            let value = scalars.value(expr)?;
            scalars.stored_as(value, Kind::Flag)
        })
    }

    fn tested(&mut self, expr: &Expr, template: &str) -> Result<Value> {
        let value = self.value(expr)?;
        let value = self.stored(value)?;
        Ok(Value::new(fill(template, &[value])?, Kind::Flag))
    }

    fn truth(&mut self, expr: &Expr, template: &str) -> Result<Value> {
        Ok(Value::new(
            fill(template, &[self.condition(expr)?])?,
            Kind::Flag,
        ))
    }

    /// The values as columns of one kind.
    pub(super) fn alike(&mut self, exprs: &[&Expr]) -> Result<Vec<Value>> {
        let values = exprs
            .iter()
            .map(|expr| self.value(expr))
            .collect::<Result<_>>()?;
        self.in_one_kind(values)
    }

    fn in_one_kind(&mut self, values: Vec<Value>) -> Result<Vec<Value>> {
        match values
            .iter()
            .try_fold(Kind::Null, |kind, value| kind.join(value.kind))?
        {
            Kind::List(_) => {
                bail!("lists are not compared or chosen among; take their items with `unnest`")
            }
            kind => values
                .into_iter()
                .map(|value| self.stored_as(value, kind))
                .collect(),
        }
    }

    pub(super) fn compared(&mut self, left: &Expr, template: &str, right: &Expr) -> Result<Value> {
        Ok(Value::new(
            fill(template, &self.alike(&[left, right])?)?,
            Kind::Flag,
        ))
    }

    /// Translates a part that only the rows which meet a condition reach.
    fn within<T>(
        &mut self,
        condition: String,
        part: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.branches.push(condition);
        let outcome = part(self);
        self.branches.pop();
        outcome
    }

    pub(super) fn connected(
        &mut self,
        left: &Expr,
        op: &BinaryOperator,
        right: &Expr,
    ) -> Result<Value> {
        let left = self.condition(left)?;
        let is_open = if *op == BinaryOperator::And {
            format!("coalesce({left}, true)")
        } else {
            format!("NOT coalesce({left}, false)")
        };
        let right = self.within(is_open, |scalars| scalars.condition(right))?;
        Ok(Value::new(format!("({left} {op} {right})"), Kind::Flag))
    }

    pub(super) fn choice(
        &mut self,
        arms: &[(Expr, &Expr)],
        otherwise: Option<&Expr>,
    ) -> Result<Value> {
        let (depth, first) = (self.branches.len(), self.held.len());
        let mut tests: Vec<Value> = Vec::new();
        let mut results = Vec::new();
        for (condition, result) in arms {
            if tests.len() == MOST_ARMS {
                let holds: Vec<String> = tests
                    .iter()
                    .map(|test| format!("coalesce({test}, false)"))
                    .collect();
                let any = self.stored(Value::new(holds.join(" OR "), Kind::Flag))?;
                results.push(Value::new("NULL", Kind::Null));
                let chosen = self.case(&tests, results)?;
                let chosen = self.stored(chosen)?;
                self.free_from(first, &[&any, &chosen]);
                self.branches.truncate(depth);
                self.branches.push(format!("NOT {any}"));
                (tests, results) = (vec![any], vec![chosen]);
            }
            let test = self.condition(condition)?;
            results.push(self.within(test.sql.clone(), |scalars| scalars.value(result))?);
            self.branches.push(format!("NOT coalesce({test}, false)"));
            tests.push(test);
        }
        results.push(
            otherwise.map_or(Ok(Value::new("NULL", Kind::Null)), |result| {
                self.value(result)
            })?,
        );
        self.branches.truncate(depth);
        self.case(&tests, results)
    }

    /// The last result is for the rows that pass no test.
    fn case(&mut self, tests: &[Value], results: Vec<Value>) -> Result<Value> {
        let results = self.in_one_kind(results)?;
        let arms: String = tests
            .iter()
            .zip(&results)
            .map(|(test, result)| format!("WHEN {test} THEN {result} "))
            .collect();
        Ok(Value::new(
            format!("(CASE {arms}ELSE {} END)", results[tests.len()]),
            results[0].kind,
        ))
    }

    pub(super) fn first_known(&mut self, exprs: &[&Expr]) -> Result<Value> {
        let (depth, first) = (self.branches.len(), self.held.len());
        let mut values = Vec::new();
        for expr in exprs {
            if values.len() == MOST_ARMS {
                let known = self.coalesced(values)?;
                let known = self.stored(known)?;
                self.free_from(first, &[&known]);
                self.branches.truncate(depth);
                self.branches.push(format!("{known} IS NULL"));
                values = vec![known];
            }
            let value = self.value(expr)?;
            let value = self.stored(value)?;
            self.branches.push(format!("{value} IS NULL"));
            values.push(value);
        }
        self.branches.truncate(depth);
        self.coalesced(values)
    }

    fn coalesced(&mut self, values: Vec<Value>) -> Result<Value> {
        let values = self.in_one_kind(values)?;
        Ok(Value::new(
            format!("coalesce({})", listed(&values)),
            values[0].kind,
        ))
    }

    /// Nulls are passed over, and NaN is the greatest number.
    pub(super) fn extreme(&mut self, exprs: &[&Expr], comparison: &str) -> Result<Value> {
        let values = self.alike(exprs)?;
        let template = format!("CASE WHEN $1 IS NULL OR $2 {comparison} $1 THEN $2 ELSE $1 END");
        values[1..]
            .iter()
            .try_fold(values[0].clone(), |best, next| {
                self.step(&template, &[&best, next], next.kind)
            })
    }

    /// Polars's own IN takes only plain constants of one type, and ignores a NULL among them.
    fn membership(&mut self, expr: &Expr, list: &[Expr]) -> Result<Value> {
        let items = list
            .iter()
            .map(|item| self.value(item))
            .collect::<Result<Vec<_>>>()?;
        let value = self.value(expr)?;
        let kind = items
            .iter()
            .try_fold(value.kind, |kind, item| kind.join(item.kind))?;
        let value = self.stored_as(value, kind)?;
        let mut plain = Vec::new();
        let mut tests = Vec::new();
        for item in items {
            let item = self.convert(item, kind)?;
            let bare = item.sql.trim_matches(['(', ')']);
            match bare.starts_with('\'') || bare.parse::<f64>().is_ok_and(|number| number != 0.0) {
                true => plain.push(bare.to_owned()),
                false => tests.push(format!("{value} = {}", self.stored(item)?)),
            }
        }
        if !plain.is_empty() {
            tests.push(format!(
                "CASE WHEN {value} IS NOT NULL THEN {value} IN ({}) END",
                listed(plain)
            ));
        }
        Ok(Value::new(format!("({})", tests.join(" OR ")), Kind::Flag))
    }
}
