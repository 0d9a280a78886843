//! Small tools for the tree of a query.

use std::fmt::Display;
use std::ops::ControlFlow;

use sqlparser::ast::*;

use crate::dialect::with_parser;
use crate::precedence::{is_chain_of_comparisons, regroup};
use base::error::{Error, Result, bail, excerpt};
use table::Cell;

/// Some functions repeat their arguments, so nesting them grows an expression quickly.
const MAX_EXPRESSION: usize = 50_000_000;
const MAX_TEMPLATE: usize = 1_000_000;

pub fn invalid(cause: impl Display) -> Error {
    Error::new(format!("this syntax is wrong, or not supported: {cause}"))
}

pub fn unsupported(what: impl Display) -> Error {
    Error::new(format!(
        "`{}` is not supported",
        excerpt(what.to_string().trim())
    ))
}

pub fn expression(text: &str) -> Result<Expr> {
    if text.len() > MAX_EXPRESSION {
        bail!("an expression grows too large; use a join in place of a long list");
    }
    let parsed = with_parser(text.len(), |parser| parser.try_with_sql(text)?.parse_expr());
    in_order(parsed.map_err(invalid)?)
}

/// What the parser has made, with DuckDB's precedence.
pub fn in_order<T: VisitMut>(mut tree: T) -> Result<T> {
    after_children(&mut tree, |expr| {
        regroup(expr);
        Ok(())
    })?;
    after_children(&mut tree, |expr| {
        if is_chain_of_comparisons(expr) {
            bail!("comparisons cannot be chained; join them with AND");
        }
        Ok(())
    })?;
    Ok(tree)
}

/// The template in brackets, with `$1`, `$2`, … replaced by the arguments.
pub fn fill(template: &str, arguments: &[impl Display]) -> Result<String> {
    let mut parts = template.split('$');
    let mut text = parts.next().unwrap_or("").to_owned();
    for part in parts {
        match part.chars().next().and_then(|number| number.to_digit(10)) {
            Some(number) => text += &format!("{}{}", arguments[number as usize - 1], &part[1..]),
            None => text += &format!("${part}"),
        }
        if text.len() > MAX_TEMPLATE {
            bail!("functions are nested too deeply; name the inner value in a WITH query");
        }
    }
    Ok(format!("({text})"))
}

/// The template as an expression, with each argument in brackets of its own.
pub fn filled(template: &str, arguments: &[&Expr]) -> Result<Expr> {
    let in_brackets: Vec<String> = arguments
        .iter()
        .map(|argument| format!("({argument})"))
        .collect();
    expression(&fill(template, &in_brackets)?)
}

/// A function's template, from a list of names, numbers of arguments and templates.
pub fn derived_meaning<'a>(
    list: &[(&str, usize, &'a str)],
    name: &str,
    count: usize,
) -> Option<&'a str> {
    let found = list.iter().find(|ours| (ours.0, ours.1) == (name, count));
    found.map(|ours| ours.2)
}

pub fn column(id: &str) -> Expr {
    Expr::Identifier(Ident::new(id))
}

pub fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

/// Polars takes a number for real only if it has a point, and DuckDB only if it has an exponent.
pub fn real(value: f64) -> String {
    match format!("{value:e}") {
        text if !value.is_finite() => format!("CAST('{text}' AS DOUBLE)"),
        text if text.contains('.') => text,
        text => text.replace('e', ".0e"),
    }
}

pub fn literal(cell: &Cell) -> String {
    match cell {
        Cell::Null => "NULL".into(),
        Cell::Text(text) => format!("'{}'", text.replace('\'', "''")),
        Cell::Int(value) => value.to_string(),
        Cell::Real(value) => real(*value),
        Cell::Flag(flag) => flag.to_string(),
    }
}

pub fn without_brackets(expr: &Expr) -> &Expr {
    match expr {
        Expr::Nested(inner) => without_brackets(inner),
        other => other,
    }
}

/// The place from zero that a whole number names, as in `ORDER BY 2`.
pub fn ordinal(expr: &Expr) -> Option<usize> {
    let Expr::Value(literal) = expr else {
        return None;
    };
    Some(literal.to_string().parse::<usize>().ok()?.wrapping_sub(1))
}

