//! Transactions: snapshots, savepoints, and the two ways to end. See [`crate::mvcc`] for how it works.

mod ddl;
mod locks;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::Duration;

use firn_types::{Oid, Result};
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use crate::mvcc::{Change, ColumnSet, Hold, Reads, Ticket, UndoLog, View};
use crate::scan::Restriction;
use crate::store::Tables;
use crate::table::TableState;
use crate::{Cancel, Catalog, MemoryBudget, Store, TableSnapshot, TableStatistics, Timestamp};
use ddl::Edit;

pub(crate) use locks::{Standing, concurrent_change};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Isolation {
    #[default]
    ReadCommitted,
    RepeatableRead,
    Serializable,
}

/// A point that a transaction can go back to, until it has gone back to an earlier one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Savepoint {
    sequence: u64,
    edits: usize,
}

/// A statement that has called a function, whose own statements run in the meantime.
#[derive(Clone, Copy, Debug)]
pub struct OuterStatement {
    snapshot: u64,
    sequence: u64,
}

/// Rolls back on drop. Each write is all or nothing.
///
/// Any number of threads may read through it at once, and writes take turns. So its atomics need no
/// ordering of their own.
pub struct Transaction {
    isolation: Isolation,
    notes_reads: bool,
    cancel: Cancel,
    lock_timeout: Option<Duration>,
    /// The committed tables that it builds on.
    base: Arc<Tables>,
    /// Its DDL. Those from `edit_count` on have been rolled back.
    edits: Vec<Edit>,
    edit_count: AtomicUsize,
    has_started: AtomicBool,
    snapshot: AtomicU64,
    /// The newest commit that it has learned of by running into its rows.
    encountered: AtomicU64,
    /// The number of its next write, that of the statement's first, and that at the last savepoint.
    sequence: AtomicU64,
    statement_sequence: AtomicU64,
    savepoint_sequence: AtomicU64,
    /// Taken when first needed.
    log: Mutex<Option<Box<UndoLog>>>,
    /// Last, so that the clean-up on dropping it finds all else let go.
    hold: Hold,
}

/// Setting up.
impl Transaction {
    pub(crate) fn new(store: &Arc<Store>, cancel: Cancel) -> Self {
        let (hold, base, now) = Hold::begin(store);
        Self {
            isolation: Isolation::ReadCommitted,
            notes_reads: false,
            cancel,
            lock_timeout: None,
            base,
            edits: Vec::new(),
            edit_count: 0.into(),
            has_started: false.into(),
            snapshot: now.0.into(),
            encountered: 0.into(),
            sequence: 0.into(),
            statement_sequence: 0.into(),
            savepoint_sequence: 0.into(),
            log: Mutex::new(None),
            hold,
        }
    }

    /// Call it before the first statement.
    pub fn set_isolation(&mut self, isolation: Isolation) {
        self.isolation = isolation;
        self.notes_reads =
            isolation == Isolation::Serializable && self.store().validates_reads.load(Relaxed);
    }

    pub fn isolation(&self) -> Isolation {
        self.isolation
    }

    /// A longer wait for a lock fails with 55P03.
    pub fn set_lock_timeout(&mut self, timeout: Option<Duration>) {
        self.lock_timeout = timeout;
    }

    pub fn budget(&self) -> &MemoryBudget {
        self.store().budget()
    }

    pub(crate) fn cancel(&self) -> &Cancel {
        &self.cancel
    }

    #[inline]
    pub(crate) fn store(&self) -> &Store {
        &self.hold.store
    }

    #[inline]
    pub(crate) fn ticket(&self) -> Ticket {
        self.hold.ticket
    }
}

/// Statements, and what they see.
impl Transaction {
    /// Moves on to the latest catalog. Above read committed, the first statement fixes the catalog
    /// together with the snapshot.
    pub fn refresh_catalog(&mut self) {
        self.edits.truncate(*self.edit_count.get_mut());
        if self.isolation != Isolation::ReadCommitted && *self.has_started.get_mut() {
            return;
        }
        let timeline = &self.hold.store.timeline;
        let now = timeline.now_with(&self.base).unwrap_or_else(|| {
            let now;
            (self.base, now) = timeline.current();
            now
        });
        *self.snapshot.get_mut() = now.0;
    }

