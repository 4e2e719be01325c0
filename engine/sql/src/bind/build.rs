//! Shorthand for the predicates and literals that the binder makes.

use firn_types::{Type, Value};

use crate::plan::{Expr, ExprKind};

pub(super) fn text(value: impl Into<String>, ty: Type) -> Expr {
    Expr::literal(Value::Text(value.into().into()), ty)
}

pub(super) fn not(operand: Expr) -> Expr {
    Expr::predicate(ExprKind::Not(Box::new(operand)))
}

pub(super) fn not_if(negated: bool, operand: Expr) -> Expr {
    if negated { not(operand) } else { operand }
}

pub(super) fn is_null(operand: Expr) -> Expr {
    Expr::predicate(ExprKind::IsNull(Box::new(operand)))
}

pub(super) fn and(operands: Vec<Expr>) -> Expr {
    let operands = operands.into_iter().flat_map(conjuncts).collect::<Vec<_>>();
    <[Expr; 1]>::try_from(operands)
        .map_or_else(|all| Expr::predicate(ExprKind::And(all)), |[one]| one)
}

pub(super) fn or(operands: Vec<Expr>) -> Expr {
    <[Expr; 1]>::try_from(operands)
        .map_or_else(|all| Expr::predicate(ExprKind::Or(all)), |[one]| one)
}

pub(super) fn conjuncts(condition: Expr) -> Vec<Expr> {
    match condition.kind {
        ExprKind::And(operands) => operands,
        _ => vec![condition],
    }
}
