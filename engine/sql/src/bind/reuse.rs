//! Lets one operand be read several times, as `x BETWEEN a AND b` reads `x`.
//!
//! A small operand that always gives the same value is copied. Any other is named by a subquery:
//!
//! ```sql
//! (SELECT v >= a AND v <= b FROM (SELECT x AS v))
//! ```
//!
//! That is still one expression, which grouping can match and rewrite. When the expression gets its
//! operator, [`Binder::hoist`] takes the subquery apart again and computes `v` in a `Map` below.

use firn_functions::Volatility;
use firn_types::Result;

use super::Binder;
use crate::plan::{ColumnId, Expr, ExprKind, Operator, Plan, Subquery, SubqueryKind};

/// Copies of copies grow exponentially, until they pass this many nodes.
const MAX_COPIED_NODES: usize = 100;

impl Binder<'_> {
    /// Calls `body` with stand-ins for `operands` that it may clone at will.
    pub(super) fn reusing(
        &mut self,
        mut operands: Vec<Expr>,
        body: impl FnOnce(&mut Self, &[Expr]) -> Result<Expr>,
    ) -> Result<Expr> {
        let mut named = Vec::new();
        for operand in &mut operands {
            self.name_unless_copyable(operand, &mut named);
        }
        let body = body(self, &operands)?;
        if named.is_empty() {
            return Ok(body);
        }
        self.limits.stack(1)?;
        let (ty, result) = (body.ty, self.columns.add("?column?", body.ty));
        self.bindings.insert(result);
        named.push((result, body));
        let (plan, kind) = (Plan::single_row().mapped(named), SubqueryKind::Scalar(result));
        Ok(Expr { kind: ExprKind::Subquery(Box::new(Subquery { plan, kind })), ty })
    }

    /// A copy of a stand-in, for a body that makes as many as the statement asks for.
    pub(super) fn copy_of(&mut self, operand: &Expr) -> Result<Expr> {
        self.limits.spend(operand.size())?;
        Ok(operand.clone())
    }

    pub(super) fn name_unless_copyable(
        &mut self,
        operand: &mut Expr,
        named: &mut Vec<(ColumnId, Expr)>,
    ) {
        if operand.size() > MAX_COPIED_NODES || operand.has_subquery() || is_volatile(operand) {
            let column = self.columns.add("operand", operand.ty);
            named.push((column, std::mem::replace(operand, self.columns.read(column))));
        }
    }

    /// Moves the operands that [`Self::reusing`] named within `expr` to `below`.
    pub(super) fn hoist(&self, expr: &mut Expr, below: &mut Vec<(ColumnId, Expr)>) {
        if !self.bindings.is_empty() {
            self.hoist_from(expr, false, below);
        }
    }

    /// What is evaluated `lazily` stays where it is, lest it fail for a row that never reaches it.
    /// Unless it is volatile: as an uncorrelated subquery it would have one value for all rows.
    fn hoist_from(&self, expr: &mut Expr, lazily: bool, below: &mut Vec<(ColumnId, Expr)>) {
        let conditional = matches!(expr.kind, ExprKind::Case { .. } | ExprKind::Coalesce(_));
        let ExprKind::Subquery(subquery) = &mut expr.kind else {
            for (index, operand) in expr.operands_mut().into_iter().enumerate() {
                self.hoist_from(operand, lazily || (conditional && index > 0), below);
            }
            return;
        };
        let (SubqueryKind::Scalar(result), Operator::Map { columns, .. }) =
            (&subquery.kind, &mut subquery.plan.operator)
        else {
            return;
        };
        if !self.bindings.contains(result)
            || (lazily && !columns.iter().any(|(_, it)| self.varies(it)))
        {
            return;
        }
        let result = *result;
        for (column, mut definition) in std::mem::take(columns) {
            self.hoist_from(&mut definition, lazily, below);
            if column == result {
                *expr = definition;
            } else {
                below.push((column, definition));
            }
        }
    }

    /// Whether the expression is volatile, counting the operands that it names.
    fn varies(&self, expr: &Expr) -> bool {
        expr.contains(&|expr| match &expr.kind {
            ExprKind::Subquery(subquery) => {
                matches!(subquery.kind, SubqueryKind::Scalar(it) if self.bindings.contains(&it))
                    && subquery.plan.expressions().into_iter().any(|named| self.varies(named))
            }
            _ => is_volatile_call(expr),
        })
    }
}

pub(super) fn is_volatile(expr: &Expr) -> bool {
    expr.contains(&is_volatile_call)
}

fn is_volatile_call(expr: &Expr) -> bool {
    match expr.kind {
        ExprKind::Call(called, _) => called.volatility() == Volatility::Volatile,
        ExprKind::Invoke(..) => true,
        _ => false,
    }
}
