//! Named places in a transaction block, to which its writes and settings can return.

use firn_types::{Error, Result, SqlState};

use super::state::{Open, State};
use super::{Connection, TransactionStatus};
use crate::settings::SavedSettings;

pub(super) struct Savepoint {
    name: String,
    writes: firn_storage::Savepoint,
    settings: SavedSettings,
}

impl Connection {
    pub(super) fn define_savepoint(&mut self, name: &str) -> Result<()> {
        self.require_block("SAVEPOINT")?;
        let open = self.state.open()?;
        let (writes, settings) = (open.transaction.savepoint(), self.settings.save());
        open.savepoints.push(Savepoint { name: name.to_owned(), writes, settings });
        Ok(())
    }

    pub(super) fn release_savepoint(&mut self, name: &str) -> Result<()> {
        self.require_block("RELEASE SAVEPOINT")?;
        let open = self.state.open()?;
        let position = position(open, name)?;
        open.savepoints.truncate(position);
        Ok(())
    }

    /// The savepoint itself stays, and a failed block is sound again.
    pub(super) fn roll_back_to(&mut self, name: &str) -> Result<()> {
        self.require_block("ROLLBACK TO SAVEPOINT")?;
        let State::Open(open) = &mut self.state else { return Err(no_savepoint(name)) };
        let position = position(open, name)?;
        open.savepoints.truncate(position + 1);
        open.has_failed = false;
        self.return_to_last_savepoint();
        Ok(())
    }

    /// Tells whether there is one.
    pub(super) fn return_to_last_savepoint(&mut self) -> bool {
        let State::Open(open) = &mut self.state else { return false };
        let Some(savepoint) = open.savepoints.last() else { return false };
        open.transaction.rollback_to(savepoint.writes);
        self.settings.restore(&savepoint.settings);
        true
    }

    fn require_block(&self, command: &str) -> Result<()> {
        if self.status() == TransactionStatus::Idle {
            let message = format!("{command} can only be used in transaction blocks");
            return Err(Error::new(SqlState::NO_ACTIVE_SQL_TRANSACTION, message));
        }
        Ok(())
    }
}

/// Of several with one name, the latest counts.
fn position(open: &Open, name: &str) -> Result<usize> {
    let found = open.savepoints.iter().rposition(|savepoint| savepoint.name == name);
    found.ok_or_else(|| no_savepoint(name))
}

fn no_savepoint(name: &str) -> Error {
    let message = format!("savepoint \"{name}\" does not exist");
    Error::new(SqlState::INVALID_SAVEPOINT_SPECIFICATION, message)
}
