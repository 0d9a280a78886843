//! Expressions, as Polars must be given them to yield DuckDB's values.
//!
//! Whatever is not spelt out here is refused. So is a form on those rows where Polars would get it wrong.
//! tests/python/generated_queries.py compares each with DuckDB, and a test fails if it lacks a function.

/// The template of a real value as a true column, even if it is a constant, for which Polars takes inexact short cuts. The
/// value is kept on the rows where `$column` is not null.
macro_rules! true_column {
    ($value:literal beside $column:literal) => {
        concat!(
            "(",
            $value,
            " * (CAST(",
            $column,
            " IS NULL AS DOUBLE) + 1.0))"
        )
    };
}

mod arithmetic;
mod casts;
mod functions;
mod logic;
mod patterns;

use sqlparser::ast::{
    self, AccessExpr, BinaryOperator, CeilFloorKind, DateTimeField, Expr, Subscript,
    TrimWhereField, UnaryOperator,
};

use crate::kind::Kind;
use crate::planner::Planner;
use crate::syntax::{column, fill, listed, name_of, plain_arguments, real, unsupported};
use base::error::{Result, bail};

pub const OVERFLOWS: &str = "abs($1) >= 9.223372036854775e18";
pub const OVERFLOW: &str = "a whole number outgrows 64 bits; cast what it is made of to DOUBLE";
/// More decimals than a double holds make a real number.
const MOST_DECIMALS: u32 = 15;

/// Polars's text for some values.
#[derive(Clone)]
pub struct Value {
    pub sql: String,
    pub kind: Kind,
}

impl Value {
    pub fn new(sql: impl Into<String>, kind: Kind) -> Self {
        Self {
            sql: sql.into(),
            kind,
        }
    }
}

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.sql)
    }
}

impl Planner<'_> {
    /// The id of a column with the values of an expression, whose names are resolved already.
    pub fn compute(&mut self, table: &mut String, expr: &Expr) -> Result<String> {
        let mut expr = expr.clone();
        self.extract_windows(table, &mut expr)?;
        let mut scalars = Scalars::of(self, table);
        let value = scalars.value(&expr)?;
        Ok(scalars.stored(value)?.sql)
    }

    /// The id of a column of truth values.
    pub fn condition(&mut self, table: &mut String, expr: &Expr) -> Result<String> {
        let id = self.compute(table, expr)?;
        Ok(Scalars::of(self, table).condition(&column(&id))?.sql)
    }
}

/// Translates expressions of one table, and adds the columns that they need.
pub struct Scalars<'p, 'a> {
    planner: &'p mut Planner<'a>,
    table: &'p mut String,
    /// The conditions of the branches around the part at hand.
    branches: Vec<String>,
    /// The added columns that may still be needed, and those that the next step drops.
    held: Vec<String>,
    spent: Vec<String>,
}

impl<'p, 'a> Scalars<'p, 'a> {
    pub fn of(planner: &'p mut Planner<'a>, table: &'p mut String) -> Self {
        Self {
            planner,
            table,
            branches: Vec::new(),
            held: Vec::new(),
            spent: Vec::new(),
        }
    }

    /// The value as a column. A constant then counts for each row, and a template can repeat it at no cost.
    pub fn stored(&mut self, value: Value) -> Result<Value> {
        if self.planner.is_column(&value.sql) {
            return Ok(value);
        }
        let typed = match value.kind {
            Kind::List(_) if value.sql != "NULL" => value.sql,
            kind => format!("CAST({value} AS {})", kind.of_polars()),
        };
        let spent = std::mem::take(&mut self.spent);
        let id = self.planner.add_in_place_of(self.table, typed, &spent)?;
        self.held.push(id.clone());
        self.planner.set_kind(&id, value.kind);
        Ok(Value::new(id, value.kind))
    }

    /// A template with `$1`, `$2`, … filled in, as a column.
    fn step(&mut self, template: &str, arguments: &[&Value], kind: Kind) -> Result<Value> {
        self.stored(Value::new(fill(template, arguments)?, kind))
    }

    /// Refuses the query if a row that reaches this part meets a condition.
    fn refuse_where(&mut self, condition: &str, arguments: &[&Value], reason: &str) -> Result<()> {
        let all = [&self.branches[..], &[fill(condition, arguments)?]].concat();
        self.planner
            .refuse_where(self.table, &all.join(" AND "), reason)
    }

    /// Translates a part, and frees the columns that it has added but does not name. A long chain thus keeps its table narrow.
    fn scoped(&mut self, part: impl FnOnce(&mut Self) -> Result<Value>) -> Result<Value> {
        let first = self.held.len();
        let value = part(self)?;
        self.free_from(first, &[&value]);
        Ok(value)
    }

    /// Frees the held columns from this one on, unless a value that is `needed` names them.
    fn free_from(&mut self, first: usize, needed: &[&Value]) {
        let is_spent =
            |id: &mut String| !needed.iter().any(|value| value.sql.contains(id.as_str()));
        self.spent.extend(self.held.extract_if(first.., is_spent));
    }

    pub fn value(&mut self, expr: &Expr) -> Result<Value> {
        self.scoped(|scalars| scalars.translate(expr))
    }

