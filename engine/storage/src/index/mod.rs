//! Indexes: concurrent adaptive radix trees from keys to row ids.
//!
//! An index has an entry for every row that some transaction may still see, so even in a unique index
//! rows can share a key. Which of them count is for the caller to say.

mod allocator;
mod cursor;
mod interval;
mod key;
mod latch;
mod load;
mod node;
#[cfg(test)]
mod tests;
mod tree;

use std::hash::BuildHasher;
use std::sync::Arc;

use firn_types::{Result, Slot};
use parking_lot::Mutex;
use rustc_hash::FxBuildHasher;

use crate::table::Run;
use crate::{Index, MemoryBudget, RowId, Table, Workers};
use key::KeyFormat;
use load::Load;
use tree::{Entries, Holders, Tree};

pub(crate) use cursor::Cursor;
pub(crate) use interval::KeyInterval;
pub use interval::KeyRange;
pub(crate) use key::Key;

const CONTEST_LOCKS: usize = 64;

/// Where an index reads the keys of its rows, since it holds only their ids.
///
/// # Safety
/// A slot is of its column's type, and its view is valid. From before a row gets an entry, its indexed
/// columns stay as they are, until every call and cursor that began before its removal has ended.
pub(crate) unsafe trait Rows: Sync {
    fn slot(&self, row: RowId, column: usize) -> Slot;
}

/// The tree behind an [`Index`]. Clones share it.
#[derive(Clone)]
pub(crate) struct TableIndex {
    definition: Arc<Index>,
    format: Arc<KeyFormat>,
    shared: Arc<Shared>,
}

struct Shared {
    tree: Tree,
    /// Rows that join another under the same unique key take turns, by the key's hash.
    contests: [Mutex<()>; CONTEST_LOCKS],
    budget: MemoryBudget,
}

impl TableIndex {
    pub fn new(table: &Table, definition: Arc<Index>, budget: &MemoryBudget) -> Self {
        let format = Arc::new(KeyFormat::new(table, &definition));
        let contests = [const { Mutex::new(()) }; CONTEST_LOCKS];
        let shared = Arc::new(Shared { tree: Tree::new(budget), contests, budget: budget.clone() });
        Self { definition, format, shared }
    }

    #[inline]
    pub fn definition(&self) -> &Index {
        &self.definition
    }

    pub fn is_unique_on(&self, column: usize) -> bool {
        self.definition.kind.is_unique() && self.definition.columns == [column]
    }

    #[inline]
    pub fn key_of(&self, rows: &impl Rows, row: RowId) -> Key {
        let mut key = Key::default();
        self.entries(rows).write_key(row, &mut key);
        key
    }

    /// The key of a row, given its value for each column of the table.
    ///
    /// # Safety
    /// The slots are of their columns' types, and their views are valid.
    #[inline]
    pub unsafe fn key_with(&self, column: impl FnMut(usize) -> Slot) -> Key {
        let mut key = Key::default();
        // SAFETY: the caller's promise.
        unsafe { self.format.write_row(column, &mut key) };
        key
    }

    /// The key of rows whose indexed columns equal `values`; `None` if no row can.
    ///
    /// # Safety
    /// As for [`key_with`](Self::key_with), but an integer may be out of its column's range.
    #[inline]
    pub unsafe fn search_key(&self, values: &[Slot]) -> Option<Key> {
        debug_assert_eq!(values.len(), self.format.parts.len());
        // SAFETY: the caller's promise.
        unsafe { self.format.prefix(values) }
    }

    /// # Safety
    /// As for [`search_key`](Self::search_key).
    #[inline]
    pub unsafe fn interval(&self, range: &KeyRange) -> KeyInterval {
        // SAFETY: the caller's promise.
        unsafe { KeyInterval::of_range(&self.format, range) }.unwrap_or_default()
    }

