//! The conditions that an index can apply: a stored column compared with a value from elsewhere.

use firn_functions::{CastContext, can_cast};
use firn_storage::Index;
use firn_types::{Numeric, Type, Value};

use crate::plan::{CompareOp, Expr, ExprKind, IndexAccess, IndexBound, Scan};

/// `column op value`.
pub(super) struct Restriction<'a> {
    pub condition: &'a Expr,
    /// The column's position in the table.
    pub position: usize,
    pub op: CompareOp,
    pub value: Expr,
    /// Otherwise the condition implies this, but says more.
    is_exact: bool,
}

impl Restriction<'_> {
    /// Whether the condition holds in every row that `access` visits.
    pub fn follows_from(&self, access: &IndexAccess, index: &Index) -> bool {
        let is_bound = |bound: &Option<IndexBound>, inclusive| {
            index.columns.get(access.prefix.len()) == Some(&self.position)
                && bound
                    .as_ref()
                    .is_some_and(|it| it.value == self.value && it.inclusive == inclusive)
        };
        let mut prefix = index.columns.iter().zip(&access.prefix);
        self.is_exact
            && match self.op {
                CompareOp::Equal => prefix.any(|part| part == (&self.position, &self.value)),
                CompareOp::Greater => is_bound(&access.low, false),
                CompareOp::GreaterOrEqual => is_bound(&access.low, true),
                CompareOp::Less => is_bound(&access.high, false),
                CompareOp::LessOrEqual => is_bound(&access.high, true),
                CompareOp::NotEqual => false,
            }
    }
}

pub(super) fn restrictions<'a>(
    scan: &Scan,
    conditions: impl IntoIterator<Item = &'a Expr>,
) -> Vec<Restriction<'a>> {
    let either_way = |condition: &'a Expr| {
        let ExprKind::Compare(op, left, right) = &condition.kind else { return None };
        restriction(scan, condition, left, *op, right)
            .or_else(|| restriction(scan, condition, right, op.mirrored(), left))
    };
    conditions.into_iter().filter_map(either_way).collect()
}

fn restriction<'a>(
    scan: &Scan,
    condition: &'a Expr,
    side: &Expr,
    op: CompareOp,
    value: &Expr,
) -> Option<Restriction<'a>> {
    let column = match &side.kind {
        ExprKind::Cast(input, _) => input,
        _ => side,
    };
    let position = scan.position_of(column.as_column()?)?;
    let is_own = |&read: &_| scan.position_of(read).is_some() || scan.row_id == Some(read);
    // A key is computed before any other condition could guard it.
    if value.reads().iter().any(is_own) || value.is_volatile() || value.is_partial() {
        return None;
    }
    let (from, to) = (column.ty, side.ty);
    // Clients often send a bigint for an integer key, and an index takes any integer.
    let is_exact = from == to
        || (from.is_integer() && to.is_integer() && can_cast(from, to, CastContext::Implicit))
        || (from.is_string() && to == Type::Text);
    let value = match op {
        _ if is_exact => value.clone(),
        CompareOp::Equal if holds_exactly(to, from) => nearest(value, from)?,
        _ => return None,
    };
    Some(Restriction { condition, position, op, value, is_exact })
}

/// Whether a cast to the numeric type `to` rounds nothing.
fn holds_exactly(to: Type, from: Type) -> bool {
    match (from, to) {
        (Type::Decimal { scale: from, .. }, Type::Decimal { scale: to, .. }) => from <= to,
        (_, to) => to.unconstrained() == Type::Numeric,
    }
}

/// The only value of the exact type `ty` that can equal the numeric `value`, or NULL.
fn nearest(value: &Expr, ty: Type) -> Option<Expr> {
    let (ty, least, greatest, scale) = match ty {
        Type::Decimal { precision, scale } => {
            let greatest = 10_i128.pow(precision.into()) - 1;
            (ty, -greatest, greatest, scale)
        }
        _ if ty.is_integer() => (Type::BigInt, i64::MIN.into(), i64::MAX.into(), 0),
        _ => return None,
    };
    let within = |op, limit| {
        let limit = Value::Numeric(Numeric::from_scaled(limit, scale.into()));
        Expr::compare(op, value.clone().cast_to(Type::Numeric), Expr::literal(limit, Type::Numeric))
    };
    let fits =
        vec![within(CompareOp::GreaterOrEqual, least), within(CompareOp::LessOrEqual, greatest)];
    Some(Expr::if_else(
        Expr::predicate(ExprKind::And(fits)),
        value.clone().cast_to(ty),
        Expr::null(ty),
    ))
}
