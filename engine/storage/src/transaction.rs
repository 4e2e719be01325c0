//! Transactions: many readers, each on its own version, and one writer.
//!
//! ```text
//! committed   v1 ----------------------- v2
//! writer       \-- insert -- insert -- commit
//! reader         begin: v1 ............ still v1 .. refresh: v2
//! ```
//!
//! Each write derives a private version, and a commit publishes the last of them with one pointer
//! swap. A failed write keeps the version before it, and a rollback drops them all. Index trees alone
//! change in place: a reader ignores the row ids that its version lacks, and a rollback takes them out
//! before the next writer, who will use the same ids, gets the lock.

use std::sync::Arc;

use firn_types::{Error, Oid, Result, SqlState, Value};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::store::{Version, WriterLock};
use crate::table::TableVersion;
use crate::{
    BLOCK_ROWS, BlockBuilder, Cancel, Catalog, IndexDefinition, MemoryBudget, RowId, Serial, Store,
    TableDefinition, TableSnapshot, TableStatistics, ViewDefinition, Workers,
};

/// Rolls back on drop. Each write is all or nothing, and takes the writer lock if need be.
pub struct Transaction {
    store: Arc<Store>,
    version: Arc<Version>,
    writer: Option<Writer>,
    /// Since the last refresh.
    tables_read: Mutex<FxHashSet<Oid>>,
}

/// How a writer treats the tables that others have changed since its snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SnapshotRule {
    /// It reads them as they were. Once it has written such a table itself, no version has just the
    /// rows that it should see, so reading that one fails.
    Repeatable,
    /// It must not read them, before or after. It might then as well have begun when it took the lock.
    Serializable,
}

struct Writer {
    /// The committed version that the writes build on.
    base: Arc<Version>,
    /// The longest version of each table that got rows, even if it has been dropped since.
    appended: FxHashMap<Oid, Arc<TableVersion>>,
    /// The snapshot that reads must agree with, if that is older than `base`.
    kept: Option<(Arc<Version>, SnapshotRule)>,
    lock: WriterLock,
}

/// Reading.
impl Transaction {
    pub(crate) fn new(store: Arc<Store>) -> Self {
        Self { version: store.committed(), store, writer: None, tables_read: Mutex::default() }
    }

    /// Moves on to the latest commit. A writer is there already.
    pub fn refresh(&mut self) {
        if self.writer.is_none() {
            self.version = self.store.committed();
            self.tables_read.get_mut().clear();
        }
    }

    /// How many commits of other transactions this one sees, of those that changed something.
    pub fn snapshot_version(&self) -> u64 {
        self.version.commits
    }

    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.version.catalog
    }

    pub fn budget(&self) -> &MemoryBudget {
        self.store.budget()
    }

    pub fn snapshot(&self, table: Oid) -> Result<TableSnapshot> {
        self.read(table)?.snapshot(self.budget())
    }

    pub fn statistics(&self, table: Oid) -> Result<Arc<TableStatistics>> {
        self.read(table)?.statistics(self.budget())
    }

    /// The row that has `key` in a unique index. The values have the kinds of their columns, and a
    /// NULL matches nothing.
    pub fn lookup(&self, index: Oid, key: &[Value]) -> Result<Option<RowId>> {
        let contents = self.read(self.catalog().index(index)?.table)?;
        if !contents.has_index(index) {
            return Err(serialization_failure());
        }
        contents.lookup(index, key)
    }

    /// The contents that this transaction's queries see.
    fn read(&self, table: Oid) -> Result<&Arc<TableVersion>> {
        let newest = self.contents(table)?;
        match &self.writer {
            None => _ = self.tables_read.lock().insert(table),
            Some(Writer { base, kept: Some((snapshot, rule)), .. })
                if !base.agrees_on(table, snapshot) =>
            {
                let readable =
                    *rule == SnapshotRule::Repeatable && self.version.agrees_on(table, base);
                let old = snapshot.tables.get(&table.0).filter(|_| readable);
                return old.ok_or_else(serialization_failure);
            }
            Some(_) => {}
        }
        Ok(newest)
    }

    fn contents(&self, table: Oid) -> Result<&Arc<TableVersion>> {
        self.catalog().table(table)?;
        Ok(self.version.tables.get(&table.0).expect("each table has contents"))
    }
}

