//! Where `firn` keeps what must last from one command to the next.

use std::env;
use std::fs::{DirBuilder, File};
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// The folder `name`, made if missing.
pub fn folder(name: &str) -> Result<PathBuf> {
    let root = base_folder("XDG_STATE_HOME", ".local/state");
    let folder = root.context("there is no home folder; set XDG_STATE_HOME")?.join(name);
    create_private(&folder).context("set XDG_STATE_HOME to a folder that firn may write")?;
    Ok(folder)
}

/// Our folder under the one that an XDG `variable` names, or else under its default.
pub fn base_folder(variable: &str, default_in_home: &str) -> Option<PathBuf> {
    let chosen = env::var_os(variable).map(PathBuf::from).filter(|it| it.is_absolute());
    Some(chosen.or_else(|| Some(env::home_dir()?.join(default_in_home)))?.join("firn"))
}

/// Only the owner can read the file, and a power cut leaves the old text or the new.
pub fn write_private(folder: &Path, name: &str, text: &str) -> Result<()> {
    let path = folder.join(name);
    let write = || -> Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        file.persist(&path)?;
        Ok(File::open(folder)?.sync_all()?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Only the owner can enter the folders that this makes.
pub fn create_private(folder: &Path) -> Result<()> {
    let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
    made.with_context(|| format!("cannot make {}", folder.display()))
}
