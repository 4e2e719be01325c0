//! Reading rows through an index.

use std::sync::Arc;

use firn_types::{Oid, Result, Slot};

use super::{BuiltIndex, Heap};
use crate::index::Cursor;
use crate::mvcc::{ColumnSet, View};
use crate::transaction::concurrent_change;
use crate::{KeyRange, RowId, Transaction};

/// Reads some columns of the rows that an index finds. It serves any transaction whose catalog has the
/// version of the one that made it. The strings that it returns last until that transaction ends.
pub struct IndexReader {
    heap: Arc<Heap>,
    index: Arc<BuiltIndex>,
    table_oid: Oid,
    index_oid: Oid,
    columns: Vec<usize>,
    /// Those, and the key.
    depends_on: ColumnSet,
}

/// A place in an index. It holds no latch, and may be abandoned or used for another search.
#[derive(Default)]
pub struct IndexCursor {
    entries: Cursor,
    /// Under serializable, the number of its predicate.
    range: Option<usize>,
}

impl Transaction {
    pub fn index_reader(&self, index: Oid, columns: &[usize]) -> Result<IndexReader> {
        let definition = self.catalog().index(index)?;
        let state = self.table_state(definition.table)?;
        Ok(IndexReader {
            heap: Arc::clone(&state.heap),
            index: Arc::clone(state.index(index)),
            table_oid: definition.table,
            index_oid: index,
            columns: columns.to_vec(),
            depends_on: ColumnSet::read(columns.iter().chain(&definition.columns).copied()),
        })
    }
}

impl IndexReader {
    /// Finds the row with the whole `key` of a unique index.
    ///
    /// # Safety
    /// The views in `key` are valid.
    pub unsafe fn lookup(
        &self,
        transaction: &Transaction,
        key: &[Slot],
        out: &mut [Slot],
    ) -> Result<Option<RowId>> {
        let (view, tree) = (self.view(transaction)?, &self.index.tree);
        // SAFETY: the caller's promise.
        let Some(key) = (unsafe { tree.search_key(key) }) else { return Ok(None) };
        let read = |row| self.heap.read(row, view, &self.columns, out).then_some(row);
        let found = tree.find(&*self.heap, &key, read);
        transaction.note_read(|reads| match found {
            Some(row) => reads.note_row(self.table_oid, row, self.depends_on),
            None => reads.note_absent_key(self.table_oid, self.index_oid, key, self.depends_on),
        });
        Ok(found)
    }

    /// Puts `cursor` before the first row of `range`.
    ///
    /// # Safety
    /// The views in `range` are valid.
    pub unsafe fn seek(
        &self,
        transaction: &Transaction,
        range: KeyRange<'_>,
        cursor: &mut IndexCursor,
    ) -> Result<()> {
        // SAFETY: the caller's promise.
        let interval = unsafe { self.index.tree.interval(&range) };
        cursor.range = transaction.note_read(|reads| {
            let oids = (self.table_oid, self.index_oid);
            reads.note_range(oids, interval.clone(), range.backward, self.depends_on)
        });
        cursor.entries.seek(interval, range.backward);
        Ok(())
    }

    /// The next row of a search that this reader began in this transaction.
    pub fn next(
        &self,
        transaction: &Transaction,
        cursor: &mut IndexCursor,
        out: &mut [Slot],
    ) -> Result<Option<RowId>> {
        let view = self.view(transaction)?;
        let found = std::iter::from_fn(|| self.index.tree.next(&*self.heap, &mut cursor.entries))
            .find(|&row| self.heap.read(row, view, &self.columns, out));
        if let Some(range) = cursor.range {
            transaction.note_read(|reads| reads.note_progress(range, found));
        }
        Ok(found)
    }

    #[inline]
    fn view(&self, transaction: &Transaction) -> Result<View> {
        let view = transaction.view();
        // Only a transaction's own DDL can give it an index that is newer than its snapshot.
        if view.timestamp < self.index.complete_since {
            return Err(concurrent_change("update"));
        }
        Ok(view)
    }
}