    /// The first statement takes the snapshot. Under read committed each takes a new one.
    #[inline]
    pub fn start_statement(&self) {
        let timeline = &self.store().timeline;
        if self.isolation == Isolation::ReadCommitted {
            self.snapshot.store(timeline.now().0, Relaxed);
        } else if !self.has_started.load(Relaxed)
            && let Some(now) = timeline.now_with(&self.base)
        {
            self.snapshot.store(now.0, Relaxed);
        }
        self.has_started.store(true, Relaxed);
        self.statement_sequence.store(self.sequence.load(Relaxed), Relaxed);
    }

    #[inline]
    pub fn suspend_statement(&self) -> OuterStatement {
        let sequence = self.statement_sequence.load(Relaxed);
        OuterStatement { snapshot: self.snapshot.load(Relaxed), sequence }
    }

    /// Goes back to its snapshot. What was written in the meantime counts as written by it.
    #[inline]
    pub fn resume_statement(&self, outer: OuterStatement) {
        self.encountered.store(self.depends_on().0, Relaxed);
        if self.isolation == Isolation::ReadCommitted {
            self.snapshot.store(outer.snapshot, Relaxed);
        }
        self.statement_sequence.store(outer.sequence, Relaxed);
    }

    /// The newest commit that anything read so far may depend on.
    pub fn depends_on(&self) -> Timestamp {
        Timestamp(self.snapshot.load(Relaxed).max(self.encountered.load(Relaxed)))
    }

    #[inline]
    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.tables().catalog
    }

    /// The table as the statement sees it now. Later writes, even its own, do not show.
    pub fn snapshot(&self, table: Oid) -> Result<TableSnapshot> {
        Ok(TableSnapshot::new(&self.table_state(table)?.heap, self.view(), self.hold.clone()))
    }

    /// About how many rows the table has, whatever the snapshot. Far cheaper than its statistics.
    pub fn estimated_rows(&self, table: Oid) -> Result<u64> {
        Ok(self.table_state(table)?.heap.rows() as u64)
    }

    pub fn statistics(&self, table: Oid) -> Result<Arc<TableStatistics>> {
        Ok(self.table_state(table)?.statistics())
    }

    /// Reports a scan that reads `columns` of the rows that pass `restrictions`.
    pub fn note_scan(&self, table: Oid, columns: &[usize], restrictions: &[Restriction]) {
        self.note_read(|reads| {
            let tested = restrictions.iter().flat_map(Restriction::columns);
            reads.note_scan(table, ColumnSet::read(tested.chain(columns.to_vec())), restrictions);
        });
    }

    pub(crate) fn notes_reads(&self) -> bool {
        self.notes_reads
    }

    #[inline]
    pub(crate) fn note_read<T>(&self, note: impl FnOnce(&mut Reads) -> T) -> Option<T> {
        self.notes_reads.then(|| note(&mut self.log().reads))
    }

    #[inline]
    pub(crate) fn view(&self) -> View {
        let timestamp = Timestamp(self.snapshot.load(Relaxed));
        View { timestamp, reader: self.ticket(), sequence: self.sequence.load(Relaxed) }
    }

    pub(crate) fn table_state(&self, table: Oid) -> Result<&Arc<TableState>> {
        self.tables().get(table)
    }

    #[inline]
    fn tables(&self) -> &Arc<Tables> {
        self.edits[..self.edit_count.load(Relaxed)].last().map_or(&self.base, |edit| &edit.tables)
    }
}

