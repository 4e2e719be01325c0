//! What a serializable transaction has read, and whether other commits have changed any of it.
//!
//! Reads are kept as predicates, so they cover the rows that were not there too:
//!
//! ```text
//! read                                  a conflict is a write to a column that was read, in
//! a unique key that was found           that row; no other can take the key while it lives
//! an absent key, or a range of keys     a row with such a key
//! a scan                                a row that passes its restrictions, before or after
//! ```
//!
//! An insert or a delete counts as a write to every column. A row that moves is followed.

use std::ptr::NonNull;

use firn_types::{Error, Oid, Result, Slot, SqlState};
use rustc_hash::FxHashMap;

use super::undo::KEPT_ENTRIES;
use super::{Action, ColumnSet, Timestamp, UndoLog, View};
use crate::RowId;
use crate::index::{Key, KeyInterval};
use crate::scan::Restriction;
use crate::store::Tables;
use crate::table::{Heap, TableState};

/// Further scans of one table count as one without restrictions.
const MAX_SCANS: usize = 64;

#[derive(Default)]
pub(crate) struct Reads {
    /// For each table, all the columns that were read in it.
    tables: Vec<TableReads>,
    /// Appending is quicker than hashing, and often nothing has to be validated.
    new_rows: Vec<((Oid, RowId), ColumnSet)>,
    rows: FxHashMap<(Oid, RowId), ColumnSet>,
    /// By index.
    absent_keys: FxHashMap<(Oid, Key), ColumnSet>,
    ranges: Vec<RangeRead>,
    scans: Vec<ScanRead>,
    /// The memory limit has refused room for more rows and keys, so each now counts as a scan.
    is_coarse: bool,
    /// The commits to check next.
    pub(super) unchecked: Vec<(Timestamp, NonNull<UndoLog>)>,
}

struct TableReads {
    table: Oid,
    columns: ColumnSet,
    /// Those read under a predicate other than a row's id.
    searched: ColumnSet,
}

struct RangeRead {
    index: Oid,
    columns: ColumnSet,
    interval: KeyInterval,
    backward: bool,
    reach: Reach,
}

/// How far a cursor has got.
#[derive(Clone, Copy)]
enum Reach {
    Nowhere,
    Row(RowId),
    End,
}

struct ScanRead {
    table: Oid,
    columns: ColumnSet,
    restrictions: Vec<Restriction>,
}

/// Noting reads.
impl Reads {
    #[inline]
    pub fn note_row(&mut self, table: Oid, row: RowId, columns: ColumnSet) {
        self.note_table(table, columns, ColumnSet::NONE);
        if self.new_rows.len() == KEPT_ENTRIES {
            self.hash_rows();
        }
        self.new_rows.push(((table, row), columns));
    }

    pub fn note_absent_key(&mut self, table: Oid, index: Oid, key: Key, columns: ColumnSet) {
        self.is_coarse = self.is_coarse || !may_grow(&self.absent_keys, 1);
        if self.is_coarse {
            return self.note_scan(table, columns, &[]);
        }
        self.note_table(table, columns, columns);
        let noted = self.absent_keys.entry((index, key)).or_default();
        *noted = noted.union(columns);
    }

    /// Returns the number by which to report the cursor's progress.
    pub fn note_range(
        &mut self,
        (table, index): (Oid, Oid),
        interval: KeyInterval,
        backward: bool,
        columns: ColumnSet,
    ) -> usize {
        self.note_table(table, columns, columns);
        self.ranges.push(RangeRead { index, columns, interval, backward, reach: Reach::Nowhere });
        self.ranges.len() - 1
    }

    /// The cursor has returned `row`, or has reached the end.
    #[inline]
    pub fn note_progress(&mut self, range: usize, row: Option<RowId>) {
        self.ranges[range].reach = row.map_or(Reach::End, Reach::Row);
    }

    pub fn note_scan(&mut self, table: Oid, columns: ColumnSet, restrictions: &[Restriction]) {
        self.note_table(table, columns, columns);
        match self.scans.iter_mut().filter(|scan| scan.table == table).nth(MAX_SCANS) {
            Some(last) => (last.columns, last.restrictions) = (last.columns.union(columns), vec![]),
            None => self.scans.push(ScanRead { table, columns, restrictions: restrictions.into() }),
        }
    }

    #[inline]
    fn note_table(&mut self, table: Oid, columns: ColumnSet, searched: ColumnSet) {
        match self.tables.iter_mut().rfind(|reads| reads.table == table) {
            Some(reads) => {
                reads.columns = reads.columns.union(columns);
                reads.searched = reads.searched.union(searched);
            }
            None => self.tables.push(TableReads { table, columns, searched }),
        }
    }

