//! Turns a bound query into one that the executor can run, and run fast.
//!
//! Each rewrite is a module with one entry point. All but the last few are always worth doing and
//! need no statistics; `physical` then makes the choices that depend on the data.

mod access;
mod aliases;
mod common_subplans;
mod dependencies;
mod distinct_aggregates;
mod eager_aggregation;
mod estimate;
mod grouping_keys;
mod implied;
mod join_order;
mod partial_aggregates;
mod physical;
mod program;
mod properties;
mod prune;
mod push_down;
mod region;
mod shared_plans;
mod simplify;
mod single_joins;
#[cfg(test)]
pub(crate) mod tests;
mod tree;
mod unnest;
mod validate;

use firn_storage::{Cancel, Transaction};
use firn_types::{Error, Result};

use crate::interrupt::interruptible;
use crate::plan::Query;
pub use program::optimize_program;

/// What a rewrite may consult besides the query.
#[derive(Clone, Copy)]
struct Context<'a> {
    transaction: &'a Transaction,
    cancel: &'a Cancel,
}

type Rewrite = fn(&mut Query, Context<'_>) -> Result<()>;

/// What follows unnesting, in order.
const REWRITES: &[(&str, Rewrite)] = &[
    ("distinct aggregates", distinct_aggregates::rewrite),
    ("shared plans", shared_plans::rewrite),
    ("aliases", aliases::rewrite),
    ("single joins", single_joins::rewrite),
    ("push down", push_down::rewrite),
    ("grouping keys", grouping_keys::rewrite),
    ("common subplans", common_subplans::rewrite),
    ("prune", prune::rewrite),
    ("physical", physical::rewrite),
    ("enforced conditions", access::drop_enforced),
    ("prune", prune::rewrite),
];

/// An equivalent query without subqueries, correlation or `DISTINCT` aggregates, whose joins are
/// ordered and have their keys and build sides, and whose operators all carry an estimate.
pub fn optimize(query: Query, transaction: &Transaction, cancel: &Cancel) -> Result<Query> {
    interruptible(cancel, || rewrite(query, Context { transaction, cancel }))
}

fn rewrite(mut query: Query, context: Context<'_>) -> Result<Query> {
    simplify::rewrite(&mut query);
    unnest::rewrite(&mut query, context)?;
    check(&query, "unnest")?;
    for (name, rewrite) in REWRITES {
        context.cancel.check()?;
        rewrite(&mut query, context)?;
        check(&query, name)?;
    }
    Ok(query)
}

fn check(query: &Query, rewrite: &str) -> Result<()> {
    if !cfg!(debug_assertions) {
        return Ok(());
    }
    validate::validate(query)
        .map_err(|fault| Error::internal(format!("invalid plan after \"{rewrite}\": {fault}")))
}
