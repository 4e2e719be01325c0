//! One client's statements, from text to response.

mod commands;
mod definitions;
mod explain;
mod host;
mod load;
mod savepoints;
mod state;
mod table_as;
mod vacuum;
mod validation;

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use firn_exec::{Request, panic_error};
use firn_functions::{Environment, StringBudget};
use firn_sql::ParsedStatement;
use firn_storage::memory::Purpose;
use firn_storage::{Cancel, MemoryBudget, Reservation};
use firn_types::{Error, Result, SqlState, Type, Value, Zone};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::routines::Routines;
use crate::settings::{self, Settings};
use crate::timer::Alarm;
use crate::{Client, Database, Login, Prepared, ReplyGate, Response, Severity};
use host::SequenceValues;
use state::State;
pub use state::TransactionStatus;
pub(crate) use state::now_microseconds;

/// Any error aborts the running transaction, and so does dropping the connection.
pub struct Connection {
    database: Arc<Database>,
    state: State,
    transactions_ended: u64,
    settings: Settings,
    /// By name; the unnamed statement has the empty one.
    prepared: FxHashMap<String, Arc<Prepared>>,
    /// Behind locks, since all threads of a query may call functions.
    routines: Mutex<Routines>,
    sequence_values: Mutex<SequenceValues>,
    /// The one that the last statement saw, and that `routines` is for.
    catalog_version: u64,
    reply_gate: Arc<ReplyGate>,
    environment: Environment,
    cancel: Cancel,
}

/// One run of a statement.
struct Call<'a> {
    prepared: &'a Prepared,
    parameters: &'a [Value<'a>],
    /// Whether its query has other statements, with which it forms a transaction block.
    has_siblings: bool,
}

impl Connection {
    pub(crate) fn new(
        database: Arc<Database>,
        login: &Login,
        process_id: i32,
        client: &mut dyn Client,
    ) -> Result<Self> {
        let warn = |warning| client.notice(Severity::Warning, &warning);
        let string_budget = Arc::new(ChargedStrings(database.budget.clone()));
        let cancel = Cancel::default();
        let host = database.probes.for_connection(&cancel);
        Ok(Self {
            reply_gate: Arc::new(ReplyGate::new(Arc::clone(&database))),
            database,
            state: State::Idle,
            transactions_ended: 0,
            settings: Settings::new(&login.settings, warn)?,
            prepared: FxHashMap::default(),
            routines: Mutex::default(),
            sequence_values: Mutex::default(),
            catalog_version: 0,
            environment: Environment {
                user: login.user.clone(),
                database: login.database.clone(),
                process_id,
                string_budget: Some(string_budget),
                host: Some(host),
                ..Environment::default()
            },
            cancel,
        })
    }

    pub fn process_id(&self) -> i32 {
        self.environment.process_id
    }

    /// The one in which to read parameters.
    pub fn zone(&self) -> &Zone {
        &self.settings.modes().zone
    }

    fn zone_name(&self) -> &str {
        self.settings.get(settings::TIME_ZONE)
    }

    /// Lets another thread stop the running statement. Between statements it has no effect.
    pub fn cancel_handle(&self) -> &Cancel {
        &self.cancel
    }

    /// No response, error or notice may reach the client but through this.
    pub fn reply_gate(&self) -> &Arc<ReplyGate> {
        &self.reply_gate
    }

    /// Those of the settings that drivers follow which have changed since the last call.
    pub fn take_setting_changes(&mut self) -> Vec<(&'static str, String)> {
        self.settings.take_changes()
    }

    /// Runs the statements of `sql` until one fails, and gives their number. Unless they say
    /// otherwise, they form one transaction.
    pub fn query(&mut self, sql: &str, client: &mut dyn Client) -> Result<usize> {
        self.cancel.reset();
        self.deallocate("");
        let statements = self.guard(|_| firn_sql::parse(sql))?;
        let count = statements.len();
        for (index, parsed) in statements.into_iter().enumerate() {
            let response = self.guard(|this| {
                this.cancel.check()?;
                this.start_statement(&parsed)?;
                let prepared = &this.with_view(|view| {
                    Prepared::new(parsed, view.catalog(), &[], this.zone_name())
                })?;
                if !prepared.parameters().is_empty() {
                    let message = "there is no parameter $1";
                    return Err(Error::new(SqlState::UNDEFINED_PARAMETER, message));
                }
                let has_siblings = count > 1;
                this.run(&Call { prepared, parameters: &[], has_siblings }, client)
            })?;
            // Commit first: the last response then vouches for the commit, and a slow reader does
            // not hold up other writers. But sending rows can fail, which must undo earlier statements.
            if index + 1 == count && (count == 1 || response.rows.is_none()) {
                self.sync()?;
            }
            self.deliver(|| client.respond(response))?;
        }
        self.sync()?;
        Ok(count)
    }

