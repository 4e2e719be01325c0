//! Arithmetic on dates, times, timestamps and intervals.

use firn_types::calendar::{self, MICROSECONDS_PER_DAY};
use firn_types::{Error, Interval, Result, Type, Value, Zone};

use crate::ArithmeticOp::{self, Add, Divide, Modulo, Multiply, Subtract};
use crate::signature::{Overload, Signature, best_overload};

pub(crate) fn resolve(op: ArithmeticOp, left: Type, right: Type) -> Option<Signature> {
    use Type::{Date, Double, Integer, Interval, Time, Timestamp, TimestampTz, Unknown};
    let overloads: &[Overload] = match op {
        // Days or an interval: there is no telling.
        Add if [left, right].contains(&Date) && [left, right].contains(&Unknown) => &[],
        Add if (left, right) == (Time, Time) => &[],
        Add => &[
            (&[Interval, Interval], Interval),
            (&[Date, Integer], Date),
            (&[Integer, Date], Date),
            (&[Timestamp, Interval], Timestamp),
            (&[Interval, Timestamp], Timestamp),
            (&[TimestampTz, Interval], TimestampTz),
            (&[Interval, TimestampTz], TimestampTz),
            (&[Time, Interval], Time),
            (&[Interval, Time], Time),
        ],
        Subtract => &[
            (&[Interval, Interval], Interval),
            (&[Date, Date], Integer),
            (&[Timestamp, Timestamp], Interval),
            (&[Date, Integer], Date),
            (&[TimestampTz, TimestampTz], Interval),
            (&[TimestampTz, Interval], TimestampTz),
            (&[Time, Time], Interval),
            (&[Time, Interval], Time),
            (&[Timestamp, Interval], Timestamp),
        ],
        Multiply => &[(&[Interval, Double], Interval), (&[Double, Interval], Interval)],
        Divide => &[(&[Interval, Double], Interval)],
        Modulo => &[],
    };
    let operands = match [left, right] {
        // A date that moves by an interval or to a time of day gets no zone.
        [Date, Interval | Time] => [Timestamp, right],
        [Interval | Time, Date] => [left, Timestamp],
        // An untyped operand is like the other, if that will do.
        [Unknown, known] | [known, Unknown]
            if overloads.iter().any(|(operands, _)| **operands == [known; 2]) =>
        {
            [known; 2]
        }
        [Time, Unknown] if op == Add => [Time, Interval],
        [Unknown, Time] if op == Add => [Interval, Time],
        other => other,
    };
    best_overload(overloads, &operands)
}

pub(crate) fn evaluate(
    op: ArithmeticOp,
    left: &Value<'_>,
    right: &Value<'_>,
    zone: &Zone,
) -> Result<Value<'static>> {
    use Value::{Date, Double, Integer, Interval, Time, Timestamp, TimestampTz};
    let sign = if op == Subtract { -1 } else { 1 };
    match (op, left, right) {
        (Add | Subtract, Date(date), Integer(days)) | (Add, Integer(days), Date(date)) => {
            calendar::checked_date(days.saturating_mul(sign).saturating_add((*date).into()))
                .map(Date)
        }
        (Add | Subtract, Timestamp(time), Interval(by)) | (Add, Interval(by), Timestamp(time)) => {
            shift(*time, *by, sign).map(Timestamp)
        }
        (Add | Subtract, TimestampTz(instant), Interval(by))
        | (Add, Interval(by), TimestampTz(instant)) => {
            shift_in(zone, *instant, *by, sign).map(TimestampTz)
        }
        (Add | Subtract, Time(time), Interval(by)) | (Add, Interval(by), Time(time)) => {
            let moved = time + sign * (by.microseconds % MICROSECONDS_PER_DAY);
            Ok(Time(moved.rem_euclid(MICROSECONDS_PER_DAY)))
        }
        (Subtract, Time(a), Time(b)) => checked_interval(0, 0, (a - b).into()),
        (Add | Subtract, Interval(a), Interval(b)) => checked_interval(
            i64::from(a.months) + sign * i64::from(b.months),
            i64::from(a.days) + sign * i64::from(b.days),
            i128::from(a.microseconds) + i128::from(sign) * i128::from(b.microseconds),
        ),
        (Subtract, Date(a), Date(b)) => Ok(Integer(i64::from(*a) - i64::from(*b))),
        (Subtract, Timestamp(a), Timestamp(b)) | (Subtract, TimestampTz(a), TimestampTz(b)) => {
            let elapsed = a.checked_sub(*b).ok_or_else(|| Error::out_of_range(Type::Interval))?;
            checked_interval(
                0,
                elapsed / MICROSECONDS_PER_DAY,
                (elapsed % MICROSECONDS_PER_DAY).into(),
            )
        }
        (Multiply, Interval(interval), Double(by)) | (Multiply, Double(by), Interval(interval)) => {
            scale(*interval, |count| count * by)
        }
        (Divide, Interval(_), Double(0.0)) => Err(Error::division_by_zero()),
        (Divide, Interval(interval), Double(by)) => scale(*interval, |count| count / by),
        _ => Err(Error::internal(format!("cannot compute {left:?} {} {right:?}", op.symbol()))),
    }
}

