//! Where a connection stands in its transaction.
//!
//! ```text
//! Idle --any statement--> Open (implicit) --BEGIN--> Open (explicit) --error--> Failed
//!   ^                       | sync, error,             | COMMIT,                  | COMMIT,
//!   |                       | COMMIT, ROLLBACK         | ROLLBACK                 | ROLLBACK
//!   +-----------------------+--------------------------+--------------------------+
//! ```
//!
//! There is one writer at a time. A serializable one reads no table that has changed since its
//! snapshot. So each writer sees all that came before it, each reader sees some prefix of the
//! writers, and the history is serial.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::SystemTime;

use firn_sql::{Isolation, ParsedStatement, TransactionModes};
use firn_storage::{SnapshotRule, Transaction};
use firn_types::{Error, Result, SqlState};

use super::{Call, Connection};
use crate::settings::{ISOLATION, READ_ONLY};
use crate::timer::Alarm;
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
    transaction: Transaction,
    explicit: bool,
    /// Whether a statement has looked at data, which fixes the transaction's modes.
    has_queried: bool,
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

    pub fn note_query(&mut self) -> Result<()> {
        self.open()?.has_queried = true;
        Ok(())
    }

    fn open(&mut self) -> Result<&mut Open> {
        match self {
            Self::Open(open) => Ok(open),
            Self::Idle | Self::Failed => Err(no_transaction()),
        }
    }
}

impl Connection {
    pub fn status(&self) -> TransactionStatus {
        match self.state {
            State::Open(Open { explicit: true, .. }) => TransactionStatus::InBlock,
            State::Idle | State::Open(_) => TransactionStatus::Idle,
            State::Failed => TransactionStatus::Failed,
        }
    }

    /// Changes whenever a transaction ends, and with it whatever lives as long as one.
    pub fn transactions_ended(&self) -> u64 {
        self.transactions_ended
    }

    /// Commits what has run outside a transaction block.
    pub fn sync(&mut self) {
        if self.status() == TransactionStatus::Idle {
            self.commit();
        }
    }

    /// Treats the transaction as after a failed statement: for errors that arise outside one.
    pub fn abort(&mut self) {
        if self.status() == TransactionStatus::Idle {
            self.rollback();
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
        if matches!(self.state, State::Failed) && !parsed.ends_transaction() {
            return Err(Error::new(
                SqlState::IN_FAILED_SQL_TRANSACTION,
                "current transaction is aborted, commands ignored until end of transaction block",
            ));
        }
        Ok(())
    }

    /// Gives the next statement the view of the database that the isolation level promises.
    pub(super) fn enter_transaction(&mut self, parsed: &ParsedStatement) -> Result<()> {
        self.admit_parsed(parsed)?;
        self.environment.statement_start = now_microseconds();
        match &mut self.state {
            State::Idle => {
                let transaction = self.database.store.begin();
                self.state = State::Open(Open { transaction, explicit: false, has_queried: false });
                self.environment.transaction_start = self.environment.statement_start;
            }
            State::Open(open) if !(open.has_queried && self.settings.keeps_snapshot()) => {
                open.transaction.refresh();
            }
            State::Open(_) | State::Failed => {}
        }
        Ok(())
    }

    /// Lends `look` the transaction, or a passing one if ours has failed: its end must be bound
    /// like any statement.
    pub(super) fn with_view<T>(&self, look: impl FnOnce(&Transaction) -> T) -> T {
        match &self.state {
            State::Open(open) => look(&open.transaction),
            State::Idle | State::Failed => look(&self.database.store.begin()),
        }
    }

    pub(super) fn become_writer(&mut self) -> Result<()> {
        let open = self.state.open()?;
        let limit = self.settings.lock_timeout();
        let alarm = limit.map(|limit| self.database.timer.cancel_after(limit, &self.cancel));
        let locked = if open.has_queried && self.settings.keeps_snapshot() {
            let is_serializable = self.settings.get(ISOLATION) == Isolation::Serializable.name();
            let rule =
                if is_serializable { SnapshotRule::Serializable } else { SnapshotRule::Repeatable };
            open.transaction.begin_write_on_snapshot(rule, &self.cancel)
        } else {
            open.transaction.begin_write(&self.cancel)
        };
        if alarm.is_some_and(Alarm::call_off) {
            let message = "canceling statement due to lock timeout";
            return Err(Error::new(SqlState::LOCK_NOT_AVAILABLE, message));
        }
        locked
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

    pub(super) fn end_block(&mut self, commit: bool, client: &mut dyn Client) -> Tag {
        let status = self.status();
        if status == TransactionStatus::Idle {
            let message = "there is no transaction in progress";
            let warning = Error::new(SqlState::NO_ACTIVE_SQL_TRANSACTION, message);
            self.notify(client, Severity::Warning, &warning);
        }
        if commit && status != TransactionStatus::Failed {
            self.commit();
            Tag::Command("COMMIT")
        } else {
            self.rollback();
            Tag::Command("ROLLBACK")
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
        if self.state.open()?.has_queried && self.settings.get(&assignment.key) != assignment.value
        {
            let too_late = |message| Err(Error::new(SqlState::ACTIVE_SQL_TRANSACTION, message));
            if assignment.key == ISOLATION {
                return too_late("SET TRANSACTION ISOLATION LEVEL must be called before any query");
            }
            if assignment.key == READ_ONLY && self.settings.is_read_only() {
                return too_late("transaction read-write mode must be set before any query");
            }
        }
        self.settings.assign(assignment, local);
        Ok(())
    }

    fn commit(&mut self) {
        if let State::Open(open) = std::mem::replace(&mut self.state, State::Idle) {
            // Others may see half of a commit that went wrong, so the process must not go on.
            catch_unwind(AssertUnwindSafe(|| open.transaction.commit()))
                .unwrap_or_else(|_| std::process::abort());
            self.settings.commit();
        }
        self.transactions_ended += 1;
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

fn now_microseconds() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_micros() as i64)
}
