//! Inserting, locking, updating and deleting single rows.

use std::sync::Arc;

use firn_types::{Error, Layout, Oid, Result, Slot, SqlState, StringView};

use super::TableState;
use super::write::Write;
use crate::mvcc::{Action, ColumnSet, UndoLog, Version};
use crate::transaction::concurrent_change;
use crate::{Isolation, LockWait, RowId, Transaction};

/// Writes the rows of one table, for any transaction whose catalog has the version of the one that
/// made it. Strings passed in are copied, and those returned last until the transaction ends.
pub struct TableWriter {
    state: Arc<TableState>,
    catalog_version: u64,
    /// What `lock` reads, or `update` writes.
    columns: Vec<usize>,
    column_set: ColumnSet,
    /// Positions in `columns`: those that are part of a key, and the others.
    keyed: Vec<usize>,
    plain: Vec<usize>,
    plain_set: ColumnSet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Locked {
    Unchanged,
    /// It has changed since the snapshot, and this is its newest version.
    Changed(RowId),
    /// The current statement has already written it.
    Written(RowId),
    /// It is deleted, or was skipped.
    Gone,
}

impl Transaction {
    /// `columns` are those that [`TableWriter::lock`] reads, or that [`TableWriter::update`] writes.
    pub fn table_writer(&self, table: Oid, columns: &[usize]) -> Result<TableWriter> {
        let state = Arc::clone(self.table_state(table)?);
        let (keyed, plain): (Vec<_>, Vec<_>) =
            (0..columns.len()).partition(|&position| state.heap.is_indexed(columns[position]));
        Ok(TableWriter {
            state,
            catalog_version: self.catalog().version(),
            columns: columns.to_vec(),
            column_set: ColumnSet::of(columns.iter().copied()),
            plain_set: ColumnSet::of(plain.iter().map(|&position| columns[position])),
            keyed,
            plain,
        })
    }
}

impl TableWriter {
    /// Adds a row. If its key in one of `conflict_indexes` is taken, returns the row that has it instead.
    ///
    /// # Safety
    /// `row` has a slot of the right type for each column, and its views are valid.
    pub unsafe fn insert(
        &self,
        transaction: &Transaction,
        row: &[Slot],
        conflict_indexes: &[Oid],
    ) -> Result<Option<RowId>> {
        let log = &mut *transaction.log();
        let mut write = self.begin(transaction, log)?;
        // SAFETY: the caller's promise, for all three.
        unsafe {
            write.check_not_null(row)?;
            loop {
                let existing =
                    transaction.find_conflict(write.log, &self.state, row, conflict_indexes)?;
                if existing.is_some() {
                    return Ok(existing);
                }
                let start = transaction.view().sequence;
                let error = match write.place(row, None).and_then(|new| write.enter(new)) {
                    Ok(None) => return Ok(None),
                    // A rival came between the search and the entry.
                    Ok(Some((index, _)))
                        if conflict_indexes.contains(&index.tree.definition().oid) =>
                    {
                        None
                    }
                    Ok(Some((index, rival))) => {
                        Some(transaction.duplicate(write.log, &self.state, index, rival))
                    }
                    Err(error) => Some(error),
                };
                transaction.undo_since(write.log, start);
                error.map_or(Ok(()), Err)?;
            }
        }
    }

