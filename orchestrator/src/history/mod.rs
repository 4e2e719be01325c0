//! `firn history`.

use anyhow::{Result, bail};

use crate::exit::Exit;

#[derive(clap::Args)]
pub struct Arguments {}

pub fn run(_: Arguments) -> Result<Exit> {
    bail!("not built yet")
}
