//! Holds a connection's replies back until the commits that they reveal are durable.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use firn_storage::Timestamp;
use firn_types::Result;

use crate::Database;

/// A commit does not wait for the disk. Whoever passes replies on does, once for many of them.
pub struct ReplyGate {
    database: Arc<Database>,
    /// The latest commit that a reply so far depends on.
    timestamp: AtomicU64,
}

impl ReplyGate {
    pub(crate) fn new(database: Arc<Database>) -> Self {
        Self { database, timestamp: AtomicU64::new(0) }
    }

    pub(crate) fn require(&self, Timestamp(timestamp): Timestamp) {
        self.timestamp.fetch_max(timestamp, Relaxed);
    }

    /// Returns once all replies so far may leave. After an error, none may.
    pub fn wait(&self) -> Result<()> {
        let timestamp = self.timestamp.load(Relaxed);
        if self.database.is_durable(timestamp) {
            return Ok(());
        }
        self.database.wait_durable(timestamp)
    }
}
