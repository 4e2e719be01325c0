//! Expresses aggregates with `DISTINCT` or `ORDER BY` through plain ones.
//!
//! `SELECT k, count(DISTINCT x), max(y) FROM t GROUP BY k` becomes
//!
//! ```sql
//! SELECT k, count(x), max(m) FROM (SELECT k, x, max(y) m FROM t GROUP BY k, x) GROUP BY k
//! ```
//!
//! `ORDER BY` becomes a sort directly below the upper aggregation.
//!
//! Aggregates that cannot share these steps get their own over the shared input, and the
//! results are joined on the keys.

use firn_types::Result;

use super::Context;
use super::partial_aggregates::Combination;
use super::tree::{Shared, extract};
use crate::plan::{
    AggregateCall, AggregateFunction, ColumnId, Columns, Expr, JoinKind, Operator, Plan, Query,
    SortKey,
};

type Keys = Vec<(ColumnId, Expr)>;
type Aggregates = Vec<(ColumnId, AggregateCall)>;

pub(super) fn rewrite(query: &mut Query, _: Context<'_>) -> Result<()> {
    let Query { root, columns, shared, .. } = query;
    for index in 0..shared.len() {
        let mut plan = shared[index].take();
        plan.rewrite_upwards(&mut |plan| expand(plan, shared, columns));
        shared[index] = plan;
    }
    root.rewrite_upwards(&mut |plan| expand(plan, shared, columns));
    Ok(())
}

fn expand(plan: &mut Plan, shared: &mut Vec<Plan>, columns: &mut Columns) {
    let Operator::Aggregate { input, keys, aggregates } = &mut plan.operator else { return };
    for (_, call) in aggregates.iter_mut() {
        call.distinct &= !matches!(call.function, AggregateFunction::Min | AggregateFunction::Max);
    }
    if aggregates.iter().all(|(_, call)| !call.distinct && call.order.is_empty()) {
        return;
    }
    let (input, keys) = (input.take(), std::mem::take(keys));
    let mut batches = batches(std::mem::take(aggregates));
    *plan = match batches.len() {
        1 => aggregate(input, keys, batches.remove(0), columns),
        _ => join_batches(input, keys, batches, shared, columns),
    };
}

/// Sorts aggregates into as few sets as possible that `aggregate` can each compute.
fn batches(mut aggregates: Aggregates) -> Vec<Aggregates> {
    let mut batches = Vec::new();
    while let Some((_, first)) = aggregates.iter().find(|(_, call)| call.distinct) {
        let (arguments, order) = (first.arguments.clone(), first.order.clone());
        batches.push(extract(&mut aggregates, |(_, call)| {
            if call.distinct {
                call.arguments == arguments && call.order == order
            } else {
                call.can_split()
            }
        }));
    }
    while let Some((_, first)) = aggregates.iter().find(|(_, call)| !call.order.is_empty()) {
        let keys = sort_keys(first);
        batches.push(extract(&mut aggregates, |(_, call)| {
            call.order.is_empty() || sort_keys(call) == keys
        }));
    }
    batches.extend((!aggregates.is_empty()).then_some(aggregates));
    batches
}

/// Each key, whether it descends, and whether its NULLs come first.
fn sort_keys(call: &AggregateCall) -> Vec<(Expr, bool, bool)> {
    let keys = call.order.iter();
    keys.map(|key| (call.arguments[key.argument].clone(), key.descending, key.nulls_first))
        .collect()
}

/// No aggregate is distinct any more, and all that have an order have the same.
fn aggregate_in_order(
    mut input: Plan,
    keys: Keys,
    mut aggregates: Aggregates,
    columns: &mut Columns,
) -> Plan {
    if let Some((_, ordered)) = aggregates.iter().find(|(_, call)| !call.order.is_empty()) {
        let (mut computed, mut keys) = (Vec::new(), Vec::new());
        for (expr, descending, nulls_first) in sort_keys(ordered) {
            let column = columns.add_for(&expr);
            computed.push((column, expr));
            keys.push(SortKey { column, descending, nulls_first });
        }
        input = Operator::Sort { input: Box::new(input.mapped(computed)), keys }.into();
    }
    for (_, call) in &mut aggregates {
        call.order.clear();
        call.arguments.truncate(if call.function == AggregateFunction::Concatenate {
            2
        } else {
            1
        });
    }
    input.aggregated(keys, aggregates)
}

/// All the distinct aggregates have the same arguments.
fn aggregate(input: Plan, keys: Keys, aggregates: Aggregates, columns: &mut Columns) -> Plan {
    let Some((_, distinct)) = aggregates.iter().find(|(_, call)| call.distinct) else {
        return aggregate_in_order(input, keys, aggregates, columns);
    };
    let mut lower_keys = Keys::new();
    let mut group_by = |expr: Expr| {
        if expr.is_constant() && !lower_keys.is_empty() {
            return expr;
        }
        let column = columns.add_for(&expr);
        lower_keys.push((column, expr));
        columns.read(column)
    };
    let upper_keys = keys.into_iter().map(|(column, key)| (column, group_by(key))).collect();
    let arguments: Vec<_> = distinct.arguments.iter().cloned().map(group_by).collect();

    let (mut lower, mut upper) = (Aggregates::new(), Combination::default());
    for (column, call) in aggregates {
        if call.distinct {
            let call = AggregateCall { arguments: arguments.clone(), distinct: false, ..call };
            upper.aggregates.push((column, call));
        } else {
            let part = columns.add_like(column);
            upper.add(column, call.function, columns.read(part), columns);
            lower.push((part, call));
        }
    }
    let input = input.aggregated(lower_keys, lower);
    aggregate_in_order(input, upper_keys, upper.aggregates, columns).mapped(upper.results)
}

fn join_batches(
    input: Plan,
    keys: Keys,
    mut batches: Vec<Aggregates>,
    shared: &mut Vec<Plan>,
    columns: &mut Columns,
) -> Plan {
    // The keys are computed once, so that all batches see the same groups even if one is volatile.
    let computed: Keys =
        keys.iter().map(|(key, expr)| (columns.add_like(*key), expr.clone())).collect();
    let keys: Keys = keys
        .iter()
        .zip(&computed)
        .map(|((key, _), (source, _))| (*key, columns.read(*source)))
        .collect();
    let input = Shared::new(input.mapped(computed), shared, columns);

    let mut plan = aggregate(input.scan_in_place(), keys.clone(), batches.remove(0), columns);
    for mut batch in batches {
        let (scan, renaming) = input.scan_again(columns);
        let (mut own_keys, mut on) = (keys.clone(), Vec::new());
        for (key, expr) in &mut own_keys {
            let first = columns.read(*key);
            *key = columns.add_like(*key);
            expr.rename(&renaming);
            on.push(Expr::not_distinct(first, columns.read(*key)));
        }
        let arguments = batch.iter_mut().flat_map(|(_, call)| &mut call.arguments);
        arguments.for_each(|argument| argument.rename(&renaming));
        plan = plan.joined(JoinKind::Inner, aggregate(scan, own_keys, batch, columns), on);
    }
    plan
}
