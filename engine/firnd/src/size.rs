//! Sizes of memory, as users write them.

use std::str::FromStr;

use serde::Deserialize;

const MIN_BYTES: usize = 1 << 20;

const UNITS: [(&str, usize); 9] = [
    ("B", 1),
    ("kB", 1000),
    ("MB", 1000usize.pow(2)),
    ("GB", 1000usize.pow(3)),
    ("TB", 1000usize.pow(4)),
    ("KiB", 1 << 10),
    ("MiB", 1 << 20),
    ("GiB", 1 << 30),
    ("TiB", 1 << 40),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Size(usize);

impl Size {
    pub fn bytes(self) -> usize {
        self.0
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = text.trim().trim_end_matches(|c: char| c.is_ascii_alphabetic());
        let unit = match &text.trim()[number.len()..] {
            "" => "B",
            unit => unit,
        };
        let unit = UNITS.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit));
        let (Ok(number), Some(&(_, unit_bytes))) = (number.trim_end().parse::<f64>(), unit) else {
            return Err(format!("\"{text}\" is not a size such as 512MiB, 8GiB or 1.5GB"));
        };
        match (number * unit_bytes as f64) as usize {
            bytes @ MIN_BYTES.. => Ok(Self(bytes)),
            _ => Err(format!("\"{text}\" is less than 1MiB; a size has a unit, as in 8GiB")),
        }
    }
}

impl TryFrom<String> for Size {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_decimal_and_binary_units() {
        for (text, bytes) in [("8GiB", 8 << 30), ("1.5 gb", 1_500_000_000), ("2097152", 2 << 20)] {
            assert_eq!(text.parse(), Ok(Size(bytes)));
        }
        for text in ["", "8", "8G", "-1GB", "1,5GB", "GiB", "nan"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
    }
}
