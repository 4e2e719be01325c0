//! Adding many rows at once. Their blocks join the table as they are, each under a single version.

use firn_types::{Error, Oid, Result, Slot, SqlState, Value};
use parking_lot::Mutex;

use super::write::Write;
use super::{Run, violation};
use crate::memory::Purpose;
use crate::mvcc::Action;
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
            let budget = &self.budget().with_purpose(Purpose::Tables);
            let mut builder = BlockBuilder::new(definition, budget, rows.size_hint().0)?;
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
    pub fn append(
        &self,
        table: Oid,
        builders: Vec<BlockBuilder>,
        workers: &dyn Workers,
    ) -> Result<u64> {
        self.append_locating(table, builders, &|error, _| error, workers)
    }

    /// Like [`Self::append`]. The error for a duplicate key passes through `locate`, with the number
    /// of new rows before the first offender.
    pub fn append_locating(
        &self,
        table: Oid,
        builders: Vec<BlockBuilder>,
        locate: &dyn Fn(Error, usize) -> Error,
        workers: &dyn Workers,
    ) -> Result<u64> {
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
                let runs = write.adopt(builders, workers)?;
                if write.load(&runs, workers)? {
                    return Ok(());
                }
                // Going row by row finds the first duplicate, and can wait for a rival.
                state.heap.unindex(runs.iter().flat_map(Run::row_ids));
                write.enter_each(runs.iter().flat_map(Run::row_ids), locate)
            } else {
                let rows = write.copy(&builders)?;
                write.enter_each(rows.into_iter(), locate)
            }
        })?;
        Ok(rows as u64)
    }
}

impl Write<'_, '_> {
    fn copy(&mut self, builders: &[BlockBuilder]) -> Result<Vec<RowId>> {
        let (mut rows, mut values) = (Vec::new(), Vec::<Slot>::new());
        for builder in builders {
            for row in 0..builder.rows() {
                values.clear();
                values.extend(builder.columns().iter().map(|column| column.slot(row)));
                // SAFETY: the builder fits the table, and keeps its strings.
                rows.push(unsafe { self.place(&values, None) }?);
            }
        }
        Ok(rows)
    }

    fn adopt(&mut self, builders: Vec<BlockBuilder>, workers: &dyn Workers) -> Result<Vec<Run>> {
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
        Ok(runs)
    }

    /// Enters the rows in all indexes, in parallel. Gives up when a key is or may be taken.
    fn load(&self, runs: &[Run], workers: &dyn Workers) -> Result<bool> {
        let (transaction, heap) = (self.transaction, self.heap());
        for index in &self.state.indexes {
            let contested = |row| match transaction.try_enter(heap, index, row)? {
                None => Ok(()),
                Some(_) => Err(Error::new(SqlState::UNIQUE_VIOLATION, "a key is contested")),
            };
            match index.tree.load(heap, runs, |_| true, &contested, workers) {
                Err(error) if error.state() == SqlState::UNIQUE_VIOLATION => return Ok(false),
                outcome => outcome?,
            }
        }
        Ok(true)
    }

    fn enter_each(
        &mut self,
        rows: impl Iterator<Item = RowId>,
        locate: &dyn Fn(Error, usize) -> Error,
    ) -> Result<()> {
        for (earlier_rows, row) in rows.enumerate() {
            self.transaction.cancel().check()?;
            self.enter_or_fail(row).map_err(|error| locate(error, earlier_rows))?;
        }
        Ok(())
    }
}
