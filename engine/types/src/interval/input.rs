//! Reads intervals: `1 year 2 mons 3 days 04:05:06 ago`, SQL's `1-2 3 4:05:06`, and ISO 8601's
//! `P1Y2M3DT4H5M6S` and `P0001-02-03T04:05:06`.

use std::str::FromStr;

use super::Interval;
use crate::calendar::{
    MICROSECONDS_PER_DAY, MICROSECONDS_PER_HOUR, MICROSECONDS_PER_MINUTE, MICROSECONDS_PER_SECOND,
};
use crate::datetime::{Cursor, Fault, number};
use crate::{Error, Result, SqlState, Type};

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Months(i64),
    Days(i64),
    Microseconds(i64),
}

const YEAR: Unit = Unit::Months(12);
const MONTH: Unit = Unit::Months(1);
const WEEK: Unit = Unit::Days(7);
const DAY: Unit = Unit::Days(1);
const HOUR: Unit = Unit::Microseconds(MICROSECONDS_PER_HOUR);
const MINUTE: Unit = Unit::Microseconds(MICROSECONDS_PER_MINUTE);
const SECOND: Unit = Unit::Microseconds(MICROSECONDS_PER_SECOND);

impl Unit {
    fn from_name(name: &str) -> Result<Self, Fault> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "millennium" | "millennia" | "millenniums" | "mil" | "mils" => Self::Months(12_000),
            "century" | "centuries" | "cent" | "c" => Self::Months(1200),
            "decade" | "decades" | "dec" | "decs" => Self::Months(120),
            "year" | "years" | "yr" | "yrs" | "y" => YEAR,
            "month" | "months" | "mon" | "mons" => MONTH,
            "week" | "weeks" | "w" => WEEK,
            "day" | "days" | "d" => DAY,
            "hour" | "hours" | "hr" | "hrs" | "h" => HOUR,
            "minute" | "minutes" | "min" | "mins" | "m" => MINUTE,
            "second" | "seconds" | "sec" | "secs" | "s" => SECOND,
            "millisecond" | "milliseconds" | "msecond" | "mseconds" | "msec" | "msecs" | "ms" => {
                Self::Microseconds(1000)
            }
            "microsecond" | "microseconds" | "usecond" | "useconds" | "usec" | "usecs" | "us" => {
                Self::Microseconds(1)
            }
            _ => return Err(Fault::Syntax),
        })
    }
}

impl FromStr for Interval {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut cursor = Cursor(crate::text::trim(text));
        let sum = if cursor.eat('P') { read_iso_8601(cursor) } else { read_units(cursor) };
        sum.and_then(Sum::finish).map_err(|fault| match fault {
            Fault::FieldRange => Error::new(
                SqlState::INTERVAL_FIELD_OVERFLOW,
                format!("interval field value out of range: \"{text}\""),
            ),
            Fault::TypeRange => Error::out_of_range(Type::Interval),
            _ => Error::invalid_syntax(Type::Interval, text),
        })
    }
}

/// A signed number. Its whole part is kept exact.
#[derive(Clone, Copy)]
struct Quantity {
    whole: i128,
    fraction: f64,
}

impl Quantity {
    fn whole(whole: i128) -> Self {
        Self { whole, fraction: 0.0 }
    }

    /// The number whose sign and leading `digits` have just been read.
    fn read_rest(sign: i128, digits: &str, cursor: &mut Cursor<'_>) -> Result<Self, Fault> {
        let fraction = cursor.fraction();
        let whole = if digits.is_empty() && fraction.is_some() { 0 } else { number(digits)? };
        Ok(Self {
            whole: sign * i128::from(whole),
            fraction: sign as f64 * fraction.unwrap_or(0.0),
        })
    }
}

#[derive(Default)]
struct Sum {
    months: i128,
    days: i128,
    microseconds: i128,
    units: Vec<Unit>,
}

impl Sum {
    /// A fraction of years is rounded to months. Any other spills into the smaller counts.
    fn add(&mut self, Quantity { whole, fraction }: Quantity, unit: Unit) -> Result<(), Fault> {
        if self.units.contains(&unit) {
            return Err(Fault::Syntax);
        }
        self.units.push(unit);
        let (count, size) = match unit {
            Unit::Months(size) => (&mut self.months, size),
            Unit::Days(size) => (&mut self.days, size),
            Unit::Microseconds(size) => (&mut self.microseconds, size),
        };
        *count += whole * i128::from(size);
        let fraction = fraction * size as f64;
        match unit {
            MONTH => self.add_days(fraction * f64::from(Interval::DAYS_PER_MONTH)),
            Unit::Days(_) => self.add_days(fraction),
            _ => *count += fraction.round_ties_even() as i128,
        }
        Ok(())
    }

    fn add_days(&mut self, days: f64) {
        self.days += days as i128;
        self.microseconds += (days.fract() * MICROSECONDS_PER_DAY as f64).round_ties_even() as i128;
    }

