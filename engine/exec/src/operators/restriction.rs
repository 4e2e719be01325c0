//! Finds the conditions that the vectorized scan can test with SIMD.

use firn_functions::Function;
use firn_sql::plan::{CompareOp, Expr, ExprKind, Scan};
use firn_storage::scan::{Restriction, Test};
use firn_types::{Type, Value};

use super::demand::filterable_column;
use crate::codegen::Context;
use crate::domain::{Class, fixed_scale, transfer};

/// A test that passes exactly the rows for which `condition` is true.
pub fn restriction(condition: &Expr, scan: &Scan, context: &Context<'_>) -> Option<Restriction> {
    Matcher { scan, context }.condition(condition, false)
}

struct Matcher<'a> {
    scan: &'a Scan,
    context: &'a Context<'a>,
}

/// A column, perhaps under a cast that only multiplies it.
struct Operand {
    position: usize,
    ty: Type,
    factor: i128,
}

impl Matcher<'_> {
    fn condition(&self, condition: &Expr, negated: bool) -> Option<Restriction> {
        match &condition.kind {
            ExprKind::Not(inner) => self.condition(inner, !negated),
            ExprKind::Column(_) => {
                let wanted = i128::from(!negated);
                Some(self.operand(condition)?.restricted(Test::Range { low: wanted, high: wanted }))
            }
            ExprKind::IsNull(input) => Some(self.operand(input)?.restricted(if negated {
                Test::NotNull
            } else {
                Test::IsNull
            })),
            ExprKind::Compare(op, left, right) => {
                let op = if negated { op.negated() } else { *op };
                self.against_constant(op, left, right)
                    .or_else(|| self.against_constant(op.mirrored(), right, left))
                    .or_else(|| self.against_column(op, left, right))
            }
            ExprKind::InList(value, list) => self.among(&self.operand(value)?, list, negated),
            ExprKind::Call(Function::Like, arguments) => {
                let pattern = self.context.like_pattern(&arguments[1..])?;
                Some(self.operand(&arguments[0])?.restricted(Test::Like { pattern, negated }))
            }
            _ => None,
        }
    }

    fn operand(&self, expr: &Expr) -> Option<Operand> {
        let (column, factor) = match (filterable_column(expr), &expr.kind) {
            (Some(column), _) => (column, 1),
            (None, ExprKind::Cast(input, _)) => {
                let column = input.as_column()?;
                let range = self.context.domains.column(column).range;
                let factor = if transfer::cast_is_identity(input.ty, range, expr.ty) {
                    1
                } else {
                    transfer::cast_factor(input.ty, range, expr.ty)
                        .filter(|_| transfer::cast_always_fits(input.ty, range, expr.ty))?
                };
                (column, factor)
            }
            _ => return None,
        };
        let &(position, _) = self.scan.columns.iter().find(|&&(_, scanned)| scanned == column)?;
        Some(Operand { position, ty: self.context.domains.column(column).ty, factor })
    }

    fn against_constant(
        &self,
        op: CompareOp,
        value: &Expr,
        constant: &Expr,
    ) -> Option<Restriction> {
        let operand = self.operand(value)?;
        if matches!(op, CompareOp::Equal | CompareOp::NotEqual)
            && Class::of(operand.ty) != Class::Float
        {
            return self.among(&operand, std::slice::from_ref(constant), op == CompareOp::NotEqual);
        }
        let test = match self.context.constant(constant)? {
            Value::Double(bound) => float_range(op, bound)?,
            Value::Real(bound) => float_range(op, bound.into())?,
            bound => integer_range(op, transfer::integer(&bound, constant.ty)?, operand.factor)?,
        };
        Some(operand.restricted(test))
    }

    fn against_column(&self, op: CompareOp, left: &Expr, right: &Expr) -> Option<Restriction> {
        use std::cmp::Ordering::{Equal, Greater, Less};
        let (left, right) = (self.operand(left)?, self.operand(right)?);
        let alike =
            |operand: &Operand| (operand.ty.layout(), operand.factor, fixed_scale(operand.ty));
        let [less, equal, greater] = [Less, Equal, Greater].map(|order| op.holds_for(order));
        (Class::of(left.ty) == Class::Integer && alike(&left) == alike(&right))
            .then(|| left.restricted(Test::Column { other: right.position, less, equal, greater }))
    }

    fn among(&self, operand: &Operand, list: &[Expr], negated: bool) -> Option<Restriction> {
        let constants = list.iter().map(|item| Some((self.context.constant(item)?, item.ty)));
        let test = match Class::of(operand.ty) {
            Class::Integer => {
                let integers = constants
                    .map(|constant| constant.and_then(|(value, ty)| transfer::integer(&value, ty)));
                let reachable = integers
                    .collect::<Option<Vec<_>>>()?
                    .into_iter()
                    .filter(|value| value % operand.factor == 0);
                match reachable.map(|value| value / operand.factor).collect::<Vec<_>>() {
                    values if values.len() == 1 && !negated => {
                        Test::Range { low: values[0], high: values[0] }
                    }
                    values => Test::In { values, negated },
                }
            }
            Class::Text => {
                let texts = constants.map(|constant| match constant? {
                    (Value::Text(text), _) => Some(text.into_owned()),
                    _ => None,
                });
                Test::TextIn { values: texts.collect::<Option<_>>()?, negated }
            }
            Class::Float | Class::Opaque => return None,
        };
        Some(operand.restricted(test))
    }
}

impl Operand {
    fn restricted(&self, test: Test) -> Restriction {
        Restriction { column: self.position, test }
    }
}

/// The values `x` for which `x * factor op bound`.
fn integer_range(op: CompareOp, bound: i128, factor: i128) -> Option<Test> {
    // The least and the greatest UUID have no neighbour.
    let floor = |bound: i128| bound.div_euclid(factor);
    let (low, high) = match op {
        CompareOp::Less => (i128::MIN, floor(bound.checked_sub(1)?)),
        CompareOp::LessOrEqual => (i128::MIN, floor(bound)),
        CompareOp::Greater => (floor(bound).checked_add(1)?, i128::MAX),
        CompareOp::GreaterOrEqual => (floor(bound.checked_sub(1)?) + 1, i128::MAX),
        CompareOp::Equal | CompareOp::NotEqual => return None,
    };
    Some(Test::Range { low, high })
}

/// SQL puts NaN above every number, and a range never passes it, so only upper bounds will do.
fn float_range(op: CompareOp, bound: f64) -> Option<Test> {
    let (low, high) = match op {
        _ if !bound.is_finite() => return None,
        CompareOp::Less => (f64::NEG_INFINITY, bound.next_down()),
        CompareOp::LessOrEqual => (f64::NEG_INFINITY, bound),
        CompareOp::Equal => (bound, bound),
        CompareOp::Greater | CompareOp::GreaterOrEqual | CompareOp::NotEqual => return None,
    };
    Some(Test::FloatRange { low, high })
}
