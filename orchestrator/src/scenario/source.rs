//! The arguments that say which scenario to run.

use std::path::PathBuf;

use anyhow::Result;

use super::Scenario;

#[derive(clap::Args)]
pub struct Source {
    /// The scenario's YAML file
    scenario: PathBuf,
}

impl Source {
    pub fn read(&self) -> Result<Scenario> {
        Scenario::read(&self.scenario)
    }
}
