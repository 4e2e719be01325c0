//! Removes the columns that only rename another, so that one value has one name.

use firn_types::Result;

use super::Context;
use super::tree::{Renaming, rename};
use crate::plan::{Operator, Query};

pub(super) fn rewrite(query: &mut Query, _: Context<'_>) -> Result<()> {
    let mut renaming = Renaming::default();
    for plan in query.plans_mut() {
        plan.rewrite_upwards(&mut |plan| {
            let Operator::Map { input, columns } = &mut plan.operator else {
                return plan.rename_reads(&renaming);
            };
            columns.retain_mut(|(column, expr)| {
                expr.rename(&renaming);
                renaming.extend(expr.as_column().map(|source| (*column, source)));
                expr.as_column().is_none()
            });
            if columns.is_empty() {
                *plan = input.take();
            }
        });
    }
    query.output.iter_mut().for_each(|output| rename(&mut output.column, &renaming));
    Ok(())
}
