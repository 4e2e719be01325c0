//! The tuning that the options lead to on this host, and `firnd host`.

use std::io::{self, ErrorKind, Write};

use anyhow::Result;
use firn_host::{Host, Report, Tuning};

use crate::options::Options;
use crate::size::Size;

pub fn tune(host: &Host, options: &Options) -> Tuning {
    Tuning::decide(host, options.tunes_to_host())
        .with_limits(options.threads, options.memory_limit.map(Size::bytes))
}

/// One line for the log.
pub fn summary(host: &Host, tuning: &Tuning) -> String {
    let switch = if tuning.enabled { "on" } else { "off" };
    let memory = tuning.memory_limit_bytes.map_or("none".into(), |b| format!("{} MiB", b >> 20));
    format!("host: {host}; tuning: {switch}, threads: {}, memory limit: {memory}", tuning.threads)
}

pub fn print(options: &Options, as_json: bool) -> Result<()> {
    let host = Host::detect();
    let tuning = tune(&host, options);
    let report = Report::new(host, tuning);
    let text = if as_json { report.to_json() } else { report.to_string() };
    match writeln!(io::stdout(), "{}", text.trim_end()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
