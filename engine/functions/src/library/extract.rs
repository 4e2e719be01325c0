//! Takes dates, times, timestamps and intervals apart by field.

use firn_types::Type::{Date, Double, Text, Time, Timestamp, TimestampTz};
use firn_types::calendar::{
    self, MICROSECONDS_PER_DAY, MICROSECONDS_PER_HOUR, MICROSECONDS_PER_MINUTE,
    MICROSECONDS_PER_SECOND,
};
use firn_types::{Error, Interval, Numeric, Result, SqlState, Type, Value, Zone};

use crate::DateField::{self, *};
use crate::call::Call;
use crate::definition::Definition;
use crate::signature::Signature;

const INTERVAL: Type = Type::Interval;

pub(crate) fn signature(field: DateField, arguments: &[Type]) -> Option<Signature> {
    let decimal = |precision, scale| Type::Decimal { precision, scale };
    let source = match *arguments {
        [Type::Unknown] => Timestamp,
        [source @ (Date | Time | Timestamp | TimestampTz | INTERVAL)] => source,
        _ => return None,
    };
    let result = match field {
        _ if source == Date => decimal(18, 0),
        Second => decimal(18, 6),
        Millisecond => decimal(18, 3),
        Epoch => decimal(24, 6),
        Julian => Type::Numeric,
        _ => decimal(18, 0),
    };
    Some(Signature::new([source], result))
}

pub(crate) const DATE_PART: Definition = Definition::new(
    &[
        (&[Text, Date], Double),
        (&[Text, Time], Double),
        (&[Text, Timestamp], Double),
        (&[Text, TimestampTz], Double),
        (&[Text, INTERVAL], Double),
    ],
    |call| {
        let field = DateField::from_name(call.text(0)?)?;
        let source = match call.argument(1)? {
            Value::Date(date) => &Value::Timestamp(calendar::timestamp_at(*date, 0)?),
            other => other,
        };
        Ok(Value::Double(extract(field, source, &call.environment.zone)?.to_f64()))
    },
);

pub(crate) fn extract(field: DateField, source: &Value<'_>, zone: &Zone) -> Result<Numeric> {
    let (value, ty) = match *source {
        Value::Date(date) => (of_date(field, date).map(Numeric::from), Date),
        Value::Time(time) | Value::Timestamp(time) | Value::TimestampTz(time) if field == Epoch => {
            return Ok(Numeric::from_scaled(time.into(), 6));
        }
        Value::Time(time) => (of_time(field, time), Time),
        Value::Timestamp(timestamp) => (of_timestamp(field, timestamp)?, Timestamp),
        Value::TimestampTz(instant) => {
            let offset = || i64::from(zone.offset_at(instant));
            let value = match field {
                Offset => Some(offset().into()),
                OffsetHour => Some((offset() / 3600).into()),
                OffsetMinute => Some((offset() / 60 % 60).into()),
                _ => of_timestamp(field, zone.to_local(instant))?,
            };
            (value, TimestampTz)
        }
        Value::Interval(interval) => (of_interval(field, interval), INTERVAL),
        _ => return Err(Error::internal(format!("cannot extract from {source:?}"))),
    };
    value.ok_or_else(|| unsupported_field(field, ty))
}

fn unsupported_field(field: DateField, ty: Type) -> Error {
    let message = format!("unit \"{}\" not supported for type {ty}", field.name());
    Error::new(SqlState::FEATURE_NOT_SUPPORTED, message)
}

fn of_timestamp(field: DateField, timestamp: i64) -> Result<Option<Numeric>> {
    let (date, time) = calendar::split_timestamp(timestamp);
    if field == Julian {
        let fraction = Numeric::from(time).div(&MICROSECONDS_PER_DAY.into())?;
        return fraction.add(&julian_day(date).into()).map(Some);
    }
    Ok(of_time(field, time).or_else(|| of_date(field, date).map(Numeric::from)))
}

pub(super) fn of_date(field: DateField, date: i32) -> Option<i64> {
    let (year, month, day) = calendar::civil_from_days(date);
    // There is no year 0, nor a century or millennium 0.
    let ordinal =
        |year: i32, years: i32| i64::from((year - 1).div_euclid(years) + i32::from(year > 0));
    let day_of_year =
        |date: i32| date - calendar::days_from_civil(calendar::civil_from_days(date).0, 1, 1);
    let thursday = date - days_since_monday(date) + 3;
    Some(match field {
        Millennium => ordinal(year, 1000),
        Century => ordinal(year, 100),
        Decade => year.div_euclid(10).into(),
        Year => ordinal(year, 1),
        Quarter => month.div_ceil(3).into(),
        Month => month.into(),
        Week => (day_of_year(thursday) / 7 + 1).into(),
        Day => day.into(),
        DayOfWeek => calendar::weekday(date).into(),
        IsoDayOfWeek => (days_since_monday(date) + 1).into(),
        DayOfYear => (day_of_year(date) + 1).into(),
        IsoYear => ordinal(calendar::civil_from_days(thursday).0, 1),
        Julian => julian_day(date),
        Epoch => i64::from(date) * (MICROSECONDS_PER_DAY / MICROSECONDS_PER_SECOND),
        Hour | Minute | Second | Millisecond | Microsecond | Offset | OffsetHour | OffsetMinute => {
            return None;
        }
    })
}

