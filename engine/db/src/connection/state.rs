//! Where a connection stands in its transaction.
//!
//! ```text
//! Idle --any statement--> Open (implicit) --BEGIN--> Open (explicit) --error--> Failed
//!   ^                       | sync, error,             | COMMIT,                  | COMMIT,
//!   |                       | COMMIT, ROLLBACK         | ROLLBACK                 | ROLLBACK
//!   +-----------------------+--------------------------+--------------------------+
//! ```
//!
//! After a savepoint, an error undoes only what came since. The transaction then stays open, but
//! acts as a failed one until `ROLLBACK TO`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::SystemTime;

use firn_sql::{ParsedStatement, TransactionModes};
use firn_storage::{Timestamp, Transaction};
use firn_types::{Error, Result, SqlState};

use super::savepoints::Savepoint;
use super::{Call, Connection};
use crate::settings::{ISOLATION, READ_ONLY};
use crate::{Client, Prepared, Severity, Tag};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransactionStatus {
    /// Not between `BEGIN` and its end.
    Idle,
    InBlock,
    /// In a block that refuses all but its end.
    Failed,
}

pub(super) enum State {
    Idle,
    Open(Open),
    Failed,
}

pub(super) struct Open {
    pub transaction: Transaction,
    explicit: bool,
    /// That of the first statement to look at data, which fixes the transaction's modes.
    pub first_snapshot: Option<Timestamp>,
    /// The oldest first.
    pub savepoints: Vec<Savepoint>,
    pub has_failed: bool,
}

impl State {
    pub fn transaction(&self) -> Result<&Transaction> {
        match self {
            Self::Open(open) => Ok(&open.transaction),
            Self::Idle | Self::Failed => Err(no_transaction()),
        }
    }

    pub fn transaction_mut(&mut self) -> Result<&mut Transaction> {
        Ok(&mut self.open()?.transaction)
    }

    pub fn first_snapshot(&self) -> Option<Timestamp> {
        match self {
            Self::Open(open) => open.first_snapshot,
            Self::Idle | Self::Failed => None,
        }
    }

    pub fn open(&mut self) -> Result<&mut Open> {
        match self {
            Self::Open(open) => Ok(open),
            Self::Idle | Self::Failed => Err(no_transaction()),
        }
    }
}

impl Connection {
    pub fn status(&self) -> TransactionStatus {
        match self.state {
            State::Failed | State::Open(Open { has_failed: true, .. }) => TransactionStatus::Failed,
            State::Open(Open { explicit: true, .. }) => TransactionStatus::InBlock,
            State::Idle | State::Open(_) => TransactionStatus::Idle,
        }
    }

    /// Changes whenever a transaction ends, and with it whatever lives as long as one.
    pub fn transactions_ended(&self) -> u64 {
        self.transactions_ended
    }

    /// Commits what has run outside a transaction block.
    pub fn sync(&mut self) -> Result<()> {
        if self.status() == TransactionStatus::Idle { self.commit() } else { Ok(()) }
    }

    /// Treats the transaction as after a failed statement: for errors that arise outside one.
    pub fn abort(&mut self) {
        if self.status() == TransactionStatus::Idle {
            self.rollback();
        } else if self.return_to_last_savepoint()
            && let State::Open(open) = &mut self.state
        {
            open.has_failed = true;
        } else {
            self.state = State::Failed;
            self.settings.rollback();
        }
    }

    /// Fails if the transaction has failed and `prepared` would not end it.
    pub fn admit(&self, prepared: &Prepared) -> Result<()> {
        prepared.parsed().map_or(Ok(()), |parsed| self.admit_parsed(parsed))
    }

    fn admit_parsed(&self, parsed: &ParsedStatement) -> Result<()> {
        if self.status() == TransactionStatus::Failed && !parsed.ends_transaction() {
            return Err(Error::new(
                SqlState::IN_FAILED_SQL_TRANSACTION,
                "current transaction is aborted, commands ignored until end of transaction block",
            ));
        }
        Ok(())
    }

    /// Gives the next statement a transaction, and the latest catalog.
    pub(super) fn enter_transaction(&mut self, parsed: &ParsedStatement) -> Result<()> {
        self.admit_parsed(parsed)?;
        self.environment.statement_start = now_microseconds();
        match &mut self.state {
            State::Idle => {
                self.state = State::Open(Open {
                    transaction: self.database.store.begin(self.cancel.clone()),
                    explicit: false,
                    first_snapshot: None,
                    savepoints: Vec::new(),
                    has_failed: false,
                });
                self.environment.transaction_start = self.environment.statement_start;
            }
            State::Open(open) => open.transaction.refresh_catalog(),
            State::Failed => return Ok(()),
        }
        self.follow_catalog().map(drop)
    }

    /// Tells whether the transaction's catalog has changed since the last call.
    pub(super) fn follow_catalog(&mut self) -> Result<bool> {
        let version = self.state.transaction()?.catalog().version();
        let has_changed = std::mem::replace(&mut self.catalog_version, version) != version;
        if has_changed {
            self.routines.get_mut().forget_all();
            self.prepared.values().for_each(|prepared| prepared.forget_plan());
        }
        Ok(has_changed)
    }

