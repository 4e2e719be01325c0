//! The ways to name a zone: `Europe/Berlin`, `CEST`, a POSIX rule such as `UTC+3`, or hours.
//!
//! POSIX counts westwards, so `UTC+3` is three hours behind UTC.

use std::collections::HashMap;
use std::sync::LazyLock;

use jiff::tz::{TimeZone, TimeZoneDatabase};

use super::{Rules, Zone, write_offset};
use crate::calendar::MICROSECONDS_PER_SECOND;
use crate::datetime::Cursor;
use crate::{Error, Interval, Result, SqlState};

const MAX_NAME_BYTES: usize = 255;
const WEEK_SECONDS: i32 = 7 * 86_400;
/// When a POSIX zone that does not say otherwise has summer time.
const DEFAULT_RULE: &str = ",M3.2.0,M11.1.0";

/// Those that PostgreSQL knows by default. A line has an offset or a zone, then its abbreviations.
static ABBREVIATIONS: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
    let lines = include_str!("abbreviations.txt").lines().filter_map(|line| line.split_once(' '));
    lines.flat_map(|(meaning, names)| names.split(' ').map(move |name| (name, meaning))).collect()
});

impl Zone {
    /// As in a timestamp's text or after `AT TIME ZONE`, where an abbreviation comes first.
    pub fn named(name: &str) -> Result<Self> {
        let find = || {
            let upper = name.to_ascii_uppercase();
            match ABBREVIATIONS.get(upper.as_str()) {
                Some(meaning) => offset(&mut Cursor(meaning))
                    .map(Self::fixed)
                    .or_else(|| Some(Self::iana(meaning)?.0)),
                None => Self::iana(name).map(|(zone, _)| zone).or_else(|| Self::posix(&upper)),
            }
        };
        (name.len() <= MAX_NAME_BYTES).then(find).flatten().ok_or_else(|| unknown(name))
    }

    /// `AT TIME ZONE interval '2 hours'`
    pub fn ahead_by(interval: Interval) -> Result<Self> {
        let invalid = |problem| {
            let text = crate::Value::Interval(interval).to_text(crate::Type::Interval);
            let message = format!("interval time zone \"{text}\" {problem}");
            Error::new(SqlState::INVALID_PARAMETER_VALUE, message)
        };
        if interval.months != 0 || interval.days != 0 {
            return Err(invalid("must not include months or days"));
        }
        let seconds = (interval.microseconds / MICROSECONDS_PER_SECOND).try_into();
        seconds.map(Self::fixed).map_err(|_| invalid("is out of range"))
    }

    /// A value of `TimeZone`, and its canonical spelling. There a number is hours east of UTC, and an
    /// abbreviation means nothing.
    pub fn from_setting(value: &str) -> Option<(Self, String)> {
        if value == "UTC" {
            return Some((Self::UTC, value.to_owned()));
        }
        if value.len() > MAX_NAME_BYTES {
            return None;
        }
        let mut name = value.to_ascii_uppercase();
        let east_seconds = match name.strip_prefix("INTERVAL") {
            Some(quoted) => {
                let text = quoted.trim_start().strip_prefix('\'')?.strip_suffix('\'')?;
                Some(Self::ahead_by(text.parse().ok()?).ok()?.offset_at(0))
            }
            None => (value.trim_start().parse::<f64>().ok())
                .filter(|hours| !hours.is_nan())
                .map(|hours| (hours * 3600.0) as i32),
        };
        if let Some(east_seconds) = east_seconds {
            let mut east = Vec::new();
            write_offset(east_seconds, &mut east);
            let east = String::from_utf8(east).ok()?;
            name = format!("<{east}>{}{}", if east_seconds < 0 { '+' } else { '-' }, &east[1..]);
        }
        Self::iana(&name).or_else(|| Some((Self::posix(&name)?, name)))
    }

    fn iana(name: &str) -> Option<(Self, String)> {
        let rules = TimeZoneDatabase::bundled().get(name).ok()?;
        let name = rules.iana_name()?.to_owned();
        Some((Self(Rules::Changing(rules)), name))
    }

    fn posix(rule: &str) -> Option<Self> {
        let mut cursor = Cursor(rule);
        let abbreviation = if cursor.eat('<') {
            let quoted = cursor.take_while(|c| c.is_ascii_alphanumeric() || "+-:".contains(c));
            cursor.eat('>').then_some(quoted)?
        } else {
            cursor.word()
        };
        let east_seconds = -offset(&mut cursor)?;
        Some(Self(match cursor.0 {
            "" => Rules::Fixed { east_seconds, abbreviation: Some(abbreviation.into()) },
            summer => {
                let dates = if summer.contains(',') { "" } else { DEFAULT_RULE };
                Rules::Changing(TimeZone::posix(&format!("{rule}{dates}")).ok()?)
            }
        }))
    }
}

/// `[+-]h[:m[:s]]`, in seconds.
fn offset(cursor: &mut Cursor<'_>) -> Option<i32> {
    let sign = if !cursor.eat('+') && cursor.eat('-') { -1 } else { 1 };
    let mut seconds = i32::from(cursor.digits().parse::<u8>().ok()?) * 3600;
    for unit in [60, 1] {
        if cursor.eat(':') {
            seconds += unit * cursor.digits().parse::<i32>().ok().filter(|&count| count < 60)?;
        }
    }
    (seconds < WEEK_SECONDS).then_some(sign * seconds)
}

pub(crate) fn unknown(name: &str) -> Error {
    Error::new(SqlState::INVALID_PARAMETER_VALUE, format!("time zone \"{name}\" not recognized"))
}
