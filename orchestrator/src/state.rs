//! Where `firn` keeps what must last from one command to the next.

use std::env;
use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// The folder `name`, made if missing.
pub fn folder(name: &str) -> Result<PathBuf> {
    let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    let root = chosen.or_else(|| Some(env::home_dir()?.join(".local/state")));
    let folder =
        root.context("there is no home folder; set XDG_STATE_HOME")?.join("firn").join(name);
    create_private(&folder).context("set XDG_STATE_HOME to a folder that firn may write")?;
    Ok(folder)
}

/// Only the owner can enter the folders that this makes.
pub fn create_private(folder: &Path) -> Result<()> {
    let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
    made.with_context(|| format!("cannot make {}", folder.display()))
}
