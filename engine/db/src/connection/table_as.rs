//! `CREATE TABLE AS`: the query runs to its end, and then workers turn its rows into blocks.

use firn_exec::Rows;
use firn_sql::Statement;
use firn_storage::memory::Purpose;
use firn_storage::{BLOCK_ROWS, BlockBuilder, Cancellable, Table, TableDefinition, Workers};
use firn_types::{Error, Result};
use parking_lot::Mutex;

use super::{Call, Connection};
use crate::Client;

impl Connection {
    /// Gives the number of rows.
    pub(super) fn create_table_as(
        &mut self,
        definition: &TableDefinition,
        source: &Statement,
        call: &Call,
        client: &mut dyn Client,
    ) -> Result<u64> {
        let executor = &self.database.executor;
        let rows = match source {
            Statement::Query(query) => {
                self.request(call, client, |it| executor.run(query, &it))?.rows
            }
            Statement::Program { program, .. } => {
                let procedure = executor.prepare(program.clone(), self.state.transaction()?)?;
                self.call(&procedure, call, client)?.rows
            }
            _ => return Err(Error::internal("a table's source gives no rows")),
        };
        let table = self.state.transaction_mut()?.create_table(definition.clone())?;
        let transaction = self.state.transaction()?;
        let workers = &Cancellable { workers: executor.workers(), cancel: &self.cancel };
        let blocks = self.blocks(&rows, transaction.catalog().table(table)?, workers)?;
        drop(rows);
        transaction.append(table, blocks, workers)
    }

    /// In the order of the rows.
    fn blocks(
        &self,
        rows: &Rows,
        table: &Table,
        workers: &dyn Workers,
    ) -> Result<Vec<BlockBuilder>> {
        let budget = self.database.budget.with_purpose(Purpose::Tables);
        let blocks: Vec<_> =
            (0..rows.len().div_ceil(BLOCK_ROWS)).map(|_| Mutex::new(None)).collect();
        workers.run(blocks.len(), &|_, index| {
            let range = index * BLOCK_ROWS..rows.len().min((index + 1) * BLOCK_ROWS);
            let mut block = BlockBuilder::new(table, &budget, range.len())?;
            for row in range.map(|row| rows.row(row)) {
                for column in 0..table.columns.len() {
                    block.push_value(column, &row.value(column))?;
                }
                block.finish_row();
            }
            *blocks[index].lock() = Some(block);
            Ok(())
        })?;
        Ok(blocks.into_iter().filter_map(Mutex::into_inner).collect())
    }
}
