//! The committed state, and the right to change it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use firn_types::{Oid, Result};
use parking_lot::{Condvar, Mutex, RwLock};
use rpds::RedBlackTreeMapSync as Map;

use crate::table::TableVersion;
use crate::{Cancel, Catalog, MemoryBudget, Transaction};

/// How soon a waiting writer notices that it was cancelled.
const CANCEL_POLL: Duration = Duration::from_millis(10);

/// All the data of a server.
pub struct Store {
    budget: MemoryBudget,
    /// Locked only to copy or to swap the pointer.
    committed: RwLock<Arc<Version>>,
    writers: Mutex<Writers>,
    writer_left: Condvar,
}

/// The whole store at one moment. A clone shares everything.
#[derive(Clone)]
pub(crate) struct Version {
    /// The commits that led up to it.
    pub commits: u64,
    pub catalog: Arc<Catalog>,
    /// By OID, the contents of each table in the catalog.
    pub tables: Map<u32, Arc<TableVersion>>,
}

impl Version {
    /// Whether both have the same contents for `table`, or neither has the table.
    pub fn agrees_on(&self, table: Oid, other: &Self) -> bool {
        self.tables.get(&table.0).map(Arc::as_ptr) == other.tables.get(&table.0).map(Arc::as_ptr)
    }
}

/// Transactions that want to write, by ticket. The first one may.
#[derive(Default)]
struct Writers {
    queue: VecDeque<u64>,
    next_ticket: u64,
}

/// A place in the queue of writers, given up on drop. Once handed out, it is the first place.
pub(crate) struct WriterLock {
    store: Arc<Store>,
    ticket: u64,
}

impl Store {
    pub fn new(budget: MemoryBudget) -> Arc<Self> {
        let catalog = Arc::new(Catalog::initial());
        let committed =
            RwLock::new(Arc::new(Version { commits: 0, catalog, tables: Map::new_sync() }));
        Arc::new(Self { budget, committed, writers: Mutex::default(), writer_left: Condvar::new() })
    }

    pub fn budget(&self) -> &MemoryBudget {
        &self.budget
    }

    pub fn begin(self: &Arc<Self>) -> Transaction {
        Transaction::new(Arc::clone(self))
    }

    pub(crate) fn committed(&self) -> Arc<Version> {
        Arc::clone(&self.committed.read())
    }

    /// Waits for the writers that came earlier.
    pub(crate) fn lock_for_writing(self: &Arc<Self>, cancel: &Cancel) -> Result<WriterLock> {
        let ticket = {
            let mut writers = self.writers.lock();
            let ticket = writers.next_ticket;
            writers.next_ticket += 1;
            writers.queue.push_back(ticket);
            ticket
        };
        let place = WriterLock { store: Arc::clone(self), ticket };
        let mut writers = self.writers.lock();
        while writers.queue.front() != Some(&ticket) {
            cancel.check()?;
            self.writer_left.wait_for(&mut writers, CANCEL_POLL);
        }
        Ok(place)
    }
}

impl WriterLock {
    /// Returns the version that it replaces, so that freeing it holds nobody up.
    pub fn publish(self, version: Arc<Version>) -> Arc<Version> {
        std::mem::replace(&mut self.store.committed.write(), version)
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        self.store.writers.lock().queue.retain(|&ticket| ticket != self.ticket);
        self.store.writer_left.notify_all();
    }
}
