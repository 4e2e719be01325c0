//! Decorrelates a plan by taking out its correlated conditions, for the join above it to apply.

use crate::optimize::tree::{ColumnSet, extract};
use crate::plan::{Columns, CompareOp, Expr, JoinKind, Operator, Plan};

/// Whether `pull_up` would leave nothing in `plan` that reads `outer`.
pub(super) fn suffices(plan: &Plan, outer: &ColumnSet) -> bool {
    can_pull(plan, outer, false)
}

/// Likewise for an aggregation without keys, whose caller must make up for the missing groups.
pub(super) fn suffices_for_total(plan: &Plan, outer: &ColumnSet) -> bool {
    let Operator::Aggregate { input, keys, .. } = &plan.operator else { return false };
    keys.is_empty() && !is_obstacle(plan, outer) && can_pull(input, outer, true)
}

/// Only equalities can pass an aggregation: they become keys.
fn can_pull(plan: &Plan, outer: &ColumnSet, under_aggregate: bool) -> bool {
    let can_leave = |conditions: &[Expr]| {
        conditions
            .iter()
            .filter(|condition| condition.reads_any(outer))
            .all(|condition| !under_aggregate || split_equality(condition, outer).is_some())
    };
    let below = |input| can_pull(input, outer, under_aggregate);
    match &plan.operator {
        Operator::Filter { input, conditions } => can_leave(conditions) && below(input),
        Operator::Join(join) if join.kind == JoinKind::Inner => {
            can_leave(&join.conditions) && below(&join.left) && below(&join.right)
        }
        _ if is_obstacle(plan, outer) => false,
        Operator::Join(join) if join.kind != JoinKind::Full => {
            !join.right.reads_any(outer) && below(&join.left)
        }
        Operator::Map { input, .. }
        | Operator::Series { input, .. }
        | Operator::Sort { input, .. } => below(input),
        Operator::Aggregate { input, keys, .. } if !keys.is_empty() => can_pull(input, outer, true),
        _ => !plan.reads_any(outer),
    }
}

/// Removes and returns the conditions that read `outer`, in terms of what `plan` then offers.
pub(super) fn pull_up(plan: &mut Plan, outer: &ColumnSet, columns: &mut Columns) -> Vec<Expr> {
    let inputs = plan.inputs_mut().into_iter();
    let mut pulled: Vec<_> = inputs.flat_map(|input| pull_up(input, outer, columns)).collect();
    let correlated = |condition: &Expr| condition.reads_any(outer);
    match &mut plan.operator {
        Operator::Filter { conditions, .. } => pulled.extend(extract(conditions, correlated)),
        Operator::Join(join) => pulled.extend(extract(&mut join.conditions, correlated)),
        Operator::Aggregate { keys, .. } => {
            for condition in &mut pulled {
                if let Some((inner, outer)) = split_equality(condition, outer) {
                    let key = columns.add_for(inner);
                    keys.push((key, inner.clone()));
                    *condition = Expr::compare(CompareOp::Equal, columns.read(key), outer.clone());
                }
            }
        }
        _ => {}
    }
    pulled
}

/// Whether this operator itself reads `outer`, or might fail on the rows that it would see without
/// the conditions below it.
fn is_obstacle(plan: &Plan, outer: &ColumnSet) -> bool {
    plan.reads().iter().any(|column| outer.contains(column))
        || (plan.expressions().into_iter().any(Expr::is_partial) && plan.reads_any(outer))
}

/// The two sides of `inner expression = outer expression`.
fn split_equality<'a>(condition: &'a Expr, outer: &ColumnSet) -> Option<(&'a Expr, &'a Expr)> {
    condition
        .as_equality_of(|side| !side.reads_any(outer), |side| side.reads_only(outer))
        .filter(|_| !condition.is_volatile())
}
