//! What a database does with its data folder. Without one, everything counts as durable.

use firn_storage::Cancel;
use firn_storage::memory::Account;
use firn_types::{Error, Result};

use crate::Database;

impl Database {
    /// Whether a reply that depends on the commit with this timestamp may leave now.
    pub fn is_durable(&self, timestamp: u64) -> bool {
        self.data.as_ref().is_none_or(|data| data.is_durable(timestamp))
    }

    /// Waits until it may. After an error the commit's fate is unknown, and the client must be
    /// told nothing.
    pub fn wait_durable(&self, timestamp: u64) -> Result<()> {
        self.data.as_ref().map_or(Ok(()), |data| data.wait_durable(timestamp))
    }

    /// Fails, with the reason, while the log takes no commits.
    pub fn accepts_writes(&self) -> Result<()> {
        self.data.as_ref().map_or(Ok(()), |data| data.accepts_writes())
    }

    /// Makes every commit so far durable, and refuses later ones.
    pub fn close(&self) -> Result<()> {
        self.data.as_ref().map_or(Ok(()), |data| data.close())
    }

    pub(crate) fn checkpoint(&self, cancel: &Cancel) -> Result<()> {
        as_own_work(|| self.data.as_ref().map_or(Ok(()), |data| data.checkpoint(cancel)))
    }

    pub(crate) fn backup(&self, folder: &str, cancel: &Cancel) -> Result<()> {
        let path = self.files.folder_to_write(folder)?;
        self.wait_durable(as_own_work(|| firn_log::backup(&self.store, &path, cancel))?)
    }
}

/// A full database must still be saved, so this takes from the reserve whoever asks for it.
fn as_own_work<T>(work: impl FnOnce() -> T) -> T {
    Account::pay_for(None, work)
}

/// Once the log has failed, memory holds commits that the disk may lack, and others may have built
/// on them. Only recovery can tell which of them count.
pub(crate) fn stop_process(error: &Error) {
    tracing::error!("{error}; stopping, since no commit can be made safe");
    // SAFETY: `_exit` is always sound. Unlike `exit`, it runs no destructors under other threads.
    unsafe { libc::_exit(1) }
}
