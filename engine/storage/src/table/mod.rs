//! The contents of a table, and the ways to read and write them.

mod bulk;
mod footprint;
mod heap;
mod lock;
mod reader;
mod restore;
mod snapshot;
mod unique;
mod violation;
mod write;
mod writer;

use std::sync::Arc;

use firn_types::{Oid, Result};

use crate::index::TableIndex;
use crate::statistics::StatisticsCache;
use crate::{Catalog, Index, RowId, Table, TableStatistics, Timestamp, Workers};
use lock::TableLock;

pub use footprint::ColumnFootprint;
pub(crate) use heap::{Heap, Run};
pub use reader::{IndexCursor, IndexReader};
pub use snapshot::{BlockSnapshot, TableSnapshot};
pub(crate) use violation::failing_row;
pub use writer::{Locked, TableWriter};

/// A table between two DDL statements. The next state shares the heap and the indexes that remain.
pub(crate) struct TableState {
    pub definition: Arc<Table>,
    pub heap: Arc<Heap>,
    pub indexes: Vec<Arc<BuiltIndex>>,
    pub lock: TableLock,
    statistics: StatisticsCache,
}

pub(crate) struct BuiltIndex {
    pub tree: TableIndex,
    /// It was built from the rows as of this commit, so it cannot serve an older snapshot.
    complete_since: Timestamp,
}

impl TableState {
    /// Builds the indexes that `catalog` has and `existing` lacks. Nobody else writes the heap.
    pub fn new(
        catalog: &Catalog,
        table: Oid,
        heap: Arc<Heap>,
        existing: &[Arc<BuiltIndex>],
        workers: &dyn Workers,
    ) -> Result<Self> {
        let definition = Arc::clone(catalog.table(table)?);
        let index = |index: &Arc<Index>| match existing
            .iter()
            .find(|built| built.tree.definition().oid == index.oid)
        {
            Some(built) => Ok(Arc::clone(built)),
            None => build_index(&definition, index, &heap, workers),
        };
        let indexes = catalog.indexes_of(table).map(index).collect::<Result<_>>()?;
        let (lock, statistics) = Default::default();
        Ok(Self { definition, heap, indexes, lock, statistics })
    }

    pub fn index(&self, index: Oid) -> &Arc<BuiltIndex> {
        let found = self.indexes.iter().find(|built| built.tree.definition().oid == index);
        found.expect("the catalog and the table have the same indexes")
    }

    pub fn statistics(&self) -> Arc<TableStatistics> {
        let is_unique = |column| self.indexes.iter().any(|index| index.tree.is_unique_on(column));
        self.statistics.get(&self.heap, &is_unique)
    }
}

fn build_index(
    table: &Table,
    definition: &Arc<Index>,
    heap: &Heap,
    workers: &dyn Workers,
) -> Result<Arc<BuiltIndex>> {
    let tree = TableIndex::new(table, Arc::clone(definition), heap.budget());
    let duplicate = |row: RowId| Err(violation::not_unique(table, definition, heap, row));
    let present = heap.present_rows();
    tree.load(heap, &heap.runs(), |row| present.contains(row), &duplicate, workers)?;
    let index = Arc::new(BuiltIndex { tree, complete_since: heap.last_commit() });
    heap.register(&index);
    Ok(index)
}
