//! All that the log asks of a file system, so that tests can bring one that fails.

mod real;
#[cfg(test)]
pub(crate) mod simulated;

use std::io;
use std::path::Path;

pub(crate) use real::RealDisk;

/// Writes of whole, aligned blocks bypass the page cache.
pub(crate) const BLOCK_BYTES: usize = 4096;

/// One folder, which nobody else uses. A change to its names is durable after [`Disk::sync`].
pub(crate) trait Disk: Send + Sync {
    fn path(&self) -> &Path;
    fn list(&self) -> io::Result<Vec<String>>;
    fn open(&self, name: &str) -> io::Result<Box<dyn File>>;
    /// Empties a file that exists.
    fn create(&self, name: &str) -> io::Result<Box<dyn File>>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
}

/// A crash may keep or lose each sector that was written since the last [`File::sync`].
pub(crate) trait File: Send {
    fn len(&self) -> io::Result<u64>;
    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()>;
    fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()>;
    fn sync(&mut self) -> io::Result<()>;
}