    /// Keeps `sql`, at most one statement, under `name`. Parameters without a declared type get
    /// the one that their use implies.
    pub fn prepare(&mut self, name: &str, sql: &str, declared: &[Option<Type>]) -> Result<()> {
        self.cancel.reset();
        if name.is_empty() {
            self.deallocate(name);
        }
        self.guard(|this| {
            let mut statements = firn_sql::parse(sql)?;
            if statements.len() > 1 {
                let message = "cannot insert multiple commands into a prepared statement";
                return Err(Error::new(SqlState::SYNTAX_ERROR, message));
            }
            let prepared = match statements.pop() {
                None => Prepared::empty(declared),
                Some(parsed) => {
                    this.enter_transaction(&parsed)?;
                    this.with_view(|view| {
                        Prepared::new(parsed, view.catalog(), declared, this.zone_name())
                    })?
                }
            };
            if this.prepared.contains_key(name) {
                let message = format!("prepared statement \"{name}\" already exists");
                return Err(Error::new(SqlState::DUPLICATE_PREPARED_STATEMENT, message));
            }
            if !name.is_empty() {
                this.database.budget.with_purpose(Purpose::Session).admit(0)?;
            }
            this.prepared.insert(name.to_owned(), Arc::new(prepared));
            Ok(())
        })
    }

    pub fn prepared(&self, name: &str) -> Result<&Arc<Prepared>> {
        self.prepared.get(name).ok_or_else(|| {
            let message = match name {
                "" => "unnamed prepared statement does not exist".to_owned(),
                _ => format!("prepared statement \"{name}\" does not exist"),
            };
            Error::new(SqlState::INVALID_SQL_STATEMENT_NAME, message)
        })
    }

    pub fn deallocate(&mut self, name: &str) {
        self.prepared.remove(name);
    }

    /// Runs `prepared` with one value of the right type for each of its parameters. An empty
    /// statement has no response. Outside a transaction block, [`sync`](Self::sync) commits.
    pub fn execute(
        &mut self,
        prepared: &Prepared,
        parameters: &[Value<'_>],
        client: &mut dyn Client,
    ) -> Result<Option<Response>> {
        let Some(parsed) = prepared.parsed() else { return Ok(None) };
        self.cancel.reset();
        self.guard(|this| {
            if parameters.len() != prepared.parameters().len() {
                let message = "wrong number of parameters for prepared statement";
                return Err(Error::new(SqlState::SYNTAX_ERROR, message));
            }
            this.start_statement(parsed)?;
            let call = Call { prepared, parameters, has_siblings: false };
            this.run(&call, client).map(Some)
        })
    }

    /// Runs `send`, which watches the cancel handle, within the time limit of a statement.
    pub fn deliver(&mut self, send: impl FnOnce() -> Result<()>) -> Result<()> {
        self.guard(|_| send())
    }

    /// Does one statement's `work` within its time limit. A panic fails only the statement: all
    /// that it may have left half done belongs to the transaction, which is thrown away.
    fn guard<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let limit = self.settings.modes().statement_timeout;
        let alarm = limit.map(|limit| self.database.timer.cancel_after(limit, &self.cancel));
        let result = catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|panic| {
            if let State::Open(open) = &mut self.state {
                open.savepoints.clear();
            }
            Err(panic_error(&*panic))
        });
        if let State::Open(open) = &self.state {
            self.hold_replies_for(&open.transaction);
        }
        let timed_out = alarm.is_some_and(Alarm::call_off);
        if timed_out {
            // If the work was done all the same, the next statement must not suffer for it.
            self.cancel.reset();
        }
        result.map_err(|error| {
            self.abort();
            if timed_out && error.state() == SqlState::QUERY_CANCELED {
                return Error::new(error.state(), "canceling statement due to statement timeout");
            }
            error
        })
    }

    fn start_statement(&mut self, parsed: &ParsedStatement) -> Result<()> {
        if settings::follow(&mut self.environment.settings, self.settings.current()) {
            self.environment.zone = self.zone().clone();
        }
        self.routines.get_mut().start_statement();
        self.enter_transaction(parsed)
    }

    /// Lends `run` what the executor needs to run `call`.
    fn request<T>(
        &self,
        call: &Call,
        client: &mut dyn Client,
        run: impl FnOnce(Request<'_>) -> Result<T>,
    ) -> Result<T> {
        let listener = &mut |severity, notice: &Error| client.notice(severity, notice);
        self.with_request(self.state.transaction()?, call.parameters, listener, run)
    }

    fn notify(&self, client: &mut dyn Client, severity: Severity, notice: &Error) {
        if self.settings.client_wants(severity) {
            client.notice(severity, notice);
        }
    }
}

#[derive(Debug)]
struct ChargedStrings(MemoryBudget);

impl StringBudget for ChargedStrings {
    fn reserve(&self, bytes: usize) -> Result<Box<dyn Any>> {
        Ok(Box::new(Reservation::new(&self.0, bytes)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;

    struct Silent;

    impl Client for Silent {
        fn respond(&mut self, _: Response) -> Result<()> {
            Ok(())
        }

        fn notice(&mut self, _: Severity, _: &Error) {}

        fn copy_in(&mut self, _: usize) -> Result<Box<dyn std::io::Read + '_>> {
            panic!("a fault in the middle of a statement")
        }
    }

    #[test]
    fn a_panic_fails_only_its_statement() {
        let database = Database::new(&Config::default()).unwrap();
        let mut connection = database.connect(&Login::default(), &mut Silent).unwrap();
        let error = connection.query("CREATE TABLE t (a int); COPY t FROM STDIN", &mut Silent);
        assert_eq!(error.unwrap_err().state(), SqlState::INTERNAL_ERROR);
        assert_eq!(connection.query("CREATE TABLE t (a int)", &mut Silent).unwrap(), 1);
    }
}
