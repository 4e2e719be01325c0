//! Reads dates and timestamps by a template.

use firn_types::Type::{Date, Double, Text, TimestampTz};
use firn_types::calendar::{self, MICROSECONDS_PER_SECOND, MONTH_NAMES, WEEKDAY_NAMES};
use firn_types::{Error, Result, SqlState, Value, Zone};

use super::time::{field_overflow, microseconds};
use super::time_format::markers;
use super::time_pattern::{self, Field, Kind, Number, Piece};
use crate::DateField;
use crate::definition::Definition;

pub(crate) const TO_DATE: Definition = Definition::new(&[(&[Text, Text], Date)], |call| {
    Ok(Value::Date(read(call.text(0)?, call.text(1)?)?.0))
});

/// From text and a template, or from seconds since 1970.
pub(crate) const TO_TIMESTAMP: Definition =
    Definition::new(&[(&[Text, Text], TimestampTz), (&[Double], TimestampTz)], |call| {
        let timestamp = match call.argument(0)? {
            Value::Double(seconds) if seconds.is_nan() => {
                Err(field_overflow("timestamp cannot be NaN".to_owned()))
            }
            Value::Double(seconds) => {
                let whole = (seconds.trunc() as i64 as i128) * i128::from(MICROSECONDS_PER_SECOND);
                calendar::checked_timestamp(whole + microseconds(0, 0, seconds.fract()))
            }
            _ => {
                let (date, time, zone) = read(call.text(0)?, call.text(1)?)?;
                zone.as_ref().unwrap_or(&call.environment.zone).instant_at(date, time)
            }
        };
        timestamp.map(Value::TimestampTz)
    });

/// The date, the microseconds since its midnight, and any offset.
fn read(text: &str, template: &str) -> Result<(i32, i64, Option<Zone>)> {
    let pieces = time_pattern::parse(template)?;
    let mut reader = Reader { rest: text, ..Reader::default() };
    for (index, piece) in pieces.iter().enumerate() {
        match piece {
            _ if reader.rest.is_empty() => break,
            // The offset's sign is no separator.
            Piece::Literal(_)
                if reader.rest.starts_with('-')
                    && matches!(
                        pieces.get(index + 1),
                        Some(Piece::Field(Field { kind: Kind::OffsetHours, .. }))
                    ) => {}
            Piece::Literal(literal) => reader.skip(*literal),
            Piece::Field(field) => {
                let touches_next = matches!(
                    pieces.get(index + 1),
                    Some(
                        Piece::Field(Field { kind: Kind::Number(..) | Kind::OffsetMinutes, .. })
                            | Piece::Literal('0'..='9')
                    )
                );
                reader.read_field(field, touches_next && field.padded)?;
            }
        }
    }
    let (date, time) = (reader.date(), reader.time()?);
    let zone = reader.zone(text)?;
    date.zip(time)
        .map(|(date, time)| (date, time, zone))
        .ok_or_else(|| field_overflow(format!("date/time field value out of range: \"{text}\"")))
}

#[derive(Default)]
struct Reader<'a> {
    rest: &'a str,
    year: i32,
    before_christ: bool,
    /// Zero if it is not given, as are `day` and `day_of_year`.
    month: u32,
    day: u32,
    day_of_year: u32,
    hour: i64,
    /// Given if the clock has 12 hours.
    afternoon: Option<bool>,
    minute: i64,
    second: i64,
    microsecond: i64,
    /// Given if there is an offset.
    is_west: Option<bool>,
    offset_hours: i32,
    offset_minutes: i32,
}

