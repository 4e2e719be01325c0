//! Dates and times as people write them.
//!
//! SQL's own input will not do for detection: it takes `today` and `20240131`, and always reads the month first.

use firn_types::calendar::{self, MICROSECONDS_PER_SECOND, MONTH_NAMES, WEEKDAY_NAMES};
use firn_types::parse;

use super::DateOrder;
use super::number::split_digits;

/// As in SQL, a year of two digits lies in the hundred years from this one.
pub const FIRST_SHORT_YEAR: u32 = 1970;

/// A date, and perhaps a time of day.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// The date in each of [`DateOrder::ALL`], if there is such a day.
    pub readings: [Option<i32>; 3],
    pub has_short_year: bool,
    pub clock: Option<Clock>,
}

#[derive(Clone, Copy, Debug)]
pub struct Clock {
    pub microseconds: i64,
    pub east_seconds: Option<i64>,
    /// It had a finer fraction than microseconds.
    pub is_cut: bool,
    /// Such as `3:45`.
    pub may_be_duration: bool,
}

impl Moment {
    /// With a `known` order, a date that depends on the order has no other reading.
    pub fn parse(text: &str, known: Option<DateOrder>) -> Option<Self> {
        if let Some(day) = parse::date(text.as_bytes()) {
            return Some(Self { readings: [Some(day); 3], has_short_year: false, clock: None });
        }
        let mut cursor = Cursor(text);
        let leading_clock = cursor.attempt(Cursor::clock);
        cursor.skip_blanks();
        let mut moment = cursor.date(known)?;
        moment.clock = leading_clock;
        if leading_clock.is_none() && !cursor.0.is_empty() {
            cursor.eat(&["T", ",", " at ", " "])?;
            cursor.skip_blanks();
            moment.clock = Some(cursor.clock()?);
        }
        cursor.0.is_empty().then_some(moment)
    }

    /// The date, if it has just one.
    #[inline]
    pub fn day(&self) -> Option<i32> {
        let mut days = self.readings.into_iter().flatten();
        days.next().filter(|&first| days.all(|day| day == first))
    }

    #[inline]
    pub fn exists(&self) -> bool {
        self.readings.iter().any(Option::is_some)
    }
}

impl Clock {
    /// A time of day alone, without an offset.
    pub fn parse(text: &str) -> Option<Self> {
        let mut cursor = Cursor(text);
        cursor.clock().filter(|clock| cursor.0.is_empty() && clock.east_seconds.is_none())
    }
}

/// A third of a date.
#[derive(Clone, Copy)]
enum Part {
    /// A number, and how many digits it has.
    Digits(u32, usize),
    Month(u32),
}