    fn add_clock(&mut self, sign: i128, first: &str, cursor: &mut Cursor<'_>) -> Result<(), Fault> {
        let clock = cursor.clock(first)?;
        self.add(Quantity::whole(sign * i128::from(clock.hours)), HOUR)?;
        self.microseconds += sign * i128::from(clock.microseconds);
        [MINUTE, SECOND].into_iter().try_for_each(|unit| self.add(Quantity::whole(0), unit))
    }

    fn finish(self) -> Result<Interval, Fault> {
        if self.units.is_empty() {
            return Err(Fault::Syntax);
        }
        let from_years = self.units.contains(&YEAR) && i32::try_from(self.months / 12).is_ok();
        let months_fault = if from_years { Fault::TypeRange } else { Fault::FieldRange };
        Ok(Interval {
            months: self.months.try_into().or(Err(months_fault))?,
            days: self.days.try_into().or(Err(Fault::FieldRange))?,
            microseconds: self.microseconds.try_into().or(Err(Fault::FieldRange))?,
        })
    }
}

fn read_sign(cursor: &mut Cursor<'_>) -> i128 {
    if cursor.eat('+') || !cursor.eat('-') { 1 } else { -1 }
}

fn read_units(mut cursor: Cursor<'_>) -> Result<Sum, Fault> {
    let skip_blanks = |cursor: &mut Cursor<'_>| {
        cursor.take_while(|c| c.is_ascii_whitespace() || c == ',' || c == '@');
    };
    let mut sum = Sum::default();
    // A number without a unit counts days before a time of day, and seconds at the end.
    let mut bare = None;
    let mut ago = false;
    loop {
        skip_blanks(&mut cursor);
        match cursor.word() {
            "" if cursor.peek().is_none() => break,
            "" => {}
            word if word.eq_ignore_ascii_case("ago") => {
                ago = true;
                continue;
            }
            _ => return Err(Fault::Syntax),
        }
        let sign = read_sign(&mut cursor);
        skip_blanks(&mut cursor);
        let digits = cursor.digits();
        if cursor.eat(':') {
            bare.take().map_or(Ok(()), |days| sum.add(days, DAY))?;
            sum.add_clock(sign, digits, &mut cursor)?;
        } else if cursor.eat('-') {
            let months @ ..12 = number(cursor.digits())? else { return Err(Fault::FieldRange) };
            sum.add(Quantity::whole(sign * i128::from(number(digits)?)), YEAR)?;
            sum.add(Quantity::whole(sign * i128::from(months)), MONTH)?;
        } else {
            let quantity = Quantity::read_rest(sign, digits, &mut cursor)?;
            skip_blanks(&mut cursor);
            match cursor.word() {
                "" => bare.replace(quantity).map_or(Ok(()), |_| Err(Fault::Syntax))?,
                name => {
                    let unit = Unit::from_name(name)?;
                    match bare.take() {
                        Some(days) if unit == HOUR => sum.add(days, DAY)?,
                        Some(_) => return Err(Fault::Syntax),
                        None => {}
                    }
                    sum.add(quantity, unit)?;
                }
            }
        }
    }
    bare.map_or(Ok(()), |seconds| sum.add(seconds, SECOND))?;
    if ago {
        (sum.months, sum.days, sum.microseconds) = (-sum.months, -sum.days, -sum.microseconds);
    }
    Ok(sum)
}

/// What follows the `P`.
fn read_iso_8601(cursor: Cursor<'_>) -> Result<Sum, Fault> {
    let (date, time) = cursor.0.split_once('T').unwrap_or((cursor.0, ""));
    let mut sum = Sum::default();
    read_iso_half(date, &[('Y', YEAR), ('M', MONTH), ('D', DAY), ('W', WEEK)], '-', &mut sum)?;
    read_iso_half(time, &[('H', HOUR), ('M', MINUTE), ('S', SECOND)], ':', &mut sum)?;
    Ok(sum)
}

/// Either each number has its unit's letter, or up to three go by position.
fn read_iso_half(
    text: &str,
    units: &[(char, Unit)],
    separator: char,
    sum: &mut Sum,
) -> Result<(), Fault> {
    let mut cursor = Cursor(text);
    let has_letters = text.ends_with(|c: char| c.is_ascii_alphabetic());
    let mut by_position = units.iter().take(3);
    while cursor.peek().is_some() {
        let (sign, digits) = (read_sign(&mut cursor), cursor.digits());
        let quantity = Quantity::read_rest(sign, digits, &mut cursor)?;
        let unit = if has_letters {
            units.iter().find(|(letter, _)| cursor.eat(*letter))
        } else {
            by_position.next().filter(|_| cursor.eat(separator) || cursor.peek().is_none())
        };
        sum.add(quantity, unit.ok_or(Fault::Syntax)?.1)?;
    }
    Ok(())
}
