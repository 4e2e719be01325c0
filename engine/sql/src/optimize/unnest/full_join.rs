//! A full join whose condition has a subquery that reads both inputs.
//!
//! Such a subquery is joined to one input, which then depends on the other. A full join cannot have
//! that, so it becomes the left join, followed by the right rows that have no match.

use firn_types::{Error, Result};

use super::Unnester;
use crate::optimize::tree::Renaming;
use crate::parse::too_deep;
use crate::plan::{ColumnId, Expr, Join, JoinKind, Operator, Plan};

/// Each split doubles its inputs, so a chain of them must end somewhere.
const MAX_COPIED_OPERATORS: usize = 2_000;

impl Unnester<'_> {
    pub(super) fn split_full_join(&mut self, join: Join) -> Result<Plan> {
        check_copyable(&join)?;
        let padding = join.left.offered_columns();
        let columns = [padding.clone(), join.right.offered_columns()].concat();
        let (left, right) = (join.right.clone(), join.left.clone());
        let unmatched = self.join(Join { kind: JoinKind::Anti, left, right, ..join.clone() })?;
        let (unmatched, mut sources) = self.with_new_names(unmatched, &columns);
        let mut nulls = Vec::new();
        for source in &mut sources[..padding.len()] {
            *source = self.columns.add_like(*source);
            nulls.push((*source, Expr::null(self.columns[*source].ty)));
        }
        let matched = self.join(Join { kind: JoinKind::Left, ..join })?;
        let inputs =
            vec![self.with_new_names(matched, &columns), (unmatched.mapped(nulls), sources)];
        Ok(Operator::UnionAll { columns, inputs }.into())
    }

    /// Renames all that `plan` defines, and gives the new names of `columns`.
    fn with_new_names(&mut self, mut plan: Plan, columns: &[ColumnId]) -> (Plan, Vec<ColumnId>) {
        let mut defined = Vec::new();
        plan.for_each_operator(&mut |operator| defined.extend(operator.defined_columns()));
        let renaming: Renaming =
            defined.into_iter().map(|column| (column, self.columns.add_like(column))).collect();
        plan.rename(&renaming);
        (plan, columns.iter().map(|column| renaming[column]).collect())
    }
}

fn check_copyable(join: &Join) -> Result<()> {
    let (mut operators, mut volatile) = (0, join.conditions.iter().any(Expr::is_volatile));
    for input in [&join.left, &join.right] {
        input.for_each_operator(&mut |plan| {
            operators += 1;
            volatile |= plan.expressions().into_iter().any(Expr::is_volatile);
        });
    }
    if volatile {
        return Err(Error::unsupported(
            "a volatile function in a FULL JOIN with a subquery that reads both sides",
        ));
    }
    if operators > MAX_COPIED_OPERATORS { Err(too_deep()) } else { Ok(()) }
}
