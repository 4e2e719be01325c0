//! The host and its tuning, for people and for programs.

use std::fmt;

use serde::Serialize;

use crate::{Host, Tuning};

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    host: Host,
    tuning: Tuning,
}

impl Report {
    pub fn new(host: Host, tuning: Tuning) -> Self {
        Self { host, tuning }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report has only string keys")
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.stack(|_| true).as_deref().unwrap_or("bare metal"))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "layers   {}\nthreads  {}", self.host, self.tuning.threads)
    }
}
