//! An open data folder.

use std::path::Path;
use std::sync::Arc;

use firn_storage::{Cancel, MemoryBudget, Store, Workers};
use firn_types::{Error, Result};

use crate::log::Log;

pub struct DataFolder {
    store: Arc<Store>,
    log: Log,
}

impl DataFolder {
    pub fn open(_: &Path, _: &MemoryBudget, _: &dyn Workers, _: fn(&Error)) -> Result<Self> {
        Err(Error::unsupported("a data folder"))
    }

    pub fn store(&self) -> Arc<Store> {
        Arc::clone(&self.store)
    }

    pub fn is_durable(&self, timestamp: u64) -> bool {
        self.log.is_durable(timestamp)
    }

    pub fn wait_durable(&self, timestamp: u64) -> Result<()> {
        self.log.wait_durable(timestamp)
    }

    pub fn checkpoint(&self, _: &Cancel) -> Result<()> {
        Err(Error::unsupported("CHECKPOINT"))
    }

    pub fn close(&self) -> Result<()> {
        self.log.close()
    }
}

pub fn backup(_: &Arc<Store>, _: &Path, _: &Cancel) -> Result<u64> {
    Err(Error::unsupported("BACKUP"))
}
