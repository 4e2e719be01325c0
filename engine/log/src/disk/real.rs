//! A folder of the machine's file system.

use std::fs::{self, DirBuilder, OpenOptions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use firn_types::{Error, Result, SqlState};

use super::{BLOCK_BYTES, Disk, File};
use crate::folder::io_error;

/// The most that one system call writes.
const STAGING_BYTES: usize = 1 << 20;

pub(crate) struct RealDisk {
    path: PathBuf,
    /// Holds the lock, which so needs no file and ends with the process.
    folder: fs::File,
}

impl RealDisk {
    /// Creates the folder if it is missing, and locks it.
    pub fn lock(path: &Path) -> Result<Self> {
        let failed = |error| io_error("open folder", path, &error);
        create_folder(path).map_err(failed)?;
        // The trailing dot makes a plain file fail as "not a directory".
        let folder = fs::File::open(path.join(".")).map_err(failed)?;
        match folder.try_lock() {
            Ok(()) => Ok(Self { path: path.to_owned(), folder }),
            Err(TryLockError::Error(error)) => Err(io_error("lock folder", path, &error)),
            Err(TryLockError::WouldBlock) => {
                let message = format!("folder \"{}\" is in use by a server", path.display());
                Err(Error::new(SqlState::OBJECT_IN_USE, message))
            }
        }
    }

    fn open_with(&self, name: &str, options: &mut OpenOptions) -> io::Result<Box<dyn File>> {
        let path = self.path.join(name);
        let cached = options.read(true).write(true).open(&path)?;
        let direct = OpenOptions::new().write(true).custom_flags(libc::O_DIRECT).open(path).ok();
        Ok(Box::new(RealFile { cached, direct, staging: Vec::new() }))
    }
}

/// Like `mkdir -p`, but each new name is durable.
fn create_folder(path: &Path) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let missing: Vec<_> = path.ancestors().take_while(|folder| !folder.exists()).collect();
    for folder in missing.into_iter().rev() {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        fs::File::open(folder.join(".."))?.sync_all()?;
    }
    Ok(())
}

impl Disk for RealDisk {
    fn path(&self) -> &Path {
        &self.path
    }

    fn list(&self) -> io::Result<Vec<String>> {
        let name = |entry: fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
        fs::read_dir(&self.path)?.map(|entry| entry.map(name)).collect()
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn File>> {
        self.open_with(name, &mut OpenOptions::new())
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn File>> {
        self.open_with(name, OpenOptions::new().create(true).truncate(true).mode(0o600))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))
    }

    fn sync(&self) -> io::Result<()> {
        self.folder.sync_all()
    }
}

struct RealFile {
    cached: fs::File,
    /// What we write is read only after a restart, so caching it would cost time and memory for
    /// nothing. Not every file system offers this.
    direct: Option<fs::File>,
    /// Direct writes must come from aligned memory.
    staging: Vec<u8>,
}

impl File for RealFile {
    fn len(&self) -> io::Result<u64> {
        Ok(self.cached.metadata()?.len())
    }

    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        self.cached.read_exact_at(bytes, offset)
    }

    fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let aligned = (bytes.len() as u64 | offset).is_multiple_of(BLOCK_BYTES as u64);
        if aligned && let Some(direct) = &self.direct {
            match write_direct(direct, &mut self.staging, bytes, offset) {
                // The device wants a coarser alignment.
                Err(error) if error.kind() == ErrorKind::InvalidInput => self.direct = None,
                result => return result,
            }
        }
        self.cached.write_all_at(bytes, offset)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.cached.sync_data()
    }
}

fn write_direct(file: &fs::File, staging: &mut Vec<u8>, bytes: &[u8], at: u64) -> io::Result<()> {
    staging.resize(staging.len().max(bytes.len().min(STAGING_BYTES) + BLOCK_BYTES), 0);
    let start = staging.as_ptr().addr().wrapping_neg() % BLOCK_BYTES;
    for (piece, offset) in bytes.chunks(STAGING_BYTES).zip((at..).step_by(STAGING_BYTES)) {
        let aligned = &mut staging[start..start + piece.len()];
        aligned.copy_from_slice(piece);
        file.write_all_at(aligned, offset)?;
    }
    Ok(())
}
