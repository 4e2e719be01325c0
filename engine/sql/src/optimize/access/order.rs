//! Reads rows in the order of an index, so that a sort can go and a limit can stop early.
//!
//! With an index on `(shop, day)`, `WHERE shop = $1 ORDER BY day DESC LIMIT 1` walks one entry
//! backwards, and so does `max(day)`.

use firn_storage::Table;
use firn_types::Result;

use super::restriction::restrictions;
use super::{Path, SCAN_PENALTY, paths, scan_cost};
use crate::optimize::estimate::{Estimator, number};
use crate::plan::{AggregateFunction, CompareOp, Expr, ExprKind, Operator, Plan, Scan, SortKey};

/// A limit or an offset that is not known yet is taken for a page of rows.
const PAGE_ROWS: f64 = 100.0;
/// By how much more a walk may cost than a scan, for also sparing the sort.
const SORT_BONUS: f64 = 2.0;

/// What the operators above a plan do with its rows.
#[derive(Clone, Copy)]
pub(in crate::optimize) enum Demand {
    All,
    First(f64),
    /// They work only above a real sort.
    Sort,
}

impl Demand {
    /// The demand on the inputs of `plan`, if this is the one on `plan`.
    pub fn below(self, plan: &Plan) -> Self {
        match &plan.operator {
            Operator::Aggregate { aggregates, .. }
                if aggregates
                    .iter()
                    .any(|(_, call)| call.function == AggregateFunction::Concatenate) =>
            {
                Self::Sort
            }
            Operator::Limit { partition, .. } if !partition.is_empty() => Self::Sort,
            Operator::Filter { .. } | Operator::Limit { .. } if matches!(self, Self::Sort) => self,
            Operator::Limit { limit: Some(limit), offset, .. } => {
                let counts = offset.iter().chain([limit]);
                Self::First(counts.map(|count| number(count).unwrap_or(PAGE_ROWS)).sum())
            }
            Operator::Map { .. } => self,
            _ => Self::All,
        }
    }
}

/// The inputs of `plan` are planned.
pub(in crate::optimize) fn rewrite(
    plan: &mut Plan,
    demand: Demand,
    estimator: &Estimator<'_>,
) -> Result<()> {
    match &mut plan.operator {
        Operator::Sort { input, keys } => {
            let wanted = match demand {
                Demand::All => None,
                Demand::First(rows) => Some(rows),
                Demand::Sort => return Ok(()),
            };
            if walk_in_order(input, keys, wanted, estimator)? {
                *plan = input.take();
            }
        }
        Operator::Aggregate { input, keys, aggregates } if keys.is_empty() => {
            let [(_, call)] = &aggregates[..] else { return Ok(()) };
            let descending = call.function == AggregateFunction::Max;
            if (descending || call.function == AggregateFunction::Min)
                && let [value] = &call.arguments[..]
                && let Some(column) = value.as_column()
            {
                // The NULLs are filtered out, so they may come wherever the index has them.
                let key = SortKey { column, descending, nulls_first: descending };
                if walk_in_order(input, &[key], Some(1.0), estimator)? {
                    **input = first_with(value, input.take());
                }
            }
        }
        _ => {}
    }
    Ok(())
}

/// The first row in which `value` is not NULL.
fn first_with(value: &Expr, input: Plan) -> Plan {
    let is_null = Expr::predicate(ExprKind::IsNull(Box::new(value.clone())));
    let estimated_rows = input.estimated_rows;
    let present = input.filtered(vec![Expr::predicate(ExprKind::Not(Box::new(is_null)))]);
    let input = Box::new(Plan { estimated_rows, ..present });
    let limit = Some(Expr::bigint(1));
    let operator = Operator::Limit { input, limit, offset: None, partition: Vec::new() };
    Plan { operator, estimated_rows: 1.0 }
}

/// Makes `plan` yield its rows in the order of `keys`, if an index can and that pays for the
/// `wanted` first ones.
fn walk_in_order(
    plan: &mut Plan,
    keys: &[SortKey],
    wanted: Option<f64>,
    estimator: &Estimator<'_>,
) -> Result<bool> {
    let share_read = wanted.map_or(1.0, |wanted| (wanted / plan.estimated_rows).min(1.0));
    let Some(scan) = leading_scan(plan) else { return Ok(false) };
    let Some(keys) = varying_keys(scan, keys) else { return Ok(false) };
    let table = estimator.catalog().table(scan.table)?;
    let paths = paths(scan, &[], estimator)?;
    let chosen = scan.access.as_ref().map(|access| access.index);
    let to_beat =
        paths.iter().find(|path| Some(path.index.oid) == chosen).map(|it| it.rank(it.rows));
    let budget = SORT_BONUS * (SCAN_PENALTY + scan_cost(scan, estimator)?);

    let ordered = paths.into_iter().filter_map(|mut path| {
        path.access.backward = direction(&path, &keys, table)?;
        let rows = (path.rows * share_read).max(1.0);
        let has_purpose = path.is_selective() || (wanted.is_some() && !keys.is_empty());
        let pays = to_beat.map_or(rows <= budget, |rank| path.rank(rows) <= rank);
        (has_purpose && pays).then(|| (path.rank(rows), path.access))
    });
    let Some((_, access)) = ordered.min_by_key(|(rank, _)| *rank) else { return Ok(false) };
    scan.access = Some(access);
    Ok(true)
}

/// The scan whose order `plan` keeps.
fn leading_scan(plan: &mut Plan) -> Option<&mut Scan> {
    // What comes before a sort is evaluated for every row, and a routine may count on that.
    if plan.expressions().into_iter().any(Expr::has_invocation) {
        return None;
    }
    match &mut plan.operator {
        Operator::Scan(scan) => Some(scan),
        Operator::Filter { input, .. }
        | Operator::Map { input, .. }
        | Operator::IndexJoin { input, .. } => leading_scan(input),
        _ => None,
    }
}

/// The keys that the conditions do not fix, with their positions. None unless all are stored.
fn varying_keys(scan: &Scan, keys: &[SortKey]) -> Option<Vec<(usize, SortKey)>> {
    let restrictions = restrictions(scan, &scan.conditions);
    let stored = keys.iter().map(|key| Some((scan.position_of(key.column)?, *key)));
    let mut keys: Vec<_> = stored.collect::<Option<_>>()?;
    keys.retain(|&(position, _)| {
        !restrictions.iter().any(|it| it.position == position && it.op == CompareOp::Equal)
    });
    Some(keys)
}

/// Whether the path must be walked backward to follow `keys`. None if neither direction does.
fn direction(path: &Path<'_>, keys: &[(usize, SortKey)], table: &Table) -> Option<bool> {
    let Some((_, first)) = keys.first().filter(|_| !path.access.unique) else { return Some(false) };
    let columns = &path.index.columns[path.access.prefix.len()..];
    let is_bounded = path.access.low.is_some() || path.access.high.is_some();
    let has_no_nulls = |at: usize| table.columns[at].not_null || (is_bounded && at == columns[0]);
    let follows = columns.iter().zip(keys).all(|(&column, &(position, key))| {
        column == position
            && key.descending == first.descending
            && (key.nulls_first == key.descending || has_no_nulls(column))
    });
    let leaves_no_ties = path.index.kind.is_unique() && columns.iter().all(|&at| has_no_nulls(at));
    (follows && (keys.len() <= columns.len() || leaves_no_ties)).then_some(first.descending)
}
