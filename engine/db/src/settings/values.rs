//! The values that settings take, and their canonical spellings.

use firn_types::{Error, Result, SqlState, Zone};

const MAX_LABEL_BYTES: usize = 63;

/// Largest first, each with its length in milliseconds.
const TIME_UNITS: [(&str, i64); 5] =
    [("d", 86_400_000), ("h", 3_600_000), ("min", 60_000), ("s", 1000), ("ms", 1)];

#[derive(Clone, Copy)]
pub(super) enum Domain {
    Constant,
    /// Of the values that PostgreSQL takes, Firn can honour only the default.
    Only(&'static Domain),
    Boolean,
    BooleanOr(&'static [&'static str]),
    OneOf(&'static [&'static str]),
    Milliseconds,
    Label,
    Encoding,
    DateStyle,
    FloatDigits,
    SearchPath,
    TimeZone,
}

impl Domain {
    pub fn check(self, name: &str, value: &str, default: &str) -> Result<String> {
        let invalid = || {
            let message = format!("invalid value for parameter \"{name}\": \"{value}\"");
            Error::new(SqlState::INVALID_PARAMETER_VALUE, message)
        };
        let unsupported = |instead: &str| {
            let message = format!("value \"{value}\" is not supported for parameter \"{name}\"");
            Error::new(SqlState::FEATURE_NOT_SUPPORTED, message)
                .with_hint(format!("Use {instead}."))
        };
        let within = |number: i64, unit: &str, low: i64, high: i64| {
            if (low..=high).contains(&number) {
                return Ok(number);
            }
            let message = format!(
                "{number}{unit} is outside the valid range for parameter \"{name}\" ({low} .. {high})"
            );
            Err(Error::new(SqlState::INVALID_PARAMETER_VALUE, message))
        };
        let list = || value.split(',').map(str::trim);
        let canonical = match self {
            Self::Constant => {
                let message = format!("parameter \"{name}\" cannot be changed");
                return Err(Error::new(SqlState::CANT_CHANGE_RUNTIME_PARAM, message));
            }
            Self::Only(domain) if domain.check(name, value, default)? == default => default,
            Self::Only(_) => return Err(unsupported(&format!("\"{default}\""))),
            Self::Boolean => parse_boolean(value).ok_or_else(|| {
                let message = format!("parameter \"{name}\" requires a Boolean value");
                Error::new(SqlState::INVALID_PARAMETER_VALUE, message)
            })?,
            Self::BooleanOr(words) => {
                find_word(words, value).or_else(|| parse_boolean(value)).ok_or_else(invalid)?
            }
            Self::OneOf(words) => find_word(words, value).ok_or_else(|| {
                invalid().with_hint(format!("Available values: {}.", words.join(", ")))
            })?,
            Self::Milliseconds => {
                let milliseconds = parse_milliseconds(value).ok_or_else(|| {
                    invalid().with_hint("Give a number, and a unit: us, ms, s, min, h or d.")
                })?;
                &print_milliseconds(within(milliseconds, " ms", 0, i32::MAX.into())?)
            }
            Self::Label => {
                let printable =
                    |byte| if (b' '..=b'~').contains(&byte) { byte.into() } else { '?' };
                &value.bytes().take(MAX_LABEL_BYTES).map(printable).collect::<String>()
            }
            Self::Encoding => {
                let letters = value.replace(|c: char| !c.is_ascii_alphanumeric(), "");
                match letters.to_ascii_uppercase().as_str() {
                    "UTF8" | "UNICODE" => "UTF8",
                    // It asks for no conversion.
                    "SQLASCII" => "SQL_ASCII",
                    _ => return Err(unsupported("\"UTF8\"")),
                }
            }
            Self::DateStyle => {
                let words = ["ISO", "MDY", "US", "NonEuropean", "default"];
                if !list().all(|word| find_word(&words, word).is_some()) {
                    return Err(unsupported(&format!("\"{default}\"")));
                }
                default
            }
            Self::FloatDigits => {
                match within(value.trim().parse().map_err(|_| invalid())?, "", -15, 3)? {
                    digits @ 1.. => &digits.to_string(),
                    _ => return Err(unsupported("1, 2 or 3")),
                }
            }
            Self::SearchPath => {
                if !list().any(|name| name.eq_ignore_ascii_case("public") || name == "\"public\"") {
                    return Err(unsupported("a path that includes \"public\""));
                }
                value
            }
            Self::TimeZone => &Zone::from_setting(value).ok_or_else(invalid)?.1,
        };
        Ok(canonical.to_owned())
    }
}

fn find_word(words: &[&'static str], value: &str) -> Option<&'static str> {
    words.iter().copied().find(|word| word.eq_ignore_ascii_case(value))
}

/// Any prefix that is not ambiguous will do.
fn parse_boolean(value: &str) -> Option<&'static str> {
    let value = value.to_ascii_lowercase();
    let begins = |words: [&str; 4]| words.iter().any(|word| word.starts_with(&value));
    match (begins(["on", "true", "yes", "1"]), begins(["off", "false", "no", "0"])) {
        (true, false) => Some("on"),
        (false, true) => Some("off"),
        _ => None,
    }
}

pub(super) fn parse_milliseconds(value: &str) -> Option<i64> {
    let value = value.trim();
    let number = value.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let factor = match &value[number.len()..] {
        "" => 1.0,
        "us" => 0.001,
        unit => TIME_UNITS.iter().find(|(name, _)| *name == unit)?.1 as f64,
    };
    let milliseconds = number.trim_end().parse::<f64>().ok()? * factor;
    milliseconds.is_finite().then(|| milliseconds.round_ties_even() as i64)
}

fn print_milliseconds(milliseconds: i64) -> String {
    match TIME_UNITS.iter().find(|(_, length)| milliseconds != 0 && milliseconds % length == 0) {
        Some((unit, length)) => format!("{}{unit}", milliseconds / length),
        None => "0".to_owned(),
    }
}
