//! Putting a store together from rows whose ids are given.

use std::sync::Arc;

use firn_types::{Error, Oid, Result};
use rustc_hash::FxHashMap;

use super::Timestamp;
use crate::store::Tables;
use crate::table::{Heap, TableState};
use crate::{Catalog, MemoryBudget, Relation, Store, Workers};

/// Tables without versions or indexes, which no transaction can see yet.
pub(crate) struct Recovery {
    budget: MemoryBudget,
    catalog: Arc<Catalog>,
    heaps: FxHashMap<Oid, Arc<Heap>>,
}

impl Recovery {
    pub fn new(budget: &MemoryBudget) -> Self {
        let catalog = Arc::new(Catalog::initial());
        Self { budget: budget.clone(), catalog, heaps: FxHashMap::default() }
    }

    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.catalog
    }

    /// New tables start empty, and those that are gone are freed.
    pub fn set_catalog(&mut self, catalog: Arc<Catalog>) {
        self.heaps.retain(|&table, _| catalog.table(table).is_ok());
        for relation in catalog.relations() {
            if let Relation::Table(table) = relation {
                self.heaps.entry(table.oid).or_insert_with(|| Heap::new(table, &self.budget));
            }
        }
        self.catalog = catalog;
    }

    pub fn truncate(&mut self, table: Oid) -> Result<()> {
        self.heaps.insert(table, Heap::new(self.catalog.table(table)?, &self.budget));
        Ok(())
    }

    pub fn heap(&self, table: Oid) -> Result<&Arc<Heap>> {
        self.heaps
            .get(&table)
            .ok_or_else(|| Error::internal(format!("no table has OID {}", table.0)))
    }

    /// Builds the indexes and statistics. `last` is the last commit that was replayed.
    pub fn finish(self, last: Timestamp, workers: &dyn Workers) -> Result<Arc<Store>> {
        let mut tables = Tables::new(Arc::clone(&self.catalog));
        for (table, heap) in self.heaps {
            heap.finish_recovery(workers)?;
            let state = TableState::new(&self.catalog, table, heap, &[], workers)?;
            tables.states.insert_mut(table.0, Arc::new(state));
        }
        Ok(Store::with_tables(self.budget, tables, last))
    }
}