    /// Gives the statement the view of the rows that the isolation level promises.
    pub(super) fn take_snapshot(&mut self) -> Result<()> {
        let (open, modes) = (self.state.open()?, self.settings.modes());
        if open.first_snapshot.is_none() {
            open.transaction.set_isolation(modes.isolation);
        }
        open.transaction.set_lock_timeout(modes.lock_timeout);
        open.transaction.start_statement();
        open.first_snapshot.get_or_insert_with(|| open.transaction.depends_on());
        Ok(())
    }

    /// What the client is told from now on may reveal all that `transaction` has seen.
    pub(super) fn hold_replies_for(&self, transaction: &Transaction) {
        if self.settings.modes().synchronous_commit {
            self.reply_gate.require(transaction.depends_on());
        }
    }

    pub(super) fn check_writable(&self, command: &str) -> Result<()> {
        if self.settings.modes().read_only {
            let message = format!("cannot execute {command} in a read-only transaction");
            return Err(Error::new(SqlState::READ_ONLY_SQL_TRANSACTION, message));
        }
        Ok(())
    }

    /// Lends `look` the transaction, or a passing one if ours has failed: its end must be bound
    /// like any statement.
    pub(super) fn with_view<T>(&self, look: impl FnOnce(&Transaction) -> T) -> T {
        match &self.state {
            State::Open(open) => look(&open.transaction),
            State::Idle | State::Failed => look(&self.database.store.begin(self.cancel.clone())),
        }
    }

    pub(super) fn begin_block(
        &mut self,
        modes: &TransactionModes,
        client: &mut dyn Client,
    ) -> Result<()> {
        if self.status() == TransactionStatus::InBlock {
            let message = "there is already a transaction in progress";
            let warning = Error::new(SqlState::ACTIVE_SQL_TRANSACTION, message);
            self.notify(client, Severity::Warning, &warning);
        }
        self.set_modes(modes)?;
        self.state.open()?.explicit = true;
        Ok(())
    }

    pub(super) fn end_block(&mut self, commit: bool, client: &mut dyn Client) -> Result<Tag> {
        let status = self.status();
        if status == TransactionStatus::Idle {
            let message = "there is no transaction in progress";
            let warning = Error::new(SqlState::NO_ACTIVE_SQL_TRANSACTION, message);
            self.notify(client, Severity::Warning, &warning);
        }
        if commit && status != TransactionStatus::Failed {
            self.commit()?;
            Ok(Tag::Command("COMMIT"))
        } else {
            self.rollback();
            Ok(Tag::Command("ROLLBACK"))
        }
    }

    pub(super) fn warn_outside_block(&self, command: &str, call: &Call, client: &mut dyn Client) {
        if self.status() == TransactionStatus::Idle && !call.has_siblings {
            let message = format!("{command} can only be used in transaction blocks");
            let warning = Error::new(SqlState::NO_ACTIVE_SQL_TRANSACTION, message);
            self.notify(client, Severity::Warning, &warning);
        }
    }

    pub(super) fn set_modes(&mut self, modes: &TransactionModes) -> Result<()> {
        if let Some(isolation) = modes.isolation {
            self.set(ISOLATION, Some(isolation.name()), true)?;
        }
        if let Some(read_only) = modes.read_only {
            self.set(READ_ONLY, Some(if read_only { "on" } else { "off" }), true)?;
        }
        Ok(())
    }

    pub(super) fn set(&mut self, name: &str, value: Option<&str>, local: bool) -> Result<()> {
        let assignment = self.settings.check(name, value)?;
        let open = self.state.open()?;
        let (has_queried, is_nested) = (open.first_snapshot.is_some(), !open.savepoints.is_empty());
        let allows_writes = assignment.key == READ_ONLY && self.settings.modes().read_only;
        let too_late = match assignment.key.as_str() {
            key if self.settings.get(key) == assignment.value => None,
            ISOLATION if has_queried => {
                Some("SET TRANSACTION ISOLATION LEVEL must be called before any query")
            }
            ISOLATION if is_nested => {
                Some("SET TRANSACTION ISOLATION LEVEL must not be called in a subtransaction")
            }
            _ if allows_writes && is_nested => {
                Some("cannot set transaction read-write mode inside a read-only transaction")
            }
            _ if allows_writes && has_queried => {
                Some("transaction read-write mode must be set before any query")
            }
            _ => None,
        };
        if let Some(message) = too_late {
            return Err(Error::new(SqlState::ACTIVE_SQL_TRANSACTION, message));
        }
        self.settings.assign(assignment, local);
        Ok(())
    }

    /// A commit that fails ends the transaction all the same.
    fn commit(&mut self) -> Result<()> {
        self.transactions_ended += 1;
        let State::Open(open) = std::mem::replace(&mut self.state, State::Idle) else {
            return Ok(());
        };
        // Others may see half of a commit that panicked, so the process must not go on.
        let timestamp = catch_unwind(AssertUnwindSafe(|| open.transaction.commit()))
            .unwrap_or_else(|_| std::process::abort())
            .inspect_err(|_| self.settings.rollback())?;
        if self.settings.modes().synchronous_commit {
            self.reply_gate.require(timestamp);
        }
        self.settings.commit();
        Ok(())
    }

    fn rollback(&mut self) {
        self.state = State::Idle;
        self.settings.rollback();
        self.transactions_ended += 1;
    }
}

fn no_transaction() -> Error {
    Error::internal("a statement ran outside a transaction")
}

pub(crate) fn now_microseconds() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_micros() as i64)
}
