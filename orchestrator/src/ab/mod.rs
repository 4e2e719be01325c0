//! `firn ab`.

use anyhow::{Result, bail};

use crate::exit::Exit;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Facts {}

#[derive(clap::Args)]
pub struct Arguments {}

pub fn run(_: Arguments) -> Result<Exit> {
    bail!("not built yet")
}
