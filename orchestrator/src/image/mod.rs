//! Images: what goes into each, and how it is built.

mod system;

use anyhow::{Result, bail};

use crate::exit::Exit;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Build an image
    Build,
}

impl Command {
    pub fn run(self) -> Result<Exit> {
        bail!("not built yet")
    }
}
