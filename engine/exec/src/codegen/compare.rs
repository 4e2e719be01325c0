//! Comparisons of SQL values.

use firn_ir::{Comparison, Ty, Value};
use firn_sql::plan::CompareOp;
use firn_types::{StringView, Type};

use super::{Pipeline, SqlValue};
use crate::domain::Class;
use crate::runtime::scalar::Operation;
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