    fn hash_rows(&mut self) {
        self.is_coarse = self.is_coarse || !may_grow(&self.rows, self.new_rows.len());
        while self.is_coarse
            && let Some(((table, _), columns)) = self.new_rows.pop()
        {
            self.note_scan(table, columns, &[]);
        }
        for (row, columns) in self.new_rows.drain(..) {
            let noted = self.rows.entry(row).or_default();
            *noted = noted.union(columns);
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    pub(super) fn clear(&mut self) {
        if self.is_empty() {
            return;
        }
        self.tables.clear();
        self.new_rows.clear();
        self.rows.clear();
        self.rows.shrink_to(KEPT_ENTRIES);
        self.absent_keys.clear();
        self.absent_keys.shrink_to(KEPT_ENTRIES);
        self.ranges.clear();
        self.ranges.shrink_to(KEPT_ENTRIES);
        self.scans.clear();
        self.is_coarse = false;
    }
}

/// A map that doubles holds both of its tables for a while.
#[inline]
fn may_grow<K>(map: &FxHashMap<K, ColumnSet>, entries: usize) -> bool {
    map.len() + entries <= map.capacity().max(KEPT_ENTRIES)
        || crate::memory::expect(map.capacity() * size_of::<(K, ColumnSet)>() * 5 / 2).is_ok()
}

/// Validation.
impl Reads {
    /// Fails if one of the `unchecked` commits has changed what was read.
    ///
    /// # Safety
    /// Their logs stay as they are.
    pub(super) unsafe fn validate(&mut self, tables: &Tables) -> Result<()> {
        self.hash_rows();
        let mut unchecked = std::mem::take(&mut self.unchecked);
        // SAFETY: the caller's promise.
        let conflicts = unchecked
            .drain(..)
            .any(|(at, log)| self.conflict_with(unsafe { log.as_ref() }, at, tables));
        self.unchecked = unchecked;
        if !conflicts {
            return Ok(());
        }
        let message =
            "could not serialize access due to read/write dependencies among transactions";
        Err(Error::new(SqlState::SERIALIZATION_FAILURE, message)
            .with_hint("The transaction might succeed if retried."))
    }

    fn conflict_with(&mut self, other: &UndoLog, at: Timestamp, tables: &Tables) -> bool {
        let reads_of = |table| self.tables.iter().find(|reads| reads.table == table);
        if other.emptied.iter().any(|&table| reads_of(table).is_some()) {
            return true;
        }
        // For each row that the commit has moved, where it was before.
        let mut origins = FxHashMap::default();
        for version in other.versions() {
            let written = &*other.tables[version.table].state;
            let (table, columns) = (written.definition.oid, version.columns());
            let Some(reads) = reads_of(table) else { continue };
            let origin = origins.get(&(table, version.row)).copied();
            let mut rows = 1;
            match version.action.get() {
                Action::Append { rows: appended } => rows = appended as u64,
                Action::Delete { moved: Some((_, successor)) } => {
                    origins.insert((table, successor), origin.unwrap_or(version.row));
                    if let Some(&read) = self.rows.get(&(table, version.row)) {
                        self.rows.insert((table, successor), read);
                    }
                }
                _ => {}
            }
            let was_read = |read: &ColumnSet| read.overlaps(columns);
            let was_searched = |row| {
                let images = [(origin.unwrap_or(row), Timestamp(at.0 - 1)), (row, at)];
                self.has_searched_key(tables, written, row, columns)
                    || self.has_scanned(table, &written.heap, columns, images)
            };
            let first = version.row.to_bits();
            if was_read(&reads.columns)
                && self.rows.get(&(table, version.row)).is_some_and(was_read)
                || was_read(&reads.searched)
                    && (first..first + rows).map(RowId::from_bits).any(was_searched)
            {
                return true;
            }
        }
        false
    }

    fn has_searched_key(
        &self,
        tables: &Tables,
        written: &TableState,
        row: RowId,
        columns: ColumnSet,
    ) -> bool {
        // After DDL on the table, the indexes that were searched may no longer describe its rows.
        let ours = tables.get(written.definition.oid);
        if !ours.is_ok_and(|ours| std::ptr::eq(&**ours, written)) {
            return true;
        }
        written.indexes.iter().any(|index| {
            let (oid, heap) = (index.tree.definition().oid, &*written.heap);
            let key = index.tree.key_of(heap, row);
            let covers = |range: &RangeRead| match range.reach {
                Reach::Nowhere => false,
                Reach::End => true,
                Reach::Row(last) => {
                    let mut reached = range.interval.clone();
                    reached.stop_at(&index.tree.key_of(heap, last), range.backward);
                    reached.contains(&key)
                }
            };
            let mut ranges = self.ranges.iter().filter(|range| range.index == oid);
            ranges.any(|range| {
                range.columns.overlaps(columns) && range.interval.contains(&key) && covers(range)
            }) || self.absent_keys.get(&(oid, key)).is_some_and(|read| read.overlaps(columns))
        })
    }

    fn has_scanned(
        &self,
        table: Oid,
        heap: &Heap,
        columns: ColumnSet,
        images: [(RowId, Timestamp); 2],
    ) -> bool {
        let scans =
            self.scans.iter().filter(|scan| scan.table == table && scan.columns.overlaps(columns));
        if scans.clone().next().is_none() {
            return false;
        }
        let all: Vec<usize> = (0..heap.types().len()).collect();
        let mut values = vec![Slot::NULL; all.len()];
        images.into_iter().any(|(row, timestamp)| {
            heap.read(row, View::at(timestamp), &all, &mut values)
                && scans.clone().any(|scan| {
                    // SAFETY: our hold keeps the strings of all versions since our snapshot.
                    scan.restrictions.iter().all(|restriction| unsafe {
                        restriction.passes(&values, heap.types()[restriction.column].layout())
                    })
                })
        })
    }
}