#[derive(Clone, Copy)]
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    /// Moves on only if `read` succeeds.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut ahead = *self;
        read(&mut ahead).inspect(|_| *self = ahead)
    }

    /// The first of `words` that comes next, in any case.
    fn eat(&mut self, words: &[&'static str]) -> Option<&'static str> {
        let is_next = |word: &&str| {
            self.0.get(..word.len()).is_some_and(|next| next.eq_ignore_ascii_case(word))
        };
        words.iter().copied().find(is_next).inspect(|word| self.0 = &self.0[word.len()..])
    }

    fn skip_blanks(&mut self) {
        self.0 = self.0.trim_start();
    }

    fn digits(&mut self) -> &'a str {
        let digits;
        (digits, self.0) = split_digits(self.0);
        digits
    }

    fn two_digits(&mut self, limit: i64) -> Option<i64> {
        let (digits, rest) = self.0.split_at_checked(2)?;
        self.0 = rest;
        parse::integer(digits.as_bytes()).filter(|value| !digits.starts_with('-') && *value < limit)
    }

    /// The position of the name that comes next, in full or shortened.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        let (word, rest) =
            self.0.split_at(self.0.bytes().take_while(u8::is_ascii_alphabetic).count());
        let fits = |name: &&str| {
            name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let position = (word.len() >= 3).then(|| names.iter().position(fits))??;
        self.0 = rest;
        Some(position as u32)
    }

    fn part(&mut self) -> Option<Part> {
        match self.digits() {
            "" => Some(Part::Month(1 + self.name(&MONTH_NAMES)?)),
            digits => {
                self.eat(&["st", "nd", "rd", "th"]);
                Some(Part::Digits(digits.parse().ok()?, digits.len()))
            }
        }
    }

    /// What stands between two parts, without blanks.
    fn joint(&mut self) -> &'static str {
        let joint = self.eat(&["-", "/", ".", ","]);
        self.skip_blanks();
        joint.unwrap_or_default()
    }

    fn date(&mut self, known: Option<DateOrder>) -> Option<Moment> {
        use Part::{Digits, Month};

        if self.name(&WEEKDAY_NAMES).is_some() {
            self.joint();
        }
        let (first, joint, second) = (self.part()?, self.joint(), self.part()?);
        let is_joined = self.joint() == joint && matches!(joint, "-" | "/" | ".");
        let third = self.part()?;
        let date = |year: u32, year_digits, month, day| {
            let year = match year_digits {
                2 => FIRST_SHORT_YEAR + (year + 100 - FIRST_SHORT_YEAR % 100) % 100,
                _ => year,
            };
            calendar::date_from_civil(year as i32, month, day).filter(|_| year > 0)
        };
        let only_known = |mut readings: [Option<i32>; 3]| {
            for (reading, order) in readings.iter_mut().zip(DateOrder::ALL) {
                *reading = reading.filter(|_| known.is_none_or(|known| known == order));
            }
            readings
        };
        let is_year_first = known == Some(DateOrder::YearFirst);
        let (readings, year_digits) = match (first, second, third) {
            (Digits(year, 4), Digits(month, ..=2), Digits(day, ..=2)) if is_joined => {
                ([date(year, 4, month, day); 3], 4)
            }
            (Digits(year, 4), Month(month), Digits(day, ..=2)) => {
                ([date(year, 4, month, day); 3], 4)
            }
            (Digits(year, 2), Month(month), Digits(day, ..=2)) if is_year_first => {
                ([None, None, date(year, 2, month, day)], 2)
            }
            (Digits(day, ..=2), Month(month), Digits(year, 2)) => {
                let day = date(year, 2, month, day);
                ([day, day, None], 2)
            }
            (Digits(day, ..=2), Month(month), Digits(year, digits @ 4))
            | (Month(month), Digits(day, ..=2), Digits(year, digits @ (2 | 4))) => {
                ([date(year, digits, month, day); 3], digits)
            }
            (
                Digits(a, a_digits @ ..=2),
                Digits(b, b_digits @ ..=2),
                Digits(c, digits @ (2 | 4)),
            ) if is_joined => {
                let is_padded = a_digits == 2 && b_digits == 2;
                // `1.13.10` is a version.
                if joint == "." && digits == 2 && !is_padded && known.is_none() {
                    return None;
                }
                let may_lead = digits == 2 && is_padded && (joint == "-" || is_year_first);
                let year_first = date(a, 2, b, c).filter(|_| may_lead);
                (only_known([date(c, digits, b, a), date(c, digits, a, b), year_first]), digits)
            }
            _ => return None,
        };
        Some(Moment { readings, has_short_year: year_digits == 2, clock: None })
    }

    fn clock(&mut self) -> Option<Clock> {
        let hour_digits = Some(self.digits()).filter(|digits| digits.len() <= 2)?;
        self.eat(&[":"])?;
        let (hour, minute) = (hour_digits.parse::<i64>().ok()?, self.two_digits(60)?);
        let second = self.attempt(|ahead| ahead.eat(&[":"]).and_then(|_| ahead.two_digits(60)));
        let fraction = self.attempt(|ahead| {
            second.and(ahead.eat(&[".", ","]))?;
            Some(ahead.digits()).filter(|digits| !digits.is_empty())
        });
        let half = self.attempt(|ahead| {
            ahead.skip_blanks();
            ahead.eat(&["am", "pm", "a.m.", "p.m."])
        });
        let hour = match (half, hour) {
            (None, 0..24) => hour,
            (Some(half), 1..=12) => hour % 12 + if half.starts_with('p') { 12 } else { 0 },
            _ => return None,
        };
        let mut fraction =
            fraction.unwrap_or_default().bytes().map(|digit| i64::from(digit - b'0'));
        let part = (0..6).fold(0, |part, _| 10 * part + fraction.next().unwrap_or(0));
        let seconds = 3600 * hour + 60 * minute + second.unwrap_or(0);
        Some(Clock {
            microseconds: seconds * MICROSECONDS_PER_SECOND + part,
            east_seconds: self.attempt(Self::offset),
            is_cut: fraction.any(|digit| digit != 0),
            may_be_duration: hour_digits.len() == 1 && second.is_none() && half.is_none(),
        })
    }

    fn offset(&mut self) -> Option<i64> {
        self.skip_blanks();
        let is_named = self.eat(&["Z", "UTC", "GMT"]).is_some();
        let Some(sign) = self.eat(&["+", "-"]) else { return is_named.then_some(0) };
        let hours = self.two_digits(16)?;
        let minutes = self.attempt(|ahead| {
            ahead.eat(&[":"]);
            ahead.two_digits(60)
        });
        Some((3600 * hours + 60 * minutes.unwrap_or(0)) * if sign == "-" { -1 } else { 1 })
    }
}