impl Reader<'_> {
    /// A separator in the template stands for any separator or none, and a letter for any character.
    fn skip(&mut self, literal: char) {
        let skipped =
            self.rest.strip_prefix(|c: char| literal.is_alphanumeric() || !c.is_alphanumeric());
        self.rest = skipped.unwrap_or(self.rest);
    }

    fn read_field(&mut self, field: &Field<'_>, fixed_width: bool) -> Result<()> {
        self.rest = self.rest.trim_start();
        let cut = |name: &'static str, abbreviated| if abbreviated { &name[..3] } else { name };
        match field.kind {
            Kind::Number(number, width) => self.read_number(field, number, width, fixed_width)?,
            Kind::MonthName { abbreviated } => {
                self.month =
                    self.choose(field, &MONTH_NAMES.map(|name| cut(name, abbreviated)))? + 1;
            }
            Kind::DayName { abbreviated } => {
                self.choose(field, &WEEKDAY_NAMES.map(|name| cut(name, abbreviated)))?;
            }
            Kind::Meridiem => self.afternoon = Some(self.choose(field, &markers(field))? == 1),
            Kind::Era => self.before_christ = self.choose(field, &markers(field))? == 1,
            Kind::OffsetHours => {
                self.is_west = Some(self.rest.starts_with('-'));
                self.rest = self.rest.strip_prefix(['+', '-']).unwrap_or(self.rest);
                self.offset_hours = self.digits(field, 2, true)?.0;
            }
            Kind::OffsetMinutes => {
                self.is_west.get_or_insert(false);
                self.offset_minutes = self.digits(field, 2, true)?.0;
            }
            Kind::ZoneName | Kind::Offset => {
                let message =
                    format!("formatting field \"{}\" is only supported in to_char", field.keyword);
                return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message));
            }
        }
        self.rest = self.rest.trim_start();
        Ok(())
    }

    /// A number, and how many digits it has.
    fn digits(
        &mut self,
        field: &Field<'_>,
        width: usize,
        fixed_width: bool,
    ) -> Result<(i32, usize)> {
        let limit = if fixed_width { width } else { usize::MAX };
        let digits = self.rest.bytes().take(limit).take_while(u8::is_ascii_digit).count();
        let Ok(value) = self.rest[..digits].parse() else {
            return Err(self.invalid_value(field, width).with_detail("Value must be an integer."));
        };
        self.rest = &self.rest[digits..];
        Ok((value, digits))
    }

    fn read_number(
        &mut self,
        field: &Field<'_>,
        number: Number,
        width: usize,
        fixed_width: bool,
    ) -> Result<()> {
        let (value, digits) = self.digits(field, width, fixed_width)?;
        if field.ordinal.is_some() {
            self.rest = self.rest.get(2..).unwrap_or("");
        }
        match number {
            // A short year is the one nearest to 2020.
            Number::Date(DateField::Year) if width < 4 && digits < 4 => {
                self.year = value
                    + match value {
                        ..70 | 100..520 => 2000,
                        70..100 => 1900,
                        _ => 1000,
                    };
            }
            Number::Date(DateField::Year) => self.year = value,
            Number::Date(DateField::Month) => self.month = value as u32,
            Number::Date(DateField::Day) => self.day = value as u32,
            Number::Date(DateField::DayOfYear) => self.day_of_year = value as u32,
            Number::Date(DateField::Quarter) | Number::Weekday => {}
            Number::Hour => self.hour = value.into(),
            Number::Hour12 => {
                (self.hour, self.afternoon) = (value.into(), self.afternoon.or(Some(false)));
            }
            Number::Minute => self.minute = value.into(),
            Number::Second => self.second = value.into(),
            Number::Fraction => {
                self.microsecond = i64::from(value) * 10i64.pow(6 - digits.min(width) as u32);
            }
            _ => return Err(time_pattern::unsupported(field.keyword)),
        }
        Ok(())
    }

    /// The index of the name that comes next.
    fn choose(&mut self, field: &Field<'_>, names: &[&str]) -> Result<u32> {
        for (index, name) in (0..).zip(names) {
            if let Some((word, rest)) = self.rest.split_at_checked(name.len())
                && word.eq_ignore_ascii_case(name)
            {
                self.rest = rest;
                return Ok(index);
            }
        }
        Err(self
            .invalid_value(field, usize::MAX)
            .with_detail("The given value did not match any of the allowed values for this field."))
    }

    fn invalid_value(&self, field: &Field<'_>, width: usize) -> Error {
        let value: String =
            self.rest.chars().take(width).take_while(|c| !c.is_whitespace()).collect();
        let message = format!("invalid value \"{value}\" for \"{}\"", field.keyword);
        Error::new(SqlState::INVALID_DATETIME_FORMAT, message)
    }

    fn zone(&self, text: &str) -> Result<Option<Zone>> {
        if self.offset_hours > 15 || self.offset_minutes > 59 {
            let message = format!("time zone displacement out of range: \"{text}\"");
            return Err(Error::new(SqlState::INVALID_TIME_ZONE_DISPLACEMENT_VALUE, message));
        }
        let seconds = self.offset_hours * 3600 + self.offset_minutes * 60;
        Ok(self.is_west.map(|is_west| Zone::fixed(if is_west { -seconds } else { seconds })))
    }

    fn date(&self) -> Option<i32> {
        let year = if self.before_christ && self.year > 0 { 1 - self.year } else { self.year };
        if self.day_of_year == 0 || (self.month > 0 && self.day > 0) {
            return calendar::date_from_civil(year, self.month.max(1), self.day.max(1));
        }
        let date =
            calendar::date_from_civil(year, 1, 1)?.checked_add_unsigned(self.day_of_year - 1)?;
        (calendar::civil_from_days(date).0 == year).then_some(date)
    }

    fn time(&self) -> Result<Option<i64>> {
        let hour = match (self.hour, self.afternoon) {
            (hour, None) => hour,
            (hour @ 1..=12, Some(afternoon)) => hour % 12 + if afternoon { 12 } else { 0 },
            (hour, Some(_)) => {
                let message = format!("hour \"{hour}\" is invalid for the 12-hour clock");
                return Err(Error::new(SqlState::INVALID_DATETIME_FORMAT, message)
                    .with_hint("Use the 24-hour clock, or give an hour between 1 and 12."));
            }
        };
        let is_valid = hour < 24
            && self.minute < 60
            && self.second < 60
            && self.microsecond < MICROSECONDS_PER_SECOND;
        Ok(is_valid.then(|| {
            ((hour * 60 + self.minute) * 60 + self.second) * MICROSECONDS_PER_SECOND
                + self.microsecond
        }))
    }
}
