//! Indexes: adaptive radix trees from keys to row ids.

mod allocator;
mod key;
mod load;
mod node;
mod router;
#[cfg(test)]
mod tests;
mod tree;

use std::sync::{Arc, OnceLock};

use firn_types::{Error, Result, Value};

use crate::table::{Blocks, Run};
use crate::{Index, MemoryBudget, RowId, Table, Workers};
use key::{KeyFormat, RowKeys};
use load::Load;
use tree::{KeySource, Tree};

/// The tree behind an [`Index`]. Clones share it, so it may hold rows that a version of the table lacks.
#[derive(Clone)]
pub(crate) struct TableIndex {
    definition: Arc<Index>,
    format: Arc<KeyFormat>,
    tree: Arc<Tree>,
}

impl TableIndex {
    pub fn new(table: &Table, definition: Arc<Index>, budget: &MemoryBudget) -> Self {
        let format = Arc::new(KeyFormat::new(table, &definition));
        Self { definition, format, tree: Arc::new(Tree::new(budget)) }
    }

    /// The same index with a new, empty tree.
    pub fn emptied(&self, budget: &MemoryBudget) -> Self {
        Self { tree: Arc::new(Tree::new(budget)), ..self.clone() }
    }

    pub fn definition(&self) -> &Index {
        &self.definition
    }

    pub fn is_unique_on(&self, column: usize) -> bool {
        self.definition.kind.is_unique() && self.definition.columns == [column]
    }

    /// The row of `blocks` that has these values.
    pub fn lookup(&self, blocks: &Blocks, values: &[Value]) -> Result<Option<RowId>> {
        let Some(key) = self.format.key_of_values(values)? else { return Ok(None) };
        Ok(self.tree.candidate(&key).filter(|&row| blocks.contains(row)).filter(|&row| {
            let mut stored = Vec::with_capacity(key.len());
            self.keys(blocks).write_key(row, &mut stored);
            stored == key
        }))
    }

    /// Adds `runs` of `blocks`, which has all the rows in the tree. Fails with `duplicate` of a row whose
    /// key is taken; after an error, some of the rows are in the tree.
    ///
    /// # Safety
    /// The tree has no other writer.
    pub unsafe fn insert(
        &self,
        blocks: &Blocks,
        runs: &[Run],
        duplicate: &(dyn Fn(RowId) -> Error + Sync),
        workers: &dyn Workers,
    ) -> Result<()> {
        let load = Load { tree: &self.tree, keys: &self.keys(blocks), duplicate };
        // SAFETY: the caller's promise.
        unsafe { load.run(runs, workers) }
    }

    /// Adds `runs` one row after another, up to the first whose key is taken, and gives that row.
    ///
    /// # Safety
    /// The tree has no other writer.
    pub unsafe fn insert_until_duplicate(
        &self,
        blocks: &Blocks,
        runs: &[Run],
        workers: &dyn Workers,
    ) -> Result<Option<RowId>> {
        let (keys, found) = (self.keys(blocks), OnceLock::new());
        for run in runs {
            // A task for each run, so that the workers can be cancelled between two.
            workers.run(1, &|_, _| {
                // SAFETY: the caller's promise, and there is one task at a time.
                let mut writer = unsafe { self.tree.writer(&keys) };
                let (root, mut key) = (writer.root(), Vec::new());
                for row in run.row_ids() {
                    key.clear();
                    keys.write_key(row, &mut key);
                    if writer.insert(root, &key, row)? != row {
                        found.get_or_init(|| row);
                        break;
                    }
                }
                Ok(())
            })?;
            if found.get().is_some() {
                break;
            }
        }
        Ok(found.into_inner())
    }

    /// Takes out those of the rows that are in the tree.
    ///
    /// # Safety
    /// The tree has no other writer.
    pub unsafe fn remove(&self, blocks: &Blocks, runs: &[Run]) {
        let keys = self.keys(blocks);
        // SAFETY: the caller's promise.
        let mut writer = unsafe { self.tree.writer(&keys) };
        let mut key = Vec::new();
        // Last first: a node is searched for its remaining children from the low end.
        for row in runs.iter().flat_map(Run::row_ids).rev().take_while(|_| !self.tree.is_empty()) {
            key.clear();
            keys.write_key(row, &mut key);
            writer.remove(&key, row);
        }
    }

    fn keys<'a>(&'a self, blocks: &'a Blocks) -> RowKeys<'a> {
        RowKeys { format: &self.format, blocks }
    }
}
