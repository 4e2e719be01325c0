//! One comparison: a case on one target, layer and network.

use std::fmt;

use serde::Serialize;

use crate::measure::{Better, Role, Subject};

/// From the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Unchanged,
    Faster,
    Inconclusive,
    Slower,
    /// The base has it, and the new side does not.
    Missing,
    Failed,
}

#[derive(Serialize)]
pub struct Row {
    #[serde(flatten)]
    pub subject: Subject,
    pub emulated: bool,
    pub role: Role,
    pub verdict: Verdict,
    pub better: Option<Better>,
    pub unit: Option<String>,
    /// The medians.
    pub base: Option<f64>,
    pub new: Option<f64>,
    #[serde(rename = "change_percent")]
    pub change: Option<Change>,
    /// The pairs, rounds or stretches of time that the interval rests on.
    pub samples: usize,
    /// The samples of both sides that were flagged.
    pub disturbed: usize,
    pub note: Option<String>,
    /// Whether more samples would be needed to trust the verdict as a whole.
    #[serde(skip)]
    pub is_open: bool,
}

/// Of the figure itself, in percent of the base: more time is slower, more throughput faster.
#[derive(Clone, Copy, Serialize)]
pub struct Change {
    pub estimate: f64,
    pub interval: Option<[f64; 2]>,
}

impl Row {
    pub fn without_figures(subject: Subject, role: Role, verdict: Verdict, note: String) -> Self {
        Self {
            subject,
            emulated: false,
            role,
            verdict,
            better: None,
            unit: None,
            base: None,
            new: None,
            change: None,
            samples: 0,
            disturbed: 0,
            note: Some(note),
            is_open: false,
        }
    }
}

impl Change {
    pub fn from_logs(mean: f64, margin: Option<f64>) -> Self {
        // Two samples far apart give a margin whose exponential would be infinite.
        let percent = |log: f64| log.min(30.0).exp_m1() * 100.0;
        let interval = margin.map(|margin| [mean - margin, mean + margin].map(percent));
        Self { estimate: percent(mean), interval }
    }
}

impl Verdict {
    pub fn is_regression(self) -> bool {
        self >= Self::Slower
    }

    pub fn is_change(self) -> bool {
        matches!(self, Self::Faster | Self::Slower)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Unchanged => "unchanged",
            Self::Faster => "faster",
            Self::Inconclusive => "inconclusive",
            Self::Slower => "slower",
            Self::Missing => "missing",
            Self::Failed => "failed",
        })
    }
}
