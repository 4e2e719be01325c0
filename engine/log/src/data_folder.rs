//! An open data folder: a store whose commits go to the log.

use std::path::Path;
use std::sync::Arc;

use firn_storage::redo::{self, Replay};
use firn_storage::{Cancel, MemoryBudget, Store, Workers};
use firn_types::{Error, Result};
use tracing::info;

use crate::background::Background;
use crate::disk::RealDisk;
use crate::folder::{Folder, Purpose};
use crate::log::Log;
use crate::recovery;

const SEGMENT_BYTES: u64 = 16 << 20;
/// A server without replicas is never deposed.
const ONLY_TERM: u64 = 1;

/// Dropping it stops its threads, and is otherwise like a crash.
pub struct DataFolder {
    logged: LoggedStore,
    _background: Background,
}

impl DataFolder {
    /// Locks the folder and recovers what it holds, or starts an empty database in it.
    ///
    /// `on_failure` is called when the log can no longer be written, before any waiter learns of it.
    pub fn open(
        path: &Path,
        budget: &MemoryBudget,
        workers: &dyn Workers,
        on_failure: fn(&Error),
    ) -> Result<Self> {
        let folder = Folder::new(RealDisk::lock(path)?);
        let logged = LoggedStore::open(&folder, SEGMENT_BYTES, budget, workers, on_failure)?;
        Ok(Self { _background: Background::start(&logged)?, logged })
    }

    pub fn store(&self) -> Arc<Store> {
        Arc::clone(&self.logged.store)
    }

    pub fn is_durable(&self, timestamp: u64) -> bool {
        self.logged.log.is_durable(timestamp)
    }

    /// Writes the log itself, unless another thread is at it.
    pub fn wait_durable(&self, timestamp: u64) -> Result<()> {
        self.logged.log.wait_durable(timestamp)
    }

    pub fn checkpoint(&self, cancel: &Cancel) -> Result<()> {
        self.logged.checkpoint(cancel)
    }

    /// Fails, with the reason, while the log takes no commits.
    pub fn accepts_writes(&self) -> Result<()> {
        self.logged.log.accepts_records()
    }

    /// Makes every commit so far durable, and refuses later ones.
    pub fn close(&self) -> Result<()> {
        self.logged.close()
    }
}

/// All of a data folder that needs no thread.
#[derive(Clone)]
pub(crate) struct LoggedStore {
    pub store: Arc<Store>,
    pub log: Arc<Log>,
}

impl LoggedStore {
    pub fn open(
        folder: &Folder,
        segment_bytes: u64,
        budget: &MemoryBudget,
        workers: &dyn Workers,
        on_failure: fn(&Error),
    ) -> Result<Self> {
        if !folder.holds_database()? {
            recovery::create(folder, Purpose::Database, segment_bytes, |_| Ok(0))?;
        }
        let mut replay = Replay::new(budget, workers);
        let recovered = recovery::read(folder, None, &mut |body| replay.apply(body))?;
        let store = replay.finish(recovered.last_timestamp)?;
        if recovered.last_timestamp > 0 {
            let (checkpoint, log) = (recovered.checkpoint_bytes >> 10, recovered.log_bytes >> 10);
            info!("recovered from {checkpoint} KiB of checkpoint and {log} KiB of log");
        }
        let log = Arc::new(Log::resume(recovered, ONLY_TERM, segment_bytes, on_failure)?);
        redo::attach(&store, Arc::clone(&log) as _);
        Ok(Self { store, log })
    }

    pub fn checkpoint(&self, cancel: &Cancel) -> Result<()> {
        self.log.checkpoint(|at_least, sink| redo::write_image(&self.store, at_least, cancel, sink))
    }

    pub fn close(&self) -> Result<()> {
        // On a full disk the sequences skip ahead instead, as after a crash.
        _ = redo::release_sequences(&self.store);
        self.log.close()
    }
}

/// Writes a snapshot of `store` as a data folder of its own, beside running transactions. Returns
/// the timestamp of its last commit.
pub fn backup(store: &Arc<Store>, path: &Path, cancel: &Cancel) -> Result<u64> {
    let folder = Folder::new(RealDisk::lock(path)?);
    folder.check_free_for_backup()?;
    let mut timestamp = 0;
    recovery::create(&folder, Purpose::Backup, 0, |sink| {
        timestamp = redo::write_image(store, 0, cancel, sink)?;
        Ok(timestamp)
    })?;
    Ok(timestamp)
}
