//! Reads dates and timestamps as PostgreSQL does under `DateStyle = 'ISO, MDY'`.
//!
//! One pass sorts the text into numbers, a month's name, a time of day and modifiers, and then the
//! numbers get their meaning: `Fri Jan 8 4:05 PM 1999` has the numbers 8 and 1999 beside a named
//! month. A time zone is checked and ignored, as for any `timestamp without time zone`.

use super::{Clock, Cursor, Fault, number};
use crate::calendar::{self, MICROSECONDS_PER_DAY, MICROSECONDS_PER_HOUR};
use crate::{Error, Result, SqlState, Type, parse};

const ZONE_NAMES: [&str; 26] = [
    "z", "zulu", "ut", "utc", "gmt", "wet", "west", "bst", "cet", "cest", "eet", "eest", "msk",
    "ist", "jst", "kst", "aest", "aedt", "est", "edt", "cst", "cdt", "mst", "mdt", "pst", "pdt",
];

/// The first parts of zone names such as `Europe/Berlin`.
const ZONE_AREAS: [&str; 11] = [
    "africa",
    "america",
    "antarctica",
    "asia",
    "atlantic",
    "australia",
    "etc",
    "europe",
    "indian",
    "pacific",
    "us",
];

pub(crate) fn parse_date(text: &str) -> Result<i32> {
    match parse::date(text.as_bytes()) {
        Some(date) => Ok(date),
        None => read(text).map(|(date, _)| date).map_err(|fault| report(fault, Type::Date, text)),
    }
}

pub(crate) fn parse_timestamp(text: &str) -> Result<i64> {
    read(text)
        .and_then(|(date, time)| calendar::timestamp_at(date, time).map_err(|_| Fault::TypeRange))
        .map_err(|fault| report(fault, Type::Timestamp, text))
}

fn report(fault: Fault, ty: Type, text: &str) -> Error {
    let out_of_range = |state, what| Error::new(state, format!("{what} out of range: \"{text}\""));
    match fault {
        Fault::Syntax => Error::invalid_syntax(ty, text),
        Fault::FieldRange => {
            out_of_range(SqlState::DATETIME_FIELD_OVERFLOW, "date/time field value")
        }
        Fault::TypeRange => out_of_range(SqlState::DATETIME_FIELD_OVERFLOW, ty.short_name()),
        Fault::ZoneRange => {
            out_of_range(SqlState::INVALID_TIME_ZONE_DISPLACEMENT_VALUE, "time zone displacement")
        }
        Fault::Unsupported => Error::unsupported(format!("the {} \"{text}\"", ty.short_name())),
    }
}

/// The date, and the microseconds since its midnight.
fn read(text: &str) -> Result<(i32, i64), Fault> {
    let mut cursor = Cursor(crate::text::trim(text));
    if cursor.0.eq_ignore_ascii_case("epoch") {
        return Ok((0, 0));
    }
    let mut fields = Fields::default();
    while let Some(next) = cursor.peek() {
        match next {
            b'0'..=b'9' => fields.read_number(&mut cursor)?,
            b'a'..=b'z' | b'A'..=b'Z' => fields.read_word(&mut cursor)?,
            b'+' | b'-' if fields.clock.is_some() || fields.has_date() => {
                cursor.0 = &cursor.0[1..];
                skip_zone_offset(&mut cursor)?;
                set_once(&mut fields.zone, ())?;
            }
            b'-' | b'/' | b'.' | b',' | b' ' | b'\t'..=b'\r' => cursor.0 = &cursor.0[1..],
            _ => return Err(Fault::Syntax),
        }
    }
    let time = fields.time()?;
    Ok((fields.date()?, time))
}

#[derive(Default)]
struct Fields<'a> {
    numbers: [&'a str; 3],
    number_count: usize,
    /// The numbers were run together, as in `990108`.
    year_first: bool,
    named_month: Option<u32>,
    clock: Option<Clock>,
    afternoon: Option<bool>,
    before_christ: Option<bool>,
    zone: Option<()>,
}

impl<'a> Fields<'a> {
    fn has_date(&self) -> bool {
        match self.numbers[..self.number_count] {
            [year, day_of_year] if year.len() > 2 && day_of_year.len() == 3 => true,
            _ => self.number_count + usize::from(self.named_month.is_some()) >= 3,
        }
    }

    fn read_number(&mut self, cursor: &mut Cursor<'a>) -> Result<(), Fault> {
        let digits = cursor.digits();
        if cursor.eat(':') {
            return set_once(&mut self.clock, cursor.clock(digits)?);
        }
        if self.has_date() {
            // `hhmm` or `hhmmss`
            if !matches!(digits.len(), 4 | 6) {
                return Err(Fault::Syntax);
            }
            let pair = |at: usize| digits.get(at..at + 2).map_or(Ok(0), number);
            let clock = Clock::new(pair(0)?, pair(2)?, pair(4)?, cursor.fraction())?;
            return set_once(&mut self.clock, clock);
        }
        let stands_alone = self.number_count == 0
            && self.named_month.is_none()
            && !matches!(cursor.peek(), Some(b'-' | b'/' | b'.'));
        if stands_alone && digits.len() >= 6 {
            let (year, rest) = digits.split_at(digits.len() - 4);
            (self.numbers, self.number_count) = ([year, &rest[..2], &rest[2..]], 3);
            self.year_first = true;
        } else {
            self.numbers[self.number_count] = digits;
            self.number_count += 1;
        }
        Ok(())
    }

