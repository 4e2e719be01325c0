//! Compares two values whose type is not known, allowing for how engines and people write them.

use super::answer::within;

/// A decimal quotient has at least this many places.
const QUOTIENT_PLACES: usize = 6;
/// A fraction of this many digits may have come from double precision.
const DOUBLE_DIGITS: usize = 15;
/// Allows for a sum in double precision that is taken in another order.
const DOUBLE_RELATIVE_ERROR: f64 = 1e-11;
const TRUTHS: [[&str; 2]; 2] = [["t", "true"], ["f", "false"]];

pub fn agree(a: &str, b: &str) -> bool {
    // `char(n)` comes with or without its padding.
    let (a, b) = (a.trim_end_matches(' '), b.trim_end_matches(' '));
    let both_are = |truth: [&str; 2]| {
        [a, b].iter().all(|it| *it == truth[0] || it.eq_ignore_ascii_case(truth[1]))
    };
    a == b
        || TRUTHS.into_iter().any(both_are)
        || moment(a).is_some_and(|it| Some(it) == moment(b))
        || Number::read(a).zip(Number::read(b)).is_some_and(|(a, b)| a.agrees(&b))
}

/// A date, and its time without the zeros at the end. Midnight is the date alone.
fn moment(text: &str) -> Option<(&str, &str)> {
    let (date, time) = text.split_at_checked("2024-12-31".len())?;
    let is_date = date.bytes().map(|it| if it.is_ascii_digit() { b'0' } else { it });
    let is_time = time.is_empty() || (time.starts_with([' ', 'T']) && time.contains(':'));
    (is_date.eq(*b"0000-00-00") && is_time).then(|| {
        let time = time.get(1..).unwrap_or_default();
        let time = time.strip_suffix("+00").or(time.strip_suffix("+00:00")).unwrap_or(time);
        (date, time.trim_end_matches(['0', ':', '.']))
    })
}

struct Number<'a> {
    text: &'a str,
    whole: &'a str,
    fraction: &'a str,
    has_exponent: bool,
}

impl<'a> Number<'a> {
    /// `007` is not one, but a code.
    fn read(text: &'a str) -> Option<Self> {
        let digits = text.split(['e', 'E']).next()?.trim_start_matches('-');
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let is_code = (whole.len() > 1 && whole.starts_with('0')) || text.starts_with('+');
        let has_exponent = text.contains(['e', 'E']);
        (!is_code && text.parse::<f64>().is_ok()).then_some(Self {
            text,
            whole,
            fraction,
            has_exponent,
        })
    }

    fn agrees(&self, other: &Self) -> bool {
        let (a, b) = (self.value(), other.value());
        if !a.is_finite() || !b.is_finite() {
            return a == b || (a.is_nan() && b.is_nan());
        }
        let places = [self, other].map(|it| if it.has_exponent { 0 } else { it.fraction.len() });
        let fewer = places[0].min(places[1]);
        let is_cut = fewer >= QUOTIENT_PLACES && places[0] != places[1];
        let absolute = if is_cut { 0.1_f64.powi(fewer as i32) } else { 0.0 };
        let is_double = self.may_be_double() || other.may_be_double();
        let relative = if is_double { DOUBLE_RELATIVE_ERROR } else { 0.0 };
        if !is_cut && !is_double {
            return a == b && self.digits() == other.digits();
        }
        within(self.text, other.text, absolute, relative)
            || self.is_widened(other)
            || other.is_widened(self)
    }

    fn value(&self) -> f64 {
        self.text.parse().unwrap_or(f64::NAN)
    }

    fn digits(&self) -> (&str, &str) {
        (self.whole.trim_start_matches('0'), self.fraction.trim_end_matches('0'))
    }

    /// An exact sum of money is not taken for one, however large.
    fn may_be_double(&self) -> bool {
        let (whole, fraction) = self.digits();
        self.has_exponent || (fraction.len() > 2 && whole.len() + fraction.len() >= DOUBLE_DIGITS)
    }

    /// Whether it is the `real` that the other spells, as Python prints it in double precision.
    fn is_widened(&self, other: &Self) -> bool {
        other.text.parse().is_ok_and(|real: f32| f64::from(real) == self.value())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_may_differ_only_in_form() {
        let alike = "MAIL  |MAIL;t|True;false|f;12.50|12.5;100.00|100;-0.0|0;.5|0.50;1e+20|1e20;\
            1e-05|0.00001;0.333333|0.3333333333333333;0.666666|0.66666666666666666667;\
            1234567.8900000001|1234567.89;0.10000000149011612|0.1;nan|NaN;inf|Infinity;\
            2024-01-10|2024-01-10 00:00:00+00;2024-01-10 10:00:00.500000|2024-01-10T10:00:00.5";
        let unlike = " a|a;a|A;T|t;t|false;1|t;007|7;+49|49;100|1;-1|1;3.33|3.3333333333333333;\
            0.333332|0.3333333333333333;0.000001|0.000002;1e-07|9e-07;nan|1;inf|-inf;|0;\
            9007199254740993|9007199254740992;55909065222827.69|55909065222827.68;\
            2024-01-10|2024-01-01;2024-01-10|2024-01-10 00:00:10;\
            2024-01-10 10:00:00|2024-01-10 01:00:00;2024-01-10 a0|2024-01-10 a";
        for (pairs, expected) in [(alike, true), (unlike, false)] {
            for (a, b) in pairs.split(';').map(|pair| pair.split_once('|').unwrap()) {
                assert_eq!([agree(a, b), agree(b, a)], [expected; 2], "{a} against {b}");
            }
        }
    }
}
