//! Groups operators as DuckDB does. The parser has other ranks: `a IS DISTINCT FROM b AND c` has the AND on its right.

use sqlparser::ast::{BinaryOperator, Expr, UnaryOperator, Value};

/// From the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Rank {
    Or,
    And,
    Not,
    Is,
    Comparison,
    Membership,
    Other,
    Sum,
    Product,
}

/// An operator, with the operands at its two ends.
struct Operation<'a> {
    rank: Rank,
    left: Option<&'a mut Expr>,
    right: Option<&'a mut Expr>,
}

fn rank_of(operator: &BinaryOperator) -> Rank {
    use BinaryOperator::*;
    match operator {
        Or => Rank::Or,
        And => Rank::And,
        Eq | NotEq | Lt | LtEq | Gt | GtEq => Rank::Comparison,
        PGRegexMatch | PGRegexNotMatch => Rank::Membership,
        Plus | Minus => Rank::Sum,
        Multiply | Divide | DuckIntegerDivide | Modulo => Rank::Product,
        _ => Rank::Other,
    }
}

fn operation(expr: &mut Expr) -> Option<Operation<'_>> {
    use Expr::*;
    let (rank, left, right) = match expr {
        BinaryOp { left, op, right } => (rank_of(op), Some(left), Some(right)),
        UnaryOp {
            op: UnaryOperator::Not,
            expr,
        } => (Rank::Not, None, Some(expr)),
        IsDistinctFrom(left, right) | IsNotDistinctFrom(left, right) => {
            (Rank::Is, Some(left), Some(right))
        }
        IsNull(left) | IsNotNull(left) | IsTrue(left) | IsNotTrue(left) | IsFalse(left)
        | IsNotFalse(left) | IsUnknown(left) | IsNotUnknown(left) => (Rank::Is, Some(left), None),
        AnyOp { left, .. } | AllOp { left, .. } => (Rank::Comparison, Some(left), None),
        InList { expr, .. } | InSubquery { expr, .. } => (Rank::Membership, Some(expr), None),
        Between {
            expr, high: right, ..
        }
        | Like {
            expr,
            pattern: right,
            ..
        }
        | ILike {
            expr,
            pattern: right,
            ..
        }
        | SimilarTo {
            expr,
            pattern: right,
            ..
        } => (Rank::Membership, Some(expr), Some(right)),
        _ => return None,
    };
    Some(Operation {
        rank,
        left: left.map(Box::as_mut),
        right: right.map(Box::as_mut),
    })
}

#[derive(Clone, Copy)]
enum Side {
    Left,
    Right,
}

fn operand(expr: &mut Expr, side: Side) -> Option<&mut Expr> {
    let operation = operation(expr)?;
    match side {
        Side::Left => operation.left,
        Side::Right => operation.right,
    }
}

fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}

/// Regroups the top of an expression whose parts are in order.
pub fn regroup(expr: &mut Expr) {
    // Two signs would be printed as the start of a comment.
    if let Expr::UnaryOp {
        op: UnaryOperator::Minus,
        expr: inner,
    } = expr
        && matches!(**inner, Expr::UnaryOp { .. })
    {
        **inner = Expr::Nested(take(inner).into());
    }
    while lift(expr, Side::Left)
        .or_else(|| lift(expr, Side::Right))
        .is_some()
    {}
}

/// Whether it is like `0 < x < 1`, which would compare a truth value with 1.
pub fn is_chain_of_comparisons(expr: &mut Expr) -> bool {
    let is_comparison =
        |expr: &mut Expr| operation(expr).is_some_and(|top| top.rank == Rank::Comparison);
    is_comparison(expr) && operand(expr, Side::Left).is_some_and(is_comparison)
}

/// Puts the operator of one side on top, if it binds more loosely. Equals go from left to right.
fn lift(expr: &mut Expr, side: Side) -> Option<()> {
    let rank = operation(expr)?.rank;
    let below = operand(expr, side)?;
    let (is_looser, facing) = match side {
        Side::Left => (operation(below)?.rank < rank, Side::Right),
        Side::Right => (operation(below)?.rank <= rank, Side::Left),
    };
    let between = take(operand(below, facing).filter(|_| is_looser)?);
    let mut top = std::mem::replace(below, between);
    regroup(expr);
    *operand(&mut top, facing)? = take(expr);
    *expr = top;
    Some(())
}
