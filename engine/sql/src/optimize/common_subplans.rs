//! Computes an aggregation once when a query has it twice, as when it reads a view in two places.

use firn_types::Result;

use super::tree::{Renaming, Shared};
use super::{Context, aliases, shared_plans};
use crate::plan::{ColumnId, Columns, Expr, Operator, Plan, Query};

/// The search takes time quadratic in the number of aggregations.
const MAX_AGGREGATIONS: usize = 64;

pub(super) fn rewrite(query: &mut Query, context: Context<'_>) -> Result<()> {
    let repeated = repeated_shapes(query);
    if repeated.is_empty() {
        return Ok(());
    }
    let Query { root, columns, shared, .. } = query;
    let repeated = repeated.into_iter().map(|shape| (shape, None)).collect();
    Sharer { repeated, shared, columns }.visit(root);
    shared_plans::rewrite(query, context)?;
    aliases::rewrite(query, context)
}

fn repeated_shapes(query: &Query) -> Vec<Plan> {
    let mut aggregations = Vec::new();
    query
        .root
        .for_each_operator(&mut |plan| aggregations.extend(is_aggregation(plan).then_some(plan)));
    if !(2..=MAX_AGGREGATIONS).contains(&aggregations.len()) {
        return Vec::new();
    }
    let mut shapes: Vec<_> = aggregations.into_iter().filter_map(shape).collect();
    let mut repeated = Vec::new();
    while let Some(shape) = shapes.pop() {
        if shapes.contains(&shape) && !repeated.contains(&shape) {
            repeated.push(shape);
        }
    }
    repeated
}

fn is_aggregation(plan: &Plan) -> bool {
    matches!(plan.operator, Operator::Aggregate { .. })
}

/// A copy of `plan` without the names that tell it from its twin. None if it is volatile.
fn shape(plan: &Plan) -> Option<Plan> {
    let mut shape = plan.clone();
    let (mut defined, mut is_volatile) = (Vec::new(), false);
    shape.rewrite_upwards(&mut |plan| {
        defined.extend(plan.defined_columns());
        is_volatile |= plan.expressions().into_iter().any(Expr::is_volatile);
        if let Operator::Scan(scan) = &mut plan.operator {
            scan.alias.clear();
        }
    });
    let numbered: Renaming = defined.into_iter().zip((0..).map(ColumnId)).collect();
    shape.rename(&numbered);
    (!is_volatile).then_some(shape)
}

struct Sharer<'a> {
    /// Each shape, and its shared plan once that exists.
    repeated: Vec<(Plan, Option<Shared>)>,
    shared: &'a mut Vec<Plan>,
    columns: &'a mut Columns,
}

impl Sharer<'_> {
    fn visit(&mut self, plan: &mut Plan) {
        let own_shape = is_aggregation(plan).then(|| shape(plan)).flatten();
        match self.repeated.iter_mut().find(|(shape, _)| Some(shape) == own_shape.as_ref()) {
            Some((_, shared)) => {
                let names = plan.offered_columns();
                let share = || Shared::new(plan.take(), self.shared, self.columns);
                *plan = shared.get_or_insert_with(share).scan_as(names);
            }
            None => plan.inputs_mut().into_iter().for_each(|input| self.visit(input)),
        }
    }
}
