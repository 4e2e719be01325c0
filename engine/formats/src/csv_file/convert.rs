//! Makes a field a value of its column's type. What the file's spellings do not cover is left to SQL's input.

use std::borrow::Cow;

use firn_types::{Error, Numeric, Result, SqlState, Type, Value, Zone, calendar, parse};

use super::column::{GIVE_MARK, GIVE_ORDER};
use super::moment::{Clock, Moment};
use super::number::Number;
use super::scan::Field;
use super::spelling::{Absence, is_nan};
use super::{Column, DecimalMark, Settings, excerpt};

pub fn value<'a>(
    field: &Field<'a>,
    column: &Column,
    settings: &Settings,
    zone: &Zone,
) -> Result<Value<'a>> {
    let (value, ty) = (field.value(), column.ty);
    let absence = Absence::of(field, value, settings);
    if matches!(ty, Type::Text | Type::Varchar(_) | Type::Char(_)) {
        let is_null = absence.is_some_and(|absence| match absence {
            Absence::Certain => true,
            Absence::EmptyQuotes => column.empty_quotes_are_null && field.text.is_empty(),
            Absence::Word => column.quotes_its_text && !field.is_quoted,
            Absence::Sign => false,
        });
        if is_null {
            return Ok(Value::Null);
        }
        let text = match &field.text {
            Cow::Borrowed(text) if !field.is_quoted && !settings.keep_padding => text.trim().into(),
            text => text.clone(),
        };
        return Value::fit_string(ty, text, false);
    }
    if absence.is_some() || !ty.is_number() && is_nan(value) {
        return Ok(Value::Null);
    }
    let converted = match ty {
        Type::Date | Type::Timestamp | Type::TimestampTz => {
            Moment::parse(value, column.date_order).map(|parsed| moment(parsed, value, ty, zone))
        }
        Type::Time => Clock::parse(value).map(|clock| Ok(Value::Time(clock.microseconds))),
        _ if ty.is_number() => {
            plain_number(value, column).map(Ok).or_else(|| number(value, column))
        }
        _ => None,
    };
    converted.unwrap_or_else(|| Value::parse_text_in(ty, value, zone).map(Value::into_owned))
}

/// The common case, without allocation.
#[inline]
fn plain_number(value: &str, column: &Column) -> Option<Value<'static>> {
    match column.ty {
        Type::BigInt => parse::integer(value.as_bytes()).map(Value::Integer),
        Type::Decimal { precision, scale } if column.decimal_mark == Some(DecimalMark::Point) => {
            let scaled = parse::decimal(value.as_bytes(), precision, scale)?;
            Some(Value::Numeric(Numeric::from_scaled(scaled, scale.into())))
        }
        _ => None,
    }
}

fn number(value: &str, column: &Column) -> Option<Result<Value<'static>>> {
    let readings = Number::readings(value, column.decimal_mark);
    if Number::is_ambiguous(&readings) {
        let message = format!("{} may have decimals or thousands", excerpt(value));
        return Some(Err(
            Error::new(SqlState::INVALID_TEXT_REPRESENTATION, message).with_hint(GIVE_MARK)
        ));
    }
    let mut plain = readings[0].or(readings[1])?.to_plain();
    if column.ty.is_integer() {
        // SQL's integers take no exponent.
        plain = plain.parse::<Numeric>().ok()?.to_string();
    }
    Some(Value::parse_text(column.ty, &plain).map(Value::into_owned))
}

fn moment(moment: Moment, value: &str, ty: Type, zone: &Zone) -> Result<Value<'static>> {
    let day = moment.day().ok_or_else(|| {
        let (state, message) = match moment.exists() {
            true => (SqlState::INVALID_DATETIME_FORMAT, "the order of day and month is ambiguous"),
            false => (SqlState::DATETIME_FIELD_OVERFLOW, "date/time field value out of range"),
        };
        Error::new(state, format!("{message}: {}", excerpt(value))).with_hint(GIVE_ORDER)
    })?;
    let local = calendar::timestamp_at(day, moment.clock.map_or(0, |clock| clock.microseconds))?;
    Ok(match (ty, moment.clock.and_then(|clock| clock.east_seconds)) {
        (Type::Date, _) => Value::Date(day),
        (Type::Timestamp, _) => Value::Timestamp(local),
        (_, Some(east)) => Value::TimestampTz(local - east * calendar::MICROSECONDS_PER_SECOND),
        (_, None) => Value::TimestampTz(zone.to_instant(local)?),
    })
}
