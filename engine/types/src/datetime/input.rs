//! Reads dates, times and timestamps as PostgreSQL does under `DateStyle = 'ISO, MDY'`.
//!
//! One pass sorts the text into numbers, a month's name, a time of day and modifiers, and then the
//! numbers get their meaning: `Fri Jan 8 4:05 PM 1999` has the numbers 8 and 1999 beside a named
//! month. Any type but `timestamptz` checks a time zone and ignores it.

use super::{Clock, Cursor, Fault, number};
use crate::calendar::{self, MICROSECONDS_PER_DAY, MICROSECONDS_PER_HOUR, MICROSECONDS_PER_SECOND};
use crate::{Error, Result, SqlState, Type, Zone, parse, zone};

pub(crate) fn parse_date(text: &str) -> Result<i32> {
    match parse::date(text.as_bytes()) {
        Some(date) => Ok(date),
        None => read(text, Type::Date, |fields| fields.time().and_then(|_| fields.date())),
    }
}

pub(crate) fn parse_time(text: &str) -> Result<i64> {
    read(text, Type::Time, |fields| {
        fields.clock.ok_or(Fault::Syntax)?;
        if fields.number_count > 0 || fields.named_month.is_some() {
            fields.date()?;
        }
        fields.time()
    })
}

pub(crate) fn parse_timestamp(text: &str) -> Result<i64> {
    read(text, Type::Timestamp, |fields| fields.instant(&Zone::UTC))
}

/// `zone` applies unless the text has its own.
pub(crate) fn parse_instant(text: &str, zone: &Zone) -> Result<i64> {
    read(text, Type::TimestampTz, |fields| fields.instant(fields.zone.as_ref().unwrap_or(zone)))
}

impl Zone {
    /// `+02`, `-0330` and the like, which count eastwards.
    pub fn from_offset(text: &str) -> Option<Self> {
        let mut cursor = Cursor(text);
        zone_offset(&mut cursor).ok().filter(|_| cursor.0.is_empty())
    }
}

fn report(fault: Fault, ty: Type, text: &str) -> Error {
    let name = if ty == Type::TimestampTz { Type::Timestamp } else { ty }.short_name();
    let out_of_range = |state, what| Error::new(state, format!("{what} out of range: \"{text}\""));
    match fault {
        Fault::Syntax => Error::invalid_syntax(ty, text),
        Fault::FieldRange => {
            out_of_range(SqlState::DATETIME_FIELD_OVERFLOW, "date/time field value")
        }
        Fault::TypeRange => out_of_range(SqlState::DATETIME_FIELD_OVERFLOW, name),
        Fault::ZoneRange => {
            out_of_range(SqlState::INVALID_TIME_ZONE_DISPLACEMENT_VALUE, "time zone displacement")
        }
        Fault::UnknownZone(name) => zone::unknown(&name),
        Fault::Unsupported => Error::unsupported(format!("the {name} \"{text}\"")),
    }
}

fn read<T>(
    text: &str,
    ty: Type,
    finish: impl FnOnce(&Fields<'_>) -> Result<T, Fault>,
) -> Result<T> {
    let mut fields = Fields { is_time: ty == Type::Time, ..Fields::default() };
    let spelled_out = match crate::text::trim(text) {
        word if !fields.is_time && word.eq_ignore_ascii_case("epoch") => "1970-01-01 +0",
        word if fields.is_time && word.eq_ignore_ascii_case("allballs") => "00:00",
        other => other,
    };
    let read = fields.read_all(&mut Cursor(spelled_out));
    read.and_then(|()| finish(&fields)).map_err(|fault| report(fault, ty, text))
}

#[derive(Default)]
struct Fields<'a> {
    /// No date need come before the time.
    is_time: bool,
    numbers: [&'a str; 3],
    number_count: usize,
    /// The numbers were run together, as in `990108`.
    year_first: bool,
    named_month: Option<u32>,
    clock: Option<Clock>,
    afternoon: Option<bool>,
    before_christ: Option<bool>,
    zone: Option<Zone>,
}

impl<'a> Fields<'a> {
    fn read_all(&mut self, cursor: &mut Cursor<'a>) -> Result<(), Fault> {
        while let Some(next) = cursor.peek() {
            match next {
                b'0'..=b'9' => self.read_number(cursor)?,
                b'a'..=b'z' | b'A'..=b'Z' => self.read_word(cursor)?,
                b'+' | b'-' if self.clock.is_some() || self.has_date() => {
                    set_once(&mut self.zone, zone_offset(cursor)?)?;
                }
                b'-' | b'/' | b'.' | b',' | b' ' | b'\t'..=b'\r' => cursor.0 = &cursor.0[1..],
                _ => return Err(Fault::Syntax),
            }
        }
        Ok(())
    }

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
        let begins_date = digits.len() == 4 && matches!(cursor.peek(), Some(b'-' | b'/'));
        if self.has_date()
            || (self.is_time && self.number_count == 0 && digits.len() > 2 && !begins_date)
        {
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
        let start = cursor.0;
        let word = cursor.word();
        let is = |name: &str| word.eq_ignore_ascii_case(name);
        let is_any = |names: &[&str]| names.iter().any(|name| is(name));
        let names = |name: &&str| is(name) || is(&name[..3]);
        if is("t")
            && (self.has_date() || self.is_time)
            && cursor.peek().is_some_and(|next| next.is_ascii_digit())
        {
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
        } else if is_any(&["infinity", "now", "today", "tomorrow", "yesterday"]) {
            Err(Fault::Unsupported)
        } else {
            self.read_zone_name(start, cursor)
        }
    }

    /// The cursor is past the letters with which the name begins at `start`.
    fn read_zone_name(&mut self, start: &str, cursor: &mut Cursor<'a>) -> Result<(), Fault> {
        let rest = cursor.take_while(|c| c.is_ascii_alphanumeric() || "/_+-:.".contains(c));
        let name = &start[..start.len() - cursor.0.len()];
        match Zone::named(name) {
            Ok(zone) if rest.is_empty() || self.has_date() || self.clock.is_some() => {
                set_once(&mut self.zone, zone)
            }
            Err(_) if !rest.is_empty() && (self.has_date() || self.is_time) => {
                Err(Fault::UnknownZone(name.to_ascii_lowercase()))
            }
            _ => Err(Fault::Syntax),
        }
    }

    fn instant(&self, zone: &Zone) -> Result<i64, Fault> {
        let time = self.time()?;
        zone.instant_at(self.date()?, time).or(Err(Fault::TypeRange))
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

/// A sign, and then `h`, `hh`, `hhmm` or `hh:mm[:ss]`.
fn zone_offset(cursor: &mut Cursor<'_>) -> Result<Zone, Fault> {
    let sign =
        if cursor.eat('-') { -1 } else { cursor.eat('+').then_some(1).ok_or(Fault::Syntax)? };
    cursor.take_while(|c| c == ' ');
    let digits = cursor.digits();
    let first = number(digits)?;
    let (hours, seconds) = match digits.len() {
        _ if cursor.eat(':') => {
            let clock = cursor.clock(digits).or(Err(Fault::ZoneRange))?;
            (clock.hours, clock.microseconds / MICROSECONDS_PER_SECOND)
        }
        ..=2 => (first, 0),
        _ => (first / 100, first % 100 * 60),
    };
    if hours > 15 || seconds >= 3600 {
        return Err(Fault::ZoneRange);
    }
    Ok(Zone::fixed(sign * (hours * 3600 + seconds) as i32))
}
