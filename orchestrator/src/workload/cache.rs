//! Keeps generated data between runs.
//!
//! A data set is built under a lock in a folder of another name, and renamed when whole. So
//! neither a killed run nor a concurrent one can expose part of it. Its manifest has the size and
//! the digest of each file, which catch one that was since removed, cut short or edited.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::cache::{cache_folder, lock, remove};
use crate::image::digest;
use crate::interrupt;

const MANIFEST: &str = "manifest.json";

type Manifest = BTreeMap<String, Contents>;

#[derive(Serialize, Deserialize)]
struct Contents {
    bytes: u64,
    digest: String,
}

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
    fs::write(partial.join(MANIFEST), serde_json::to_vec(&take_stock(&partial)?)?)?;
    // Also keeps the kernel from writing the files back in the middle of a measurement.
    for entry in fs::read_dir(&partial)? {
        File::open(entry?.path())?.sync_all()?;
    }
    fs::rename(&partial, &folder)?;
    Ok(folder)
}

/// Of all files of a data set. `None` if it has none, or if the folder is not the cache's.
pub fn digest(folder: &Path) -> Option<String> {
    let manifest = read_manifest(folder).filter(|manifest| !manifest.is_empty())?;
    Some(digest::of_bytes(serde_json::to_vec(&manifest).ok()?))
}

fn read_manifest(folder: &Path) -> Option<Manifest> {
    serde_json::from_slice(&fs::read(folder.join(MANIFEST)).ok()?).ok()
}

/// Reads only the files that were written after the manifest.
fn is_whole(folder: &Path) -> bool {
    let written = |path: &Path| fs::metadata(path).and_then(|file| file.modified()).ok();
    let is_intact = |(name, listed): (String, Contents)| {
        let path = folder.join(name);
        fs::metadata(&path).is_ok_and(|file| file.len() == listed.bytes)
            && (written(&path) < written(&folder.join(MANIFEST))
                || digest::of_file(&path).is_ok_and(|digest| digest == listed.digest))
    };
    read_manifest(folder).is_some_and(|manifest| manifest.into_iter().all(is_intact))
}

fn take_stock(folder: &Path) -> Result<Manifest> {
    let list = |entry: fs::DirEntry| {
        interrupt::check()?;
        let (bytes, digest) = (fs::metadata(entry.path())?.len(), digest::of_file(&entry.path())?);
        Ok((entry.file_name().to_string_lossy().into_owned(), Contents { bytes, digest }))
    };
    fs::read_dir(folder)?.map(|entry| list(entry?)).collect()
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
        fs::write(fetch("third"), "THIRD").unwrap();
        assert_eq!(fs::read_to_string(fetch("fourth")).unwrap(), "fourth");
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
