//! All the data of a server, and what its transactions share.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use firn_host::Spin;
use firn_types::{Oid, Result};
use parking_lot::Mutex;
use rpds::RedBlackTreeMapSync as Map;

use crate::mvcc::{Cleaner, History, Ticket, Timeline, Waits};
use crate::redo::RedoLog;
use crate::table::TableState;
use crate::{Cancel, Catalog, CheckBinder, MemoryBudget, Timestamp, Transaction};

pub struct Store {
    budget: MemoryBudget,
    pub(crate) timeline: Timeline,
    pub(crate) history: Mutex<History>,
    pub(crate) cleaner: Cleaner,
    pub(crate) waits: Waits,
    /// The one transaction that may change the catalog.
    pub(crate) catalog_owner: Mutex<Option<Ticket>>,
    pub(crate) log: OnceLock<Arc<dyn RedoLog>>,
    pub(crate) check_binder: OnceLock<CheckBinder>,
    pub(crate) validates_reads: AtomicBool,
}

/// A catalog, and the contents of its tables. A clone shares everything.
#[derive(Clone)]
pub(crate) struct Tables {
    pub catalog: Arc<Catalog>,
    /// By OID.
    pub states: Map<u32, Arc<TableState>>,
}

impl Tables {
    pub fn new(catalog: Arc<Catalog>) -> Self {
        Self { catalog, states: Map::new_sync() }
    }

    pub fn get(&self, table: Oid) -> Result<&Arc<TableState>> {
        match self.states.get(&table.0) {
            Some(state) => Ok(state),
            None => Err(self.catalog.table(table).expect_err("each table has contents")),
        }
    }
}

impl Store {
    pub fn new(budget: MemoryBudget) -> Arc<Self> {
        Self::with_tables(budget, Tables::new(Arc::new(Catalog::initial())), Timestamp(0))
    }

    pub(crate) fn with_tables(budget: MemoryBudget, tables: Tables, now: Timestamp) -> Arc<Self> {
        Arc::new(Self {
            budget,
            timeline: Timeline::new(tables, now),
            history: Mutex::default(),
            cleaner: Cleaner::default(),
            waits: Waits::default(),
            catalog_owner: Mutex::default(),
            log: OnceLock::new(),
            check_binder: OnceLock::new(),
            validates_reads: true.into(),
        })
    }

    pub fn budget(&self) -> &MemoryBudget {
        &self.budget
    }

    /// Starts a transaction at read committed. `cancel` ends its waits for locks.
    pub fn begin(self: &Arc<Self>, cancel: Cancel) -> Transaction {
        Transaction::new(self, cancel)
    }

    /// Lets the actions of foreign keys enforce check constraints. Only the first call counts.
    pub fn set_check_binder(&self, binder: CheckBinder) {
        self.check_binder.get_or_init(|| binder);
    }

    /// Lets a transaction spin before it sleeps for a lock. Only the first call counts.
    pub fn allow_spinning(&self, spin: Spin) {
        self.waits.allow_spinning(spin);
    }

    /// How many transactions are asleep until another lets go of a lock.
    pub fn waiting_transactions(&self) -> usize {
        self.waits.sleepers()
    }

    /// Makes serializable no stronger than repeatable read, to show that a test can tell them apart.
    #[doc(hidden)]
    pub fn disable_validation(&self) {
        self.validates_reads.store(false, Relaxed);
    }

    pub(crate) fn log(&self) -> Option<&dyn RedoLog> {
        self.log.get().map(Arc::as_ref)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.clean_up_all();
    }
}
