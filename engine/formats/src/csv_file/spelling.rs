//! What one value looks like, seen alone.

use super::Settings;
use super::moment::{Clock, Moment};
use super::number::Number;
use super::scan::Field;

#[derive(Debug)]
pub enum Spelling<'a> {
    Boolean,
    /// At least one reading is there.
    Number([Option<Number<'a>>; 2]),
    NotANumber,
    Infinity,
    /// Digits that would lose something as a number.
    Code,
    /// A number with a currency or a percent sign.
    Amount,
    Moment(Moment),
    Clock(Clock),
    Uuid,
    Text,
}

impl<'a> Spelling<'a> {
    pub fn of(value: &'a str, settings: &Settings) -> Self {
        let readings = Number::readings(value, settings.decimal_mark);
        if let Some(number) = readings[0].or(readings[1]) {
            let is_phone = value.strip_prefix('+').is_some_and(|digits| {
                digits.len() >= 7 && digits.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b' '))
            });
            return if number.has_leading_zero() || is_phone {
                Self::Code
            } else {
                Self::Number(readings)
            };
        }
        if let Some(moment) = Moment::parse(value, settings.date_order).filter(Moment::exists) {
            Self::Moment(moment)
        } else if let Some(clock) = Clock::parse(value) {
            Self::Clock(clock)
        } else if is_among(value, &["true", "false"]) {
            Self::Boolean
        } else if is_nan(value) {
            Self::NotANumber
        } else if is_among(value.strip_prefix(['+', '-']).unwrap_or(value), &["inf", "infinity"]) {
            Self::Infinity
        } else if is_uuid(value) {
            Self::Uuid
        } else if is_amount(value) {
            Self::Amount
        } else {
            Self::Text
        }
    }
}

/// Whether it looks like data more than like a column's name.
pub fn is_typed(value: &str) -> bool {
    let spelling = Spelling::of(value, &Settings::default());
    !matches!(spelling, Spelling::Text | Spelling::NotANumber | Spelling::Infinity)
}

pub fn is_among(value: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(value))
}

pub fn is_nan(value: &str) -> bool {
    value.eq_ignore_ascii_case("nan")
}

fn is_uuid(value: &str) -> bool {
    let fits = |(at, byte): (usize, u8)| match at {
        8 | 13 | 18 | 23 => byte == b'-',
        _ => byte.is_ascii_hexdigit(),
    };
    value.len() == 36 && value.bytes().enumerate().all(fits)
}

fn is_amount(value: &str) -> bool {
    const SIGNS: [char; 6] = ['$', '€', '£', '¥', '₹', '%'];
    let unsigned = value.strip_prefix('-').unwrap_or(value);
    let number = unsigned.strip_prefix(SIGNS).or_else(|| unsigned.strip_suffix(SIGNS));
    number.is_some_and(|number| Number::readings(number.trim(), None).iter().any(Option::is_some))
}

/// A way of not giving a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absence {
    /// NULL in any column.
    Certain,
    /// `""`, which is also a text.
    EmptyQuotes,
    /// Such as `NA`, which is also a text.
    Word,
    /// Such as `-`, which might also mean zero.
    Sign,
}

impl Absence {
    #[inline]
    pub fn of(field: &Field, value: &str, settings: &Settings) -> Option<Self> {
        match &settings.nulls {
            Some(nulls) if nulls.iter().any(|null| null == value) => Some(Self::Certain),
            _ if value.is_empty() && field.is_quoted => Some(Self::EmptyQuotes),
            _ if value.is_empty() => Some(Self::Certain),
            Some(_) => None,
            None if !field.is_quoted && matches!(value, "NULL" | "\\N" | "#N/A") => {
                Some(Self::Certain)
            }
            None => null_word(value),
        }
    }
}

#[inline]
pub fn null_word(value: &str) -> Option<Absence> {
    const WORDS: [&str; 9] = ["na", "n/a", "n.a.", "<na>", "#n/a", "nat", "null", "(null)", "\\N"];
    const SIGNS: [&str; 8] = ["none", "nil", "-", "--", "–", "—", "?", "."];
    const ERRORS: [&str; 6] = ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];
    if value.len() > 7 || value.starts_with(|first: char| first.is_ascii_digit()) {
        None
    } else if is_among(value, &WORDS) {
        Some(Absence::Word)
    } else {
        (is_among(value, &SIGNS) || ERRORS.contains(&value)).then_some(Absence::Sign)
    }
}
