//! Keeps generated data between runs.
//!
//! A data set is built under a lock in a folder of another name, and renamed when whole. So
//! neither a killed run nor a concurrent one can expose part of it. Its manifest lists the size
//! of each file, which catches a file that was since removed or cut short.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::cache::{cache_folder, lock, remove};

const MANIFEST: &str = "manifest.json";

/// The folder of a data set, filled by `generate` if need be. `name` must change whenever the
/// contents would, so it carries a version.
pub fn folder(name: &str, generate: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let root = cache_folder()?.join("data");
    folder_under(&root, name, generate)
        .with_context(|| format!("cannot generate data in {}", root.display()))
}

fn folder_under(
    root: &Path,
    name: &str,
    generate: impl FnOnce(&Path) -> Result<()>,
) -> Result<PathBuf> {
    fs::create_dir_all(root)?;
    let root = root.canonicalize()?;
    let _lock = lock(&root.join(format!("{name}.lock")))?;
    let folder = root.join(name);
    if is_whole(&folder) {
        return Ok(folder);
    }

    let partial = root.join(format!("{name}.partial"));
    remove(&folder)?;
    remove(&partial)?;
    fs::create_dir(&partial)?;
    generate(&partial).inspect_err(|_| drop(remove(&partial)))?;
    fs::write(partial.join(MANIFEST), serde_json::to_vec(&file_sizes(&partial)?)?)?;
    // Also keeps the kernel from writing the files back in the middle of a measurement.
    for entry in fs::read_dir(&partial)? {
        File::open(entry?.path())?.sync_all()?;
    }
    fs::rename(&partial, &folder)?;
    Ok(folder)
}

fn is_whole(folder: &Path) -> bool {
    let manifest = fs::read(folder.join(MANIFEST)).ok();
    let listed: Option<BTreeMap<String, u64>> =
        manifest.and_then(|json| serde_json::from_slice(&json).ok());
    let has_size = |(name, size): (String, u64)| {
        fs::metadata(folder.join(name)).is_ok_and(|file| file.len() == size)
    };
    listed.is_some_and(|listed| listed.into_iter().all(has_size))
}

fn file_sizes(folder: &Path) -> io::Result<BTreeMap<String, u64>> {
    let size = |entry: fs::DirEntry| {
        Ok((entry.file_name().to_string_lossy().into_owned(), entry.metadata()?.len()))
    };
    fs::read_dir(folder)?.map(|entry| size(entry?)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn data_is_generated_once_and_again_only_when_damaged() {
        let root = tempfile::tempdir().unwrap();
        let fetch = |text: &str| {
            let folder =
                folder_under(root.path(), "set", |folder| Ok(fs::write(folder.join("a"), text)?));
            folder.unwrap().join("a")
        };
        fetch("first");
        assert_eq!(fs::read_to_string(fetch("second")).unwrap(), "first");
        fs::write(fetch("second"), "cut").unwrap();
        assert_eq!(fs::read_to_string(fetch("third")).unwrap(), "third");
    }

    #[test]
    fn a_failed_generation_leaves_no_data() {
        let root = tempfile::tempdir().unwrap();
        let result = folder_under(root.path(), "set", |folder| {
            fs::write(folder.join("a"), "half")?;
            anyhow::bail!("disk full")
        });
        assert!(result.is_err());
        assert!(!root.path().join("set").exists() && !root.path().join("set.partial").exists());
    }
}
