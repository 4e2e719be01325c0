//! Repeating and resuming runs, and choosing a part of a scenario.

mod choosing;
mod own_files;
mod passwords;
mod repeating;
mod resuming;
mod wiretap;

use serde_json::Value;

use crate::support::Sandbox;

fn record(sandbox: &Sandbox, folder: &str) -> Value {
    serde_json::from_str(&sandbox.read(&format!("{folder}/run.json"))).unwrap()
}
