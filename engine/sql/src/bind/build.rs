//! Shorthand for the nodes that the binder makes.

use firn_types::{Type, Value};

use crate::plan::{ColumnId, Expr, ExprKind, Join, JoinKind, Operator, Plan, Side};

pub(super) fn null(ty: Type) -> Expr {
    Expr::literal(Value::Null, ty)
}

pub(super) fn bigint(value: i64) -> Expr {
    Expr::literal(Value::Integer(value), Type::BigInt)
}

pub(super) fn text(value: impl Into<String>, ty: Type) -> Expr {
    Expr::literal(Value::Text(value.into().into()), ty)
}

pub(super) fn literal_of(expr: &Expr) -> Option<&Value<'static>> {
    match &expr.kind {
        ExprKind::Literal(value) => Some(value),
        _ => None,
    }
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

pub(super) fn if_else(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    let ty = then.ty;
    let branches = vec![(condition, then)];
    Expr { kind: ExprKind::Case { branches, otherwise: Box::new(otherwise) }, ty }
}

pub(super) fn coalesce(first: Expr, second: Expr) -> Expr {
    Expr { ty: first.ty, kind: ExprKind::Coalesce(vec![first, second]) }
}

pub(super) fn map(input: Plan, columns: Vec<(ColumnId, Expr)>) -> Plan {
    if columns.is_empty() {
        input
    } else {
        Operator::Map { input: Box::new(input), columns }.into()
    }
}

pub(super) fn join(kind: JoinKind, left: Plan, right: Plan, conditions: Vec<Expr>) -> Plan {
    let (left, right) = (Box::new(left), Box::new(right));
    Operator::Join(Join { kind, left, right, keys: Vec::new(), conditions, build: Side::Right })
        .into()
}
