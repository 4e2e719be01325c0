//! Converts a value from one type to another.

use firn_types::calendar::{self, MICROSECONDS_PER_DAY};
use firn_types::{Array, Error, Interval, Numeric, Result, SqlState, Type, Value, Zone};

use crate::library::zones;
use crate::{CastContext, can_cast};

/// For the types that [`can_cast`] allows. `zone` matters only if one [is zoned](Type::is_zoned).
pub fn cast<'a>(
    value: Value<'a>,
    from: Type,
    to: Type,
    context: CastContext,
    zone: &Zone,
) -> Result<Value<'a>> {
    if to.is_string() && !value.is_null() {
        value.ask_room_for_text(from)?;
        let text = match value {
            Value::Text(text) => text,
            Value::Boolean(true) => "true".into(),
            Value::Boolean(false) => "false".into(),
            other => other.to_text_in(from, zone).into(),
        };
        return Value::fit_string(to, text, context == CastContext::Explicit);
    }
    let is_numeric = to.unconstrained() == Type::Numeric;
    Ok(match (value, to) {
        (Value::Null, _) => Value::Null,
        (value, _) if from == to => value,
        (Value::Text(text), _) => Value::parse_text_in(to, &text, zone)?.into_owned(),

        (Value::Array(array), Type::Array(_)) => {
            Value::Array(cast_elements(array, from, to, context, zone)?)
        }

        (Value::Boolean(value), Type::Integer) => Value::Integer(value.into()),
        (Value::Integer(value), Type::Boolean) => Value::Boolean(value != 0),
        (Value::Integer(value), Type::Real) => Value::Real(value as f32),
        (Value::Integer(value), Type::Double) => Value::Double(value as f64),
        (Value::Integer(value), _) if to.is_integer() => checked_integer(value.into(), to)?,
        (Value::Integer(value), _) if is_numeric => Value::Numeric(Numeric::from(value).fit(to)?),

        (Value::Real(value), _) if to.is_number() => from_float(value.into(), f32::DIGITS, to)?,
        (Value::Double(value), _) if to.is_number() => from_float(value, f64::DIGITS, to)?,

        (Value::Numeric(value), _) if is_numeric => Value::Numeric(value.fit(to)?),
        (Value::Numeric(value), _) if to.is_number() => from_numeric(&value, to)?,

        (Value::Date(date), Type::Timestamp) => Value::Timestamp(midnight(date, &Zone::UTC)?),
        (Value::Date(date), Type::TimestampTz) => Value::TimestampTz(midnight(date, zone)?),
        (Value::Timestamp(time), Type::Date) => Value::Date(calendar::split_timestamp(time).0),
        (Value::Timestamp(time), Type::Time) => Value::Time(calendar::split_timestamp(time).1),
        (Value::Timestamp(time), Type::TimestampTz) => Value::TimestampTz(zone.to_instant(time)?),
        (Value::TimestampTz(instant), Type::Timestamp | Type::Date | Type::Time) => {
            cast(zones::local(instant, zone)?, Type::Timestamp, to, context, zone)?
        }
        (Value::Time(time), Type::Interval) => Value::Interval(Interval::new(0, 0, time)),
        (Value::Interval(interval), Type::Time) => {
            Value::Time(interval.microseconds.rem_euclid(MICROSECONDS_PER_DAY))
        }
        _ => {
            let message = format!("cannot cast type {} to {}", from.name(), to.name());
            return Err(Error::new(SqlState::CANNOT_COERCE, message));
        }
    })
}

fn midnight(date: i32, zone: &Zone) -> Result<i64> {
    zone.instant_at(date, 0)
        .map_err(|error| Error::new(error.state(), "date out of range for timestamp"))
}

fn cast_elements<'a>(
    array: Array<'a>,
    from: Type,
    to: Type,
    context: CastContext,
    zone: &Zone,
) -> Result<Array<'a>> {
    let (from, to) = (from.element().unwrap_or(from), to.element().unwrap_or(to));
    // Drivers send a list of small numbers as `smallint[]`, and all integers are held alike.
    let widens = from.is_integer() && to.is_integer() && can_cast(from, to, CastContext::Implicit);
    if widens || to == from.unconstrained() {
        return Ok(array);
    }
    Array::try_new(array.elements().map(|element| cast(element, from, to, context, zone)))
}

pub(crate) fn checked_integer(value: i128, ty: Type) -> Result<Value<'static>> {
    let narrow = i64::try_from(value).ok().filter(|&value| ty.holds_integer(value));
    narrow.map(Value::Integer).ok_or_else(|| Error::out_of_range(ty))
}

/// A float result may be infinite, or zero, only where its operands explain that.
pub(crate) fn checked_float(value: f64, may_be_infinite: bool, may_be_zero: bool) -> Result<f64> {
    if value.is_infinite() && !may_be_infinite {
        return Err(Error::out_of_range(Type::Double));
    }
    if value == 0.0 && !may_be_zero {
        let message = "value out of range: underflow";
        return Err(Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, message));
    }
    Ok(value)
}

pub(crate) fn checked_real(value: f64) -> Result<Value<'static>> {
    let narrow = value as f32;
    checked_float(narrow.into(), value.is_infinite(), value == 0.0)?;
    Ok(Value::Real(narrow))
}

/// A numeric gets only the `reliable_digits` of the float, so that `0.1` stays `0.1`.
fn from_float(value: f64, reliable_digits: u32, to: Type) -> Result<Value<'static>> {
    match to {
        Type::Double => Ok(Value::Double(value)),
        Type::Real => checked_real(value),
        _ if to.is_integer() && value.is_nan() => Err(Error::out_of_range(to)),
        _ if to.is_integer() => checked_integer(value.round_ties_even() as i128, to),
        _ => {
            let fraction_digits = reliable_digits as usize - 1;
            let number: Numeric = format!("{value:.fraction_digits$e}").parse()?;
            Ok(Value::Numeric(number.normalized().fit(to)?))
        }
    }
}

fn from_numeric(value: &Numeric, to: Type) -> Result<Value<'static>> {
    if to == Type::Double {
        let double = value.to_f64();
        if double.is_normal() || value.is_zero() {
            return Ok(Value::Double(double));
        }
    }
    match to {
        // The text rounds only once, and words the range errors.
        Type::Real | Type::Double => Ok(Value::parse_text(to, &value.to_string())?.into_owned()),
        _ if value.is_nan() => {
            Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, format!("cannot convert NaN to {to}")))
        }
        _ => checked_integer(value.to_scaled(0).unwrap_or(i128::MAX), to),
    }
}
