//! The templates of `to_char`, `to_date` and `to_timestamp`.
//!
//! `FMMonth DDth, YYYY` is a month's name without padding, a blank, a two-digit day with its
//! ordinal suffix, a comma, a blank and a four-digit year.

use firn_types::{Error, Result, SqlState};

use crate::DateField;

pub(super) enum Piece<'a> {
    Literal(char),
    Field(Field<'a>),
}

pub(super) struct Field<'a> {
    /// As written, which sets the case of names.
    pub keyword: &'a str,
    pub kind: Kind,
    /// Not preceded by `FM`.
    pub padded: bool,
    /// `TH` or `th`.
    pub ordinal: Option<&'a str>,
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// With its width in digits.
    Number(Number, usize),
    MonthName {
        abbreviated: bool,
    },
    DayName {
        abbreviated: bool,
    },
    Meridiem,
    Era,
    ZoneName,
    /// The hours, and the minutes if there are any.
    Offset,
    OffsetHours,
    OffsetMinutes,
}

#[derive(Clone, Copy)]
pub(super) enum Number {
    Date(DateField),
    /// Sunday is 1.
    Weekday,
    /// Which run of seven days within the month or year, as this field counts days.
    SevenDays(DateField),
    Hour,
    Hour12,
    Minute,
    Second,
    SecondOfDay,
    /// As many digits of the second's fraction as the width says.
    Fraction,
}

const fn date(field: DateField, width: usize) -> Kind {
    Kind::Number(Number::Date(field), width)
}

/// A keyword comes before those that it begins with.
const KEYWORDS: &[(&str, Kind)] = &[
    ("YYYY", date(DateField::Year, 4)),
    ("YYY", date(DateField::Year, 3)),
    ("YY", date(DateField::Year, 2)),
    ("Y", date(DateField::Year, 1)),
    ("IYYY", date(DateField::IsoYear, 4)),
    ("IYY", date(DateField::IsoYear, 3)),
    ("IY", date(DateField::IsoYear, 2)),
    ("IW", date(DateField::Week, 2)),
    ("ID", date(DateField::IsoDayOfWeek, 1)),
    ("I", date(DateField::IsoYear, 1)),
    ("CC", date(DateField::Century, 2)),
    ("Q", date(DateField::Quarter, 1)),
    ("J", date(DateField::Julian, 1)),
    ("MONTH", Kind::MonthName { abbreviated: false }),
    ("MON", Kind::MonthName { abbreviated: true }),
    ("MM", date(DateField::Month, 2)),
    ("WW", Kind::Number(Number::SevenDays(DateField::DayOfYear), 2)),
    ("W", Kind::Number(Number::SevenDays(DateField::Day), 1)),
    ("DAY", Kind::DayName { abbreviated: false }),
    ("DY", Kind::DayName { abbreviated: true }),
    ("DDD", date(DateField::DayOfYear, 3)),
    ("DD", date(DateField::Day, 2)),
    ("D", Kind::Number(Number::Weekday, 1)),
    ("HH24", Kind::Number(Number::Hour, 2)),
    ("HH12", Kind::Number(Number::Hour12, 2)),
    ("HH", Kind::Number(Number::Hour12, 2)),
    ("MI", Kind::Number(Number::Minute, 2)),
    ("SSSSS", Kind::Number(Number::SecondOfDay, 1)),
    ("SSSS", Kind::Number(Number::SecondOfDay, 1)),
    ("SS", Kind::Number(Number::Second, 2)),
    ("MS", Kind::Number(Number::Fraction, 3)),
    ("US", Kind::Number(Number::Fraction, 6)),
    ("FF1", Kind::Number(Number::Fraction, 1)),
    ("FF2", Kind::Number(Number::Fraction, 2)),
    ("FF3", Kind::Number(Number::Fraction, 3)),
    ("FF4", Kind::Number(Number::Fraction, 4)),
    ("FF5", Kind::Number(Number::Fraction, 5)),
    ("FF6", Kind::Number(Number::Fraction, 6)),
    ("AM", Kind::Meridiem),
    ("PM", Kind::Meridiem),
    ("A.M.", Kind::Meridiem),
    ("P.M.", Kind::Meridiem),
    ("AD", Kind::Era),
    ("BC", Kind::Era),
    ("A.D.", Kind::Era),
    ("B.C.", Kind::Era),
    ("TZH", Kind::OffsetHours),
    ("TZM", Kind::OffsetMinutes),
    ("TZ", Kind::ZoneName),
    ("OF", Kind::Offset),
];

const UNSUPPORTED_KEYWORDS: [&str; 4] = ["Y,YYY", "IDDD", "RM", "FX"];

/// A parsed template is many times larger than its text.
const MAX_TEMPLATE_BYTES: usize = 65_536;

pub(super) fn parse(mut template: &str) -> Result<Vec<Piece<'_>>> {
    if template.len() > MAX_TEMPLATE_BYTES {
        return Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, "template is too long"));
    }
    let mut pieces = Vec::new();
    let mut quoted = false;
    loop {
        if !quoted && let Some(field) = take_field(&mut template)? {
            pieces.push(Piece::Field(field));
            continue;
        }
        let mut characters = template.chars();
        match characters.next() {
            None => return Ok(pieces),
            Some('"') => quoted = !quoted,
            Some('\\') if quoted || characters.as_str().starts_with('"') => {
                pieces.extend(characters.next().map(Piece::Literal));
            }
            Some(other) => pieces.push(Piece::Literal(other)),
        }
        template = characters.as_str();
    }
}

fn take_field<'a>(template: &mut &'a str) -> Result<Option<Field<'a>>> {
    let mut rest = *template;
    // `TM` asks for the locale's names, which are the English ones without padding.
    let padded = take(&mut rest, "FM", false).or_else(|| take(&mut rest, "TM", false)).is_none();
    if let Some(keyword) = UNSUPPORTED_KEYWORDS.iter().find_map(|word| take(&mut rest, word, false))
    {
        return Err(unsupported(keyword));
    }
    let found = KEYWORDS.iter().find_map(|&(keyword, kind)| {
        let is_name = matches!(kind, Kind::MonthName { .. } | Kind::DayName { .. });
        Some((take(&mut rest, keyword, is_name)?, kind))
    });
    let Some((keyword, kind)) = found else { return Ok(None) };
    let ordinal = take(&mut rest, "TH", false);
    *template = rest;
    Ok(Some(Field { keyword, kind, padded, ordinal }))
}

/// Takes `keyword` in upper or lower case, or else capitalized if that is allowed.
fn take<'a>(text: &mut &'a str, keyword: &str, may_be_capitalized: bool) -> Option<&'a str> {
    let (word, rest) = text.split_at_checked(keyword.len())?;
    let is_lower = |from: usize| !word.bytes().skip(from).any(|byte| byte.is_ascii_uppercase());
    let matches = word == keyword
        || (word.eq_ignore_ascii_case(keyword) && is_lower(may_be_capitalized.into()));
    matches.then(|| {
        *text = rest;
        word
    })
}

pub(super) fn unsupported(keyword: &str) -> Error {
    Error::unsupported(format!("the formatting field \"{keyword}\""))
}