/// Writing.
impl Transaction {
    /// Waits until no other transaction writes, then refreshes. The lock is held until the end.
    pub fn begin_write(&mut self, cancel: &Cancel) -> Result<()> {
        if self.writer.is_none() {
            let lock = self.store.lock_for_writing(cancel)?;
            self.refresh();
            let base = Arc::clone(&self.version);
            self.writer = Some(Writer { base, appended: FxHashMap::default(), kept: None, lock });
        }
        Ok(())
    }

    /// Like [`Self::begin_write`], but queries go on seeing the present snapshot, or fail with 40001.
    pub fn begin_write_on_snapshot(&mut self, rule: SnapshotRule, cancel: &Cancel) -> Result<()> {
        if self.writer.is_some() {
            return Ok(());
        }
        let (snapshot, tables_read) =
            (Arc::clone(&self.version), self.tables_read.get_mut().clone());
        self.begin_write(cancel)?;
        let reads_hold = tables_read.iter().all(|&table| snapshot.agrees_on(table, &self.version));
        let writer = self.writer.as_mut().expect("the lock was taken above");
        writer.kept = Some((snapshot, rule));
        if rule == SnapshotRule::Serializable && !reads_hold {
            return Err(serialization_failure());
        }
        Ok(())
    }

    pub fn commit(mut self) {
        if let Some(writer) = self.writer.take()
            && !Arc::ptr_eq(&writer.base, &self.version)
        {
            Arc::make_mut(&mut self.version).commits += 1;
            writer.lock.publish(Arc::clone(&self.version));
        }
    }

    pub fn create_table(&mut self, definition: TableDefinition) -> Result<Oid> {
        let mut catalog = self.edit_catalog()?;
        let table = catalog.create_table(definition)?;
        let oid = table.oid;
        let mut contents = TableVersion::new(table);
        for index in catalog.indexes_of(oid) {
            contents = contents.with_index(Arc::clone(index), self.budget(), &Serial)?;
        }
        self.set_contents(oid, Arc::new(contents));
        self.set_catalog(catalog);
        Ok(oid)
    }

    pub fn create_view(&mut self, definition: ViewDefinition, replace: bool) -> Result<Oid> {
        let mut catalog = self.edit_catalog()?;
        let oid = catalog.create_view(definition, replace)?;
        self.set_catalog(catalog);
        Ok(oid)
    }

    pub fn create_routine(
        &mut self,
        definition: crate::RoutineDefinition,
        replace: bool,
    ) -> Result<Oid> {
        let mut catalog = self.edit_catalog()?;
        let oid = catalog.create_routine(definition, replace)?;
        self.set_catalog(catalog);
        Ok(oid)
    }

    pub fn drop_routine(&mut self, routine: Oid) -> Result<()> {
        let mut catalog = self.edit_catalog()?;
        catalog.drop_routine(routine)?;
        self.set_catalog(catalog);
        Ok(())
    }

    pub fn create_index(
        &mut self,
        table: Oid,
        definition: IndexDefinition,
        workers: &dyn Workers,
    ) -> Result<Oid> {
        let mut catalog = self.edit_catalog()?;
        let index = catalog.create_index(table, definition)?;
        let oid = index.oid;
        let contents = self.contents(table)?.with_index(index, self.budget(), workers)?;
        self.set_contents(table, Arc::new(contents));
        self.set_catalog(catalog);
        Ok(oid)
    }