    /// Waits for the right to write `row`, or under read committed the row that it has become. Reads
    /// the newest values unless they are unchanged, or with `always_read`.
    pub fn lock(
        &self,
        transaction: &Transaction,
        mut row: RowId,
        wait: LockWait,
        always_read: bool,
        out: &mut [Slot],
    ) -> Result<Locked> {
        let log = &mut *transaction.log();
        let table = self.begin(transaction, log)?.table;
        let (heap, view, asked_for) = (&self.state.heap, transaction.view(), row);
        loop {
            let mut latched = heap.latch(row);
            if transaction.lock_holder(&latched).is_some() {
                drop(latched);
                match wait {
                    LockWait::Wait => {
                        transaction.wait(&|| transaction.lock_holder(&heap.latch(row)))?;
                    }
                    LockWait::Fail => return Err(self.not_available()),
                    LockWait::Skip => return Ok(Locked::Gone),
                }
                continue;
            }

            let last_write = latched.versions().find(|version| !version.is_lock());
            let is_unseen = last_write.or(latched.origin()).is_some_and(|write| !view.sees(write));
            let action = last_write.map(|version| version.action.get());
            if is_unseen {
                if transaction.isolation() != Isolation::ReadCommitted {
                    let is_deleted = matches!(action, Some(Action::Delete { moved: None }));
                    return Err(concurrent_change(if is_deleted { "delete" } else { "update" }));
                }
                transaction.note_encounter();
            }
            if let Some(Action::Delete { moved: Some((_, successor)) }) = action {
                row = successor;
                continue;
            }
            if !latched.is_present() {
                return Ok(Locked::Gone);
            }

            let is_own = |version: &Version| version.owner() == view.reader;
            let outcome = match last_write {
                Some(own) if is_own(own) && transaction.is_in_statement(own.sequence.get()) => {
                    Locked::Written(row)
                }
                _ if is_unseen || row != asked_for => Locked::Changed(row),
                _ => Locked::Unchanged,
            };
            if !latched.versions().next().is_some_and(is_own) {
                let version = log.prepare(view.reader, table, row, Action::Lock)?;
                log.push(version, transaction.next_sequence());
                // SAFETY: it is new, and the log unlinks it before it is reused.
                unsafe { latched.link(version) };
            }
            if always_read || outcome != Locked::Unchanged {
                latched.read_newest(self.columns.iter().copied(), out);
            }
            return Ok(outcome);
        }
    }

    /// Writes a row that the transaction has locked. If a key changes, the row gets a new id.
    ///
    /// # Safety
    /// `values` has a slot of the right type for each of the writer's columns, and its views are valid.
    pub unsafe fn update(
        &self,
        transaction: &Transaction,
        row: RowId,
        values: &[Slot],
    ) -> Result<()> {
        let log = &mut *transaction.log();
        let mut write = self.begin(transaction, log)?;
        write.log.tables[write.table].churn += 1;
        let (heap, definitions) = (&*self.state.heap, &self.state.definition.columns);
        let assignments = || self.columns.iter().copied().zip(values.iter().copied());
        let changes_key = !self.keyed.is_empty() && {
            let stored = heap.latch(row);
            self.keyed.iter().any(|&position| {
                let column = self.columns[position];
                // SAFETY: the caller's promise, and a locked row keeps its strings.
                !unsafe {
                    is_same(stored.get(column), values[position], definitions[column].ty.layout())
                }
            })
        };
        if changes_key
            || assignments().any(|(column, slot)| slot.null && definitions[column].not_null)
        {
            let mut whole = vec![Slot::NULL; definitions.len()];
            heap.read_newest(row, 0..whole.len(), &mut whole);
            assignments().for_each(|(column, slot)| whole[column] = slot);
            // SAFETY: as above.
            return unsafe { write.relocate(row, &whole, self.column_set) };
        }
        let plain = self.plain.iter().map(|&position| self.columns[position]);
        let values = self.plain.iter().map(|&position| values[position]);
        // SAFETY: the caller's promise.
        unsafe { write.overwrite(row, plain, values, self.plain_set) }
    }

    /// Deletes a row that the transaction has locked.
    pub fn delete(&self, transaction: &Transaction, row: RowId) -> Result<()> {
        let log = &mut *transaction.log();
        let mut write = self.begin(transaction, log)?;
        write.log.tables[write.table].churn += 1;
        write.remove(row, None)
    }

    #[inline]
    fn begin<'a, 'log>(
        &'a self,
        transaction: &'a Transaction,
        log: &'log mut UndoLog,
    ) -> Result<Write<'a, 'log>> {
        if transaction.catalog().version() != self.catalog_version {
            return Err(concurrent_change("change to the table's definition"));
        }
        let table = transaction.lock_table(log, &self.state)?;
        Ok(Write { transaction, state: &self.state, log, table })
    }

    #[cold]
    fn not_available(&self) -> Error {
        let name = &self.state.definition.name;
        let message = format!("could not obtain lock on row in relation \"{name}\"");
        Error::new(SqlState::LOCK_NOT_AVAILABLE, message)
    }
}

/// # Safety
/// The views are valid.
unsafe fn is_same(stored: Slot, new: Slot, layout: Layout) -> bool {
    if stored.null || new.null {
        return stored.null == new.null;
    }
    if layout != Layout::View {
        return (stored.cell ^ new.cell) << (128 - 8 * layout.width_bytes()) == 0;
    }
    // SAFETY: the caller's promise.
    unsafe {
        StringView::from_bits(stored.cell).as_bytes() == StringView::from_bits(new.cell).as_bytes()
    }
}
