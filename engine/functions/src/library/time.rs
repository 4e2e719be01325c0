//! The current time, and building dates, timestamps and intervals. All times are UTC.

use std::time::SystemTime;

use firn_types::Type::{Date, Double, Integer, Timestamp};
use firn_types::calendar::{
    self, MICROSECONDS_PER_DAY, MICROSECONDS_PER_HOUR, MICROSECONDS_PER_MINUTE,
};
use firn_types::{Error, Result, SqlState, Type, Value};

use crate::call::Call;
use crate::definition::Definition;
use crate::signature::{Overload, Signature};
use crate::time_arithmetic::checked_interval;
use crate::{CastContext, can_cast};

const INTERVAL: Type = Type::Interval;
const CLOCK: &[Overload] = &[(&[], Timestamp)];

pub(crate) const NOW: Definition =
    Definition::new(CLOCK, |call| Ok(Value::Timestamp(call.environment.transaction_start)))
        .stable();

pub(crate) const STATEMENT_TIMESTAMP: Definition =
    Definition::new(CLOCK, |call| Ok(Value::Timestamp(call.environment.statement_start))).stable();

pub(crate) const CLOCK_TIMESTAMP: Definition = Definition::new(CLOCK, |_| {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    calendar::checked_timestamp(elapsed.as_micros() as i128).map(Value::Timestamp)
})
.volatile();

pub(crate) const CURRENT_DATE: Definition =
    Definition::new(&[(&[], Date)], |call| Ok(Value::Date(today(call)))).stable();

fn today(call: &Call<'_, '_>) -> i32 {
    calendar::split_timestamp(call.environment.transaction_start).0
}

/// `age([end,] start)`, where the end is today's midnight unless it is given.
pub(crate) const AGE: Definition =
    Definition::new(&[(&[Timestamp, Timestamp], INTERVAL), (&[Timestamp], INTERVAL)], |call| {
        match call.optional(1, Call::timestamp)? {
            Some(start) => age(call.timestamp(0)?, start),
            None => age(calendar::timestamp_at(today(call), 0)?, call.timestamp(0)?),
        }
    })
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
pub(crate) const DATE_BIN: Definition =
    Definition::new(&[(&[INTERVAL, Timestamp, Timestamp], Timestamp)], |call| {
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
            .map(Value::Timestamp)
    });

pub(crate) const MAKE_DATE: Definition =
    Definition::new(&[(&[Integer, Integer, Integer], Date)], |call| {
        make_date(call).map(Value::Date)
    });

pub(crate) const MAKE_TIMESTAMP: Definition = Definition::new(
    &[(&[Integer, Integer, Integer, Integer, Integer, Double], Timestamp)],
    |call| {
        let date = make_date(call)?;
        let (hour, minute, second) = (call.integer(3)?, call.integer(4)?, call.double(5)?);
        let time = microseconds(hour, minute, second);
        let is_valid = hour >= 0 && (0..60).contains(&minute) && (0.0..=60.0).contains(&second);
        if !is_valid || time > MICROSECONDS_PER_DAY.into() {
            let time = format!("{hour}:{minute:02}:{second:02}");
            return Err(field_overflow(format!("time field value out of range: {time}")));
        }
        calendar::timestamp_at(date, time as i64).map(Value::Timestamp)
    },
);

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