    fn read_word(&mut self, cursor: &mut Cursor<'a>) -> Result<(), Fault> {
        let word = cursor.word();
        let is = |name: &str| word.eq_ignore_ascii_case(name);
        let is_any = |names: &[&str]| names.iter().any(|name| is(name));
        let names = |name: &&str| is(name) || is(&name[..3]);
        if is("t") && self.has_date() && cursor.peek().is_some_and(|next| next.is_ascii_digit()) {
            Ok(())
        } else if let Some(index) = calendar::MONTH_NAMES.iter().position(names) {
            set_once(&mut self.named_month, index as u32 + 1)
        } else if is("sept") {
            set_once(&mut self.named_month, 9)
        } else if is_any(&["am", "pm"]) {
            set_once(&mut self.afternoon, is("pm"))
        } else if is_any(&["ad", "bc"]) {
            set_once(&mut self.before_christ, is("bc"))
        } else if calendar::WEEKDAY_NAMES.iter().any(names) || is_any(&["at", "on"]) {
            Ok(())
        } else if is_any(&ZONE_NAMES) {
            if cursor.eat('+') || cursor.eat('-') {
                skip_zone_offset(cursor)?;
            }
            set_once(&mut self.zone, ())
        } else if is_any(&ZONE_AREAS) && cursor.eat('/') {
            cursor.take_while(|c| c.is_ascii_alphanumeric() || "/_+-".contains(c));
            set_once(&mut self.zone, ())
        } else if is_any(&["infinity", "now", "today", "tomorrow", "yesterday"]) {
            Err(Fault::Unsupported)
        } else {
            Err(Fault::Syntax)
        }
    }

    fn date(&self) -> Result<i32, Fault> {
        let is_year = |digits: &str| digits.len() > 2 || self.year_first;
        let (year, month, day) = match (self.named_month, &self.numbers[..self.number_count]) {
            (Some(month), &[year, day]) if is_year(year) => (year, month, day),
            (Some(month), &[day, year]) => (year, month, day),
            (None, &[year, month, day]) if is_year(year) => (year, field(month)?, day),
            (None, &[month, day, year]) => (year, field(month)?, day),
            (None, &[year, day_of_year]) if self.has_date() => {
                let days @ 1..=366 = field(day_of_year)? else { return Err(Fault::Syntax) };
                let first =
                    calendar::date_from_civil(self.year(year)?, 1, 1).ok_or(Fault::TypeRange)?;
                return calendar::checked_date(i64::from(first) + days - 1)
                    .or(Err(Fault::TypeRange));
            }
            _ => return Err(Fault::Syntax),
        };
        let (year, day) = (self.year(year)?, field(day)?);
        if !calendar::is_valid_day(year, month, day) {
            return Err(Fault::FieldRange);
        }
        calendar::date_from_civil(year, month, day).ok_or(Fault::TypeRange)
    }

    fn year(&self, digits: &str) -> Result<i32, Fault> {
        let before_christ = self.before_christ == Some(true);
        match field(digits)? {
            year @ ..70 if digits.len() <= 2 && !before_christ => Ok(2000 + year),
            year if digits.len() <= 2 && !before_christ => Ok(1900 + year),
            0 => Err(Fault::FieldRange),
            year => Ok(if before_christ { 1 - year } else { year }),
        }
    }

    fn time(&self) -> Result<i64, Fault> {
        let Clock { hours, microseconds } = self.clock.unwrap_or_default();
        let hours = match (hours, self.afternoon) {
            (..=24, None) => hours,
            (..=12, Some(afternoon)) => hours % 12 + if afternoon { 12 } else { 0 },
            _ => return Err(Fault::FieldRange),
        };
        let time = hours * MICROSECONDS_PER_HOUR + microseconds;
        if time > MICROSECONDS_PER_DAY { Err(Fault::FieldRange) } else { Ok(time) }
    }
}

fn field<T: std::str::FromStr>(digits: &str) -> Result<T, Fault> {
    digits.parse().map_err(|_| Fault::FieldRange)
}

fn set_once<T>(slot: &mut Option<T>, value: T) -> Result<(), Fault> {
    if slot.replace(value).is_some() { Err(Fault::Syntax) } else { Ok(()) }
}

/// `h`, `hh`, `hhmm` or `hh:mm[:ss]`, after the sign.
fn skip_zone_offset(cursor: &mut Cursor<'_>) -> Result<(), Fault> {
    let digits = cursor.digits();
    let first = number(digits)?;
    let hours = match digits.len() {
        _ if cursor.eat(':') => cursor.clock(digits).or(Err(Fault::ZoneRange))?.hours,
        ..=2 => first,
        _ if first % 100 < 60 => first / 100,
        _ => return Err(Fault::ZoneRange),
    };
    if hours > 15 { Err(Fault::ZoneRange) } else { Ok(()) }
}
