//! Derives conditions that follow from others, and can be applied earlier than they.

use rustc_hash::FxHashMap;

use super::simplify::{conjunction, disjunction};
use crate::plan::{ColumnId, Expr, ExprKind};

/// Bounds the work when many conditions meet many equal columns.
const MAX_DERIVED: usize = 512;

/// What `conditions` say about a column, said about each column that they equate with it:
/// `a = b AND a < 5` gives `b < 5`.
pub(super) fn by_equality<'a>(conditions: impl Iterator<Item = &'a Expr> + Clone) -> Vec<Expr> {
    let mut equals: FxHashMap<ColumnId, Vec<&Expr>> = FxHashMap::default();
    for (left, right) in conditions.clone().filter_map(Expr::as_equality) {
        if let (Some(left_column), Some(right_column)) = (left.as_column(), right.as_column()) {
            equals.entry(left_column).or_default().push(right);
            equals.entry(right_column).or_default().push(left);
        }
    }
    let is_joined =
        |fact: &&Expr| restricted_column(fact).is_some_and(|id| equals.contains_key(&id));
    let mut facts: Vec<Expr> = conditions.filter(is_joined).take(MAX_DERIVED).cloned().collect();
    let given = facts.len();
    let mut next = 0;
    while next < facts.len() && facts.len() < given + MAX_DERIVED {
        for &equal in
            restricted_column(&facts[next]).and_then(|id| equals.get(&id)).into_iter().flatten()
        {
            let mut derived = facts[next].clone();
            derived.substitute(&|_| Some(equal.clone()));
            if !facts.contains(&derived) {
                facts.push(derived);
            }
        }
        next += 1;
    }
    facts.split_off(given)
}

/// The column that `condition` compares with constants.
fn restricted_column(condition: &Expr) -> Option<ColumnId> {
    match &condition.kind {
        ExprKind::Compare(_, left, right) if right.is_constant() => left.as_column(),
        ExprKind::Compare(_, left, right) if left.is_constant() => right.as_column(),
        ExprKind::InList(value, list) if list.iter().all(Expr::is_constant) => value.as_column(),
        _ => None,
    }
}

/// What an OR over several tables says about the one for which `is_local` holds:
/// `(a = 1 AND b = 2) OR (a = 3 AND b = 4)` gives `a IN (1, 3)`.
pub(super) fn by_disjunction(condition: &Expr, is_local: &impl Fn(&Expr) -> bool) -> Option<Expr> {
    let ExprKind::Or(disjuncts) = &condition.kind else { return None };
    let local_part = |conjunct: &Expr| {
        if is_local(conjunct) && !conjunct.may_fail() && !conjunct.is_volatile() {
            Some(conjunct.clone())
        } else {
            by_disjunction(conjunct, is_local)
        }
    };
    let weakened = disjuncts.iter().map(|disjunct| {
        let parts: Vec<_> = disjunct.conjuncts().iter().filter_map(local_part).collect();
        (!parts.is_empty()).then(|| conjunction(parts))
    });
    Some(disjunction(weakened.collect::<Option<_>>()?))
}
