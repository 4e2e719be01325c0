//! The steps that writes are made of. Each changes a row and links its version under one latch.

use firn_types::{Error, Result, Slot};

use super::{BuiltIndex, Heap, TableState, violation};
use crate::block::{LatchedRow, long_string, store_loose};
use crate::mvcc::{Action, ColumnSet, Image, UndoLog, Version};
use crate::{RowId, Transaction};

/// A transaction at work on a table whose writers it has joined.
///
/// The `unsafe` methods ask for slots of their columns' types, with valid views.
pub(super) struct Write<'a, 'log> {
    pub transaction: &'a Transaction,
    pub state: &'a TableState,
    pub log: &'log mut UndoLog,
    /// The table's position in the log's list.
    pub table: usize,
}

impl<'a> Write<'a, '_> {
    /// # Safety
    /// As above.
    #[inline]
    pub unsafe fn check_not_null(&self, row: &[Slot]) -> Result<()> {
        let table = &self.state.definition;
        assert!(row.len() == table.columns.len());
        match table.columns.iter().zip(row).find(|(column, slot)| slot.null && column.not_null) {
            // SAFETY: the caller's promise.
            Some((column, _)) => Err(unsafe { violation::null_value(table, &column.name, row) }),
            None => Ok(()),
        }
    }

    /// Stores a new row, which is in no index yet.
    ///
    /// # Safety
    /// As above.
    #[inline]
    pub unsafe fn place(&mut self, values: &[Slot], moved: Option<ColumnSet>) -> Result<RowId> {
        let row = self.heap().allocate(&mut self.log.garbage.replaced)?;
        let written = self.prepare(row, Action::Insert { moved }).and_then(|version| {
            // SAFETY: the caller's promise.
            let mut latched =
                unsafe { self.store(row, 0..values.len(), values.iter().copied(), |_| ()) }?;
            latched.set_present(true);
            self.link(&mut latched, version);
            Ok(row)
        });
        written.inspect_err(|_| self.log.garbage.rows.push((self.table, row)))
    }

    /// Enters a new row in all indexes, or stops at the one where another row has its key.
    #[inline]
    pub fn enter(&self, row: RowId) -> Result<Option<(&'a BuiltIndex, RowId)>> {
        for index in &self.state.indexes {
            if let Some(rival) = self.transaction.enter(self.heap(), index, row)? {
                return Ok(Some((index, rival)));
            }
        }
        Ok(None)
    }

    /// Updates columns that are in no index.
    ///
    /// # Safety
    /// As above.
    #[inline]
    pub unsafe fn overwrite(
        &mut self,
        row: RowId,
        columns: impl ExactSizeIterator<Item = usize> + Clone,
        values: impl Iterator<Item = Slot>,
        set: ColumnSet,
    ) -> Result<()> {
        let before = self.log.allocate_images(columns.len())?;
        let version = self.version_for(row, Action::Update { columns: set, before })?;
        let remember = |old: &LatchedRow<'_>| {
            for (position, column) in columns.clone().enumerate() {
                // SAFETY: there is room for an image of each column.
                unsafe { before.cast().add(position).write(Image::new(column, old.get(column))) };
            }
        };
        // SAFETY: the caller's promise.
        let mut latched = unsafe { self.store(row, columns.clone(), values, remember) }?;
        self.apply(&mut latched, version);
        Ok(())
    }

    #[inline]
    pub fn remove(&mut self, row: RowId, moved: Option<(ColumnSet, RowId)>) -> Result<()> {
        let version = self.version_for(row, Action::Delete { moved })?;
        let mut latched = self.heap().latch(row);
        latched.set_present(false);
        self.apply(&mut latched, version);
        Ok(())
    }

    /// Updates `columns` by moving the row.
    ///
    /// # Safety
    /// As above.
    pub unsafe fn relocate(
        &mut self,
        row: RowId,
        values: &[Slot],
        columns: ColumnSet,
    ) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe { self.check_not_null(values) }?;
        self.atomically(|write| {
            // SAFETY: the caller's promise.
            let successor = unsafe { write.place(values, Some(columns)) }?;
            write.remove(row, Some((columns, successor)))?;
            write.enter_or_fail(successor)
        })
    }

    pub fn enter_or_fail(&mut self, row: RowId) -> Result<()> {
        match self.enter(row)? {
            Some((index, rival)) => {
                Err(self.transaction.duplicate(self.log, self.state, index, rival))
            }
            None => Ok(()),
        }
    }

    /// Takes back all the steps if one fails.
    pub fn atomically(&mut self, steps: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let start = self.transaction.view().sequence;
        steps(self).inspect_err(|_| self.transaction.undo_since(self.log, start))
    }

    #[inline]
    pub fn heap(&self) -> &'a Heap {
        &self.state.heap
    }

    #[inline]
    pub fn prepare(&mut self, row: RowId, action: Action) -> Result<&'a Version> {
        self.log.prepare(self.transaction.ticket(), self.table, row, action)
    }

    /// The version for a write to a locked row. Mostly the lock was taken just now, and becomes it.
    #[inline]
    fn version_for(&mut self, row: RowId, action: Action) -> Result<Next<'a>> {
        if let Some(last) = self.log.versions().next_back()
            && (last.row, last.table) == (row, self.table)
            && last.is_lock()
            && self.transaction.may_amend(last.sequence.get())
        {
            return Ok(Next::Amended(action));
        }
        let latched = self.heap().latch(row);
        let newest = latched.versions().next().or(latched.origin());
        if !latched.is_present()
            || newest.is_none_or(|own| own.owner() != self.transaction.ticket())
        {
            return Err(Error::internal("a row was written without its lock"));
        }
        self.prepare(row, action).map(Next::New)
    }

    #[inline]
    fn apply(&mut self, latched: &mut LatchedRow<'_>, next: Next<'_>) {
        match next {
            Next::New(version) => self.link(latched, version),
            Next::Amended(action) => {
                let lock = self.log.versions().next_back().expect("the lock is the last version");
                lock.action.set(action);
                lock.sequence.set(self.transaction.next_sequence());
            }
        }
    }

    #[inline]
    fn link(&mut self, latched: &mut LatchedRow<'_>, version: &Version) {
        self.log.push(version, self.transaction.next_sequence());
        // SAFETY: it is new, and the log unlinks it before it is reused.
        unsafe { latched.link(version) };
    }

    /// Writes copies of `values` in place, and returns the row still latched.
    ///
    /// # Safety
    /// As above.
    #[inline]
    unsafe fn store(
        &mut self,
        row: RowId,
        columns: impl Iterator<Item = usize> + Clone,
        values: impl Iterator<Item = Slot>,
        before: impl FnOnce(&LatchedRow<'_>),
    ) -> Result<LatchedRow<'a>> {
        let (heap, UndoLog { slots, garbage, .. }) = (self.heap(), &mut *self.log);
        let block = heap.block(row.block);
        // The copies count as garbage until the block has taken them over.
        let other_garbage = garbage.strings.len();
        slots.clear();
        for (column, mut slot) in columns.clone().zip(values) {
            if let Some(view) = long_string(slot, block.layout(column)) {
                // SAFETY: the caller's promise.
                let copy = store_loose(unsafe { view.as_bytes() }, heap.budget())?;
                garbage.strings.push(copy);
                slot.cell = copy.to_bits();
            }
            slots.push(slot);
        }
        let values = columns.zip(slots.iter().copied());
        let latched =
            block.write(row.offset.into(), values, heap.budget(), &mut garbage.replaced, before)?;
        garbage.strings.truncate(other_garbage);
        Ok(latched)
    }
}

enum Next<'a> {
    New(&'a Version),
    Amended(Action),
}
