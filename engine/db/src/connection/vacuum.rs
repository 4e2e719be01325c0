//! `VACUUM FREEZE`.

use firn_types::{Error, Oid, Result, SqlState};

use super::{Call, Connection, TransactionStatus};

impl Connection {
    pub(super) fn freeze(&mut self, tables: &[Oid], call: &Call) -> Result<()> {
        if call.has_siblings || self.status() != TransactionStatus::Idle {
            let message = "VACUUM cannot run inside a transaction block";
            return Err(Error::new(SqlState::ACTIVE_SQL_TRANSACTION, message));
        }
        // A running transaction would keep every hot buffer until the last block is frozen.
        self.sync()?;
        let (store, workers) = (&self.database.store, self.database.executor.workers());
        tables.iter().try_for_each(|&table| store.freeze_table(table, &self.cancel, workers))
    }
}
