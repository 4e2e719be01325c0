//! The data folder: whose it is, what its files are called, and errors that name them.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use firn_types::{Error, Result, SqlState};

use crate::disk::{Disk, File};

/// Covers every file in the folder, and what storage puts in them.
pub(crate) const FORMAT_VERSION: u16 = 1;
const FORMAT_FILE: &str = "format";
const FORMAT_PREFIX: &str = "Firn data folder, format ";
/// Ends the name of a file that is still being written.
const DRAFT_SUFFIX: &str = ".new";

/// Why a folder is being filled. The format file goes by this name until all else is durable.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Database,
    Backup,
}

impl Purpose {
    fn marker(self) -> &'static str {
        match self {
            Self::Database => "unfinished-database",
            Self::Backup => "unfinished-backup",
        }
    }
}

#[derive(Clone)]
pub(crate) struct Folder(Arc<dyn Disk>);

impl Folder {
    pub fn new(disk: impl Disk + 'static) -> Self {
        Self(Arc::new(disk))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// False if one may be created here. Fails on a folder that is not for this version to touch.
    pub fn holds_database(&self) -> Result<bool> {
        let names = self.list()?;
        let has = |name: &str| names.iter().any(|other| other == name);
        if has(FORMAT_FILE) {
            self.check_format().map(|()| true)
        } else if has(Purpose::Backup.marker()) {
            Err(self.refuse("holds a backup that was not finished"))
        } else if names.is_empty() || has(Purpose::Database.marker()) {
            Ok(false)
        } else {
            Err(self.refuse("is not empty and is not a Firn data folder"))
        }
    }

    /// A backup may replace only one that was not finished.
    pub fn check_free_for_backup(&self) -> Result<()> {
        let names = self.list()?;
        let is_free = names.is_empty() || names.iter().any(|name| name == Purpose::Backup.marker());
        if is_free { Ok(()) } else { Err(self.refuse("is not empty")) }
    }

    fn check_format(&self) -> Result<()> {
        let file = self.open(FORMAT_FILE)?;
        let mut text = vec![0; file.len()?.min(100) as usize];
        file.read_at(&mut text, 0)?;
        let text = String::from_utf8_lossy(&text);
        let version = text.lines().next().and_then(|line| line.strip_prefix(FORMAT_PREFIX));
        match version.and_then(|version| version.parse::<u64>().ok()) {
            Some(version) if version == u64::from(FORMAT_VERSION) => Ok(()),
            Some(version) => Err(self.refuse(format!(
                "has format {version}, but this version of Firn reads only format {FORMAT_VERSION}"
            ))),
            None => Err(file.damaged(0, "it does not name a format of Firn's")),
        }
    }

    pub fn refuse(&self, why: impl Display) -> Error {
        let message = format!("folder \"{}\" {why}", self.path().display());
        Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, message)
    }

    /// Makes this a data folder once `fill` has succeeded.
    pub fn initialize(&self, purpose: Purpose, fill: impl FnOnce() -> Result<()>) -> Result<()> {
        let mut marker = self.create(purpose.marker())?;
        marker.write_at(format!("{FORMAT_PREFIX}{FORMAT_VERSION}\n").as_bytes(), 0)?;
        marker.sync()?;
        self.sync()?;
        fill()?;
        self.rename(purpose.marker(), FORMAT_FILE)
    }

    /// Creates or replaces a file, so that a crash leaves all of it or none.
    pub fn write_whole<T>(
        &self,
        name: &str,
        fill: impl FnOnce(&mut NamedFile) -> Result<T>,
    ) -> Result<T> {
        let draft = format!("{name}{DRAFT_SUFFIX}");
        let mut file = self.create(&draft)?;
        let written = fill(&mut file).and_then(|value| {
            file.sync()?;
            self.rename(&draft, name).map(|()| value)
        });
        // The draft may be what fills the disk.
        written.inspect_err(|_| _ = self.remove(&draft))
    }

    /// The name that a file would have had, if it is a draft.
    pub fn drafted(name: &str) -> Option<&str> {
        name.strip_suffix(DRAFT_SUFFIX)
    }

    /// Leaves out what a file system puts in its own root.
    pub fn list(&self) -> Result<Vec<String>> {
        let names = self.0.list().map_err(|error| io_error("list folder", self.path(), &error))?;
        Ok(names.into_iter().filter(|name| name != "lost+found").collect())
    }

    pub fn open(&self, name: &str) -> Result<NamedFile> {
        let path = self.path().join(name);
        let file = self.0.open(name).map_err(|error| io_error("open file", &path, &error))?;
        Ok(NamedFile { file, path })
    }

    fn create(&self, name: &str) -> Result<NamedFile> {
        let path = self.path().join(name);
        let file = self.0.create(name).map_err(|error| io_error("create file", &path, &error))?;
        Ok(NamedFile { file, path })
    }

    fn rename(&self, from: &str, to: &str) -> Result<()> {
        let failed = |error| io_error("rename file", &self.path().join(from), &error);
        self.0.rename(from, to).map_err(failed)?;
        self.sync()
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        let failed = |error| io_error("remove file", &self.path().join(name), &error);
        self.0.remove(name).map_err(failed)
    }

    pub fn sync(&self) -> Result<()> {
        self.0.sync().map_err(|error| io_error("fsync folder", self.path(), &error))
    }
}

/// A file whose errors say which it is.
pub(crate) struct NamedFile {
    file: Box<dyn File>,
    path: PathBuf,
}

impl NamedFile {
    pub fn len(&self) -> Result<u64> {
        self.file.len().map_err(|error| io_error("read file", &self.path, &error))
    }

    pub fn read_at(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        let failed = |error| io_error(&format!("read offset {offset} of file"), &self.path, &error);
        self.file.read_at(bytes, offset).map_err(failed)
    }

    pub fn write_at(&mut self, bytes: &[u8], offset: u64) -> Result<()> {
        let failed = |error| io_error("write to file", &self.path, &error);
        self.file.write_at(bytes, offset).map_err(failed)
    }

    pub fn sync(&mut self) -> Result<()> {
        self.file.sync().map_err(|error| io_error("fsync file", &self.path, &error))
    }

    pub fn damaged(&self, offset: u64, why: impl Display) -> Error {
        let message =
            format!("file \"{}\" is damaged at offset {offset}: {why}", self.path.display());
        Error::new(SqlState::DATA_CORRUPTED, message)
            .with_hint("Nothing was changed. Restore a backup into another folder.")
    }
}

pub(crate) fn io_error(action: &str, path: &Path, error: &io::Error) -> Error {
    let state = match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            SqlState::DISK_FULL
        }
        ErrorKind::NotFound => SqlState::UNDEFINED_FILE,
        ErrorKind::PermissionDenied => SqlState::INSUFFICIENT_PRIVILEGE,
        ErrorKind::NotADirectory => SqlState::WRONG_OBJECT_TYPE,
        _ => SqlState::IO_ERROR,
    };
    Error::new(state, format!("could not {action} \"{}\": {error}", path.display()))
}
