//! The proleptic Gregorian calendar. Days count from 1970-01-01, and year 0 is 1 BC.

use std::ops::RangeInclusive;

use crate::{Error, Result, Type};

pub const MICROSECONDS_PER_SECOND: i64 = 1_000_000;
pub const MICROSECONDS_PER_MINUTE: i64 = 60 * MICROSECONDS_PER_SECOND;
pub const MICROSECONDS_PER_HOUR: i64 = 60 * MICROSECONDS_PER_MINUTE;
pub const MICROSECONDS_PER_DAY: i64 = 24 * MICROSECONDS_PER_HOUR;

/// From 4714-11-24 BC, which is Julian day 0, to 5874897-12-31.
pub const DATE_RANGE: RangeInclusive<i32> = -2_440_588..=2_145_042_905;

/// From the first date to the end of 294246, the last whole year that 64 bits reach.
pub const TIMESTAMP_RANGE: RangeInclusive<i64> = *DATE_RANGE.start() as i64 * MICROSECONDS_PER_DAY
    ..=wide_days_from_civil(294_247, 1, 1) * MICROSECONDS_PER_DAY - 1;

pub const MONTH_NAMES: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];

pub const WEEKDAY_NAMES: [&str; 7] =
    ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

// The conversions count years from March, so that the leap day comes last, in eras of 400 years.
pub(crate) const DAYS_PER_ERA: i64 = 146_097;
const DAYS_FROM_MARCH_OF_YEAR_0: i64 = 719_468;

/// The year, the month from 1 and the day from 1.
#[inline]
pub const fn civil_from_days(days: i32) -> (i32, u32, u32) {
    let quarter_days = 4 * (days as i64 + DAYS_FROM_MARCH_OF_YEAR_0) + 3;
    let century = quarter_days.div_euclid(DAYS_PER_ERA) as i32;
    let quarter_days = quarter_days.rem_euclid(DAYS_PER_ERA) as u32 | 3;
    let year = century * 100 + (quarter_days / 1461) as i32;
    let day_of_year = quarter_days % 1461 / 4;
    let month = (5 * day_of_year + 2) / 153;
    let day = day_of_year - days_before(month) + 1;
    if month < 10 { (year, month + 3, day) } else { (year + 1, month - 9, day) }
}

/// For a day that is known to exist. Input goes through [`date_from_civil`].
#[inline]
pub const fn days_from_civil(year: i32, month: u32, day: u32) -> i32 {
    wide_days_from_civil(year, month, day) as i32
}

#[inline]
const fn wide_days_from_civil(year: i32, month: u32, day: u32) -> i64 {
    let (year, month) =
        if month > 2 { (year as i64, month - 3) } else { (year as i64 - 1, month + 9) };
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    year * 365 + leap_days + (days_before(month) + day) as i64 - 1 - DAYS_FROM_MARCH_OF_YEAR_0
}

#[inline]
const fn days_before(months_since_march: u32) -> u32 {
    (153 * months_since_march + 2) / 5
}

/// `None` if there is no such day, or it lies outside [`DATE_RANGE`].
pub fn date_from_civil(year: i32, month: u32, day: u32) -> Option<i32> {
    if !is_valid_day(year, month, day) {
        return None;
    }
    checked_date(wide_days_from_civil(year, month, day)).ok()
}

#[inline]
pub const fn is_valid_day(year: i32, month: u32, day: u32) -> bool {
    matches!(month, 1..=12) && day >= 1 && day <= days_in_month(year, month)
}

#[inline]
pub const fn days_in_month(year: i32, month: u32) -> u32 {
    match month {
        2 if year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// Sunday is 0.
pub const fn weekday(days: i32) -> u32 {
    (days as i64 + 4).rem_euclid(7) as u32
}

/// The date, and the microseconds since its midnight.
#[inline]
pub const fn split_timestamp(timestamp: i64) -> (i32, i64) {
    (timestamp.div_euclid(MICROSECONDS_PER_DAY) as i32, timestamp.rem_euclid(MICROSECONDS_PER_DAY))
}

/// The instant so many microseconds after the date's midnight.
pub fn timestamp_at(date: i32, microseconds: i64) -> Result<i64> {
    checked_timestamp(
        i128::from(date) * i128::from(MICROSECONDS_PER_DAY) + i128::from(microseconds),
    )
}

pub fn checked_date(days: i64) -> Result<i32> {
    let date = i32::try_from(days).ok().filter(|date| DATE_RANGE.contains(date));
    date.ok_or_else(|| Error::out_of_range(Type::Date))
}

pub fn checked_timestamp(microseconds: i128) -> Result<i64> {
    let timestamp = i64::try_from(microseconds).ok().filter(|time| TIMESTAMP_RANGE.contains(time));
    timestamp.ok_or_else(|| Error::out_of_range(Type::Timestamp))
}
