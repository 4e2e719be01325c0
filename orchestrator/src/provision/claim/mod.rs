//! What a run has made outside its own process, and must remove however it ends.
//!
//! Each claim is a file in the state folder, which its owner keeps locked. So a file that can be
//! locked names something that nobody looks after any more:
//!
//! ```text
//! the run ends, or is interrupted    it drops its claims
//! firn is killed                     its janitor, a child that waits for just that, sweeps
//! both are, or the power fails       the next firn sweeps before it starts anything
//! ```

mod janitor;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use self::janitor::Janitor;
pub use self::janitor::serve_as_janitor;
use super::layer::{container, gvisor, metal, remote};
use crate::{console, state};

/// A later format takes another folder, so that no `firn` misreads another's claims.
const FOLDER: &str = "claims-1";
const EXTENSION: &str = "json";
const PATIENCE: Duration = Duration::from_secs(7 * 24 * 3600);
const REMOVAL_ATTEMPTS: u32 = 20;
const REMOVAL_PAUSE: Duration = Duration::from_millis(250);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Leftover {
    Folder(PathBuf),
    Container(container::Leftover),
    Gvisor(gvisor::Leftover),
    Metal(metal::Leftover),
    Remote(remote::Leftover),
}

/// Taken before the thing is made. Dropping it removes the thing.
pub struct Claim {
    leftover: Leftover,
    path: PathBuf,
    _locked: File,
    _janitor: Arc<Janitor>,
}

impl Claim {
    pub fn new(leftover: Leftover) -> Result<Self> {
        let (folder, janitor) = (state::folder(FOLDER)?, Janitor::hire()?);
        let name = format!("{:020}-{}", Timestamp::now().as_nanosecond(), std::process::id());
        let path = folder.join(name).with_extension(EXTENSION);
        let write = || -> Result<File> {
            // It gets its name only once it is locked and whole.
            let mut file = tempfile::NamedTempFile::new_in(&folder)?;
            file.as_file().lock()?;
            file.write_all(&serde_json::to_vec(&leftover)?)?;
            file.as_file().sync_all()?;
            Ok(file.persist_noclobber(&path)?)
        };
        let locked = write().with_context(|| format!("cannot write to {}", folder.display()))?;
        Ok(Self { leftover, path, _locked: locked, _janitor: janitor })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        settle(&self.leftover, &self.path);
    }
}

/// Removes what was claimed by processes that are gone.
pub fn sweep() -> Result<()> {
    let folder = state::folder(FOLDER)?;
    // Whoever comes second waits, and so can count on the things being gone.
    let turn = File::open(&folder)?;
    turn.lock()?;
    let mut paths: Vec<_> = fs::read_dir(&folder)?.flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == EXTENSION));
    paths.sort();
    // The newest first, since a container must go before its network.
    for path in paths.iter().rev() {
        if let Ok(file) = File::open(path)
            && file.try_lock().is_ok()
            && let Ok(leftover) = serde_json::from_reader(&file)
        {
            settle(&leftover, path);
        }
    }
    Ok(())
}

/// A claim whose thing cannot be removed now stays for the next sweep.
fn settle(leftover: &Leftover, claim: &Path) {
    let removed = match leftover {
        Leftover::Folder(path) => remove_folder(path),
        Leftover::Container(it) => it.remove(),
        Leftover::Gvisor(it) => it.remove(),
        Leftover::Metal(it) => it.remove(),
        Leftover::Remote(it) => it.remove(),
    };
    if let Err(error) = removed {
        let thing = serde_json::to_string(leftover).unwrap_or_default();
        if !is_overdue(claim) {
            return console::warn(format_args!("will try again to remove {thing}: {error:#}"));
        }
        console::warn(format_args!("giving up on removing {thing}: {error:#}"));
    }
    let _ = fs::remove_file(claim);
}

/// A host may be gone for good, and each attempt to reach it holds up a run.
fn is_overdue(claim: &Path) -> bool {
    let age = fs::metadata(claim).ok().and_then(|file| file.modified().ok()?.elapsed().ok());
    age.is_some_and(|age| age > PATIENCE)
}

fn remove_folder(path: &Path) -> Result<()> {
    let mut attempts = 1;
    loop {
        match fs::remove_dir_all(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            // A server that is dying with its `firn` may still be writing there.
            Err(error)
                if error.kind() == io::ErrorKind::DirectoryNotEmpty
                    && attempts < REMOVAL_ATTEMPTS => {}
            removed => return Ok(removed?),
        }
        attempts += 1;
        thread::sleep(REMOVAL_PAUSE);
    }
}
