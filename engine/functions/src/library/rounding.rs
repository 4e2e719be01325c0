//! Rounding, scales and buckets.

use firn_types::Type::{Double, Integer};
use firn_types::{Error, Numeric, Result, Rounding, SqlState, Type, Value};

use super::math::double_or_numeric;
use crate::call::Call;
use crate::cast::checked_integer;
use crate::definition::Definition;
use crate::signature::Overload;

const NUMERIC: Type = Type::Numeric;
const TO_WHOLE: &[Overload] = &[(&[Double], Double), (&[NUMERIC], NUMERIC)];
const TO_SCALE: &[Overload] = &[TO_WHOLE[0], TO_WHOLE[1], (&[NUMERIC, Integer], NUMERIC)];

pub(crate) const CEIL: Definition =
    Definition::new(TO_WHOLE, |call| round(call, f64::ceil, Rounding::Ceiling));
pub(crate) const FLOOR: Definition =
    Definition::new(TO_WHOLE, |call| round(call, f64::floor, Rounding::Floor));
pub(crate) const ROUND: Definition =
    Definition::new(TO_SCALE, |call| round(call, f64::round_ties_even, Rounding::HalfAwayFromZero));
pub(crate) const TRUNC: Definition =
    Definition::new(TO_SCALE, |call| round(call, f64::trunc, Rounding::TowardZero));

fn round(
    call: &Call<'_, '_>,
    on_double: fn(f64) -> f64,
    rounding: Rounding,
) -> Result<Value<'static>> {
    let scale = call.optional(1, Call::integer)?.unwrap_or(0);
    double_or_numeric(call, |x| Ok(on_double(x)), |x| x.round(scale, rounding))
}

pub(crate) const SCALE: Definition = Definition::new(&[(&[NUMERIC], Integer)], |call| {
    let number = call.numeric(0)?;
    Ok(if number.is_nan() { Value::Null } else { Value::Integer(number.scale().into()) })
});

pub(crate) const TRIM_SCALE: Definition = Definition::new(&[(&[NUMERIC], NUMERIC)], |call| {
    Ok(Value::Numeric(call.numeric(0)?.normalized()))
});

/// `width_bucket(operand, first bound, last bound, count)`
pub(crate) const WIDTH_BUCKET: Definition = Definition::new(
    &[
        (&[Double, Double, Double, Integer], Integer),
        (&[NUMERIC, NUMERIC, NUMERIC, Integer], Integer),
    ],
    width_bucket,
);

fn width_bucket<'a>(call: &Call<'_, 'a>) -> Result<Value<'a>> {
    let invalid =
        |message| Err(Error::new(SqlState::INVALID_ARGUMENT_FOR_WIDTH_BUCKET_FUNCTION, message));
    let [operand, first, last, Value::Integer(count)] = call.arguments else {
        return Err(call.mismatch());
    };
    let is_nan = |value: &Value<'_>| match value {
        Value::Numeric(value) => value.is_nan(),
        _ => matches!(value, Value::Double(value) if value.is_nan()),
    };
    let is_infinite =
        |value: &Value<'_>| matches!(value, Value::Double(value) if value.is_infinite());
    let direction = first.compare(last);
    if *count <= 0 {
        return invalid("count must be greater than zero");
    } else if [operand, first, last].into_iter().any(is_nan) {
        return invalid("operand, lower bound, and upper bound cannot be NaN");
    } else if is_infinite(first) || is_infinite(last) {
        return invalid("lower and upper bounds must be finite");
    } else if direction.is_eq() {
        return invalid("lower bound cannot equal upper bound");
    }
    let buckets_before = if operand.compare(first) == direction {
        -1
    } else if operand.compare(last) != direction {
        *count
    } else if let (Value::Double(operand), Value::Double(first), Value::Double(last)) =
        (operand, first, last)
    {
        // Scaling by a power of two is exact, and keeps the product of huge bounds finite.
        let shrink = if first.abs().max(last.abs()) > 1e290 { 2f64.powi(-40) } else { 1.0 };
        let [operand, first, last] = [operand, first, last].map(|value| value * shrink);
        ((*count as f64 * (operand - first) / (last - first)) as i64).min(count - 1)
    } else {
        let (operand, first, last) = (call.numeric(0)?, call.numeric(1)?, call.numeric(2)?);
        let buckets =
            operand.sub(first)?.mul(&Numeric::from(*count))?.div_trunc(&last.sub(first)?)?;
        buckets.to_scaled(0).unwrap_or(0) as i64
    };
    checked_integer(i128::from(buckets_before) + 1, Integer)
}
