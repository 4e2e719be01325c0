//! Keeps the few most recently used images of each kind.
//!
//! A family, such as the `vm` images, has a folder of entries and one lock, under which entries
//! are looked up, made and removed. An entry is filled under another name and renamed when whole.
//! Whoever uses one holds a shared lock on its folder, which keeps it from being removed.

use std::collections::BTreeMap;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result};

use super::digest;
use crate::cache::{cache_folder, lock, remove};

const KEPT_ENTRIES: usize = 3;
const PARTIAL: &str = "partial";
const INVENTORY: &str = ".inventory.json";
const LARGE_FILE_BYTES: u64 = 1 << 20;

/// The size and time of each file of an entry, which show a change without reading the file.
type Inventory = BTreeMap<PathBuf, (u64, i64, i64)>;

pub struct Lease {
    folder: PathBuf,
    _shared_lock: File,
}

impl Lease {
    pub fn folder(&self) -> &Path {
        &self.folder
    }
}

/// A name that changes when any of `inputs` does. No program can set a file's change time, so
/// the contents need not be read.
pub fn key(inputs: &[PathBuf]) -> String {
    let stamp = |path| {
        let file = fs::metadata(path).ok()?;
        Some((file.dev(), file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
    };
    let stamps: Vec<_> = inputs.iter().map(stamp).collect();
    digest::short(&digest::of_bytes(format!("{stamps:?}"))).to_owned()
}

/// The entry `key` of `family`, made by `fill` if it is missing or damaged.
pub fn fetch(family: &str, key: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<Lease> {
    fetch_from(&cache_folder()?.join("images").join(family), key, fill)
}

fn fetch_from(family: &Path, key: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<Lease> {
    let unwritable = || format!("cannot write to {} (set XDG_CACHE_HOME)", family.display());
    fs::create_dir_all(family).with_context(unwritable)?;
    let _lock = lock(&family.join("lock")).with_context(unwritable)?;
    let folder = family.join(key);
    if !is_whole(&folder) {
        let partial = family.join(PARTIAL);
        remove(&folder)?;
        remove(&partial)?;
        fs::create_dir(&partial)?;
        fill(&partial).and_then(|()| seal(&partial)).inspect_err(|_| drop(remove(&partial)))?;
        fs::rename(&partial, &folder)?;
    }
    let handle = File::open(&folder)?;
    handle.lock_shared()?;
    handle.set_modified(SystemTime::now())?;
    evict(family)?;
    Ok(Lease { folder, _shared_lock: handle })
}

fn seal(folder: &Path) -> Result<()> {
    let mut inventory = Inventory::new();
    let mut pending = vec![folder.to_owned()];
    while let Some(next) = pending.pop() {
        for entry in fs::read_dir(next)? {
            let path = entry?.path();
            let file = fs::symlink_metadata(&path)?;
            if file.is_dir() {
                pending.push(path);
                continue;
            }
            // Also keeps the kernel from writing it back in the middle of a measurement.
            if file.len() >= LARGE_FILE_BYTES {
                File::open(&path)?.sync_all()?;
            }
            inventory.insert(path.strip_prefix(folder)?.to_owned(), size_and_time(&file));
        }
    }
    Ok(fs::write(folder.join(INVENTORY), serde_json::to_vec(&inventory)?)?)
}

fn is_whole(folder: &Path) -> bool {
    let json = fs::read(folder.join(INVENTORY)).unwrap_or_default();
    let is_unchanged = |(path, sealed)| {
        fs::symlink_metadata(folder.join(path)).is_ok_and(|file| size_and_time(&file) == sealed)
    };
    serde_json::from_slice::<Inventory>(&json).is_ok_and(|all| all.into_iter().all(is_unchanged))
}

fn size_and_time(file: &Metadata) -> (u64, i64, i64) {
    (file.len(), file.mtime(), file.mtime_nsec())
}

fn evict(family: &Path) -> io::Result<()> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(family)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            entries.push((entry.metadata()?.modified()?, entry.path()));
        }
    }
    entries.sort();
    for (_, folder) in entries.iter().rev().skip(KEPT_ENTRIES) {
        if File::open(folder).is_ok_and(|handle| handle.try_lock().is_ok()) {
            // What cannot be removed, such as another user's files, only takes room.
            let _ = remove(folder);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering};
    use std::thread;

    use super::*;

    fn fetch_text(family: &Path, key: &str, text: &str) -> Lease {
        fetch_from(family, key, |out| Ok(fs::write(out.join("file"), text)?)).unwrap()
    }

    #[test]
    fn an_entry_is_made_again_only_when_damaged() {
        let family = tempfile::tempdir().unwrap();
        let file = |text| fetch_text(family.path(), "key", text).folder().join("file");
        file("first");
        assert_eq!(fs::read_to_string(file("other")).unwrap(), "first");
        File::open(file("other")).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        assert_eq!(fs::read_to_string(file("third")).unwrap(), "third");
    }

    #[test]
    fn concurrent_builders_build_once() {
        let family = tempfile::tempdir().unwrap();
        let builds = AtomicU32::new(0);
        let fill = |_: &Path| {
            builds.fetch_add(1, Ordering::Relaxed);
            thread::sleep(crate::interrupt::POLL_INTERVAL);
            Ok(())
        };
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| fetch_from(family.path(), "key", fill).unwrap());
            }
        });
        assert_eq!(builds.into_inner(), 1);
    }

    #[test]
    fn the_least_recently_used_go_unless_they_are_in_use() {
        let family = tempfile::tempdir().unwrap();
        let _held = fetch_text(family.path(), "held", "");
        for key in ["again", "old", "newer", "again", "newest"] {
            fetch_text(family.path(), key, "");
        }
        let is_kept = |key| family.path().join(key).exists();
        assert!(["held", "again", "newer", "newest"].into_iter().all(is_kept));
        assert!(!is_kept("old"));
    }
}
