//! Which real folders are accepted.

use std::fs;
use std::path::Path;

use firn_types::{Error, Result, SqlState};

use super::SEGMENT_BYTES;
use crate::disk::RealDisk;
use crate::folder::{Folder, Purpose};
use crate::recovery;

fn lock(path: &Path) -> Result<Folder> {
    RealDisk::lock(path).map(Folder::new)
}

fn refusal(path: &Path) -> String {
    lock(path).and_then(|folder| folder.holds_database()).unwrap_err().message().to_owned()
}

#[test]
fn a_folder_is_created_and_has_one_user() {
    let outer = tempfile::tempdir().unwrap();
    let path = outer.path().join("two/levels");
    let folder = lock(&path).unwrap();
    assert!(!folder.holds_database().unwrap());
    recovery::create(&folder, Purpose::Database, SEGMENT_BYTES, |_| Ok(7)).unwrap();
    assert_eq!(lock(&path).err().unwrap().state(), SqlState::OBJECT_IN_USE);
    drop(folder);
    let folder = lock(&path).unwrap();
    assert!(folder.holds_database().unwrap());
    assert_eq!(recovery::read(&folder, None, &mut |_| Ok(())).unwrap().last_timestamp, 7);
}

#[test]
fn foreign_and_newer_folders_are_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    fs::write(path.join("notes.txt"), "mine").unwrap();
    assert!(refusal(path).ends_with("is not empty and is not a Firn data folder"));
    assert!(refusal(&path.join("notes.txt")).contains("Not a directory"));
    fs::write(path.join("format"), "Firn data folder, format 2\n").unwrap();
    assert!(refusal(path).ends_with("has format 2, but this version of Firn reads only format 1"));
    assert_eq!(fs::read_dir(path).unwrap().count(), 2);
}

#[test]
fn an_unfinished_backup_does_not_pass_for_an_empty_database() {
    let folder = tempfile::tempdir().unwrap();
    let stop = |_: &mut dyn FnMut(&[u8]) -> Result<()>| Err(Error::internal("stopped"));
    assert!(recovery::create(&lock(folder.path()).unwrap(), Purpose::Backup, 0, stop).is_err());
    assert!(refusal(folder.path()).ends_with("holds a backup that was not finished"));
}