    /// Drops relations together, so they may depend on each other. Other views that depend on them
    /// need `cascade`, and are returned.
    pub fn drop_relations(&mut self, relations: &[Oid], cascade: bool) -> Result<Vec<String>> {
        let mut catalog = self.edit_catalog()?;
        let cascaded = catalog.drop_relations(relations, cascade)?;
        let version = Arc::make_mut(&mut self.version);
        for &oid in relations {
            if let Ok(index) = version.catalog.index(oid)
                && let Some(contents) = version.tables.get_mut(&index.table.0)
            {
                *contents = Arc::new(contents.without_index(oid));
            }
            version.tables.remove_mut(&oid.0);
        }
        self.set_catalog(catalog);
        Ok(cascaded)
    }

    /// Adds rows that have one value for each column, cast to its type. Returns their number.
    pub fn insert(
        &mut self,
        table: Oid,
        rows: &mut dyn Iterator<Item = Vec<Value>>,
        workers: &dyn Workers,
    ) -> Result<u64> {
        self.begin_write(&Cancel::default())?;
        let definition = self.catalog().table(table)?;
        let mut rows = rows.peekable();
        let mut builders = Vec::new();
        while rows.peek().is_some() {
            let mut builder = BlockBuilder::new(definition, self.budget(), rows.size_hint().0)?;
            for row in rows.by_ref().take(BLOCK_ROWS) {
                if row.len() != definition.columns.len() {
                    let message = format!("a row does not fit table \"{}\"", definition.name);
                    return Err(Error::internal(message));
                }
                for (column, value) in row.iter().enumerate() {
                    builder.push_value(column, value)?;
                }
                builder.finish_row();
            }
            builders.push(builder);
        }
        self.append(table, builders, workers)
    }

    /// Adds the rows of `builders`, in order. Returns their number.
    pub fn append(
        &mut self,
        table: Oid,
        builders: Vec<BlockBuilder>,
        workers: &dyn Workers,
    ) -> Result<u64> {
        self.append_locating(table, builders, &|error, _| error, workers)
    }

    /// Like [`Self::append`]. The error for a duplicate key passes through `locate`, with the number
    /// of new rows before the first offender.
    pub fn append_locating(
        &mut self,
        table: Oid,
        builders: Vec<BlockBuilder>,
        locate: &dyn Fn(Error, usize) -> Error,
        workers: &dyn Workers,
    ) -> Result<u64> {
        self.begin_write(&Cancel::default())?;
        let contents = self.contents(table)?;
        let rows = builders.iter().map(|builder| builder.rows() as u64).sum();
        if rows > 0 {
            // SAFETY: we hold the writer lock and have the newest version. A version that was rolled
            // back was private to its transaction, which is gone.
            let contents =
                Arc::new(unsafe { contents.with_rows(builders, locate, self.budget(), workers) }?);
            let writer = self.writer.as_mut().expect("the lock was taken above");
            writer.appended.insert(table, Arc::clone(&contents));
            self.set_contents(table, contents);
        }
        Ok(rows)
    }

    fn edit_catalog(&mut self) -> Result<Catalog> {
        self.begin_write(&Cancel::default())?;
        Ok(self.catalog().successor())
    }

    fn set_catalog(&mut self, catalog: Catalog) {
        Arc::make_mut(&mut self.version).catalog = Arc::new(catalog);
    }

    fn set_contents(&mut self, table: Oid, contents: Arc<TableVersion>) {
        Arc::make_mut(&mut self.version).tables.insert_mut(table.0, contents);
    }
}

fn serialization_failure() -> Error {
    let message = "could not serialize access due to concurrent update";
    Error::new(SqlState::SERIALIZATION_FAILURE, message)
        .with_hint("The transaction might succeed if retried.")
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let Some(Writer { base, appended, lock, .. }) = self.writer.take() else { return };
        for (table, contents) in appended {
            if let Some(committed) = base.tables.get(&table.0) {
                // SAFETY: we still hold the writer lock.
                unsafe { contents.withdraw_rows_since(committed) };
            }
        }
        // Our versions go first, so that the next writer finds their memory free.
        self.version = base;
        drop(lock);
    }
}
