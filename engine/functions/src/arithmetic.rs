//! The operators `+ - * / %`.

use firn_types::{Error, Numeric, Result, Type, Value, Zone};
use serde::{Deserialize, Serialize};

use crate::cast::{checked_float, checked_integer, checked_real};
use crate::coercion::Digits;
use crate::{Signature, common_type, time_arithmetic};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ArithmeticOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

impl ArithmeticOp {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Modulo => "%",
        }
    }
}

/// A result that could need more than 38 digits stays a `Decimal` up to this scale, which leaves
/// it 26 whole digits before it overflows.
const MAX_CAPPED_SCALE: u8 = 12;

/// Integer and float operands get the result's type. `Decimal` operands keep their own precision,
/// and get the result's scale unless they are multiplied.
pub fn resolve_arithmetic(op: ArithmeticOp, left: Type, right: Type) -> Option<Signature> {
    let may_be_number = |ty: Type| ty.is_number() || ty == Type::Unknown;
    if !may_be_number(left) || !may_be_number(right) {
        return time_arithmetic::resolve(op, left, right);
    }
    let common = common_type(left, right).filter(|ty| ty.is_number())?.unconstrained();
    if common.is_float() && op == ArithmeticOp::Modulo {
        return None;
    }
    let fixed_point = (common == Type::Numeric).then(|| resolve_decimal(op, left, right));
    Some(fixed_point.flatten().unwrap_or_else(|| Signature::new([common, common], common)))
}

fn resolve_decimal(op: ArithmeticOp, left: Type, right: Type) -> Option<Signature> {
    let (mut left, mut right) = (Digits::of(left)?, Digits::of(right)?);
    let result = match op {
        ArithmeticOp::Divide => return None,
        ArithmeticOp::Multiply => {
            Digits { whole: left.whole + right.whole, scale: left.scale + right.scale }
        }
        ArithmeticOp::Add | ArithmeticOp::Subtract | ArithmeticOp::Modulo => {
            let scale = left.scale.max(right.scale);
            (left.scale, right.scale) = (scale, scale);
            let carry = u8::from(op != ArithmeticOp::Modulo);
            Digits { whole: left.whole.max(right.whole) + carry, scale }
        }
    };
    (result.fit_decimal() || result.scale <= MAX_CAPPED_SCALE)
        .then(|| Signature::new([left.decimal(), right.decimal()], result.decimal()))
}

/// For operands of the types that [`resolve_arithmetic`] asks for. `zone` matters only for a
/// `timestamptz`.
pub fn arithmetic(
    op: ArithmeticOp,
    left: &Value<'_>,
    right: &Value<'_>,
    result: Type,
    zone: &Zone,
) -> Result<Value<'static>> {
    match (left, right) {
        (Value::Null, _) | (_, Value::Null) => Ok(Value::Null),
        (Value::Integer(a), Value::Integer(b)) => {
            checked_integer(on_integers(op, (*a).into(), (*b).into())?, result)
        }
        // A double has enough digits that rounding a second time changes nothing.
        (Value::Real(a), Value::Real(b)) => checked_real(on_floats(op, (*a).into(), (*b).into())?),
        (Value::Double(a), Value::Double(b)) => on_floats(op, *a, *b).map(Value::Double),
        (Value::Numeric(a), Value::Numeric(b)) => {
            on_numerics(op, a, b)?.fit(result).map(Value::Numeric)
        }
        _ => time_arithmetic::evaluate(op, left, right, zone),
    }
}

fn on_integers(op: ArithmeticOp, a: i128, b: i128) -> Result<i128> {
    match op {
        ArithmeticOp::Add => Ok(a + b),
        ArithmeticOp::Subtract => Ok(a - b),
        ArithmeticOp::Multiply => Ok(a * b),
        ArithmeticOp::Divide => a.checked_div(b).ok_or_else(Error::division_by_zero),
        ArithmeticOp::Modulo => a.checked_rem(b).ok_or_else(Error::division_by_zero),
    }
}

fn on_floats(op: ArithmeticOp, a: f64, b: f64) -> Result<f64> {
    let infinite = a.is_infinite() || b.is_infinite();
    match op {
        ArithmeticOp::Add => checked_float(a + b, infinite, true),
        ArithmeticOp::Subtract => checked_float(a - b, infinite, true),
        ArithmeticOp::Multiply => checked_float(a * b, infinite, a == 0.0 || b == 0.0),
        ArithmeticOp::Divide if b == 0.0 && !a.is_nan() => Err(Error::division_by_zero()),
        ArithmeticOp::Divide => checked_float(a / b, infinite, a == 0.0 || infinite),
        ArithmeticOp::Modulo => Err(Error::internal("floats have no modulo operator")),
    }
}

fn on_numerics(op: ArithmeticOp, a: &Numeric, b: &Numeric) -> Result<Numeric> {
    match op {
        ArithmeticOp::Add => a.add(b),
        ArithmeticOp::Subtract => a.sub(b),
        ArithmeticOp::Multiply => a.mul(b),
        ArithmeticOp::Divide => a.div(b),
        ArithmeticOp::Modulo => a.rem(b),
    }
}
