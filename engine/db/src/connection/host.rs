//! What a running statement gets from its connection: routines, sequences and an ear for notices.

use std::sync::Arc;

use firn_exec::{Host, Procedure, Request};
use firn_sql::plan::Routine;
use firn_sql::program::Level;
use firn_storage::Transaction;
use firn_types::{Error, Oid, Result, SqlState, Value};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::Connection;
use crate::Severity;

/// Takes the notices that the client wants.
pub(super) type Listener<'a> = &'a mut (dyn FnMut(Severity, &Error) + Send);

/// What `currval` and `lastval` remember. No rollback changes it.
#[derive(Default)]
pub(super) struct SequenceValues {
    current: FxHashMap<Oid, i64>,
    last_advanced: Option<Oid>,
}

struct StatementHost<'a> {
    connection: &'a Connection,
    transaction: &'a Transaction,
    listener: Mutex<Listener<'a>>,
}

impl Connection {
    /// Lends `run` what the executor needs for work in `transaction`.
    pub(super) fn with_request<T>(
        &self,
        transaction: &Transaction,
        parameters: &[Value<'_>],
        listener: Listener<'_>,
        run: impl FnOnce(Request<'_>) -> Result<T>,
    ) -> Result<T> {
        let modes = self.settings.modes();
        run(Request {
            transaction,
            parameters,
            environment: &self.environment,
            cancel: &self.cancel,
            host: &StatementHost { connection: self, transaction, listener: Mutex::new(listener) },
            read_only: modes.read_only,
            mode: modes.execution,
            count_rows: false,
        })
    }
}

impl Host for StatementHost<'_> {
    fn routine(&self, routine: Oid, transaction: &Transaction) -> Result<Arc<Procedure>> {
        let Connection { routines, database, cancel, .. } = self.connection;
        routines.lock().get(routine, database, transaction, cancel)
    }

    fn notice(&self, level: Level, notice: Error) {
        let severity = match level {
            Level::Debug => Severity::Debug,
            Level::Log => Severity::Log,
            Level::Info => Severity::Info,
            Level::Notice => Severity::Notice,
            Level::Warning | Level::Exception => Severity::Warning,
        };
        if self.connection.settings.client_wants(severity) {
            self.connection.hold_replies_for(self.transaction);
            self.listener.lock()(severity, &notice);
        }
    }

    fn sequence(
        &self,
        routine: Routine,
        arguments: &[Value<'_>],
        transaction: &Transaction,
    ) -> Result<i64> {
        let mut values = self.connection.sequence_values.lock();
        let undefined = |what: String| {
            let message = format!("{what} is not yet defined in this session");
            Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, message)
        };
        match (routine, arguments) {
            (Routine::NextValue(sequence), _) => {
                self.connection.check_writable("nextval()")?;
                let value = transaction.next_value(sequence)?;
                values.current.insert(sequence, value);
                values.last_advanced = Some(sequence);
                Ok(value)
            }
            (Routine::SetValue(sequence), &[Value::Integer(value), Value::Boolean(is_called)]) => {
                self.connection.check_writable("setval()")?;
                transaction.set_value(sequence, value, is_called)?;
                if is_called {
                    values.current.insert(sequence, value);
                }
                Ok(value)
            }
            (Routine::CurrentValue(sequence), _) => {
                let name = &transaction.catalog().sequence(sequence)?.name;
                let value = values.current.get(&sequence).copied();
                value.ok_or_else(|| undefined(format!("currval of sequence \"{name}\"")))
            }
            (Routine::LastValue, _) => (values.last_advanced)
                .filter(|&sequence| transaction.catalog().sequence(sequence).is_ok())
                .and_then(|sequence| values.current.get(&sequence).copied())
                .ok_or_else(|| undefined("lastval".to_owned())),
            _ => Err(Error::internal("a sequence function was called wrongly")),
        }
    }
}
