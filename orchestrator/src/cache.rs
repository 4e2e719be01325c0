//! What the caches of data sets and of images share.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::{io, thread};

use anyhow::{Context, Result};

use crate::{interrupt, state};

/// Where `firn` keeps whatever it can make again.
pub fn cache_folder() -> Result<PathBuf> {
    state::base_folder("XDG_CACHE_HOME", ".cache")
        .context("there is no home folder for a cache; set XDG_CACHE_HOME")
}

/// Waits for the lock, in a way that Ctrl-C can end.
pub fn lock(path: &Path) -> Result<File> {
    let file = File::create(path)?;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) => thread::sleep(interrupt::POLL_INTERVAL),
            Err(TryLockError::Error(error)) => return Err(error.into()),
        }
        interrupt::check()?;
    }
}

pub fn remove(folder: &Path) -> io::Result<()> {
    if folder.exists() { fs::remove_dir_all(folder) } else { Ok(()) }
}
