//! A transaction's locks on tables and rows, and its waits for those of others.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use firn_types::{Error, Result, Slot, SqlState};

use super::Transaction;
use crate::block::LatchedRow;
use crate::mvcc::{ColumnSet, Ticket, UndoLog, Version, WrittenTable};
use crate::table::{Heap, TableState};
use crate::{RowId, Timestamp};

/// Whether a row exists in the newest state, whatever the snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    Alive,
    Dead,
    /// It depends on how that transaction ends.
    Pending(Ticket),
}

pub(crate) fn concurrent_change(what: &str) -> Error {
    let message = format!("could not serialize access due to concurrent {what}");
    Error::new(SqlState::SERIALIZATION_FAILURE, message)
}

impl Transaction {
    /// Returns once `holder` names nobody.
    pub(crate) fn wait(&self, holder: &dyn Fn() -> Option<Ticket>) -> Result<()> {
        self.store().waits.wait(self.ticket(), &self.cancel, self.lock_timeout, holder)
    }

    /// Joins the writers of a table, and returns its position in the log's list.
    #[inline]
    pub(crate) fn lock_table(&self, log: &mut UndoLog, state: &Arc<TableState>) -> Result<usize> {
        match log.tables.iter().rposition(|table| Arc::ptr_eq(&table.state, state)) {
            Some(position) if log.tables[position].locked_at.is_some() => Ok(position),
            position => self.join_writers(log, state, position),
        }
    }

    fn join_writers(
        &self,
        log: &mut UndoLog,
        state: &Arc<TableState>,
        position: Option<usize>,
    ) -> Result<usize> {
        while !state.lock.try_join(self.ticket())? {
            self.wait(&|| state.lock.owner())?;
        }
        let position = position.unwrap_or_else(|| {
            log.tables.push(WrittenTable { state: Arc::clone(state), locked_at: None, churn: 0 });
            log.tables.len() - 1
        });
        log.tables[position].locked_at = Some(self.next_sequence());
        Ok(position)
    }

    /// Leaves the writers of the tables that it has joined from `sequence` on.
    pub(super) fn unlock_tables(
        &self,
        log: &mut UndoLog,
        sequence: u64,
        commit: Option<Timestamp>,
    ) {
        for table in &mut log.tables {
            if table.locked_at.take_if(|locked_at| *locked_at >= sequence).is_some() {
                if let Some(timestamp) = commit {
                    table.state.heap.note_commit(timestamp, table.churn);
                }
                table.state.lock.leave(self.ticket());
            }
        }
    }

    /// Whether `version` is another transaction's, and still locks its row.
    #[inline]
    pub(crate) fn is_blocked_by(&self, version: &Version) -> bool {
        version.owner() != self.ticket() && !version.is_committed_by(self.store().timeline.now())
    }

    /// The other transaction that has the row locked.
    #[inline]
    pub(crate) fn lock_holder(&self, row: &LatchedRow<'_>) -> Option<Ticket> {
        let newest = row.versions().next().or(row.origin());
        newest.filter(|version| self.is_blocked_by(version)).map(Version::owner)
    }

    /// A row is pending while another transaction inserts or deletes it, or updates one of `columns`.
    pub(crate) fn standing(&self, row: &LatchedRow<'_>, columns: ColumnSet) -> Standing {
        let uncommitted = row.versions().take_while(|version| self.is_blocked_by(version));
        let mut uncommitted =
            uncommitted.chain(row.origin().filter(|load| self.is_blocked_by(load)));
        let decides = |version: &&Version| {
            !version.is_lock()
                && (version.before().is_empty() || version.columns().overlaps(columns))
        };
        if let Some(version) = uncommitted.find(decides) {
            return Standing::Pending(version.owner());
        }
        self.note_encounter();
        if row.is_present() { Standing::Alive } else { Standing::Dead }
    }

    /// Waits until the row is not pending. If it is alive, reads the newest values of `columns`.
    pub(crate) fn read_settled(
        &self,
        heap: &Heap,
        row: RowId,
        columns: &[usize],
        out: &mut [Slot],
    ) -> Result<bool> {
        let watched = ColumnSet::of(columns.iter().copied());
        loop {
            let latched = heap.latch(row);
            match self.standing(&latched, watched) {
                Standing::Alive => {
                    latched.read_newest(columns.iter().copied(), out);
                    return Ok(true);
                }
                Standing::Dead => return Ok(false),
                Standing::Pending(_) => drop(latched),
            }
            self.wait(&|| match self.standing(&heap.latch(row), watched) {
                Standing::Pending(holder) => Some(holder),
                Standing::Alive | Standing::Dead => None,
            })?;
        }
    }

    /// It has looked at rows past its snapshot, so its replies depend on all commits so far.
    #[inline]
    pub(crate) fn note_encounter(&self) {
        self.encountered.store(self.store().timeline.now().0, Relaxed);
    }
}
