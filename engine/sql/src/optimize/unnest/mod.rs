//! Removes all subqueries and correlation, after Neumann and Kemper's "Unnesting Arbitrary
//! Queries".
//!
//! First each subquery becomes a *dependent join*, whose right input may read the left one's
//! columns, as with `LATERAL` (`subqueries`). Then each dependent join, outermost first, becomes
//! an ordinary one. Take
//!
//! ```sql
//! SELECT (SELECT count(*) FROM t WHERE t.k = o.k) FROM o
//! ```
//!
//! Here it is enough to move the correlated condition up into the join (`pull_up`):
//!
//! ```sql
//! SELECT coalesce(n, 0) FROM o LEFT JOIN (SELECT k, count(*) n FROM t GROUP BY k) t ON t.k = o.k
//! ```
//!
//! With `t.k < o.k` it is not, so the subquery is computed for all distinct values of `o.k` at
//! once, and joined back on them (`domain`).

mod domain;
mod full_join;
mod pull_up;
mod representatives;
mod subqueries;

use firn_storage::{Cancel, Catalog};
use firn_types::Result;

use super::Context;
use super::tree::extract;
use crate::plan::{
    AggregateCall, AggregateFunction, ColumnId, Columns, Expr, Join, JoinKind, Operator, Plan,
    Query,
};

pub(super) fn rewrite(query: &mut Query, context: Context<'_>) -> Result<()> {
    let Query { root, columns, shared, .. } = query;
    let bound_shared = shared.len();
    let catalog = context.transaction.catalog();
    let mut unnester = Unnester { columns, shared, catalog, cancel: context.cancel };
    for index in 0..bound_shared {
        let mut plan = unnester.shared[index].take();
        unnester.unnest(&mut plan)?;
        unnester.shared[index] = plan;
    }
    unnester.unnest(root)
}

struct Unnester<'a> {
    columns: &'a mut Columns,
    shared: &'a mut Vec<Plan>,
    catalog: &'a Catalog,
    cancel: &'a Cancel,
}

impl Unnester<'_> {
    fn unnest(&mut self, plan: &mut Plan) -> Result<()> {
        self.join_subqueries(plan)?;
        self.decorrelate(plan)
    }

    /// `plan` reads no column from outside itself, so whatever part of it must be shared can be.
    fn decorrelate(&mut self, plan: &mut Plan) -> Result<()> {
        self.cancel.check()?;
        match plan.take().operator {
            Operator::Join(mut join) => {
                self.decorrelate(&mut join.left)?;
                *plan = self.independent_join(join)?;
            }
            operator => {
                *plan = operator.into();
                plan.inputs_mut().into_iter().try_for_each(|input| self.decorrelate(input))?;
            }
        }
        Ok(())
    }

    /// The left input is free of correlation already.
    fn independent_join(&mut self, mut join: Join) -> Result<Plan> {
        if join.kind == JoinKind::Inner && join.right.is_single_row() {
            return Ok(join.left.filtered(join.conditions));
        }
        if join.kind == JoinKind::Inner && join.left.is_single_row() {
            self.decorrelate(&mut join.right)?;
            return Ok(join.right.filtered(join.conditions));
        }
        let outer = join.left.offered_set();
        if join.right.reads_any(&outer) {
            if join.kind == JoinKind::Inner && is_row_by_row(&join.right) {
                return self.join_below_top_operator(join);
            }
            if is_guarded(&join) {
                self.join_on_domain(&mut join, &outer);
            } else if pull_up::suffices(&join.right, &outer) {
                join.conditions.extend(pull_up::pull_up(&mut join.right, &outer, self.columns));
            } else if join.kind == JoinKind::Inner
                && pull_up::suffices_for_total(&join.right, &outer)
            {
                return self.join_groups_for_total(join);
            } else {
                self.join_on_domain(&mut join, &outer);
            }
        }
        self.decorrelate(&mut join.right)?;
        Ok(Operator::Join(join).into())
    }

    /// Moves the right input's top operator above an inner join.
    fn join_below_top_operator(&mut self, mut join: Join) -> Result<Plan> {
        let conditions = std::mem::take(&mut join.conditions);
        let mut top = join.right.take();
        if let Some(input) = top.inputs_mut().pop() {
            *join.right = input.take();
            *input = self.independent_join(join)?;
        }
        Ok(top.filtered(conditions))
    }

    /// The right input is an aggregation without keys. It yields a row even for the left rows
    /// that have no group once it has keys.
    fn join_groups_for_total(&mut self, mut join: Join) -> Result<Plan> {
        let outer = join.left.offered_set();
        let on = pull_up::pull_up(&mut join.right, &outer, self.columns);
        let counts = match &mut join.right.operator {
            Operator::Aggregate { aggregates, .. } => self.default_counts_to_zero(aggregates),
            _ => Vec::new(),
        };
        self.decorrelate(&mut join.right)?;
        let joined = join.left.joined(JoinKind::Left, *join.right, on);
        Ok(joined.mapped(counts).filtered(join.conditions))
    }

    /// Renames the counts, and returns definitions of their former columns for above an outer
    /// join: over no rows a count is 0, while every other aggregate is NULL anyway.
    fn default_counts_to_zero(
        &mut self,
        aggregates: &mut Vec<(ColumnId, AggregateCall)>,
    ) -> Vec<(ColumnId, Expr)> {
        let counts = extract(aggregates, |(_, call)| call.function == AggregateFunction::Count);
        let mut definitions = Vec::new();
        for (column, call) in counts {
            let count = self.columns.add_like(column);
            aggregates.push((count, call));
            definitions.push((column, self.columns.read(count).or_else(Expr::bigint(0))));
        }
        definitions
    }
}

/// Whether the right input might fail for the left rows that a `CASE` keeps away from it.
fn is_guarded(join: &Join) -> bool {
    join.kind == JoinKind::Single && !join.conditions.is_empty() && join.right.is_partial()
}

fn is_row_by_row(plan: &Plan) -> bool {
    matches!(
        plan.operator,
        Operator::Map { .. } | Operator::Filter { .. } | Operator::Series { .. }
    )
}
