//! Dates, times and timestamps as text. Output is ISO; input is any of the everyday spellings.

mod input;

pub(crate) use self::input::{parse_date, parse_instant, parse_time, parse_timestamp};
use crate::calendar::{self, MICROSECONDS_PER_SECOND};
use crate::text::write_zero_padded;
use crate::zone::{self, Zone};

pub(crate) fn write_date(days: i32, out: &mut Vec<u8>) {
    let era = write_day(days, out);
    out.extend_from_slice(era);
}

/// With a zone, the timestamp is an instant.
pub(crate) fn write_timestamp(timestamp: i64, zone: Option<&Zone>, out: &mut Vec<u8>) {
    let offset = zone.map(|zone| zone.offset_at(timestamp));
    let (days, time) =
        calendar::split_timestamp(Zone::fixed(offset.unwrap_or(0)).to_local(timestamp));
    let era = write_day(days, out);
    out.push(b' ');
    write_clock(time.unsigned_abs(), out);
    if let Some(offset) = offset {
        zone::write_offset(offset, out);
    }
    out.extend_from_slice(era);
}

/// Returns the era's suffix, which goes after any time of day.
fn write_day(days: i32, out: &mut Vec<u8>) -> &'static [u8] {
    let (year, month, day) = calendar::civil_from_days(days);
    let (year, era): (_, &[u8]) = if year > 0 { (year, b"") } else { (1 - year, b" BC") };
    write_zero_padded(year as u64, 4, out);
    write_pairs(b'-', month as u8, day as u8, out);
    era
}

/// `hh:mm:ss`, and as much of a fraction as there is.
pub(crate) fn write_clock(microseconds: u64, out: &mut Vec<u8>) {
    let seconds = microseconds / MICROSECONDS_PER_SECOND as u64;
    let fraction = microseconds % MICROSECONDS_PER_SECOND as u64;
    write_zero_padded(seconds / 3600, 2, out);
    write_pairs(b':', (seconds / 60 % 60) as u8, (seconds % 60) as u8, out);
    if fraction != 0 {
        out.push(b'.');
        write_zero_padded(fraction, 6, out);
        while out.pop_if(|digit| *digit == b'0').is_some() {}
    }
}

fn write_pairs(separator: u8, first: u8, second: u8, out: &mut Vec<u8>) {
    let [a, b, c, d] = [first / 10, first % 10, second / 10, second % 10].map(|digit| b'0' + digit);
    out.extend_from_slice(&[separator, a, b, separator, c, d]);
}

/// The unread part of a date, timestamp or interval.
pub(crate) struct Cursor<'a>(pub &'a str);

impl<'a> Cursor<'a> {
    pub fn peek(&self) -> Option<u8> {
        self.0.bytes().next()
    }

    pub fn eat(&mut self, expected: char) -> bool {
        self.0.strip_prefix(expected).map(|rest| self.0 = rest).is_some()
    }

    pub fn take_while(&mut self, accept: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.find(|c| !accept(c)).unwrap_or(self.0.len()));
        taken
    }

    pub fn digits(&mut self) -> &'a str {
        self.take_while(|c| c.is_ascii_digit())
    }

    pub fn word(&mut self) -> &'a str {
        self.take_while(|c| c.is_ascii_alphabetic())
    }

    /// A point and the digits after it, if there is one.
    pub fn fraction(&mut self) -> Option<f64> {
        let start = self.0;
        self.eat('.').then(|| start[..=self.digits().len()].parse().unwrap_or(0.0))
    }

    /// The rest of `hh:mm[:ss[.fff]]` or `mm:ss.fff`, after its first number and colon.
    pub fn clock(&mut self, first: &str) -> Result<Clock, Fault> {
        let (first, second) = (number(first)?, number(self.digits())?);
        let third = if self.eat(':') { Some(number(self.digits())?) } else { None };
        let fraction = self.fraction();
        let (hours, minutes, seconds) = match (third, fraction) {
            (None, Some(_)) => (0, first, second),
            _ => (first, second, third.unwrap_or(0)),
        };
        Clock::new(hours, minutes, seconds, fraction)
    }
}

pub(crate) fn number(digits: &str) -> Result<i64, Fault> {
    digits.parse().map_err(|_| if digits.is_empty() { Fault::Syntax } else { Fault::FieldRange })
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Clock {
    pub hours: i64,
    /// Past the hour.
    pub microseconds: i64,
}

impl Clock {
    fn new(hours: i64, minutes: i64, seconds: i64, fraction: Option<f64>) -> Result<Self, Fault> {
        // The 60th second is a leap second.
        if minutes > 59 || seconds > 60 {
            return Err(Fault::FieldRange);
        }
        let fraction = (fraction.unwrap_or(0.0) * 1e6).round_ties_even() as i64;
        Ok(Self {
            hours,
            microseconds: (minutes * 60 + seconds) * MICROSECONDS_PER_SECOND + fraction,
        })
    }
}

/// Why a text is not a date, timestamp or interval.
pub(crate) enum Fault {
    Syntax,
    FieldRange,
    ZoneRange,
    UnknownZone(String),
    /// Every field is valid, but the type does not reach that far.
    TypeRange,
    Unsupported,
}