pub(crate) fn checked_interval(
    months: i64,
    days: i64,
    microseconds: i128,
) -> Result<Value<'static>> {
    match (months.try_into(), days.try_into(), microseconds.try_into()) {
        (Ok(months), Ok(days), Ok(microseconds)) => {
            Ok(Value::Interval(Interval { months, days, microseconds }))
        }
        _ => Err(Error::out_of_range(Type::Interval)),
    }
}

/// Moves by the months first, to the last day of a month that is too short, then by the rest.
fn shift(timestamp: i64, by: Interval, sign: i64) -> Result<i64> {
    let (mut date, time) = calendar::split_timestamp(timestamp);
    if by.months != 0 {
        let (year, month, day) = calendar::civil_from_days(date);
        let months = i64::from(year) * 12 + i64::from(month - 1) + sign * i64::from(by.months);
        let (year, month) = (months.div_euclid(12) as i32, months.rem_euclid(12) as u32 + 1);
        date =
            calendar::date_from_civil(year, month, day.min(calendar::days_in_month(year, month)))
                .ok_or_else(|| Error::out_of_range(Type::Timestamp))?;
    }
    let start = Interval::new(0, date, time).span();
    calendar::checked_timestamp(start + i128::from(sign) * Interval { months: 0, ..by }.span())
}

/// Months and days pass on the clock, so that a day may have 23 hours. The rest is elapsed time.
fn shift_in(zone: &Zone, mut instant: i64, by: Interval, sign: i64) -> Result<i64> {
    for step in [Interval::new(by.months, 0, 0), Interval::new(0, by.days, 0)] {
        if step != Interval::default() {
            instant = zone.to_instant(shift(zone.to_local(instant), step, sign)?)?;
        }
    }
    shift(instant, Interval::new(0, 0, by.microseconds), sign)
}

/// Scales each count. Fractions of months spill into days, and fractions of days into time.
fn scale(interval: Interval, apply: impl Fn(f64) -> f64) -> Result<Value<'static>> {
    const SECONDS_PER_DAY: f64 = 86_400.0;
    // Hides the noise of binary fractions, so that a third of a month is ten days.
    let tidy = |value: f64| (value * 1e6).round_ties_even() / 1e6;
    let (months, days) = (apply(interval.months.into()), apply(interval.days.into()));
    let spilled_days = tidy(months.fract() * f64::from(Interval::DAYS_PER_MONTH));
    let spilled_seconds = tidy((days.fract() + spilled_days.fract()) * SECONDS_PER_DAY);
    let days = days.trunc() + spilled_days.trunc() + (spilled_seconds / SECONDS_PER_DAY).trunc();
    let microseconds =
        apply(interval.microseconds as f64) + spilled_seconds % SECONDS_PER_DAY * 1e6;
    if !microseconds.is_finite() {
        return Err(Error::out_of_range(Type::Interval));
    }
    checked_interval(months as i64, days as i64, microseconds.round_ties_even() as i128)
}
