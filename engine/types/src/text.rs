//! PostgreSQL's text form of each type.

use std::num::IntErrorKind;

use crate::{
    Array, Error, Interval, Numeric, Result, SqlState, Type, Value, Zone, bytes, datetime, float,
    string, uuid,
};

impl<'a> Value<'a> {
    /// For text that no session's zone applies to: a `timestamptz` without an offset is in UTC.
    #[inline]
    pub fn parse_text(ty: Type, text: &'a str) -> Result<Self> {
        Self::parse_text_in(ty, text, &Zone::UTC)
    }

    pub fn parse_text_in(ty: Type, text: &'a str, zone: &Zone) -> Result<Self> {
        string::check_text(text)?;
        Ok(match ty {
            Type::Boolean => Self::Boolean(parse_boolean(text)?),
            Type::SmallInt | Type::Integer | Type::BigInt => {
                Self::Integer(parse_integer(ty, text)?)
            }
            Type::Real => Self::Real(float::parse(ty, text)?),
            Type::Double => Self::Double(float::parse(ty, text)?),
            Type::Decimal { .. } | Type::Numeric => {
                Self::Numeric(text.parse::<Numeric>()?.fit(ty)?)
            }
            Type::Char(_) | Type::Varchar(_) | Type::Text | Type::Unknown => {
                Self::fit_string(ty, text.into(), false)?
            }
            Type::Date => Self::Date(datetime::parse_date(text)?),
            Type::Timestamp => Self::Timestamp(datetime::parse_timestamp(text)?),
            Type::TimestampTz => Self::TimestampTz(datetime::parse_instant(text, zone)?),
            Type::Time => Self::Time(datetime::parse_time(text)?),
            Type::Bytea => Self::Bytes(bytes::parse_text(text)?),
            Type::Uuid => Self::Uuid(uuid::parse_text(text)?),
            Type::Array(element) => Self::Array(Array::parse_text(element.ty(), text, zone)?),
            Type::Interval => Self::Interval(text.parse::<Interval>()?),
        })
    }

    /// [`Self::write_text_in`] UTC.
    #[inline]
    pub fn write_text(&self, ty: Type, out: &mut Vec<u8>) {
        self.write_text_in(ty, out, &Zone::UTC);
    }

    /// Appends the text form. NULL has none.
    pub fn write_text_in(&self, ty: Type, out: &mut Vec<u8>, zone: &Zone) {
        match self {
            Self::Null => {}
            Self::Boolean(value) => out.push(if *value { b't' } else { b'f' }),
            Self::Integer(value) => write_integer(*value, out),
            Self::Real(value) => float::write(*value, out),
            Self::Double(value) => float::write(*value, out),
            Self::Numeric(value) => value.write_text(out),
            Self::Text(text) => string::write_padded(text, ty, out),
            Self::Date(days) => datetime::write_date(*days, out),
            Self::Timestamp(microseconds) => datetime::write_timestamp(*microseconds, None, out),
            Self::TimestampTz(instant) => datetime::write_timestamp(*instant, Some(zone), out),
            Self::Time(microseconds) => datetime::write_clock(microseconds.unsigned_abs(), out),
            Self::Bytes(bytes) => bytes::write_text(bytes, out),
            Self::Uuid(value) => uuid::write_text(*value, out),
            Self::Array(array) => array.write_text(ty.element().unwrap_or(ty), out, zone),
            Self::Interval(value) => value.write_text(out),
        }
    }

    /// [`Self::to_text_in`] UTC.
    pub fn to_text(&self, ty: Type) -> String {
        self.to_text_in(ty, &Zone::UTC)
    }

    /// The text form as a string: empty for NULL.
    pub fn to_text_in(&self, ty: Type, zone: &Zone) -> String {
        let mut bytes = Vec::new();
        self.write_text_in(ty, &mut bytes, zone);
        String::from_utf8(bytes).expect("text forms are UTF-8")
    }

    /// Fails unless there is memory for a text form that is longer than the value.
    pub fn ask_room_for_text(&self, ty: Type) -> Result<()> {
        match (self, ty.element()) {
            (Self::Bytes(bytes), _) => bytes::ask_room_for_text(bytes),
            (Self::Array(array), Some(element)) => array.ask_room_for_text(element),
            _ => Ok(()),
        }
    }
}

/// What C's `isspace` accepts.
pub(crate) const BLANKS: [char; 6] = [' ', '\t', '\n', '\r', '\x0b', '\x0c'];

pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(BLANKS)
}

#[inline]
pub(crate) fn write_integer(value: impl itoa::Integer, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

#[inline]
pub(crate) fn write_zero_padded(value: u64, width: usize, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value).as_bytes();
    out.resize(out.len() + width.saturating_sub(digits.len()), b'0');
    out.extend_from_slice(digits);
}

fn parse_boolean(text: &str) -> Result<bool> {
    let word = trim(text);
    let abbreviates = |full: &&str| {
        full.get(..word.len()).is_some_and(|prefix| prefix.eq_ignore_ascii_case(word))
    };
    let can_be_true = ["true", "yes", "on", "1"].iter().any(abbreviates);
    let can_be_false = ["false", "no", "off", "0"].iter().any(abbreviates);
    if can_be_true == can_be_false {
        return Err(Error::invalid_syntax(Type::Boolean, text));
    }
    Ok(can_be_true)
}

fn parse_integer(ty: Type, text: &str) -> Result<i64> {
    match trim(text).parse::<i64>().map_err(|error| *error.kind()) {
        Ok(value) if ty.holds_integer(value) => Ok(value),
        Ok(_) | Err(IntErrorKind::PosOverflow | IntErrorKind::NegOverflow) => Err(Error::new(
            SqlState::NUMERIC_VALUE_OUT_OF_RANGE,
            format!("value \"{text}\" is out of range for type {ty}"),
        )),
        Err(_) => Err(Error::invalid_syntax(ty, text)),
    }
}
