//! Signs, divisors, powers and trigonometry.

use firn_types::Type::{BigInt, Double, Integer, SmallInt};
use firn_types::{Error, Numeric, Result, SqlState, Type, Value, Zone};

use crate::call::Call;
use crate::cast::{checked_float, checked_integer};
use crate::definition::Definition;
use crate::signature::{Overload, Signature};
use crate::time_arithmetic::checked_interval;
use crate::{ArithmeticOp, arithmetic};

const NUMERIC: Type = Type::Numeric;
const OF_DOUBLE: &[Overload] = &[(&[Double], Double)];
const OF_DOUBLE_OR_NUMERIC: &[Overload] = &[(&[Double], Double), (&[NUMERIC], NUMERIC)];
const OF_TWO_EXACT: &[Overload] =
    &[(&[Integer, Integer], Integer), (&[BigInt, BigInt], BigInt), (&[NUMERIC, NUMERIC], NUMERIC)];

fn same_number(arguments: &[Type]) -> Option<Signature> {
    match *arguments {
        [Type::Unknown] => Some(Signature::new([Double], Double)),
        [ty] if ty.is_number() => Some(Signature::new([ty], ty)),
        _ => None,
    }
}

pub(crate) const NEGATE: Definition = Definition::generic(
    |arguments| match arguments {
        [Type::Interval] => Some(Signature::new(arguments, Type::Interval)),
        _ => same_number(arguments),
    },
    |call| match call.argument(0)? {
        Value::Integer(value) => checked_integer(-i128::from(*value), call.result),
        Value::Real(value) => Ok(Value::Real(-value)),
        Value::Double(value) => Ok(Value::Double(-value)),
        Value::Interval(value) => checked_interval(
            -i64::from(value.months),
            -i64::from(value.days),
            -i128::from(value.microseconds),
        ),
        _ => Ok(Value::Numeric(call.numeric(0)?.negated())),
    },
);

pub(crate) const ABS: Definition =
    Definition::generic(same_number, |call| match call.argument(0)? {
        Value::Integer(value) => checked_integer(value.unsigned_abs().into(), call.result),
        Value::Real(value) => Ok(Value::Real(value.abs())),
        Value::Double(value) => Ok(Value::Double(value.abs())),
        _ => Ok(Value::Numeric(call.numeric(0)?.abs())),
    });

pub(crate) const SIGN: Definition = Definition::new(OF_DOUBLE_OR_NUMERIC, |call| {
    double_or_numeric(
        call,
        |x| Ok(x.partial_cmp(&0.0).map_or(0.0, |order| f64::from(order as i8))),
        |x| Ok(if x.is_nan() { Numeric::NAN } else { (x.cmp(&Numeric::ZERO) as i64).into() }),
    )
});

pub(crate) const MOD: Definition = Definition::new(
    &[
        (&[SmallInt, SmallInt], SmallInt),
        (&[Integer, Integer], Integer),
        (&[BigInt, BigInt], BigInt),
        (&[NUMERIC, NUMERIC], NUMERIC),
    ],
    |call| {
        arithmetic(
            ArithmeticOp::Modulo,
            call.argument(0)?,
            call.argument(1)?,
            call.result,
            &Zone::UTC,
        )
    },
);

pub(crate) const DIV: Definition = Definition::new(&[(&[NUMERIC, NUMERIC], NUMERIC)], |call| {
    call.numeric(0)?.div_trunc(call.numeric(1)?).map(Value::Numeric)
});

pub(crate) const GCD: Definition =
    Definition::new(OF_TWO_EXACT, |call| on_exact(call, |a, b| Ok(a.gcd(b))));

pub(crate) const LCM: Definition = Definition::new(OF_TWO_EXACT, |call| {
    on_exact(call, |a, b| match a.gcd(b) {
        divisor if divisor.is_zero() => Ok(divisor),
        divisor => {
            let multiple = a.div_trunc(&divisor)?.mul(b)?.abs();
            multiple.round(divisor.scale().into(), firn_types::Rounding::TowardZero)
        }
    })
});

pub(crate) const SQRT: Definition = Definition::new(OF_DOUBLE_OR_NUMERIC, |call| {
    let sqrt = |x: f64| if x < 0.0 { Err(Error::negative_square_root()) } else { Ok(x.sqrt()) };
    double_or_numeric(call, sqrt, Numeric::sqrt)
});

pub(crate) const CBRT: Definition = Definition::new(OF_DOUBLE, |call| total(call, f64::cbrt));

pub(crate) const POWER: Definition =
    Definition::new(&[(&[Double, Double], Double), (&[NUMERIC, NUMERIC], NUMERIC)], |call| {
        double_or_numeric(call, |x| power(x, call.double(1)?), |x| x.pow(call.numeric(1)?))
    });

pub(crate) const EXP: Definition = Definition::new(OF_DOUBLE_OR_NUMERIC, |call| {
    let exp = |x: f64| checked_float(x.exp(), x.is_infinite(), x.is_infinite());
    double_or_numeric(call, exp, Numeric::exp)
});

pub(crate) const LN: Definition = Definition::new(OF_DOUBLE_OR_NUMERIC, |call| {
    double_or_numeric(call, |x| positive(x).map(f64::ln), Numeric::ln)
});

