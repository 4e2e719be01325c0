//! Resolves type names and their modifiers.

use firn_types::{Error, Result, SqlState, Type, Value};
use sqlparser::ast::{DataType, TypeModifier};

use super::describe::{scalar_type, type_name, type_token};
use crate::parse::At;
use crate::plan::Expr;

const MAX_LENGTH: i64 = 10_485_760;

/// The types that PostgreSQL has and Firn has not.
const UNSUPPORTED: &str = "bigserial bit box char cidr circle inet json jsonb line lseg macaddr \
    money name oid path point polygon regclass regproc regtype serial serial4 serial8 smallserial \
    timetz tsquery tsvector varbit xml";

pub(super) fn resolve(data_type: &DataType) -> Result<Type> {
    let (fields, numbers) = modifiers(data_type)?;
    let ty = if fields.is_empty() {
        named(type_name(data_type), &numbers)
    } else {
        Err(Error::unsupported("an interval type with fields, other than of a literal,"))
    }
    .at(type_token(data_type))?;
    Ok(ty.array().filter(|_| matches!(data_type, DataType::Array(_))).unwrap_or(ty))
}

/// Clients cast to `oid` to ask about types. No column has that type, so a `bigint` can stand in.
pub(super) fn resolve_cast_target(data_type: &DataType) -> Result<Type> {
    if type_name(data_type) == "oid" { Ok(Type::BigInt) } else { resolve(data_type) }
}

pub(super) fn named(name: &str, modifiers: &[i64]) -> Result<Type> {
    let invalid = |message: String| Err(Error::new(SqlState::INVALID_PARAMETER_VALUE, message));
    let plain = match (name, modifiers) {
        ("bool", _) => Type::Boolean,
        ("int2", _) => Type::SmallInt,
        ("int4", _) => Type::Integer,
        ("int8", _) => Type::BigInt,
        ("float4", _) => Type::Real,
        ("float8", _) | ("float", []) => Type::Double,
        ("text", _) => Type::Text,
        ("bpchar", []) => Type::BPCHAR,
        ("bytea", _) => Type::Bytea,
        ("uuid", _) => Type::Uuid,
        ("date", _) => Type::Date,
        ("numeric", []) => Type::Numeric,
        ("varchar", []) => Type::Varchar(None),
        ("timestamp", [] | [6..=i64::MAX]) => return Ok(Type::Timestamp),
        ("timestamptz", [] | [6..=i64::MAX]) => return Ok(Type::TimestampTz),
        ("time", [] | [6..=i64::MAX]) => return Ok(Type::Time),
        ("interval", [] | [6..=i64::MAX]) => return Ok(Type::Interval),
        ("time" | "timestamp" | "timestamptz" | "interval", [_]) => {
            return Err(Error::unsupported(format!("{name} with a precision below 6")));
        }
        ("float", [1..=24]) => return Ok(Type::Real),
        ("float", [25..=53]) => return Ok(Type::Double),
        ("float", [_]) => {
            return invalid("precision for type float must be between 1 and 53 bits".into());
        }
        ("numeric", &[precision]) => return decimal(precision, 0),
        ("numeric", &[precision, scale]) => return decimal(precision, scale),
        ("bpchar", &[length @ 1..=MAX_LENGTH]) => return Ok(Type::Char(length as u32)),
        ("varchar", &[length @ 1..=MAX_LENGTH]) => return Ok(Type::Varchar(Some(length as u32))),
        ("bpchar" | "varchar", &[length]) => {
            let bound = if length < 1 {
                "must be at least 1".into()
            } else {
                format!("cannot exceed {MAX_LENGTH}")
            };
            return invalid(format!("length for type {} {bound}", name.trim_start_matches("bp")));
        }
        (
            "bpchar" | "varchar" | "numeric" | "float" | "time" | "timestamp" | "timestamptz"
            | "interval",
            _,
        ) => {
            return invalid("invalid type modifier".into());
        }
        _ if UNSUPPORTED.split(' ').any(|known| known == name) => {
            return Err(Error::unsupported(format!("the type {name}")));
        }
        _ => {
            return Err(Error::new(
                SqlState::UNDEFINED_OBJECT,
                format!("type \"{name}\" does not exist"),
            ));
        }
    };
    if !modifiers.is_empty() {
        let message = format!("type modifier is not allowed for type \"{name}\"");
        return Err(Error::new(SqlState::SYNTAX_ERROR, message));
    }
    Ok(plain)
}

