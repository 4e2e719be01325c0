//! Finds the run folders beneath a folder.

use std::collections::{HashSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::runs::Omission;
use crate::exit::BadInput;
use crate::results::{RECORD_FILE, SAMPLES_FILE};

pub fn name_of(folder: &Path, root: &Path) -> String {
    let inner = folder.strip_prefix(root).ok().filter(|it| !it.as_os_str().is_empty());
    inner.unwrap_or(Path::new(".")).display().to_string()
}

/// In the order of their names. Follows links last, so that a run which `latest` points to counts once, under its own name.
pub fn run_folders(root: &Path, omissions: &mut Vec<Omission>) -> Result<Vec<PathBuf>> {
    let (mut found, mut seen) = (Vec::new(), HashSet::new());
    let mut pending = VecDeque::from([root.to_owned()]);
    while let Some(folder) = pending.pop_front() {
        let entries = match fs::read_dir(&folder) {
            Ok(_) if !seen.insert(folder.canonicalize()?) => continue,
            Ok(entries) => entries,
            Err(error) if folder == root => {
                bail!(BadInput(format!("cannot read the folder {}: {error}", root.display())))
            }
            Err(error) => {
                omissions.push(Omission { run: name_of(&folder, root), reason: error.to_string() });
                continue;
            }
        };
        for path in entries.flatten().map(|entry| entry.path()) {
            match (path.is_dir() && !path.ends_with(".git"), path.is_symlink()) {
                (true, false) => pending.push_front(path),
                (true, true) => pending.push_back(path),
                (false, _) => {}
            }
        }
        if [RECORD_FILE, SAMPLES_FILE].iter().any(|file| folder.join(file).exists()) {
            found.push(folder);
        }
    }
    found.sort_by_cached_key(|folder| natural(&folder.to_string_lossy()));
    Ok(found)
}

/// A key that puts `run-9` before `run-10`.
fn natural(name: &str) -> Vec<u8> {
    let pieces = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    let padded = |piece: &[u8]| {
        let zeros =
            if piece[0].is_ascii_digit() { 20_usize.saturating_sub(piece.len()) } else { 0 };
        [&vec![b'0'; zeros], piece].concat()
    };
    pieces.flat_map(padded).collect()
}