    /// Shows `visit` the rows that have `key`, until it gives an answer. No latch is held meanwhile.
    #[inline]
    pub fn find<T>(
        &self,
        rows: &impl Rows,
        key: &Key,
        mut visit: impl FnMut(RowId) -> Option<T>,
    ) -> Option<T> {
        match self.shared.tree.holders(&self.entries(rows), key) {
            Holders::None => None,
            Holders::One(row) => visit(row),
            Holders::PerhapsSeveral => self.find_among_several(rows, key, visit),
        }
    }

    #[cold]
    fn find_among_several<T>(
        &self,
        rows: &impl Rows,
        key: &Key,
        visit: impl FnMut(RowId) -> Option<T>,
    ) -> Option<T> {
        // Backward, since the row that is alive tends to be the last.
        let mut cursor = Cursor::default();
        cursor.seek(KeyInterval::of_key(key), true);
        std::iter::from_fn(|| self.next(rows, &mut cursor)).find_map(visit)
    }

    #[inline]
    pub fn next(&self, rows: &impl Rows, cursor: &mut Cursor) -> Option<RowId> {
        cursor.next(&self.shared.tree, &self.entries(rows))
    }

    /// Gives `row` an entry. If the key must be unique, `conflict` is shown the other rows that have it,
    /// and an answer keeps the row out. Of two rows that race, exactly one is shown the other.
    ///
    /// `conflict` runs under a lock, and must not wait for a transaction. A row that is kept out counts
    /// as removed, for the purposes of [`Rows`].
    #[inline]
    pub fn insert<T>(
        &self,
        rows: &impl Rows,
        key: &Key,
        row: RowId,
        mut conflict: impl FnMut(RowId) -> Option<T>,
    ) -> Result<Option<T>> {
        let (tree, entries, entry) = (&self.shared.tree, self.entries(rows), key.entry(row));
        let is_exclusive = self.definition.kind.is_unique() && !key.has_null();
        if tree.insert(&entries, &entry, row, if is_exclusive { key.len() } else { entry.len() })? {
            return Ok(None);
        }
        // The entry goes in first. From then on no rival finds the key free, so each needs the lock.
        let _turn =
            self.shared.contests[FxBuildHasher.hash_one(key) as usize % CONTEST_LOCKS].lock();
        tree.insert(&entries, &entry, row, entry.len())?;
        let rival = |other| if other == row { None } else { conflict(other) };
        Ok(self.find_among_several(rows, key, rival).inspect(|_| tree.remove(&entry, row)))
    }

    /// Takes out the entry of `row`, if it has one.
    #[inline]
    pub fn remove(&self, key: &Key, row: RowId) {
        self.shared.tree.remove(&key.entry(row), row);
    }

    /// Gives entries to the rows of `runs` that `include` accepts, beside any other writers. A row whose
    /// unique key is taken goes to `contested` instead, with no lock held. After an error, some of the
    /// rows have entries.
    pub fn load(
        &self,
        rows: &impl Rows,
        runs: &[Run],
        include: impl Fn(RowId) -> bool + Sync,
        contested: &(dyn Fn(RowId) -> Result<()> + Sync),
        workers: &dyn Workers,
    ) -> Result<()> {
        let Shared { tree, budget, .. } = &*self.shared;
        let (entries, is_unique) = (&self.entries(rows), self.definition.kind.is_unique());
        Load { tree, entries, is_unique, include, contested, budget }.run(runs, workers)
    }

    #[inline]
    fn entries<'a, R: Rows>(&'a self, rows: &'a R) -> RowEntries<'a, R> {
        RowEntries { format: &self.format, rows }
    }
}

struct RowEntries<'a, R> {
    format: &'a KeyFormat,
    rows: &'a R,
}

impl<R: Rows> Entries for RowEntries<'_, R> {
    #[inline]
    fn write_key(&self, row: RowId, key: &mut Key) {
        // SAFETY: the promise of `Rows`.
        unsafe { self.format.write_row(|column| self.rows.slot(row, column), key) };
    }
}