pub(crate) const LOG10: Definition = Definition::new(OF_DOUBLE_OR_NUMERIC, |call| {
    double_or_numeric(call, |x| positive(x).map(f64::log10), |x| x.log(&10.into()))
});

/// `log([base,] x)`
pub(crate) const LOG: Definition = Definition::new(
    &[(&[Double], Double), (&[NUMERIC], NUMERIC), (&[NUMERIC, NUMERIC], NUMERIC)],
    |call| match call.optional(1, Call::numeric)? {
        Some(x) => x.log(call.numeric(0)?).map(Value::Numeric),
        None => (LOG10.body)(call),
    },
);

const RADIANS_PER_DEGREE: f64 = std::f64::consts::PI / 180.0;

pub(crate) const PI: Definition =
    Definition::new(&[(&[], Double)], |_| Ok(Value::Double(std::f64::consts::PI)));

pub(crate) const DEGREES: Definition = Definition::new(OF_DOUBLE, |call| {
    arithmetic(
        ArithmeticOp::Divide,
        call.argument(0)?,
        &Value::Double(RADIANS_PER_DEGREE),
        Double,
        &Zone::UTC,
    )
});

pub(crate) const RADIANS: Definition = Definition::new(OF_DOUBLE, |call| {
    arithmetic(
        ArithmeticOp::Multiply,
        call.argument(0)?,
        &Value::Double(RADIANS_PER_DEGREE),
        Double,
        &Zone::UTC,
    )
});

pub(crate) const SIN: Definition = Definition::new(OF_DOUBLE, |call| partial(call, f64::sin));
pub(crate) const COS: Definition = Definition::new(OF_DOUBLE, |call| partial(call, f64::cos));
pub(crate) const TAN: Definition = Definition::new(OF_DOUBLE, |call| partial(call, f64::tan));
pub(crate) const COT: Definition =
    Definition::new(OF_DOUBLE, |call| partial(call, |x| 1.0 / x.tan()));
pub(crate) const ASIN: Definition = Definition::new(OF_DOUBLE, |call| partial(call, f64::asin));
pub(crate) const ACOS: Definition = Definition::new(OF_DOUBLE, |call| partial(call, f64::acos));
pub(crate) const ATAN: Definition = Definition::new(OF_DOUBLE, |call| total(call, f64::atan));
pub(crate) const SINH: Definition = Definition::new(OF_DOUBLE, |call| total(call, f64::sinh));
pub(crate) const COSH: Definition = Definition::new(OF_DOUBLE, |call| total(call, f64::cosh));
pub(crate) const TANH: Definition = Definition::new(OF_DOUBLE, |call| total(call, f64::tanh));

pub(crate) const ATAN2: Definition = Definition::new(&[(&[Double, Double], Double)], |call| {
    Ok(Value::Double(call.double(0)?.atan2(call.double(1)?)))
});

pub(crate) const RANDOM: Definition =
    Definition::new(&[(&[], Double)], |_| Ok(Value::Double(fastrand::f64()))).volatile();

pub(super) fn double_or_numeric(
    call: &Call<'_, '_>,
    on_double: impl FnOnce(f64) -> Result<f64>,
    on_numeric: impl FnOnce(&Numeric) -> Result<Numeric>,
) -> Result<Value<'static>> {
    match call.argument(0)? {
        Value::Numeric(value) => on_numeric(value).map(Value::Numeric),
        _ => on_double(call.double(0)?).map(Value::Double),
    }
}

/// Computes on two integers as on two numerics.
fn on_exact(
    call: &Call<'_, '_>,
    compute: impl FnOnce(&Numeric, &Numeric) -> Result<Numeric>,
) -> Result<Value<'static>> {
    if call.result == NUMERIC {
        return compute(call.numeric(0)?, call.numeric(1)?).map(Value::Numeric);
    }
    let result = compute(&call.integer(0)?.into(), &call.integer(1)?.into())?;
    checked_integer(result.to_scaled(0).unwrap_or(i128::MAX), call.result)
}

/// Applies a function that is defined everywhere.
fn total(call: &Call<'_, '_>, function: fn(f64) -> f64) -> Result<Value<'static>> {
    Ok(Value::Double(function(call.double(0)?)))
}

/// Applies a function that gives NaN outside its domain.
fn partial(call: &Call<'_, '_>, function: fn(f64) -> f64) -> Result<Value<'static>> {
    let argument = call.double(0)?;
    let result = function(argument);
    if result.is_nan() && !argument.is_nan() {
        return Err(Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, "input is out of range"));
    }
    Ok(Value::Double(result))
}

fn positive(x: f64) -> Result<f64> {
    if x <= 0.0 { Err(Error::invalid_logarithm(x == 0.0)) } else { Ok(x) }
}

fn power(base: f64, exponent: f64) -> Result<f64> {
    if base == 0.0 && exponent < 0.0 {
        return Err(Error::zero_to_negative_power());
    }
    if base < 0.0 && exponent.floor() < exponent {
        return Err(Error::complex_power());
    }
    let infinite = base.is_infinite() || exponent.is_infinite();
    checked_float(base.powf(exponent), infinite, infinite || base == 0.0)
}
