//! Adding many rows at once. Their blocks join the table as they are, each under a single version.

use firn_types::{Error, Oid, Result, Slot, Value};
use parking_lot::Mutex;

use super::write::Write;
use super::{BuiltIndex, Run, violation};
use crate::mvcc::Action;
use crate::transaction::Standing;
use crate::workers::workers_for;
use crate::{BLOCK_ROWS, BlockBuilder, RowId, Transaction, Workers};

/// Fewer rows than this are added one by one, so that a table does not end up with many small blocks.
const ADOPTED_ROWS: usize = BLOCK_ROWS / 8;

impl Transaction {
    /// Adds rows that have one value for each column, cast to its type. Returns their number.
    pub fn insert(
        &self,
        table: Oid,
        rows: &mut dyn Iterator<Item = Vec<Value>>,
        workers: &dyn Workers,
    ) -> Result<u64> {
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

    /// Adds the rows of `builders`, all or none. Returns their number.
    pub fn append(&self, table: Oid, builders: Vec<BlockBuilder>, workers: &dyn Workers) -> Result<u64> {
        let state = self.table_state(table)?;
        let rows: usize = builders.iter().map(BlockBuilder::rows).sum();
        let workers = workers_for(rows, workers);
        let builders: Vec<_> =
            builders.into_iter().filter(|builder| builder.rows() > 0).map(Mutex::new).collect();
        workers.run(builders.len(), &|_, index| {
            let mut builder = builders[index].lock();
            builder.finish(&state.definition)?;
            violation::check_not_null(&state.definition, &builder)
        })?;
        let builders: Vec<_> = builders.into_iter().map(Mutex::into_inner).collect();

        let log = &mut *self.log();
        let table = self.lock_table(log, state)?;
        Write { transaction: self, state, log, table }.atomically(|write| {
            if rows >= ADOPTED_ROWS || state.heap.block_count() == 0 {
                write.adopt(builders, workers)
            } else {
                builders.iter().try_for_each(|builder| write.copy(builder))
            }
        })?;
        Ok(rows as u64)
    }
}

impl Write<'_, '_> {
    fn copy(&mut self, builder: &BlockBuilder) -> Result<()> {
        let mut values: Vec<Slot> = Vec::new();
        for row in 0..builder.rows() {
            values.clear();
            values.extend(builder.columns().iter().map(|column| column.slot(row)));
            // SAFETY: the builder fits the table, and keeps its strings.
            let row = unsafe { self.place(&values, None) }?;
            self.enter_or_fail(row)?;
        }
        Ok(())
    }

    fn adopt(&mut self, builders: Vec<BlockBuilder>, workers: &dyn Workers) -> Result<()> {
        let heap = self.heap();
        let counts = crate::statistics::count_builders(&builders, workers)?;
        let mut runs = Vec::new();
        for builder in builders {
            let action = Action::Append { rows: builder.rows() };
            runs.push(heap.adopt(builder, |block| {
                let version = self.prepare(RowId { block, offset: 0 }, action)?;
                self.log.push(version, self.transaction.next_sequence());
                Ok(version.into())
            })?);
        }
        heap.sketches.lock().add(counts, &runs);
        self.state.indexes.iter().try_for_each(|index| self.load(index, &runs, workers))
    }

    fn load(&mut self, index: &BuiltIndex, runs: &[Run], workers: &dyn Workers) -> Result<()> {
        let (transaction, heap, table) = (self.transaction, self.heap(), &self.state.definition);
        // A transaction waits for one other at a time, so the workers leave the waiting to us.
        let pending = Mutex::new(Vec::new());
        let contested = |row| match transaction.try_enter(heap, index, row)? {
            None => Ok(()),
            Some((_, Standing::Pending(_))) => {
                pending.lock().push(row);
                Ok(())
            }
            Some(_) => Err(violation::duplicate_key(table, index.tree.definition(), heap, row)),
        };
        index.tree.load(heap, runs, |_| true, &contested, workers)?;
        for row in pending.into_inner() {
            if let Some(rival) = transaction.enter(heap, index, row)? {
                return Err(transaction.duplicate(self.log, self.state, index, rival));
            }
        }
        Ok(())
    }
}
