//! What the caches of data sets and of images share.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::{env, io, thread};

use anyhow::{Context, Result};

use crate::interrupt;

/// Where `firn` keeps whatever it can make again.
pub fn cache_folder() -> Result<PathBuf> {
    let absolute =
        |variable| env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = absolute("XDG_CACHE_HOME").or_else(|| Some(env::home_dir()?.join(".cache")));
    Ok(cache.context("there is no home folder for a cache; set XDG_CACHE_HOME")?.join("firn"))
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
