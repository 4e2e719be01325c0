//! `firn up`, `ls` and `down`: appliances that outlive the command.

use anyhow::{Result, bail};

use crate::exit::Exit;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Start an appliance, and print its connection string
    Up,
}

impl Command {
    pub fn run(self) -> Result<Exit> {
        bail!("not built yet")
    }
}
