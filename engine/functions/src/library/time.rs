//! The current time, and building dates, times, timestamps and intervals.

use std::time::SystemTime;

use firn_types::Type::{Date, Double, Integer, Text, Time, Timestamp, TimestampTz};
use firn_types::calendar::{
    self, MICROSECONDS_PER_DAY, MICROSECONDS_PER_HOUR, MICROSECONDS_PER_MINUTE,
};
use firn_types::{Error, Result, SqlState, Type, Value, Zone};

use super::zones;
use crate::call::Call;
use crate::definition::Definition;
use crate::signature::{Overload, Signature};
use crate::time_arithmetic::checked_interval;
use crate::{CastContext, can_cast};

const INTERVAL: Type = Type::Interval;
const CLOCK: &[Overload] = &[(&[], TimestampTz)];

pub(crate) const NOW: Definition =
    Definition::new(CLOCK, |call| Ok(Value::TimestampTz(call.environment.transaction_start)))
        .stable();

pub(crate) const STATEMENT_TIMESTAMP: Definition =
    Definition::new(CLOCK, |call| Ok(Value::TimestampTz(call.environment.statement_start)))
        .stable();

pub(crate) const CLOCK_TIMESTAMP: Definition = Definition::new(CLOCK, |_| {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    calendar::checked_timestamp(elapsed.as_micros() as i128).map(Value::TimestampTz)
})
.volatile();

pub(crate) const LOCAL_TIMESTAMP: Definition = Definition::new(&[(&[], Timestamp)], |call| {
    zones::local(call.environment.transaction_start, &call.environment.zone)
})
.stable();

pub(crate) const CURRENT_DATE: Definition =
    Definition::new(&[(&[], Date)], |call| Ok(Value::Date(date_and_time(call).0))).stable();

pub(crate) const LOCAL_TIME: Definition =
    Definition::new(&[(&[], Time)], |call| Ok(Value::Time(date_and_time(call).1))).stable();

fn date_and_time(call: &Call<'_, '_>) -> (i32, i64) {
    calendar::split_timestamp(call.environment.zone.to_local(call.environment.transaction_start))
}

/// `age([end,] start)`, where the end is today's midnight unless it is given.
pub(crate) const AGE: Definition = Definition::new(
    &[
        (&[Timestamp, Timestamp], INTERVAL),
        (&[TimestampTz, TimestampTz], INTERVAL),
        (&[Timestamp], INTERVAL),
        (&[TimestampTz], INTERVAL),
    ],
    |call| match call.optional(1, Call::local)? {
        Some(start) => age(call.local(0)?, start),
        None => age(calendar::timestamp_at(date_and_time(call).0, 0)?, call.local(0)?),
    },
)
.stable();

/// Subtracts field by field. A borrowed month has the length of the earlier time's month.
fn age(end: i64, start: i64) -> Result<Value<'static>> {
    let fields = |timestamp| {
        let (date, time) = calendar::split_timestamp(timestamp);
        let (year, month, day) = calendar::civil_from_days(date);
        let within_month = i64::from(day) * MICROSECONDS_PER_DAY + time;
        (
            i64::from(year) * 12 + i64::from(month),
            within_month,
            calendar::days_in_month(year, month),
        )
    };
    let (late_months, late_rest, _) = fields(end.max(start));
    let (early_months, early_rest, days_in_month) = fields(end.min(start));
    let borrowed = i64::from(late_rest < early_rest);
    let sign = if end < start { -1 } else { 1 };
    let months = sign * (late_months - early_months - borrowed);
    let rest = sign
        * (late_rest - early_rest + borrowed * i64::from(days_in_month) * MICROSECONDS_PER_DAY);
    checked_interval(months, rest / MICROSECONDS_PER_DAY, (rest % MICROSECONDS_PER_DAY).into())
}

/// `date_bin(stride, source, origin)`
pub(crate) const DATE_BIN: Definition = Definition::new(
    &[
        (&[INTERVAL, Timestamp, Timestamp], Timestamp),
        (&[INTERVAL, TimestampTz, TimestampTz], TimestampTz),
    ],
    |call| {
        let stride = call.interval(0)?;
        if stride.months != 0 {
            let message = "timestamps cannot be binned into intervals containing months or years";
            return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message));
        }
        if stride.span() <= 0 {
            return Err(field_overflow("stride must be greater than zero".to_owned()));
        }
        let (source, origin) = (i128::from(call.timestamp(1)?), i128::from(call.timestamp(2)?));
        calendar::checked_timestamp(source - (source - origin).rem_euclid(stride.span()))
            .map(if call.result == Timestamp { Value::Timestamp } else { Value::TimestampTz })
    },
);

