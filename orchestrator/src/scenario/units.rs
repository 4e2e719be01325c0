//! Quantities that are written with a unit, as in `8GiB` and `20s`.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Serialize, Serializer};

/// Names and multiples of the smallest unit, largest first.
type Units = [(&'static str, u64)];

const BYTES: &Units = &[
    ("TiB", 1 << 40),
    ("TB", 1_000_000_000_000),
    ("GiB", 1 << 30),
    ("GB", 1_000_000_000),
    ("MiB", 1 << 20),
    ("MB", 1_000_000),
    ("KiB", 1 << 10),
    ("kB", 1000),
    ("B", 1),
];
const MILLISECONDS: &Units =
    &[("h", 3_600_000), ("m", 60_000), ("min", 60_000), ("s", 1000), ("ms", 1)];
const MICROSECONDS: &Units = &[("s", 1_000_000), ("ms", 1000), ("us", 1)];
const BITS_PER_SECOND: &Units =
    &[("Gbit/s", 1_000_000_000), ("Mbit/s", 1_000_000), ("kbit/s", 1000), ("bit/s", 1)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    pub bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span(pub Duration);

/// A time on a network: finer than a [`Span`], and it may be zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Delay(pub Duration);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    pub bits_per_second: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Loss {
    pub percent: f64,
}

fn parse(text: &str, units: &Units) -> Option<u64> {
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic())?);
    let (_, multiple) = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
    let amount = number.trim().parse::<f64>().ok()? * *multiple as f64;
    (amount == 0.0 || (0.5..2_f64.powi(53)).contains(&amount)).then_some(amount.round() as u64)
}

fn write(amount: u64, units: &Units, formatter: &mut fmt::Formatter) -> fmt::Result {
    let (name, multiple) =
        units.iter().find(|(_, multiple)| amount.is_multiple_of(*multiple)).ok_or(fmt::Error)?;
    write!(formatter, "{}{name}", amount / multiple)
}

impl Size {
    pub fn mebibytes(self) -> u64 {
        self.bytes >> 20
    }
}

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let size = parse(text, BYTES).map(|bytes| Self { bytes });
        size.filter(|size| size.mebibytes() > 0)
            .ok_or("a size of at least 1MiB, such as 512MiB or 8GiB")
    }
}

impl FromStr for Span {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let span = parse(text, MILLISECONDS).map(Duration::from_millis).map(Self);
        span.filter(|span| !span.0.is_zero())
            .ok_or("a time with its unit, such as 500ms, 20s or 5m")
    }
}

impl FromStr for Delay {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let microseconds = if text == "0" { Some(0) } else { parse(text, MICROSECONDS) };
        let delay = microseconds.map(Duration::from_micros).map(Self);
        delay
            .filter(|delay| delay.0 <= Duration::from_secs(5))
            .ok_or("a time of at most 5s with its unit, such as 300us or 25ms")
    }
}

impl FromStr for Rate {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bits = parse(text, BITS_PER_SECOND);
        bits.filter(|bits| (50_000..=100_000_000_000).contains(bits))
            .map(|bits_per_second| Self { bits_per_second })
            .ok_or("a rate from 50kbit/s to 100Gbit/s, such as 20Mbit/s")
    }
}

impl FromStr for Loss {
    type Err = &'static str;

    /// The sign is required, since `0.1` could mean a tenth.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = if text == "0" { Some(text) } else { text.strip_suffix('%') };
        let percent = number.and_then(|number| number.trim().parse().ok());
        percent
            .filter(|percent| (0.0..=50.0).contains(percent))
            .map(|percent| Self { percent })
            .ok_or("a percentage from 0% to 50%, such as 0.5%")
    }
}

impl fmt::Display for Size {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write(self.bytes, BYTES, formatter)
    }
}

impl fmt::Display for Span {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write(self.0.as_millis() as u64, MILLISECONDS, formatter)
    }
}

impl fmt::Display for Delay {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write(self.0.as_micros() as u64, MICROSECONDS, formatter)
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write(self.bits_per_second, BITS_PER_SECOND, formatter)
    }
}

impl fmt::Display for Loss {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}%", self.percent)
    }
}

macro_rules! serialize_as_written {
    ($($quantity:ty),*) => {$(
        impl Serialize for $quantity {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }
    )*};
}

serialize_as_written!(Size, Span, Delay, Rate, Loss);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_print_in_their_largest_whole_unit() {
        assert_eq!("1.5 gib".parse::<Size>().unwrap().to_string(), "1536MiB");
        assert_eq!("2GB".parse(), Ok(Size { bytes: 2_000_000_000 }));
        assert_eq!("120s".parse::<Span>().unwrap().to_string(), "2m");
        assert_eq!("0.25s".parse(), Ok(Span(Duration::from_millis(250))));
    }

    #[test]
    fn a_quantity_needs_a_unit_and_a_positive_amount() {
        for text in ["", "20", "s", "0s", "-1s", "1e99s", "infs", "3 weeks", "1,5s"] {
            assert!(text.parse::<Span>().is_err(), "{text}");
        }
    }
}
