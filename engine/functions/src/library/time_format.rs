//! Writes times and timestamps by a template.

use firn_types::Type::{Text, Time, Timestamp, TimestampTz};
use firn_types::calendar::{
    self, MICROSECONDS_PER_HOUR, MICROSECONDS_PER_MINUTE, MICROSECONDS_PER_SECOND, MONTH_NAMES,
    WEEKDAY_NAMES,
};
use firn_types::{Error, Result, SqlState, Value};

use super::extract::of_date;
use super::time_pattern::{self, Field, Kind, Number, Piece};
use crate::DateField;
use crate::definition::Definition;

/// Names are padded to the longest, `September` and `Wednesday`.
const NAME_WIDTH: usize = 9;

pub(crate) const TO_CHAR: Definition = Definition::new(
    &[(&[Timestamp, Text], Text), (&[TimestampTz, Text], Text), (&[Time, Text], Text)],
    |call| {
        let zone = &call.environment.zone;
        let ((date, time), offset, abbreviation) = match *call.argument(0)? {
            Value::Time(time) => ((0, time), 0, String::new()),
            Value::TimestampTz(instant) => (
                calendar::split_timestamp(zone.to_local(instant)),
                zone.offset_at(instant),
                zone.abbreviation_at(instant),
            ),
            _ => (calendar::split_timestamp(call.timestamp(0)?), 0, String::new()),
        };
        let moment = Moment { date, time, offset, abbreviation };
        let template = call.text(1)?;
        let mut output = String::new();
        for piece in time_pattern::parse(template)? {
            match piece {
                Piece::Literal(character) => output.push(character),
                Piece::Field(field) if call.types[0] == Time => {
                    call.append(&mut output, &write_without_date(&field, &moment)?)?;
                }
                Piece::Field(field) => call.append(&mut output, &write_field(&field, &moment))?,
            }
        }
        Ok(if template.is_empty() { Value::Null } else { output.into() })
    },
);

struct Moment {
    date: i32,
    time: i64,
    /// In seconds east of UTC.
    offset: i32,
    abbreviation: String,
}

/// A time of day prints as the interval since midnight.
fn write_without_date(field: &Field<'_>, moment: &Moment) -> Result<String> {
    match field.kind {
        Kind::Number(Number::Date(DateField::Year | DateField::Month | DateField::Day), width) => {
            Ok("0".repeat(if field.padded { width } else { 1 }))
        }
        Kind::Number(Number::Date(_) | Number::SevenDays(_), _) => {
            Err(time_pattern::unsupported(field.keyword))
        }
        Kind::Number(number, _) if !matches!(number, Number::Weekday) => {
            Ok(write_field(field, moment))
        }
        Kind::Meridiem => Ok(write_field(field, moment)),
        _ => {
            let message = "invalid format specification for an interval value";
            Err(Error::new(SqlState::INVALID_DATETIME_FORMAT, message))
        }
    }
}

fn write_field(field: &Field<'_>, moment: &Moment) -> String {
    let Moment { date, time, offset, .. } = *moment;
    let (sign, hours, minutes) =
        (if offset < 0 { '-' } else { '+' }, offset.abs() / 3600, offset.abs() / 60 % 60);
    let name = |name: &str, abbreviated: bool| match (abbreviated, field.padded) {
        (true, _) => in_case_of(field.keyword, &name[..3]),
        (false, true) => in_case_of(field.keyword, &format!("{name:NAME_WIDTH$}")),
        (false, false) => in_case_of(field.keyword, name),
    };
    let (year, month, _) = calendar::civil_from_days(date);
    match field.kind {
        Kind::Number(number, width) => {
            let value = number_of(number, width, date, time);
            let width = if field.padded || matches!(number, Number::Fraction) { width } else { 0 };
            let sign = if value < 0 { "-" } else { "" };
            let suffix = field.ordinal.map(|case| in_case_of(case, ordinal_suffix(value.abs())));
            format!("{sign}{:0width$}{}", value.abs(), suffix.unwrap_or_default())
        }
        Kind::MonthName { abbreviated } => name(MONTH_NAMES[month as usize - 1], abbreviated),
        Kind::DayName { abbreviated } => {
            name(WEEKDAY_NAMES[calendar::weekday(date) as usize], abbreviated)
        }
        Kind::Meridiem => in_case_of(
            field.keyword,
            markers(field)[usize::from(time / MICROSECONDS_PER_HOUR % 24 >= 12)],
        ),
        Kind::Era => in_case_of(field.keyword, markers(field)[usize::from(year <= 0)]),
        Kind::ZoneName => in_case_of(field.keyword, &moment.abbreviation),
        Kind::Offset => {
            let width = if field.padded { 2 } else { 0 };
            let minutes = if offset % 3600 == 0 { String::new() } else { format!(":{minutes:02}") };
            format!("{sign}{hours:0width$}{minutes}")
        }
        Kind::OffsetHours => format!("{sign}{hours:02}"),
        Kind::OffsetMinutes => format!("{minutes:02}"),
    }
}

/// The two spellings of a meridiem or an era, the default first.
pub(super) fn markers(field: &Field<'_>) -> [&'static str; 2] {
    match (field.kind, field.keyword.contains('.')) {
        (Kind::Meridiem, false) => ["AM", "PM"],
        (Kind::Meridiem, true) => ["A.M.", "P.M."],
        (_, false) => ["AD", "BC"],
        (_, true) => ["A.D.", "B.C."],
    }
}

fn number_of(number: Number, width: usize, date: i32, time: i64) -> i64 {
    let part = |field| of_date(field, date).unwrap_or(0);
    match number {
        Number::Date(year @ (DateField::Year | DateField::IsoYear)) if width < 4 => {
            part(year).abs() % 10i64.pow(width as u32)
        }
        Number::Date(year @ (DateField::Year | DateField::IsoYear)) => part(year).abs(),
        Number::Date(field) => part(field),
        Number::Weekday => part(DateField::DayOfWeek) + 1,
        Number::SevenDays(days) => (part(days) - 1) / 7 + 1,
        Number::Hour => time / MICROSECONDS_PER_HOUR,
        Number::Hour12 => (time / MICROSECONDS_PER_HOUR + 11) % 12 + 1,
        Number::Minute => time / MICROSECONDS_PER_MINUTE % 60,
        Number::Second => time / MICROSECONDS_PER_SECOND % 60,
        Number::SecondOfDay => time / MICROSECONDS_PER_SECOND,
        Number::Fraction => time % MICROSECONDS_PER_SECOND / 10i64.pow(6 - width as u32),
    }
}

fn ordinal_suffix(number: i64) -> &'static str {
    match (number % 100, number % 10) {
        (11..=13, _) => "th",
        (_, 1) => "st",
        (_, 2) => "nd",
        (_, 3) => "rd",
        _ => "th",
    }
}

/// Upper or lower case if `model` is; a capitalized model leaves `text` as it is.
fn in_case_of(model: &str, text: &str) -> String {
    match (model.contains(char::is_uppercase), model.contains(char::is_lowercase)) {
        (true, false) => text.to_ascii_uppercase(),
        (false, true) => text.to_ascii_lowercase(),
        _ => text.to_owned(),
    }
}
