//! What it takes to call a change a change.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Percent(pub f64);

#[derive(Clone, Copy, clap::Args, Serialize, Deserialize)]
pub struct Criteria {
    /// The smallest change that counts
    #[arg(long, value_name = "PERCENT", default_value = "5%", value_parser = threshold)]
    #[serde(rename = "threshold_percent")]
    pub threshold: Percent,
    /// How sure it is that all intervals hold at once
    #[arg(long, value_name = "PERCENT", default_value = "99%", value_parser = confidence)]
    #[serde(rename = "confidence_percent")]
    pub confidence: Percent,
    /// Exit with 1 if the verdict is `inconclusive`
    #[arg(long)]
    pub fail_on_inconclusive: bool,
}

/// How the two sides were measured, which decides what an interval must allow for.
#[derive(Clone, Copy, Serialize)]
#[serde(tag = "design", rename_all = "snake_case")]
pub enum Design {
    /// One run after the other, each on one start of its servers.
    Separate {
        #[serde(rename = "drift_percent")]
        drift: Percent,
    },
    /// In rounds on fresh servers, and looked at after each.
    Interleaved,
}

impl Percent {
    /// As the logarithm of a ratio, in which a gain and the loss that undoes it are the same size.
    pub fn log(self) -> f64 {
        (self.0 / 100.0).ln_1p()
    }
}

impl Criteria {
    /// The accepted chance that any interval misses.
    pub fn risk(&self) -> f64 {
        1.0 - self.confidence.0 / 100.0
    }
}

impl FromStr for Percent {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, has_sign) = match text.trim().strip_suffix('%') {
            Some(number) => (number.trim(), true),
            None => (text.trim(), false),
        };
        match number.parse::<f64>() {
            Ok(share) if !has_sign && share > 0.0 && share < 1.0 => {
                Err(format!("it could be a share or a percentage; write {share}% or the like"))
            }
            Ok(percent) if (0.0..=1000.0).contains(&percent) => Ok(Self(percent)),
            _ => Err("it must be a percentage from 0% to 1000%, such as 5%".to_owned()),
        }
    }
}

impl fmt::Display for Percent {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}%", self.0)
    }
}

pub fn threshold(text: &str) -> Result<Percent, String> {
    let percent: Percent = text.parse()?;
    if percent.0 > 0.0 { Ok(percent) } else { Err("it must be more than 0%".to_owned()) }
}

fn confidence(text: &str) -> Result<Percent, String> {
    match text.parse()? {
        Percent(percent) if (80.0..=99.9999).contains(&percent) => Ok(Percent(percent)),
        _ => Err("it must be from 80% to 99.9999%".to_owned()),
    }
}
