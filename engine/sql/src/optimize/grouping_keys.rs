//! Drops the grouping keys that the others determine. They need not be hashed or compared, only
//! kept once for each group.

use std::cmp::Reverse;

use firn_storage::Catalog;
use firn_types::Result;

use super::Context;
use super::dependencies::Dependencies;
use crate::plan::{AggregateCall, AggregateFunction, Operator, Plan, Query};

/// The search takes time quadratic in the number of keys.
const MAX_KEYS: usize = 64;

pub(super) fn rewrite(query: &mut Query, context: Context<'_>) -> Result<()> {
    let catalog = context.transaction.catalog();
    query.plans_mut().for_each(|plan| plan.rewrite_upwards(&mut |plan| drop_keys(plan, catalog)));
    Ok(())
}

fn drop_keys(plan: &mut Plan, catalog: &Catalog) {
    let Operator::Aggregate { input, keys, aggregates } = &mut plan.operator else { return };
    if !(2..=MAX_KEYS).contains(&keys.len()) {
        return;
    }
    let dependencies = Dependencies::of(input, catalog);
    let mut widest_first: Vec<_> = keys.iter().rev().map(|(key, expr)| (*key, expr.ty)).collect();
    widest_first.sort_by_key(|(_, ty)| Reverse(ty.layout().width_bytes()));
    for (candidate, _) in widest_first {
        let Some(at) = keys.iter().position(|(key, _)| *key == candidate) else { continue };
        let others = || {
            keys.iter()
                .filter(|(key, _)| *key != candidate)
                .filter_map(|(_, expr)| expr.as_column())
        };
        let expr = &keys[at].1;
        let is_determined = !expr.is_volatile()
            && expr.reads().into_iter().all(|column| dependencies.determines(others(), column));
        // Without any key there would be a group even for no rows.
        if is_determined && keys.len() > 1 {
            let (column, expr) = keys.remove(at);
            aggregates.push((column, AggregateCall::of(AggregateFunction::Any, expr)));
        }
    }
}
