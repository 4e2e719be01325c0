//! Numbers as people write them: with either decimal mark, with groups of thousands, and with an accountant's minus.

use super::DecimalMark;

/// Beyond these a text is hardly meant as a number. They keep all numbers within `numeric`'s range.
const MAX_BYTES: usize = 1000;
const MAX_EXPONENT: u32 = 400;

#[derive(Clone, Copy, Debug)]
pub struct Number<'a> {
    is_negative: bool,
    /// With its group marks.
    whole: &'a str,
    fraction: &'a str,
    exponent: i32,
    group_mark: Option<char>,
    written_digits: usize,
}

impl<'a> Number<'a> {
    /// What `text` is with each of [`DecimalMark::ALL`], or only with the `known` one.
    #[inline]
    pub fn readings(text: &'a str, known: Option<DecimalMark>) -> [Option<Self>; 2] {
        DecimalMark::ALL.map(|mark| {
            if known.is_some_and(|known| known != mark) { None } else { Self::parse(text, mark) }
        })
    }

    /// Whether there are two readings that differ, as for `1,234`.
    #[inline]
    pub fn is_ambiguous(readings: &[Option<Self>; 2]) -> bool {
        matches!(readings, [Some(point), Some(comma)] if point.fraction.len() != comma.fraction.len())
    }

    fn parse(text: &'a str, mark: DecimalMark) -> Option<Self> {
        let (decimal_mark, other_mark) = match mark {
            DecimalMark::Point => ('.', ','),
            DecimalMark::Comma => (',', '.'),
        };
        let bracketed = text.strip_prefix('(').and_then(|text| text.strip_suffix(')'));
        let accounted = bracketed.or_else(|| text.strip_suffix('-'));
        let negated = accounted.or_else(|| text.strip_prefix(['-', '−']));
        let unsigned = negated.or_else(|| text.strip_prefix('+')).unwrap_or(text);

        let (first, mut rest) = split_digits(unsigned);
        let (mut group_mark, mut written_digits) = (None, first.len());
        if let Some(mark) = rest.chars().next()
            && (mark == other_mark
                || matches!(mark, ' ' | '\u{A0}' | '\u{2009}' | '\u{202F}' | '\'' | '’'))
            && matches!(first.len(), 1..=3)
            && !first.starts_with('0')
        {
            group_mark = Some(mark);
            while let Some(group) = rest.strip_prefix(mark) {
                rest = Some(split_digits(group)).filter(|(digits, _)| digits.len() == 3)?.1;
                written_digits += 3;
            }
        }
        let whole = &unsigned[..unsigned.len() - rest.len()];
        let (fraction, rest) = match rest.strip_prefix(decimal_mark) {
            Some(rest) => Some(split_digits(rest)).filter(|(digits, _)| !digits.is_empty())?,
            None => ("", rest),
        };
        let exponent: i32 = match rest {
            "" => 0,
            _ if group_mark.is_some() => return None,
            _ => rest.strip_prefix(['e', 'E'])?.parse().ok()?,
        };
        // `(1)` and `1-` are more often a footnote and a grade than an amount.
        let is_whole = fraction.is_empty();
        let is_number = !(is_whole
            && (whole.is_empty() || accounted.is_some() && group_mark.is_none()))
            && text.len() <= MAX_BYTES
            && exponent.unsigned_abs() <= MAX_EXPONENT;
        let is_negative = negated.is_some();
        is_number.then_some(Self {
            is_negative,
            whole,
            fraction,
            exponent,
            group_mark,
            written_digits,
        })
    }

    /// How many digits it may have before and after the point.
    #[inline]
    pub fn digits(&self) -> (u32, u32) {
        let whole = self.written_digits as i32 + self.exponent;
        (whole.max(0) as u32, (self.fraction.len() as i32 - self.exponent).max(0) as u32)
    }

    #[inline]
    pub fn has_leading_zero(&self) -> bool {
        self.whole.len() > 1 && self.whole.starts_with('0')
    }

    /// Such as `555 123 456` and `192.168.100.200`.
    #[inline]
    pub fn may_be_phone_or_address(&self) -> bool {
        matches!(self.group_mark, Some(' ' | '.'))
            && self.written_digits >= 9
            && self.fraction.is_empty()
            && !self.is_negative
    }

    /// As SQL spells it.
    pub fn to_plain(self) -> String {
        let mut text = String::from(if self.is_negative { "-" } else { "" });
        text.extend(self.whole.chars().filter(char::is_ascii_digit));
        if !self.fraction.is_empty() {
            text.extend([".", self.fraction]);
        }
        if self.exponent != 0 {
            text += &format!("e{}", self.exponent);
        }
        text
    }
}

/// The digits that `text` starts with, and the rest.
#[inline]
pub fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}
