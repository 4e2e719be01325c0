//! Writes and reads dates and timestamps by a template.

use firn_types::Type::{Date, Double, Text, Timestamp};
use firn_types::calendar::{
    self, MICROSECONDS_PER_HOUR, MICROSECONDS_PER_MINUTE, MICROSECONDS_PER_SECOND, MONTH_NAMES,
    WEEKDAY_NAMES,
};
use firn_types::{Error, Result, SqlState, Value};

use super::extract::of_date;
use super::time::{field_overflow, microseconds};
use super::time_pattern::{self, Field, Kind, Number, Piece};
use crate::DateField;
use crate::definition::Definition;

/// Names are padded to the longest, `September` and `Wednesday`.
const NAME_WIDTH: usize = 9;

pub(crate) const TO_CHAR: Definition = Definition::new(&[(&[Timestamp, Text], Text)], |call| {
    let (date, time) = calendar::split_timestamp(call.timestamp(0)?);
    let template = call.text(1)?;
    let mut output = String::new();
    for piece in time_pattern::parse(template)? {
        match piece {
            Piece::Literal(character) => output.push(character),
            Piece::Field(field) => call.append(&mut output, &write_field(&field, date, time))?,
        }
    }
    Ok(if template.is_empty() { Value::Null } else { output.into() })
});

pub(crate) const TO_DATE: Definition = Definition::new(&[(&[Text, Text], Date)], |call| {
    Ok(Value::Date(read(call.text(0)?, call.text(1)?)?.0))
});

/// From text and a template, or from seconds since 1970.
pub(crate) const TO_TIMESTAMP: Definition =
    Definition::new(&[(&[Text, Text], Timestamp), (&[Double], Timestamp)], |call| {
        let timestamp = match call.argument(0)? {
            Value::Double(seconds) if seconds.is_nan() => {
                Err(field_overflow("timestamp cannot be NaN".to_owned()))
            }
            Value::Double(seconds) => {
                let whole = (seconds.trunc() as i64 as i128) * i128::from(MICROSECONDS_PER_SECOND);
                calendar::checked_timestamp(whole + microseconds(0, 0, seconds.fract()))
            }
            _ => {
                let (date, time) = read(call.text(0)?, call.text(1)?)?;
                calendar::timestamp_at(date, time)
            }
        };
        timestamp.map(Value::Timestamp)
    });

fn write_field(field: &Field<'_>, date: i32, time: i64) -> String {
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
            markers(field)[usize::from(time >= 12 * MICROSECONDS_PER_HOUR)],
        ),
        Kind::Era => in_case_of(field.keyword, markers(field)[usize::from(year <= 0)]),
        Kind::Zone(text) => text.to_owned(),
    }
}

/// The two spellings of a meridiem or an era, the default first.
fn markers(field: &Field<'_>) -> [&'static str; 2] {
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

/// The date, and the microseconds since its midnight.
fn read(text: &str, template: &str) -> Result<(i32, i64)> {
    let pieces = time_pattern::parse(template)?;
    let mut reader = Reader { rest: text, ..Reader::default() };
    for (index, piece) in pieces.iter().enumerate() {
        match piece {
            _ if reader.rest.is_empty() => break,
            Piece::Literal(literal) => reader.skip(*literal),
            Piece::Field(field) => {
                let touches_next = matches!(
                    pieces.get(index + 1),
                    Some(
                        Piece::Field(Field { kind: Kind::Number(..), .. })
                            | Piece::Literal('0'..='9')
                    )
                );
                reader.read_field(field, touches_next && field.padded)?;
            }
        }
    }
    let (date, time) = (reader.date(), reader.time()?);
    date.zip(time)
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
            Kind::Zone(_) => return Err(time_pattern::unsupported(field.keyword)),
        }
        self.rest = self.rest.trim_start();
        Ok(())
    }

    fn read_number(
        &mut self,
        field: &Field<'_>,
        number: Number,
        width: usize,
        fixed_width: bool,
    ) -> Result<()> {
        let limit = if fixed_width { width } else { usize::MAX };
        let digits = self.rest.bytes().take(limit).take_while(u8::is_ascii_digit).count();
        let Ok(value) = self.rest[..digits].parse::<i32>() else {
            return Err(self.invalid_value(field, width).with_detail("Value must be an integer."));
        };
        self.rest = &self.rest[digits..];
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
