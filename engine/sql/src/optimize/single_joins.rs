//! Turns a single join into a left join when no row can have two matches. A left join may be
//! reordered and may become an inner one.

use firn_types::Result;

use super::Context;
use super::dependencies::matches_at_most_once;
use crate::plan::{JoinKind, Operator, Query};

pub(super) fn rewrite(query: &mut Query, context: Context<'_>) -> Result<()> {
    for plan in query.plans_mut() {
        plan.rewrite_upwards(&mut |plan| {
            if let Operator::Join(join) = &mut plan.operator
                && join.kind == JoinKind::Single
                && matches_at_most_once(join, context.transaction.catalog())
            {
                join.kind = JoinKind::Left;
            }
        });
    }
    Ok(())
}
