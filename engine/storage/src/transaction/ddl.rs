//! DDL. One transaction at a time edits the catalog, in a copy that its commit publishes.
//!
//! It first waits for the writers of each table that it touches, and keeps new ones out. Readers go on
//! with the catalog and the contents that they have.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use firn_types::{Oid, Result};

use super::{Isolation, Transaction, concurrent_change};
use crate::store::Tables;
use crate::table::{Heap, TableState};
use crate::{
    Catalog, IndexDefinition, RoutineDefinition, Serial, Table, TableDefinition, ViewDefinition,
    Workers,
};

/// One DDL statement.
pub(super) struct Edit {
    /// Its outcome.
    pub tables: Arc<Tables>,
    /// The states that it has replaced, and owns the locks of.
    replaced: Vec<Arc<TableState>>,
}

impl Transaction {
    pub fn create_table(&mut self, definition: TableDefinition) -> Result<Oid> {
        self.change_catalog(&Serial, |catalog| Ok(catalog.create_table(definition)?.oid))
    }

    pub fn create_view(&mut self, definition: ViewDefinition, replace: bool) -> Result<Oid> {
        self.change_catalog(&Serial, |catalog| catalog.create_view(definition, replace))
    }

    pub fn create_index(
        &mut self,
        table: Oid,
        definition: IndexDefinition,
        workers: &dyn Workers,
    ) -> Result<Oid> {
        self.change_catalog(workers, |catalog| Ok(catalog.create_index(table, definition)?.oid))
    }

    pub fn create_routine(&mut self, definition: RoutineDefinition, replace: bool) -> Result<Oid> {
        self.change_catalog(&Serial, |catalog| catalog.create_routine(definition, replace))
    }

    pub fn drop_routine(&mut self, routine: Oid) -> Result<()> {
        self.change_catalog(&Serial, |catalog| catalog.drop_routine(routine))
    }

    /// Drops relations together, so they may depend on each other. Other objects that depend on them
    /// need `cascade`, and their descriptions are returned.
    pub fn drop_relations(&mut self, relations: &[Oid], cascade: bool) -> Result<Vec<String>> {
        self.change_catalog(&Serial, |catalog| catalog.drop_relations(relations, cascade))
    }

    /// Empties tables. Others that refer to them by a foreign key need `cascade`, and are emptied too.
    pub fn truncate(&mut self, tables: &[Oid], cascade: bool) -> Result<()> {
        self.change_catalog(&Serial, |catalog| catalog.truncate(tables, cascade))
    }

    /// Applies `edit` to the latest catalog, and brings the tables that it touches into line.
    pub(crate) fn change_catalog<T>(
        &mut self,
        workers: &dyn Workers,
        edit: impl FnOnce(&mut Catalog) -> Result<T>,
    ) -> Result<T> {
        let count = *self.edit_count.get_mut();
        self.edits.truncate(count);
        if count == 0 {
            self.lock_catalog()?;
        }
        // From here on, dropping the transaction lets go of the locks.
        self.edits.push(Edit { tables: Arc::clone(self.tables()), replaced: Vec::new() });
        *self.edit_count.get_mut() += 1;

        let mut catalog = self.catalog().successor();
        let outcome = edit(&mut catalog).and_then(|outcome| {
            self.edits[count].tables = Arc::new(self.tables_for(catalog, count, workers)?);
            Ok(outcome)
        });
        if outcome.is_err() {
            self.end_edits(count, false);
            self.store().waits.wake(self.ticket());
        }
        outcome
    }

    fn lock_catalog(&mut self) -> Result<()> {
        let owner = &self.store().catalog_owner;
        while *owner.lock().get_or_insert(self.ticket()) != self.ticket() {
            self.wait(&|| *owner.lock())?;
        }
        self.base = self.store().timeline.current().0;
        self.note_encounter();
        Ok(())
    }

    fn tables_for(
        &mut self,
        mut catalog: Catalog,
        edit: usize,
        workers: &dyn Workers,
    ) -> Result<Tables> {
        let mut states = self.tables().states.clone();
        for (table, is_emptied) in catalog.take_touched() {
            let old = states.get(&table.0).cloned();
            if let Some(old) = &old {
                old.lock.claim(self.ticket());
                self.edits[edit].replaced.push(Arc::clone(old));
                self.wait(&|| old.lock.other_writer(self.ticket()))?;
            }
            let Ok(definition) = catalog.table(table) else {
                states.remove_mut(&table.0);
                continue;
            };
            if let Some(old) = old.as_ref().filter(|_| !is_emptied) {
                self.catch_up_with(old, definition)?;
            }
            let (heap, indexes) = match &old {
                Some(old) if !is_emptied => (Arc::clone(&old.heap), &old.indexes[..]),
                _ => (Heap::new(definition, self.budget()), &[][..]),
            };
            let state = TableState::new(&catalog, table, heap, indexes, workers)?;
            states.insert_mut(table.0, Arc::new(state));
        }
        Ok(Tables { catalog: Arc::new(catalog), states })
    }

    /// The writers of `old` have gone. A new constraint is checked on the snapshot, so that must have
    /// all that they have committed.
    fn catch_up_with(&self, old: &TableState, new: &Table) -> Result<()> {
        if self.isolation == Isolation::ReadCommitted || !self.has_started.load(Relaxed) {
            self.snapshot.store(self.store().timeline.now().0, Relaxed);
        }
        let is_stricter =
            new.checks.len() > old.definition.checks.len() || new.columns != old.definition.columns;
        if is_stricter && old.heap.last_commit() > self.view().timestamp {
            return Err(concurrent_change("update"));
        }
        Ok(())
    }

    /// The tables whose committed contents its DDL has thrown away.
    pub(super) fn emptied_tables(&self) -> impl Iterator<Item = Oid> {
        let edits = &self.edits[..self.edit_count.load(Relaxed)];
        let is_in = |tables: &Tables, old: &Arc<TableState>, same: fn(&_, &_) -> bool| {
            tables.states.get(&old.definition.oid.0).is_some_and(|state| same(state, old))
        };
        (edits.iter().flat_map(|edit| &edit.replaced))
            .filter(move |old| is_in(&self.base, old, Arc::ptr_eq))
            .filter(move |old| !is_in(self.tables(), old, |a, b| Arc::ptr_eq(&a.heap, &b.heap)))
            .map(|old| old.definition.oid)
    }

    /// Lets go of the locks of all edits but the first `kept`.
    pub(super) fn end_edits(&self, kept: usize, is_committed: bool) {
        let count = self.edit_count.load(Relaxed);
        if kept >= count {
            return;
        }
        for replaced in self.edits[kept..count].iter().flat_map(|edit| &edit.replaced) {
            replaced.lock.release(is_committed);
        }
        self.edit_count.store(kept, Relaxed);
        if kept == 0 {
            *self.store().catalog_owner.lock() = None;
        }
    }
}
