//! Entering new rows in indexes, and deciding whether their keys are taken.
//!
//! A key is taken by a row that is alive in the newest state, whatever the snapshot. While another
//! transaction is inserting or deleting such a row, the answer waits for it.

use firn_types::{Error, Oid, Result, Slot};

use super::{BuiltIndex, Heap, TableState, violation};
use crate::mvcc::{ColumnSet, UndoLog};
use crate::transaction::{Standing, concurrent_change};
use crate::{Isolation, RowId, Transaction};

impl Transaction {
    /// Enters `row`, unless its key is taken: then returns the row that has it.
    #[inline]
    pub(super) fn enter(
        &self,
        heap: &Heap,
        index: &BuiltIndex,
        row: RowId,
    ) -> Result<Option<RowId>> {
        loop {
            match self.try_enter(heap, index, row)? {
                Some((rival, Standing::Pending(_))) => {
                    self.read_settled(heap, rival, &[], &mut [])?
                }
                outcome => return Ok(outcome.map(|(rival, _)| rival)),
            };
        }
    }

    /// Enters `row`, unless another has its key that is alive or pending.
    #[inline]
    pub(super) fn try_enter(
        &self,
        heap: &Heap,
        index: &BuiltIndex,
        row: RowId,
    ) -> Result<Option<(RowId, Standing)>> {
        index.tree.insert(heap, &index.tree.key_of(heap, row), row, |other| self.rival(heap, other))
    }

    /// The row that has the key of `values` in one of `indexes`.
    ///
    /// # Safety
    /// The views in `values` are valid.
    pub(super) unsafe fn find_conflict(
        &self,
        log: &mut UndoLog,
        state: &TableState,
        values: &[Slot],
        indexes: &[Oid],
    ) -> Result<Option<RowId>> {
        let heap = &*state.heap;
        for &index in indexes {
            let tree = &state.index(index).tree;
            // SAFETY: the caller's promise.
            let key = unsafe { tree.key_with(|column| values[column]) };
            if key.has_null() {
                continue;
            }
            while let Some((row, standing)) = tree.find(heap, &key, |row| self.rival(heap, row)) {
                if standing != Standing::Alive {
                    self.read_settled(heap, row, &[], &mut [])?;
                    continue;
                }
                let keeps_snapshot = self.isolation() != Isolation::ReadCommitted;
                if keeps_snapshot && !heap.read(row, self.view(), &[], &mut []) {
                    return Err(concurrent_change("update"));
                }
                self.note_taken(log, state, state.index(index), row);
                return Ok(Some(row));
            }
        }
        Ok(None)
    }

    /// The error for a key that `rival` has.
    #[cold]
    pub(super) fn duplicate(
        &self,
        log: &mut UndoLog,
        state: &TableState,
        index: &BuiltIndex,
        rival: RowId,
    ) -> Error {
        // Had it looked for the key and found none, then no serial order explains a duplicate.
        if !state.heap.read(rival, self.view(), &[], &mut [])
            && let Err(error) = self.check_reads(log)
        {
            return error;
        }
        self.note_taken(log, state, index, rival);
        violation::duplicate_key(&state.definition, index.tree.definition(), &state.heap, rival)
    }

    /// Learning that a key is taken is a read.
    fn note_taken(&self, log: &mut UndoLog, state: &TableState, index: &BuiltIndex, row: RowId) {
        if self.notes_reads() {
            let key = index.tree.definition().columns.iter().copied();
            log.reads.note_row(state.definition.oid, row, ColumnSet::read(key));
        }
    }

    fn rival(&self, heap: &Heap, row: RowId) -> Option<(RowId, Standing)> {
        let standing = self.standing(&heap.latch(row), ColumnSet::NONE);
        (standing != Standing::Dead).then_some((row, standing))
    }
}
