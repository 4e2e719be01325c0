//! What a run has made outside its own process, and must remove however it ends.

use std::path::PathBuf;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::layer::{container, gvisor, remote};
use crate::console;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Leftover {
    Folder(PathBuf),
    Container(container::Leftover),
    Gvisor(gvisor::Leftover),
    Remote(remote::Leftover),
}

/// Taken before the thing is made. Dropping it removes the thing.
pub struct Claim(Leftover);

impl Claim {
    pub fn new(leftover: Leftover) -> Result<Self> {
        Ok(Self(leftover))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let removed = match &self.0 {
            Leftover::Folder(path) => std::fs::remove_dir_all(path).map_err(Into::into),
            Leftover::Container(it) => it.remove(),
            Leftover::Gvisor(it) => it.remove(),
            Leftover::Remote(it) => it.remove(),
        };
        if let Err(error) = removed {
            console::warn(format_args!("could not remove {:?}: {error:#}", self.0));
        }
    }
}