    fn translate(&mut self, expr: &Expr) -> Result<Value> {
        const WHOLE: CeilFloorKind = CeilFloorKind::DateTimeField(DateTimeField::NoDateTime);
        match expr {
            Expr::Identifier(id) => Ok(Value::new(&id.value, self.planner.kind(&id.value))),
            Expr::Value(literal) => constant(&literal.value),
            Expr::Nested(inner) => self.value(inner),
            Expr::UnaryOp {
                op: UnaryOperator::Minus,
                expr,
            } => self.negated(expr),
            Expr::UnaryOp {
                op: UnaryOperator::Plus,
                expr,
            } => self.value(expr),
            Expr::BinaryOp { left, op, right } => self.binary(left, op, right),
            Expr::Cast {
                kind,
                expr,
                data_type,
                array: false,
                format: None,
            } => self.cast(expr, data_type, kind),
            Expr::Function(call) => self.call(&name_of(call), &plain_arguments(call)?),
            Expr::Floor { expr, field } if *field == WHOLE => self.call("floor", &[expr]),
            Expr::Ceil { expr, field } if *field == WHOLE => self.call("ceil", &[expr]),
            Expr::Position { expr, r#in } => self.call("strpos", &[r#in, expr]),
            Expr::Substring {
                expr,
                substring_from,
                substring_for,
                ..
            } => {
                let first = Expr::value(ast::Value::Number("1".into(), false));
                let arguments = [expr, substring_from.as_deref().unwrap_or(&first)];
                self.call(
                    "substr",
                    &Vec::from_iter(arguments.into_iter().chain(substring_for.as_deref())),
                )
            }
            Expr::Trim {
                trim_where,
                trim_what,
                expr,
                trim_characters,
            } => {
                let name = match trim_where {
                    Some(TrimWhereField::Leading) => "ltrim",
                    Some(TrimWhereField::Trailing) => "rtrim",
                    _ => "trim",
                };
                let characters = trim_what
                    .as_deref()
                    .into_iter()
                    .chain(trim_characters.iter().flatten());
                self.call(
                    name,
                    &Vec::from_iter([&**expr].into_iter().chain(characters)),
                )
            }
            Expr::Array(array) => self.list(&array.elem),
            Expr::CompoundFieldAccess { root, access_chain }
                if let [AccessExpr::Subscript(Subscript::Index { index })] = &access_chain[..] =>
            {
                self.call("list_extract", &[root, index])
            }
            Expr::Tuple(_) => bail!("a tuple of values is not supported; compare them one by one"),
            _ => self.logic(expr),
        }
    }

    fn binary(&mut self, left: &Expr, op: &BinaryOperator, right: &Expr) -> Result<Value> {
        use BinaryOperator::*;
        match op {
            Plus | Minus | Multiply | Divide | DuckIntegerDivide | Modulo => {
                self.arithmetic(left, op, right)
            }
            Eq | NotEq | Lt | LtEq | Gt | GtEq => {
                self.compared(left, &format!("$1 {op} $2"), right)
            }
            And | Or => self.connected(left, op, right),
            PGRegexMatch | PGRegexNotMatch => {
                self.matches(left, right, *op == PGRegexNotMatch, |pattern| {
                    Ok(pattern.into())
                })
            }
            StringConcat => self.call("||", &[left, right]),
            BitwiseAnd | BitwiseOr => self.call(&op.to_string(), &[left, right]),
            _ => Err(unsupported(op)),
        }
    }

    fn list(&mut self, items: &[Expr]) -> Result<Value> {
        let values = items
            .iter()
            .map(|item| self.value(item))
            .collect::<Result<Vec<_>>>()?;
        let kind = values
            .iter()
            .try_fold(Kind::Null, |kind, value| kind.join(value.kind))?;
        let written = |value: &Value| match (value.kind, value.sql.parse()) {
            (Kind::Int, Ok(number)) if kind != Kind::Int => real(number),
            _ => value.sql.clone(),
        };
        Ok(Value::new(
            format!("[{}]", listed(values.iter().map(written))),
            kind.in_a_list()?,
        ))
    }
}

fn negated_if(is_negated: bool, test: Value) -> Value {
    if is_negated {
        Value::new(format!("(NOT ({test}))"), Kind::Flag)
    } else {
        test
    }
}

fn constant(literal: &ast::Value) -> Result<Value> {
    Ok(match literal {
        ast::Value::Null => Value::new("NULL", Kind::Null),
        ast::Value::Boolean(flag) => Value::new(flag.to_string(), Kind::Flag),
        ast::Value::SingleQuotedString(text) => Value::new(format!("'{text}'"), Kind::Text),
        ast::Value::Number(digits, false) if let Ok(whole) = digits.parse::<i64>() => {
            Value::new(whole.to_string(), Kind::Int)
        }
        ast::Value::Number(digits, false) if let Ok(number) = digits.parse() => {
            let decimals = digits
                .split_once('.')
                .map_or(0, |parts| parts.1.len() as u32);
            let is_real = digits.contains(['e', 'E']) || decimals > MOST_DECIMALS;
            Value::new(
                real(number),
                if is_real {
                    Kind::Real
                } else {
                    Kind::Decimal(decimals)
                },
            )
        }
        other => return Err(unsupported(other)),
    })
}