/// Its writes.
impl Transaction {
    #[inline]
    pub(crate) fn log(&self) -> MappedMutexGuard<'_, UndoLog> {
        MutexGuard::map(self.log.lock(), |log| {
            &mut **log.get_or_insert_with(|| self.store().take_log())
        })
    }

    /// Numbers a write. The caller has the log.
    #[inline]
    pub(crate) fn next_sequence(&self) -> u64 {
        let sequence = self.sequence.load(Relaxed);
        self.sequence.store(sequence + 1, Relaxed);
        sequence
    }

    #[inline]
    pub(crate) fn is_in_statement(&self, sequence: u64) -> bool {
        sequence >= self.statement_sequence.load(Relaxed)
    }

    /// Whether neither a statement nor a savepoint has begun since that write.
    #[inline]
    pub(crate) fn may_amend(&self, sequence: u64) -> bool {
        self.is_in_statement(sequence) && sequence >= self.savepoint_sequence.load(Relaxed)
    }

    /// The position of the current statement's first change.
    pub(crate) fn statement_start(&self) -> usize {
        let sequence = self.statement_sequence.load(Relaxed);
        self.log.lock().as_ref().map_or(0, |log| log.position_of(sequence))
    }

    pub(crate) fn change_count(&self) -> usize {
        self.log.lock().as_ref().map_or(0, |log| log.versions().len())
    }

    /// `None` where a row was only locked.
    pub(crate) fn change(&self, position: usize) -> Option<(&TableState, Change<'_>)> {
        let log = self.log();
        // SAFETY: the log keeps its arena and its tables until the transaction ends.
        unsafe {
            let version = log.version(position)?.get();
            Some((&*Arc::as_ptr(&log.tables[version.table].state), version.change()?))
        }
    }
}

/// Going back, and ending.
impl Transaction {
    #[inline]
    pub fn savepoint(&self) -> Savepoint {
        let sequence = self.sequence.load(Relaxed);
        self.savepoint_sequence.store(sequence, Relaxed);
        Savepoint { sequence, edits: self.edit_count.load(Relaxed) }
    }

    /// Takes back the writes, locks and DDL since `savepoint`. What was read still counts as read.
    pub fn rollback_to(&self, savepoint: Savepoint) {
        if let Some(log) = self.log.lock().as_mut() {
            if self.notes_reads {
                log.note_locked_rows_since(savepoint.sequence);
            }
            log.undo_since(savepoint.sequence);
            self.unlock_tables(log, savepoint.sequence, None);
        }
        self.end_edits(savepoint.edits, false);
        self.store().waits.wake(self.ticket());
    }

    /// Takes back the steps of a write that has failed.
    pub(crate) fn undo_since(&self, log: &mut UndoLog, sequence: u64) {
        log.undo_since(sequence);
        self.store().waits.wake(self.ticket());
    }

    /// Fails with 40001 if it could no longer commit a write.
    pub(crate) fn check_reads(&self, log: &mut UndoLog) -> Result<()> {
        self.store().validate(log, self.tables(), self.view().timestamp).map(drop)
    }

    /// Returns the commit that must be durable before anybody is told. After an error it is rolled back.
    pub fn commit(mut self) -> Result<Timestamp> {
        let has_ddl = *self.edit_count.get_mut() > 0;
        let writes = |log: &UndoLog| log.versions().any(|version| !version.is_lock());
        if !has_ddl && !self.log.get_mut().as_deref().is_some_and(writes) {
            return Ok(self.depends_on());
        }
        let debt = {
            let mut log = self.log();
            log.emptied.extend(self.emptied_tables());
            log.versions().len()
        };
        self.hold.debt = debt;
        let release = |log: &mut UndoLog, timestamp| self.unlock_tables(log, 0, Some(timestamp));
        let (tables, snapshot) = ((self.tables(), has_ddl), self.view().timestamp);
        let timestamp = self.store().commit(&mut self.log.lock(), tables, snapshot, release)?;
        self.end_edits(0, true);
        self.store().waits.wake(self.ticket());
        Ok(timestamp)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let versions = self.log.get_mut().as_ref().map(|log| log.versions().len());
        if versions.is_some() || *self.edit_count.get_mut() > 0 {
            self.hold.debt = versions.unwrap_or(0);
            self.notes_reads = false;
            self.rollback_to(Savepoint::default());
        }
        if let Some(log) = self.log.get_mut().take() {
            self.store().retire(log);
        }
    }
}
