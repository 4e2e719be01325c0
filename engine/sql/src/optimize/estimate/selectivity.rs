//! The share of rows that a condition keeps, where no sample can tell.

use firn_types::Value;

use super::Estimator;
use crate::plan::{CompareOp, Expr, ExprKind};

pub(super) const INEQUALITY: f64 = 1.0 / 3.0;
/// A bound on a sum or a count is nearly always there to find the exceptional groups.
const BOUND_ON_AGGREGATE: f64 = 0.05;
/// Pattern matches and other functions.
const CALL: f64 = 0.1;
const NULL: f64 = 0.05;
const UNKNOWN: f64 = 0.5;
/// No guess is certain.
const LEAST_NEGATED: f64 = 0.01;

impl Estimator<'_> {
    pub fn selectivity_of_all(&self, conditions: &[Expr]) -> f64 {
        conditions.iter().map(|condition| self.selectivity(condition)).product()
    }

    pub fn selectivity(&self, condition: &Expr) -> f64 {
        let negated = |selectivity: f64| (1.0 - selectivity).max(LEAST_NEGATED);
        match &condition.kind {
            ExprKind::Literal(value) => f64::from(*value == Value::Boolean(true)),
            ExprKind::Compare(CompareOp::Equal, left, right)
            | ExprKind::NotDistinct(left, right) => self.equality(left, right),
            ExprKind::Compare(CompareOp::NotEqual, left, right) => {
                negated(self.equality(left, right))
            }
            ExprKind::Compare(_, left, right)
                if right.is_constant() && self.value(left).is_aggregate =>
            {
                BOUND_ON_AGGREGATE
            }
            ExprKind::Compare(..) => INEQUALITY,
            ExprKind::InList(value, list) => {
                (list.len() as f64 / self.value(value).domain).min(1.0)
            }
            ExprKind::And(items) => self.selectivity_of_all(items),
            ExprKind::Or(items) => {
                1.0 - items.iter().map(|item| 1.0 - self.selectivity(item)).product::<f64>()
            }
            ExprKind::Not(input) => negated(self.selectivity(input)),
            ExprKind::IsNull(value) => self.value(value).null_fraction.max(NULL),
            ExprKind::Call(..) => CALL,
            _ => UNKNOWN,
        }
    }

    fn equality(&self, left: &Expr, right: &Expr) -> f64 {
        1.0 / self.value(left).domain.max(self.value(right).domain)
    }
}
