//! The kernel's files, any of which may be missing.

use std::fs;
use std::path::{Path, PathBuf};

/// A file system, by its root.
#[derive(Clone, Copy)]
pub(crate) struct Files<'a>(pub &'a Path);

impl Files<'_> {
    pub fn system() -> Self {
        Self(Path::new("/"))
    }

    /// The trimmed text, which is empty if the file cannot be read.
    pub fn read(self, path: impl AsRef<Path>) -> String {
        let bytes = fs::read(self.locate(path.as_ref())).unwrap_or_default();
        String::from_utf8_lossy(&bytes).trim().to_owned()
    }

    pub fn text(self, path: impl AsRef<Path>) -> Option<String> {
        Some(self.read(path)).filter(|text| !text.is_empty())
    }

    pub fn has(self, path: &str) -> bool {
        self.locate(Path::new(path)).exists()
    }

    fn locate(self, path: &Path) -> PathBuf {
        self.0.join(path.strip_prefix("/").unwrap_or(path))
    }
}

/// The value in the first line of the form `name SEPARATOR value`.
pub(crate) fn field<'a>(text: &'a str, name: &str, separator: char) -> Option<&'a str> {
    let mut pairs = text.lines().filter_map(|line| line.split_once(separator));
    pairs.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
}

/// The bytes in a line such as `MemTotal:  1024 kB`.
pub(crate) fn size_field(text: &str, name: &str) -> Option<u64> {
    field(text, name, ':')?.strip_suffix(" kB")?.parse::<u64>().ok()?.checked_mul(1024)
}

/// The numbers in a list such as `0-3,8`.
pub(crate) fn number_list(text: &str) -> Vec<usize> {
    let range = |part: &str| {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        Some(first.parse::<u16>().ok()?..=last.parse().ok()?)
    };
    text.split(',').filter_map(range).flatten().map(usize::from).collect()
}
