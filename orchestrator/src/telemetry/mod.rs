//! Counts what a server and its machine do while a sample is taken.

use crate::provision::Deployment;
use crate::results::Telemetry;

pub struct Meter;

impl Meter {
    pub fn start(_: &Deployment) -> Self {
        Self
    }

    pub fn stop(self, _: &Deployment) -> Telemetry {
        Telemetry::default()
    }
}
