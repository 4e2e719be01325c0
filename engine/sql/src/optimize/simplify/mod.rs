//! Folds constants and brings expressions into the forms that later rewrites look for: flat
//! conjunctions, no NOT above AND, OR or a comparison, and literals on the right.

mod boolean;
mod casts;

use firn_functions::{Environment, Volatility};
use firn_types::Value;

use crate::evaluate;
use crate::plan::{Expr, ExprKind, Join, Operator, Plan, Query, SubqueryKind};

pub(super) use boolean::{conjunction, disjunction};

pub(super) fn rewrite(query: &mut Query) {
    query.plans_mut().for_each(simplify_plan);
}

fn simplify_plan(plan: &mut Plan) {
    plan.rewrite_upwards(&mut |plan| {
        plan.expressions_mut().into_iter().for_each(simplify);
        if let Operator::Filter { conditions, .. } | Operator::Join(Join { conditions, .. }) =
            &mut plan.operator
        {
            *conditions = conditions.drain(..).flat_map(Expr::into_conjuncts).collect();
        }
    });
}

pub(super) fn simplify(expr: &mut Expr) {
    match &mut expr.kind {
        ExprKind::Column(_) | ExprKind::Literal(_) | ExprKind::Parameter(_) => {}
        ExprKind::Subquery(subquery) => {
            simplify_plan(&mut subquery.plan);
            if let SubqueryKind::Any(test) = &mut subquery.kind {
                simplify(test);
            }
        }
        _ => {
            expr.operands_mut().into_iter().for_each(simplify);
            *expr = fold(expr).unwrap_or_else(|| normalize(expr.take()));
        }
    }
}

/// An expression that fails is left alone: it may be in a branch that no row takes.
fn fold(expr: &Expr) -> Option<Expr> {
    let operands = expr.operands();
    let is_strict = matches!(expr.kind, ExprKind::Compare(..) | ExprKind::Arithmetic(..));
    if is_strict && operands.iter().any(|operand| operand.as_literal() == Some(&Value::Null)) {
        return Some(Expr::null(expr.ty));
    }
    if !operands.iter().all(|operand| operand.as_literal().is_some())
        || expr.own_volatility() != Volatility::Immutable
    {
        return None;
    }
    let value = evaluate(expr, &|_| Value::Null, &[], &Environment::for_planning()).ok()?;
    Some(Expr::literal(value, expr.ty))
}

/// Rewrites the top of an expression whose operands are already simple.
fn normalize(Expr { kind, ty }: Expr) -> Expr {
    match kind {
        ExprKind::And(items) => conjunction(items),
        ExprKind::Or(items) => disjunction(items),
        ExprKind::Not(input) => boolean::negation(*input),
        ExprKind::Cast(input, _) if input.ty == ty => *input,
        ExprKind::Compare(op, left, right) if left.as_literal().is_some() => {
            casts::comparison(op.mirrored(), *right, *left)
        }
        ExprKind::Compare(op, left, right) => casts::comparison(op, *left, *right),
        ExprKind::InList(value, list) => casts::in_list(*value, list),
        ExprKind::Case { branches, otherwise } => case(branches, *otherwise),
        ExprKind::Coalesce(mut items) => {
            items.retain(|item| item.as_literal() != Some(&Value::Null));
            if let Some(last) = items.iter().position(|item| item.as_literal().is_some()) {
                items.truncate(last + 1);
            }
            match items.len() {
                0 | 1 => items.pop().unwrap_or_else(|| Expr::null(ty)),
                _ => Expr { kind: ExprKind::Coalesce(items), ty },
            }
        }
        kind => Expr { kind, ty },
    }
}

fn case(all_branches: Vec<(Expr, Expr)>, mut otherwise: Expr) -> Expr {
    let mut branches = Vec::new();
    for (when, then) in all_branches {
        match when.as_literal() {
            Some(Value::Boolean(true)) => {
                otherwise = then;
                break;
            }
            Some(_) => {}
            None => branches.push((when, then)),
        }
    }
    if branches.is_empty() {
        return otherwise;
    }
    Expr { ty: otherwise.ty, kind: ExprKind::Case { branches, otherwise: Box::new(otherwise) } }
}
