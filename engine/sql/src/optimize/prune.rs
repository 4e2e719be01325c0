//! Removes the columns, computed values, aggregates and joins that nothing reads.

use firn_storage::Catalog;
use firn_types::Result;

use super::Context;
use super::dependencies::matches_at_most_once;
use super::tree::ColumnSet;
use crate::plan::{ColumnId, Join, JoinKind, Operator, Plan, Query};

pub(super) fn rewrite(query: &mut Query, context: Context<'_>) -> Result<()> {
    let catalog = context.transaction.catalog();
    // One set serves the whole query, because every reader of a column is visited before its
    // definition: operators before their inputs, and shared plans after all that read them.
    let mut used: ColumnSet = query.output.iter().map(|output| output.column).collect();
    prune(&mut query.root, &mut used, catalog);
    query.shared.iter_mut().rev().for_each(|plan| prune(plan, &mut used, catalog));
    Ok(())
}

fn prune(plan: &mut Plan, used: &mut ColumnSet, catalog: &Catalog) {
    match &mut plan.operator {
        Operator::Scan(scan) | Operator::IndexJoin { scan, .. } => {
            used.extend(scan.conditions.iter().flat_map(|condition| condition.reads()));
            scan.columns.retain(|(_, column)| used.contains(column));
            scan.row_id.take_if(|column| !used.contains(column));
        }
        Operator::Values { columns, rows } => {
            rows.iter_mut().for_each(|row| retain_used(row, columns, used));
            columns.retain(|column| used.contains(column));
        }
        Operator::UnionAll { columns, inputs } => {
            inputs.iter_mut().for_each(|(_, sources)| retain_used(sources, columns, used));
            columns.retain(|column| used.contains(column));
        }
        Operator::SharedScan { columns, .. } => {
            columns.retain(|(_, own)| used.contains(own));
            used.extend(columns.iter().map(|&(source, _)| source));
        }
        Operator::Map { input, columns } => {
            for (column, expr) in columns.iter().rev() {
                // A routine is called for its effects too.
                if used.contains(column) || expr.has_invocation() {
                    used.insert(*column);
                    used.extend(expr.reads());
                }
            }
            columns.retain(|(column, _)| used.contains(column));
            if columns.is_empty() {
                *plan = input.take();
                return prune(plan, used, catalog);
            }
        }
        Operator::Aggregate { keys, aggregates, .. } => {
            aggregates.retain(|(column, _)| used.contains(column));
            if keys.is_empty() && aggregates.is_empty() {
                plan.operator = Plan::single_row().operator;
            }
        }
        Operator::Join(join) => {
            if only_adds_unused_columns(join, used, catalog) {
                *plan = join.left.take();
                return prune(plan, used, catalog);
            }
        }
        Operator::Series { .. }
        | Operator::Filter { .. }
        | Operator::Sort { .. }
        | Operator::Limit { .. } => {}
    }
    used.extend(plan.reads());
    plan.inputs_mut().into_iter().for_each(|input| prune(input, used, catalog));
}

fn only_adds_unused_columns(join: &Join, used: &ColumnSet, catalog: &Catalog) -> bool {
    let is_right_unused = || !join.right.offered_columns().iter().any(|id| used.contains(id));
    match join.kind {
        JoinKind::Mark { column, .. } => !used.contains(&column),
        JoinKind::Single => is_right_unused(),
        JoinKind::Left => is_right_unused() && matches_at_most_once(join, catalog),
        JoinKind::Inner | JoinKind::Full | JoinKind::Semi | JoinKind::Anti => false,
    }
}

/// Keeps the items that stand at the positions of the used `columns`.
fn retain_used<T>(items: &mut Vec<T>, columns: &[ColumnId], used: &ColumnSet) {
    let mut is_used = columns.iter().map(|column| used.contains(column));
    items.retain(|_| is_used.next() == Some(true));
}
