//! Builds AND, OR and NOT in their simplest form. Every law used holds for three truth values.

use firn_types::Value;
use rustc_hash::FxHashMap;

use crate::plan::{ColumnId, Expr, ExprKind};

/// Looking for common conjuncts takes time quadratic in their number.
const MAX_FACTORED_CONJUNCTS: usize = 64;

pub(in crate::optimize) fn conjunction(items: Vec<Expr>) -> Expr {
    let items: Vec<_> = items.into_iter().flat_map(Expr::into_conjuncts).collect();
    if items.iter().any(|item| is_literally(item, false)) {
        return Expr::boolean(false);
    }
    connect(items, ExprKind::And, true)
}

pub(in crate::optimize) fn disjunction(items: Vec<Expr>) -> Expr {
    let mut items: Vec<_> = items.into_iter().flat_map(into_disjuncts).collect();
    if items.iter().any(|item| is_literally(item, true)) {
        return Expr::boolean(true);
    }
    let mut common = common_conjuncts(&items);
    if common.is_empty() {
        return connect(merge_equalities(items), ExprKind::Or, false);
    }
    for item in &mut items {
        let mut conjuncts = item.take().into_conjuncts();
        conjuncts.retain(|conjunct| !common.contains(conjunct));
        *item = conjunction(conjuncts);
    }
    common.push(disjunction(items));
    conjunction(common)
}

pub(super) fn negation(expr: Expr) -> Expr {
    match expr.kind {
        ExprKind::Not(input) => *input,
        ExprKind::And(items) => disjunction(items.into_iter().map(negation).collect()),
        ExprKind::Or(items) => conjunction(items.into_iter().map(negation).collect()),
        ExprKind::Compare(op, left, right) => Expr::compare(op.negated(), *left, *right),
        ExprKind::Literal(Value::Boolean(truth)) => Expr::boolean(!truth),
        ExprKind::Literal(_) => expr,
        _ => Expr::predicate(ExprKind::Not(Box::new(expr))),
    }
}

fn is_literally(expr: &Expr, truth: bool) -> bool {
    expr.as_literal() == Some(&Value::Boolean(truth))
}

fn into_disjuncts(expr: Expr) -> Vec<Expr> {
    match expr.kind {
        ExprKind::Or(items) => items,
        ExprKind::Literal(Value::Boolean(false)) => Vec::new(),
        _ => vec![expr],
    }
}

fn connect(mut items: Vec<Expr>, kind: fn(Vec<Expr>) -> ExprKind, neutral: bool) -> Expr {
    match items.len() {
        0 | 1 => items.pop().unwrap_or_else(|| Expr::boolean(neutral)),
        _ => Expr::predicate(kind(items)),
    }
}

/// The `a` of `(a AND b) OR (a AND c)`.
fn common_conjuncts(disjuncts: &[Expr]) -> Vec<Expr> {
    let Some((first, others @ [_, ..])) = disjuncts.split_first() else { return Vec::new() };
    let candidates = first.conjuncts().iter().take(MAX_FACTORED_CONJUNCTS);
    candidates
        .filter(|candidate| others.iter().all(|other| other.conjuncts().contains(candidate)))
        .filter(|candidate| !candidate.is_volatile())
        .cloned()
        .collect()
}

/// Turns `x = 1 OR y OR x IN (2, 3)` into `x IN (1, 2, 3) OR y`.
fn merge_equalities(disjuncts: Vec<Expr>) -> Vec<Expr> {
    let mut merged: Vec<Expr> = Vec::new();
    let mut positions = FxHashMap::default();
    for disjunct in disjuncts {
        let position = match tested_column(&disjunct) {
            Some(column) => *positions.entry(column).or_insert(merged.len()),
            None => merged.len(),
        };
        match merged.get_mut(position) {
            Some(earlier) => {
                let (column, mut list) = into_membership(earlier.take());
                list.extend(into_membership(disjunct).1);
                *earlier = Expr::predicate(ExprKind::InList(column, list));
            }
            None => merged.push(disjunct),
        }
    }
    merged
}

/// The column of `column = literal` or `column IN (literals)`.
fn tested_column(expr: &Expr) -> Option<ColumnId> {
    let (value, list) = match &expr.kind {
        ExprKind::InList(value, list) => (&**value, &list[..]),
        _ => expr.as_equality().map(|(value, item)| (value, std::slice::from_ref(item)))?,
    };
    value.as_column().filter(|_| list.iter().all(|item| item.as_literal().is_some()))
}

/// The parts of an expression that `tested_column` accepts.
fn into_membership(expr: Expr) -> (Box<Expr>, Vec<Expr>) {
    match expr.kind {
        ExprKind::InList(value, list) => (value, list),
        ExprKind::Compare(_, value, item) => (value, vec![*item]),
        _ => (Box::new(expr), Vec::new()),
    }
}