pub(crate) const MAKE_DATE: Definition =
    Definition::new(&[(&[Integer, Integer, Integer], Date)], |call| {
        make_date(call).map(Value::Date)
    });

pub(crate) const MAKE_TIMESTAMP: Definition = Definition::new(
    &[(&[Integer, Integer, Integer, Integer, Integer, Double], Timestamp)],
    |call| calendar::timestamp_at(make_date(call)?, make_time(call, 3)?).map(Value::Timestamp),
);

/// The same, in the session's zone or the one that a last argument names.
pub(crate) const MAKE_TIMESTAMP_TZ: Definition = Definition::new(
    &[
        (&[Integer, Integer, Integer, Integer, Integer, Double], TimestampTz),
        (&[Integer, Integer, Integer, Integer, Integer, Double, Text], TimestampTz),
    ],
    |call| {
        let (date, time) = (make_date(call)?, make_time(call, 3)?);
        let zone = match call.optional(6, Call::text)? {
            Some(name) if name.starts_with(|c: char| c.is_ascii_digit()) => {
                let message =
                    format!("invalid input syntax for type numeric time zone: \"{name}\"");
                return Err(super::invalid_argument(message));
            }
            Some(name) if name.starts_with(['+', '-']) => {
                &Zone::from_offset(name).ok_or_else(|| {
                    super::invalid_argument(format!("numeric time zone \"{name}\" out of range"))
                })?
            }
            Some(name) => &Zone::named(name)?,
            None => &call.environment.zone,
        };
        zone.instant_at(date, time).map(Value::TimestampTz)
    },
);

pub(crate) const MAKE_TIME: Definition =
    Definition::new(&[(&[Integer, Integer, Double], Time)], |call| {
        make_time(call, 0).map(Value::Time)
    });

/// From the three arguments that begin with `first`.
fn make_time(call: &Call<'_, '_>, first: usize) -> Result<i64> {
    let (hour, minute, second) =
        (call.integer(first)?, call.integer(first + 1)?, call.double(first + 2)?);
    let time = microseconds(hour, minute, second);
    let is_valid = hour >= 0 && (0..60).contains(&minute) && (0.0..=60.0).contains(&second);
    if !is_valid || time > MICROSECONDS_PER_DAY.into() {
        let time = format!("{hour}:{minute:02}:{second:02}");
        return Err(field_overflow(format!("time field value out of range: {time}")));
    }
    Ok(time as i64)
}

/// From the first three arguments. A negative year is BC.
fn make_date(call: &Call<'_, '_>) -> Result<i32> {
    let (written_year, month, day) = (call.integer(0)?, call.integer(1)?, call.integer(2)?);
    let year = (written_year + i64::from(written_year < 0)) as i32;
    let error = |what| field_overflow(format!("{what} out of range: {year}-{month:02}-{day:02}"));
    if written_year == 0 || !calendar::is_valid_day(year, month as u32, day as u32) {
        return Err(error("date field value"));
    }
    calendar::date_from_civil(year, month as u32, day as u32).ok_or_else(|| error("date"))
}

/// `make_interval(years, months, weeks, days, hours, minutes, seconds)`, or any first few.
pub(crate) const MAKE_INTERVAL: Definition = Definition::generic(
    |arguments| {
        let all = [Integer, Integer, Integer, Integer, Integer, Integer, Double];
        let given = all.get(..arguments.len())?;
        let fits = |(from, to): (&Type, &Type)| can_cast(*from, *to, CastContext::Implicit);
        arguments.iter().zip(given).all(fits).then(|| Signature::new(given, INTERVAL))
    },
    |call| {
        let count = |index| call.optional(index, Call::integer).map(Option::unwrap_or_default);
        let seconds = call.optional(6, Call::double)?.unwrap_or(0.0);
        if !seconds.is_finite() {
            return Err(Error::out_of_range(INTERVAL));
        }
        let time = microseconds(count(4)?, count(5)?, seconds);
        checked_interval(count(0)? * 12 + count(1)?, count(2)? * 7 + count(3)?, time)
    },
);

pub(super) fn microseconds(hours: i64, minutes: i64, seconds: f64) -> i128 {
    let whole = i128::from(hours) * i128::from(MICROSECONDS_PER_HOUR)
        + i128::from(minutes) * i128::from(MICROSECONDS_PER_MINUTE);
    whole.saturating_add((seconds * 1e6).round_ties_even() as i128)
}

pub(super) fn field_overflow(message: String) -> Error {
    Error::new(SqlState::DATETIME_FIELD_OVERFLOW, message)
}
