//! Compares a column with a literal in the column's own type, so that scans and indexes can.
//!
//! `day::timestamp < '2000-01-01 12:00'` becomes `day <= '2000-01-01'`: the literal is narrowed,
//! and the operator makes up for what that lost.

use std::cmp::Ordering;

use firn_functions::{CastContext, cast};
use firn_types::{Type, Value, Zone};

use crate::plan::{CompareOp, Expr, ExprKind};

pub(super) fn comparison(op: CompareOp, left: Expr, right: Expr) -> Expr {
    narrowed_comparison(op, &left, &right).unwrap_or_else(|| Expr::compare(op, left, right))
}

pub(super) fn in_list(value: Expr, mut list: Vec<Expr>) -> Expr {
    if list.len() == 1 {
        return comparison(CompareOp::Equal, value, list.remove(0));
    }
    let narrowed = widened_input(&value).and_then(|input| {
        let exact = |item| narrow(item, input.ty).filter(|(_, order)| order.is_eq());
        let items = list.iter().map(|item| exact(item).map(|(literal, _)| literal));
        Some((input.clone(), items.collect::<Option<_>>()?))
    });
    match narrowed {
        Some((input, items)) => in_list(input, items),
        None => Expr::predicate(ExprKind::InList(Box::new(value), list)),
    }
}

fn narrowed_comparison(op: CompareOp, left: &Expr, right: &Expr) -> Option<Expr> {
    use CompareOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};

    let input = widened_input(left)?;
    let (literal, order) = narrow(right, input.ty)?;
    let op = match (order, op) {
        (Ordering::Equal, _) => op,
        (_, Equal | NotEqual) => return None,
        (Ordering::Less, Less | LessOrEqual) => LessOrEqual,
        (Ordering::Less, Greater | GreaterOrEqual) => Greater,
        (Ordering::Greater, Less | LessOrEqual) => Less,
        (Ordering::Greater, Greater | GreaterOrEqual) => GreaterOrEqual,
    };
    Some(comparison(op, input.clone(), literal))
}

/// The operand of a cast that keeps every value and their order.
fn widened_input(expr: &Expr) -> Option<&Expr> {
    let ExprKind::Cast(input, _) = &expr.kind else { return None };
    let lossless = match (input.ty, expr.ty) {
        (Type::Date, Type::Timestamp) | (Type::Varchar(_), Type::Text) => true,
        (Type::SmallInt, Type::Integer) | (Type::SmallInt | Type::Integer, Type::BigInt) => true,
        (from, Type::Numeric) => digits(from).is_some(),
        (from, Type::Decimal { precision, scale }) => digits(from)
            .is_some_and(|(whole, fraction)| whole <= precision - scale && fraction <= scale),
        _ => false,
    };
    lossless.then_some(input)
}

/// The most digits that an exact type has before and after the point.
fn digits(ty: Type) -> Option<(u8, u8)> {
    match ty {
        Type::SmallInt => Some((5, 0)),
        Type::Integer => Some((10, 0)),
        Type::BigInt => Some((19, 0)),
        Type::Decimal { precision, scale } => Some((precision - scale, scale)),
        _ => None,
    }
}

/// A value of type `ty` next to a literal, and how it compares with the literal.
fn narrow(literal: &Expr, ty: Type) -> Option<(Expr, Ordering)> {
    let value = literal.as_literal().filter(|value| !value.is_null())?;
    if let Value::Text(_) = value {
        return Some((literal.clone(), Ordering::Equal));
    }
    let narrowed = cast(value.clone(), literal.ty, ty, CastContext::Explicit, &Zone::UTC).ok()?;
    let restored =
        cast(narrowed.clone(), ty, literal.ty, CastContext::Explicit, &Zone::UTC).ok()?;
    Some((Expr::literal(narrowed, ty), restored.compare(value)))
}
