//! Arithmetic and casts.
//!
//! Integers are computed in a register that holds the exact result, and then checked against their
//! type, unless the ranges show that they fit.

use firn_functions::{ArithmeticOp, CastContext};
use firn_ir::{Comparison, FloatOp, Ty, Value};
use firn_types::{Error, Type};

use super::{Pipeline, SqlValue};
use crate::domain::{Class, Range, fixed_scale, transfer};
use crate::runtime::scalar::{self, Operation};

/// Integers up to 2^53, and powers of ten up to 10^22, are exact as doubles.
const EXACT_IN_DOUBLE: Range = Range::new(-(1 << 53), 1 << 53);
const MAX_EXACT_SCALE: u32 = 22;

impl Pipeline<'_> {
    pub fn arithmetic(
        &self,
        op: ArithmeticOp,
        left: SqlValue,
        right: SqlValue,
        ty: Type,
    ) -> SqlValue {
        let exact = transfer::arithmetic(op, (left.ty, left.range), (right.ty, right.range));
        let floats = [left.ty, right.ty, ty].map(Class::of) == [Class::Float; 3];
        match exact {
            Some(exact) => self.integer_arithmetic(op, left, right, exact, ty),
            None if floats && op != ArithmeticOp::Modulo => {
                self.float_arithmetic(op, left, right, ty)
            }
            None => self.strict_call(Operation::Arithmetic(op), &[left, right], ty),
        }
    }

    pub fn cast(&self, value: SqlValue, to: Type, context: CastContext) -> SqlValue {
        if transfer::cast_is_identity(value.ty, value.range, to) {
            return SqlValue { ty: to, ..value };
        }
        if let Some(factor) = transfer::cast_factor(value.ty, value.range, to) {
            if factor == 1 {
                return self.checked(value.data, value.range, value.null, to);
            }
            let range = Range::point(factor);
            let factor =
                self.value(Type::BigInt, range, self.constant(range.width().ty(), factor), None);
            return self.integer_arithmetic(
                ArithmeticOp::Multiply,
                value,
                factor,
                value.range.times(range),
                to,
            );
        }
        if let (Class::Text, Type::Varchar(Some(characters))) = (value.class(), to) {
            // A string has no more characters than bytes.
            let may_not_fit = self.compare(
                Comparison::Greater,
                self.view_length(value.data),
                self.int(characters.into()),
            );
            let data = self.replace_if(may_not_fit, value.data, || {
                self.strict_call(Operation::Cast(context), &[value], to).data
            });
            return SqlValue { ty: to, data, transient: true, ..value };
        }
        match fixed_scale(value.ty) {
            // One correctly rounded operation on exact operands gives the nearest double.
            Some(scale @ ..=MAX_EXACT_SCALE)
                if to == Type::Double && value.range.within(EXACT_IN_DOUBLE) =>
            {
                let mut float = self.integer_to_float(value.data);
                if scale > 0 {
                    let unit = self.constant(Ty::F64, (10_i128.pow(scale) as f64).to_bits().into());
                    float = self.float(FloatOp::Divide, float, unit);
                }
                self.value(to, Range::ALL, float, value.null)
            }
            _ => self.strict_call(Operation::Cast(context), &[value], to),
        }
    }

    fn integer_arithmetic(
        &self,
        op: ArithmeticOp,
        left: SqlValue,
        right: SqlValue,
        exact: Range,
        ty: Type,
    ) -> SqlValue {
        let null = self.any_null(&[left, right]);
        // Wrapping arithmetic is right whenever the result fits, whatever the operands' size.
        let [x, y] = [left, right].map(|operand| self.resize(operand.data, exact.width().ty()));
        let data = match op {
            // Two numerics can wrap around 2^127, but only into values that the check refuses.
            ArithmeticOp::Add => self.add(x, y),
            ArithmeticOp::Subtract => self.sub(x, y),
            ArithmeticOp::Multiply if exact.is_saturated() => {
                self.call(scalar::multiply_wide(), &[x, y])
            }
            ArithmeticOp::Multiply => self.mul(x, y),
            ArithmeticOp::Divide => self.div(x, self.divisor(right, null)),
            ArithmeticOp::Modulo => self.rem(x, self.divisor(right, null)),
        };
        self.checked(data, if exact.is_saturated() { Range::ALL } else { exact }, null, ty)
    }

    /// Fails on zero, and is harmless where the result is NULL.
    fn divisor(&self, divisor: SqlValue, null: Option<Value>) -> Value {
        let data = null.map_or(divisor.data, |null| self.select(null, self.int(1), divisor.data));
        if divisor.range.contains(0) {
            self.fail_if(self.is_zero(data), Error::division_by_zero());
        }
        data
    }

    /// Makes an integer in the range `exact` a value of `ty`, or fails.
    pub fn checked(&self, data: Value, exact: Range, null: Option<Value>, ty: Type) -> SqlValue {
        let limits = Range::of(ty);
        let beyond = |order, limit| self.compare(order, data, self.constant(self.ty(data), limit));
        let too_small = (exact.min < limits.min).then(|| beyond(Comparison::Less, limits.min));
        let too_large = (exact.max > limits.max).then(|| beyond(Comparison::Greater, limits.max));
        if let Some(outside) = self.any([too_small, too_large]) {
            self.fail_if(self.unless_null(null, outside), Error::out_of_range(ty));
        }
        self.value(ty, exact.clamp(limits), data, null)
    }

    /// A result that may be an overflow, an underflow or a division by zero is computed again by
    /// the function library, which knows which of them are errors.
    fn float_arithmetic(
        &self,
        op: ArithmeticOp,
        left: SqlValue,
        right: SqlValue,
        ty: Type,
    ) -> SqlValue {
        let float_op = match op {
            ArithmeticOp::Add => FloatOp::Add,
            ArithmeticOp::Subtract => FloatOp::Subtract,
            ArithmeticOp::Multiply => FloatOp::Multiply,
            ArithmeticOp::Divide | ArithmeticOp::Modulo => FloatOp::Divide,
        };
        let mut data = self.float(float_op, left.data, right.data);
        if ty == Type::Real {
            data = self.single_to_float(self.float_to_single(data));
        }
        let magnitude = |float| self.and(self.resize(float, Ty::I64), self.int(i64::MAX));
        let infinity = self.int(f64::INFINITY.to_bits() as i64);
        let mut doubtful = self.compare(Comparison::GreaterOrEqual, magnitude(data), infinity);
        if matches!(float_op, FloatOp::Multiply | FloatOp::Divide) {
            let [x, y] = [left, right].map(|operand| self.is_nonzero(magnitude(operand.data)));
            doubtful = self.or(doubtful, self.and(self.is_zero(magnitude(data)), self.and(x, y)));
        }
        self.if_rarely(doubtful, || {
            self.strict_call(Operation::Arithmetic(op), &[left, right], ty)
        });
        self.value(ty, Range::ALL, data, self.any_null(&[left, right]))
    }
}