/// A function's name, in lower case.
pub fn name_of(function: &Function) -> String {
    function.name.to_string().to_lowercase()
}

/// A function's plain arguments, which `*` is not.
pub fn arguments(function: &Function) -> Vec<&Expr> {
    let FunctionArguments::List(list) = &function.args else {
        return Vec::new();
    };
    let plain = list.args.iter().filter_map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
        _ => None,
    });
    plain.collect()
}

/// The arguments of a function of single values, which takes no further clause.
pub fn plain_arguments(function: &Function) -> Result<Vec<&Expr>> {
    let plain = arguments(function);
    if function.to_string() != format!("{}({})", function.name, listed(&plain)) {
        return Err(unsupported(format!(
            "{} with named arguments or further clauses",
            name_of(function)
        )));
    }
    Ok(plain)
}

/// What follows the arguments within a call's brackets.
pub fn clauses_of(function: &Function) -> &[FunctionArgumentClause] {
    match &function.args {
        FunctionArguments::List(list) => &list.clauses,
        _ => &[],
    }
}

pub fn is_distinct(function: &Function) -> bool {
    matches!(&function.args, FunctionArguments::List(list) if list.duplicate_treatment == Some(DuplicateTreatment::Distinct))
}

/// The parts of a condition between its ANDs.
pub fn conjuncts(condition: &Expr) -> Vec<Expr> {
    match without_brackets(condition) {
        Expr::BinaryOp {
            left,
            op: BinaryOperator::And,
            right,
        } => {
            let mut parts = conjuncts(left);
            parts.extend(conjuncts(right));
            parts
        }
        other => vec![other.clone()],
    }
}

/// Nulls come last, unless the query says otherwise.
pub fn direction(options: &OrderByOptions) -> String {
    let way = if options.asc == Some(false) {
        "DESC"
    } else {
        "ASC"
    };
    let nulls = if options.nulls_first == Some(true) {
        "FIRST"
    } else {
        "LAST"
    };
    format!("{way} NULLS {nulls}")
}

/// The first thing that `find` makes of a part of the expression, from the top and outside its
/// subqueries.
pub fn first_part<T>(expr: &Expr, find: impl Fn(&Expr) -> Option<T>) -> Option<T> {
    struct Search<F> {
        find: F,
        subqueries: usize,
    }
    impl<T, F: Fn(&Expr) -> Option<T>> Visitor for Search<F> {
        type Break = T;

        fn pre_visit_query(&mut self, _: &Query) -> ControlFlow<T> {
            self.subqueries += 1;
            ControlFlow::Continue(())
        }

        fn post_visit_query(&mut self, _: &Query) -> ControlFlow<T> {
            self.subqueries -= 1;
            ControlFlow::Continue(())
        }

        fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<T> {
            let found = if self.subqueries == 0 {
                (self.find)(expr)
            } else {
                None
            };
            found.map_or(ControlFlow::Continue(()), ControlFlow::Break)
        }
    }
    expr.visit(&mut Search {
        find,
        subqueries: 0,
    })
    .break_value()
}

pub fn has_part(expr: &Expr, test: impl Fn(&Expr) -> bool) -> bool {
    first_part(expr, |part| test(part).then_some(())).is_some()
}

fn as_flow(result: Result<()>) -> ControlFlow<Error> {
    result.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}

/// Changes each expression, and then goes on to the parts of what it has become.
pub fn before_children(
    tree: &mut impl VisitMut,
    change: impl FnMut(&mut Expr) -> Result<()>,
) -> Result<()> {
    struct Change<F>(F);
    impl<F: FnMut(&mut Expr) -> Result<()>> VisitorMut for Change<F> {
        type Break = Error;
        fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
            as_flow(self.0(expr))
        }
    }
    VisitMut::visit(tree, &mut Change(change))
        .break_value()
        .map_or(Ok(()), Err)
}

/// Changes each expression after its parts.
pub fn after_children(
    tree: &mut impl VisitMut,
    mut change: impl FnMut(&mut Expr) -> Result<()>,
) -> Result<()> {
    visit_expressions_mut(tree, |expr| as_flow(change(expr)))
        .break_value()
        .map_or(Ok(()), Err)
}