fn julian_day(date: i32) -> i64 {
    i64::from(date) - i64::from(*calendar::DATE_RANGE.start())
}

fn days_since_monday(date: i32) -> i32 {
    (calendar::weekday(date) as i32 + 6) % 7
}

fn of_time(field: DateField, microseconds: i64) -> Option<Numeric> {
    let within_minute =
        |scale| Numeric::from_scaled((microseconds % MICROSECONDS_PER_MINUTE).into(), scale);
    Some(match field {
        Hour => (microseconds / MICROSECONDS_PER_HOUR).into(),
        Minute => (microseconds / MICROSECONDS_PER_MINUTE % 60).into(),
        Second => within_minute(6),
        Millisecond => within_minute(3),
        Microsecond => within_minute(0),
        _ => return None,
    })
}

fn of_interval(field: DateField, interval: Interval) -> Option<Numeric> {
    let (years, months) = (interval.months / 12, interval.months % 12);
    let count = match field {
        Millennium => years / 1000,
        Century => years / 100,
        Decade => years / 10,
        Year => years,
        Quarter => months / 3 + 1,
        Month => months,
        Day => interval.days,
        Epoch => {
            // A year has 365.25 days here.
            let years = i128::from(years) * 1461 * i128::from(MICROSECONDS_PER_DAY / 4);
            return Some(Numeric::from_scaled(years + Interval { months, ..interval }.span(), 6));
        }
        _ => return of_time(field, interval.microseconds),
    };
    Some(i64::from(count).into())
}

/// `date_trunc(field, source[, zone])`
pub(crate) const DATE_TRUNC: Definition = Definition::new(
    &[
        (&[Text, Timestamp], Timestamp),
        (&[Text, TimestampTz], TimestampTz),
        (&[Text, TimestampTz, Text], TimestampTz),
        (&[Text, INTERVAL], INTERVAL),
    ],
    |call| {
        let field = DateField::from_name(call.text(0)?)?;
        let unsupported = || unsupported_field(field, call.result);
        let truncate = |instant: i64, zone: &Zone| {
            let (date, time) = calendar::split_timestamp(zone.to_local(instant));
            match microseconds_in(field) {
                // An hour that the clock shows twice stays the one that it is.
                Some(unit) => calendar::checked_timestamp((instant - time % unit).into()),
                None => zone.instant_at(truncate_date(field, date).ok_or_else(unsupported)?, 0),
            }
        };
        match *call.argument(1)? {
            Value::Interval(interval) => {
                truncate_interval(field, interval).map(Value::Interval).ok_or_else(unsupported)
            }
            Value::TimestampTz(instant) => {
                let named = call.optional(2, Call::text)?.map(Zone::named).transpose()?;
                truncate(instant, named.as_ref().unwrap_or(&call.environment.zone))
                    .map(Value::TimestampTz)
            }
            _ => truncate(call.timestamp(1)?, &Zone::UTC).map(Value::Timestamp),
        }
    },
);

fn truncate_date(field: DateField, date: i32) -> Option<i32> {
    let (year, month, _) = calendar::civil_from_days(date);
    let (year, month) = match field {
        Day => return Some(date),
        Week => return Some(date - days_since_monday(date)),
        Month => (year, month),
        Quarter => (year, month - (month - 1) % 3),
        Year => (year, 1),
        Decade => (year - year.rem_euclid(10), 1),
        Century => (year - (year - 1).rem_euclid(100), 1),
        Millennium => (year - (year - 1).rem_euclid(1000), 1),
        _ => return None,
    };
    Some(calendar::days_from_civil(year, month, 1))
}

fn truncate_interval(field: DateField, interval: Interval) -> Option<Interval> {
    let Interval { months, days, microseconds } = interval;
    let unit_months = match field {
        Millennium => 12_000,
        Century => 1200,
        Decade => 120,
        Year => 12,
        Quarter => 3,
        Month => 1,
        Day => return Some(Interval::new(months, days, 0)),
        _ => {
            let kept = microseconds - microseconds % microseconds_in(field)?;
            return Some(Interval::new(months, days, kept));
        }
    };
    Some(Interval::new(months - months % unit_months, 0, 0))
}

/// For the fields shorter than a day.
fn microseconds_in(field: DateField) -> Option<i64> {
    match field {
        Hour => Some(MICROSECONDS_PER_HOUR),
        Minute => Some(MICROSECONDS_PER_MINUTE),
        Second => Some(MICROSECONDS_PER_SECOND),
        Millisecond => Some(1000),
        Microsecond => Some(1),
        _ => None,
    }
}
