//! The parts of a date, timestamp or interval that have names.

use firn_types::{Error, Result, SqlState};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum DateField {
    Millennium,
    Century,
    Decade,
    Year,
    Quarter,
    Month,
    /// As in ISO 8601: weeks begin on Monday, and the first has the year's first Thursday.
    Week,
    Day,
    Hour,
    Minute,
    Second,
    Millisecond,
    Microsecond,
    /// Sunday is 0.
    DayOfWeek,
    /// Sunday is 7.
    IsoDayOfWeek,
    DayOfYear,
    /// The year that the [`Week`](Self::Week) belongs to.
    IsoYear,
    Julian,
    Epoch,
    /// The seconds east of UTC.
    Offset,
    OffsetHour,
    OffsetMinute,
}

/// Each field's name, then its other spellings.
const NAMES: [(DateField, &[&str]); 22] = [
    (DateField::Millennium, &["millennium", "millennia", "millenniums", "mil", "mils"]),
    (DateField::Century, &["century", "centuries", "cent", "c"]),
    (DateField::Decade, &["decade", "decades", "dec", "decs"]),
    (DateField::Year, &["year", "years", "yr", "yrs", "y"]),
    (DateField::Quarter, &["quarter", "qtr"]),
    (DateField::Month, &["month", "months", "mon", "mons"]),
    (DateField::Week, &["week", "weeks", "w"]),
    (DateField::Day, &["day", "days", "d"]),
    (DateField::Hour, &["hour", "hours", "hr", "hrs", "h"]),
    (DateField::Minute, &["minute", "minutes", "min", "mins", "m"]),
    (DateField::Second, &["second", "seconds", "sec", "secs", "s"]),
    (DateField::Millisecond, &["milliseconds", "millisecond", "msec", "msecs", "ms"]),
    (DateField::Microsecond, &["microseconds", "microsecond", "usec", "usecs", "us"]),
    (DateField::DayOfWeek, &["dow"]),
    (DateField::IsoDayOfWeek, &["isodow"]),
    (DateField::DayOfYear, &["doy"]),
    (DateField::IsoYear, &["isoyear"]),
    (DateField::Julian, &["julian", "j"]),
    (DateField::Epoch, &["epoch"]),
    (DateField::Offset, &["timezone"]),
    (DateField::OffsetHour, &["timezone_hour"]),
    (DateField::OffsetMinute, &["timezone_minute"]),
];

impl DateField {
    /// Ignores case.
    pub fn from_name(name: &str) -> Result<Self> {
        let is_it = |spelling: &&str| spelling.eq_ignore_ascii_case(name);
        match NAMES.iter().find(|(_, spellings)| spellings.iter().any(is_it)) {
            Some((field, _)) => Ok(*field),
            None => Err(Error::new(
                SqlState::INVALID_PARAMETER_VALUE,
                format!("unit \"{name}\" not recognized"),
            )),
        }
    }

    pub fn name(self) -> &'static str {
        NAMES[self as usize].1[0]
    }
}