fn decimal(precision: i64, scale: i64) -> Result<Type> {
    match precision {
        1..=38 if (0..=precision).contains(&scale) => {
            Ok(Type::Decimal { precision: precision as u8, scale: scale as u8 })
        }
        1..=1000 => Err(Error::unsupported(format!("the type numeric({precision},{scale})"))
            .with_hint(
                "Use a precision up to 38 and a scale from 0 to the precision, or plain numeric.",
            )),
        _ => Err(Error::new(
            SqlState::INVALID_PARAMETER_VALUE,
            format!("NUMERIC precision {precision} must be between 1 and 1000"),
        )),
    }
}

/// An interval's first and last field, and the numbers in parentheses.
fn modifiers(data_type: &DataType) -> Result<(Vec<&str>, Vec<i64>)> {
    let DataType::Custom(_, modifiers) = scalar_type(data_type) else {
        return Err(Error::internal("a type name that the dialect did not read"));
    };
    let (mut fields, mut numbers) = (Vec::new(), Vec::new());
    for modifier in modifiers {
        match modifier {
            TypeModifier::Identifier(field) => fields.push(field.value.as_str()),
            TypeModifier::Number(digits, _) | TypeModifier::String(digits) => {
                let not_whole =
                    |_| Error::new(SqlState::SYNTAX_ERROR, "type modifiers must be integers");
                numbers.push(digits.parse().map_err(not_whole).at(type_token(data_type))?);
            }
        }
    }
    Ok((fields, numbers))
}

/// `interval '3' month` and its kin. The last field is the unit of a bare number, and what is
/// finer than it is cut off.
pub(super) fn interval_literal(operand: &Expr, data_type: &DataType) -> Result<Option<Expr>> {
    const MINUTE_MICROSECONDS: i64 = 60_000_000;
    let (fields, precision) = modifiers(data_type)?;
    let (&[first, last], Some(Value::Text(text))) = (&fields[..], operand.as_literal()) else {
        return Ok(None);
    };
    named("interval", &precision)?;
    let is_number = |word: &str| word.parse::<f64>().is_ok();
    let spelled_out = match text.split_whitespace().collect::<Vec<_>>()[..] {
        [days, hours] if last == "hour" && is_number(days) && is_number(hours) => {
            format!("{days} day {hours} hour")
        }
        [time] if first == "minute" && last == "second" && time.matches(':').count() == 1 => {
            let unsigned = time.trim_start_matches(['+', '-']);
            format!("{}0:{unsigned}", &time[..time.len() - unsigned.len()])
        }
        [.., number] if is_number(number) => format!("{text} {last}"),
        _ => text.to_string(),
    };
    let Value::Interval(mut interval) = Value::parse_text(Type::Interval, &spelled_out)? else {
        return Err(Error::internal("an interval literal of another type"));
    };
    match last {
        "year" => {
            (interval.months, interval.days, interval.microseconds) =
                (interval.months / 12 * 12, 0, 0);
        }
        "month" => (interval.days, interval.microseconds) = (0, 0),
        "day" => interval.microseconds = 0,
        "hour" => interval.microseconds -= interval.microseconds % (60 * MINUTE_MICROSECONDS),
        "minute" => interval.microseconds -= interval.microseconds % MINUTE_MICROSECONDS,
        _ => {}
    }
    Ok(Some(Expr::literal(Value::Interval(interval), Type::Interval)))
}
