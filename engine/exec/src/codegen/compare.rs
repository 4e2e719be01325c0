//! Comparisons of SQL values.

use firn_functions::CastContext;
use firn_ir::{Comparison, Ty, Value};
use firn_sql::plan::{CompareOp, Expr, ExprKind};
use firn_types::{Result, StringView, Type};

use super::{Pipeline, SqlValue};
use crate::domain::{Class, fixed_scale, transfer};
use crate::runtime::scalar::{self, Operation};
use crate::runtime::sort::NAN_ORDER;
use crate::runtime::strings;

impl Pipeline<'_> {
    pub fn compare_values(&self, op: CompareOp, left: SqlValue, right: SqlValue) -> SqlValue {
        let null = self.any_null(&[left, right]);
        let data = match (left.class(), op) {
            (Class::Text, CompareOp::Equal) => self.texts_equal(left, right),
            (Class::Text, CompareOp::NotEqual) => self.not(self.texts_equal(left, right)),
            _ => {
                let [left, right] = self.as_ordered_integers(left, right);
                self.compare(comparison(op), left, right)
            }
        };
        SqlValue::boolean(data, null)
    }

    /// Compares two expressions. A fixed-scale number that is cast to `numeric` only to be compared
    /// stays an integer.
    pub fn compare_exprs(&self, op: CompareOp, left: &Expr, right: &Expr) -> Result<SqlValue> {
        let uncast = |expr: &Expr| match &expr.kind {
            ExprKind::Cast(input, _)
                if expr.ty == Type::Numeric && fixed_scale(input.ty).is_some() =>
            {
                self.expr(input)
            }
            _ => self.expr(expr),
        };
        let (x, y) = (uncast(left)?, uncast(right)?);
        Ok(match (fixed_scale(x.ty), fixed_scale(y.ty)) {
            _ if left.ty != Type::Numeric => self.compare_values(op, x, y),
            (None, None) => self.compare_values(op, x, y),
            (Some(scale), None) => self.compare_with_numeric(op, x, scale, y),
            (None, Some(scale)) => self.compare_with_numeric(op.mirrored(), y, scale, x),
            (Some(x_scale), Some(y_scale)) => {
                let common = Type::Decimal {
                    precision: Type::MAX_DECIMAL_PRECISION,
                    scale: x_scale.max(y_scale) as u8,
                };
                let cast = |value, to| self.cast(value, to, CastContext::Implicit);
                if [x, y]
                    .iter()
                    .all(|value| transfer::cast_always_fits(value.ty, value.range, common))
                {
                    self.compare_values(op, cast(x, common), cast(y, common))
                } else {
                    self.compare_with_numeric(op, x, x_scale, cast(y, Type::Numeric))
                }
            }
        })
    }

    fn compare_with_numeric(
        &self,
        op: CompareOp,
        fixed: SqlValue,
        scale: u32,
        numeric: SqlValue,
    ) -> SqlValue {
        let arguments = [self.resize(fixed.data, Ty::I128), self.int(scale.into()), numeric.data];
        let order = self.resize(self.call(scalar::compare_scaled(), &arguments), Ty::I64);
        SqlValue::boolean(
            self.compare(comparison(op), order, self.int(0)),
            self.any_null(&[fixed, numeric]),
        )
    }

    /// Whether the values are equal or both NULL.
    pub fn not_distinct(&self, left: SqlValue, right: SqlValue) -> Value {
        let equal = self.is_true(self.compare_values(CompareOp::Equal, left, right));
        match (left.null, right.null) {
            (Some(left), Some(right)) => self.or(equal, self.and(left, right)),
            _ => equal,
        }
    }

    /// Two integers that compare as the values do.
    fn as_ordered_integers(&self, left: SqlValue, right: SqlValue) -> [Value; 2] {
        match left.class() {
            Class::Integer => {
                let ty = left.range.union(right.range).width().ty();
                [left, right].map(|value| self.resize(value.data, ty))
            }
            Class::Float => [left, right].map(|value| self.float_order(value.data)),
            Class::Text => [self.text_order(left, right), self.int(0)],
            Class::Opaque => [
                self.strict_call(Operation::Compare, &[left, right], Type::BigInt).data,
                self.int(0),
            ],
        }
    }

    /// An integer that orders as SQL orders the double: -0 equals 0, and NaN is above infinity.
    pub fn float_order(&self, float: Value) -> Value {
        let bits = self.resize(float, Ty::I64);
        let magnitude = self.and(bits, self.int(i64::MAX));
        let negative = self.compare(Comparison::Less, bits, self.int(0));
        let number = self.select(negative, self.sub(self.int(0), magnitude), magnitude);
        let nan = self.int(NAN_ORDER);
        self.select(self.compare(Comparison::Less, magnitude, nan), number, nan)
    }

    fn text_order(&self, left: SqlValue, right: SqlValue) -> Value {
        self.resize(self.call(strings::compare_text(), &[left.data, right.data]), Ty::I64)
    }

    /// Short strings are equal exactly when their views are. Long ones are read only if they agree
    /// in length and prefix, and are not the very same bytes.
    fn texts_equal(&self, left: SqlValue, right: SqlValue) -> Value {
        let same_view = self.equal(left.data, right.data);
        if left.range.max.min(right.range.max) <= StringView::INLINE_BYTES as i128 {
            return same_view;
        }
        let same_head =
            self.equal(self.resize(left.data, Ty::I64), self.resize(right.data, Ty::I64));
        let undecided = self.and(self.xor(same_head, same_view), self.is_long(left.data));
        self.replace_if(undecided, same_view, || self.is_zero(self.text_order(left, right)))
    }
}

fn comparison(op: CompareOp) -> Comparison {
    match op {
        CompareOp::Equal => Comparison::Equal,
        CompareOp::NotEqual => Comparison::NotEqual,
        CompareOp::Less => Comparison::Less,
        CompareOp::LessOrEqual => Comparison::LessOrEqual,
        CompareOp::Greater => Comparison::Greater,
        CompareOp::GreaterOrEqual => Comparison::GreaterOrEqual,
    }
}
