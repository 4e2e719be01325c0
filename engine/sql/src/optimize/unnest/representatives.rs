//! Shrinks the subquery of an `ANY` that cannot be hashed to the few rows that decide it.
//!
//! `x < ANY (SELECT y ...)` needs only the greatest `y`, and a NULL if there is one.
//! `$1 IN (SELECT y ...)` needs only one row for each truth value of `y = $1`.

use firn_types::Type;

use crate::plan::{AggregateCall, AggregateFunction, Columns, CompareOp, Expr, ExprKind, Plan};

/// Rewrites `test` to read the rows that are returned.
pub(super) fn reduce(rows: Plan, test: &mut Expr, columns: &mut Columns) -> Plan {
    let own = rows.offered_set();
    if test.is_volatile() {
        return rows;
    }
    if test.reads_only(&own) {
        let outcome = columns.add_for(test);
        let key = std::mem::replace(test, columns.read(outcome));
        return rows.aggregated(vec![(outcome, key)], Vec::new());
    }
    let ExprKind::Compare(op, left, right) = &mut test.kind else { return rows };
    let function = match op {
        _ if left.reads_any(&own) || !right.reads_only(&own) => return rows,
        CompareOp::Less | CompareOp::LessOrEqual => AggregateFunction::Max,
        CompareOp::Greater | CompareOp::GreaterOrEqual => AggregateFunction::Min,
        CompareOp::Equal | CompareOp::NotEqual => return rows,
    };
    let extreme = columns.add_for(right);
    let value = std::mem::replace(&mut **right, columns.read(extreme));
    let is_null = Expr::predicate(ExprKind::IsNull(Box::new(value.clone())));
    let key = (columns.add("is_null", Type::Boolean), is_null);
    rows.aggregated(vec![key], vec![(extreme, AggregateCall::of(function, value))])
}
