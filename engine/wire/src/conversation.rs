//! Answers a client's messages once it is logged in.
//!
//! A pipeline of two inserts, of which the first fails:
//!
//! ```text
//! client   Parse          Bind          Execute        Bind  Execute  Sync
//! server   ParseComplete  BindComplete  ErrorResponse  (skipped)      ReadyForQuery
//! ```
//!
//! All up to a Sync is one transaction, unless it says otherwise. Replies leave on Flush and when the
//! buffer is full. A Sync or an error makes them due, and they then leave as soon as no further
//! message has arrived. So a pipeline of many transactions costs one write, and one wait for the disk.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use firn_db::memory::Account;
use firn_db::{Connection, Prepared};
use firn_types::{Error, Oid, Result, SqlState, Type};
use pgwire::messages::data::{NoData, ParameterDescription};
use pgwire::messages::extendedquery::{BindComplete, CloseComplete, ParseComplete};
use pgwire::messages::response::EmptyQueryResponse;
use rustc_hash::FxHashMap;

use crate::frontend::{Bind, Formats, Request, Target, kind};
use crate::input::Input;
use crate::output::Output;
use crate::peer::Peer;
use crate::portal::Portal;

pub(crate) struct Conversation<'a> {
    peer: &'a mut Peer,
    connection: Connection,
    /// By name. They last until their transaction ends.
    portals: FxHashMap<String, Portal>,
    server_is_stopping: &'a AtomicBool,
}

impl<'a> Conversation<'a> {
    pub fn new(
        peer: &'a mut Peer,
        connection: Connection,
        server_is_stopping: &'a AtomicBool,
    ) -> Self {
        peer.cancel = connection.cancel_handle().clone();
        peer.output.gate = Some(Arc::clone(connection.reply_gate()));
        Self { peer, connection, portals: FxHashMap::default(), server_is_stopping }
    }

    /// Returns when the client says goodbye. An error is one that ends the connection.
    pub fn run(mut self, account: &Account) -> Result<()> {
        let outcome = Account::pay_for(Some(account), || self.answer_all(account));
        // A stopping server interrupts whatever is under way, and is then the true cause.
        outcome.or_else(|error| self.check_server().and(Err(error)))
    }

    fn check_server(&self) -> Result<()> {
        if self.server_is_stopping.load(SeqCst) {
            let message = "terminating connection due to administrator command";
            return Err(Error::new(SqlState::ADMIN_SHUTDOWN, message));
        }
        Ok(())
    }

    fn answer_all(&mut self, account: &Account) -> Result<()> {
        self.report_ready();
        let (mut skip_to_sync, mut replies_are_due) = (false, true);
        let mut body = Vec::new();
        loop {
            if replies_are_due && !self.peer.input.has_message() {
                self.peer.output.flush()?;
                replies_are_due = false;
            }
            let kind = self.peer.input.next_message()?;
            self.check_server()?;
            match kind {
                kind::TERMINATE => return self.peer.output.flush(),
                // The client is still sending a COPY that has failed.
                kind::COPY_DATA | kind::COPY_DONE | kind::COPY_FAIL => continue,
                kind::SYNC => skip_to_sync = false,
                _ if skip_to_sync => continue,
                _ => {}
            }
            let transactions_ended = self.connection.transactions_ended();
            let ends_exchange = matches!(kind, kind::QUERY | kind::SYNC | kind::FUNCTION_CALL);

            let received = self.peer.input.body_into(&mut body);
            let result = received.and_then(|()| self.answer(Request::decode(kind, &body)?));
            Input::recycle(&mut body);
            if let Some(failure) = self.peer.input.failure() {
                return Err(failure.clone());
            }
            if let Err(error) = result {
                self.check_server()?;
                self.connection.abort();
                self.peer.output.error(&error);
                skip_to_sync = !ends_exchange;
            }
            if self.connection.transactions_ended() != transactions_ended {
                self.portals.clear();
                account.start_over();
            }

            if ends_exchange {
                self.report_ready();
            }
            replies_are_due |= ends_exchange || skip_to_sync;
            // Simple queries tend to be long, so the reply to one does not wait for the next.
            if kind == kind::QUERY {
                self.peer.output.flush()?;
            }
            self.peer.output.flush_if_full()?;
        }
    }

    fn answer(&mut self, request: Request<'_>) -> Result<()> {
        match request {
            Request::Query(sql) => {
                self.portals.remove("");
                if self.connection.query(sql, self.peer)? == 0 {
                    self.peer.output.send(EmptyQueryResponse::new());
                }
            }
            Request::Parse { name, sql, parameter_types } => {
                let declared = parameter_types.into_iter().map(declared_type);
                self.connection.prepare(name, sql, &declared.collect::<Result<Vec<_>>>()?)?;
                self.peer.output.send(ParseComplete::new());
            }
            Request::Bind(bind) => self.bind(bind)?,
            Request::Describe(Target::Statement(name)) => {
                let statement = self.connection.prepared(name)?;
                let types = statement.parameters().iter().map(|ty| ty.oid().0).collect();
                self.peer.output.send(ParameterDescription::new(types));
                describe_result(&mut self.peer.output, statement, &Formats::default())?;
            }
            Request::Describe(Target::Portal(name)) => {
                let portal = self.portals.get(name).ok_or_else(|| no_portal(name))?;
                describe_result(&mut self.peer.output, &portal.statement, &portal.result_formats)?;
            }
            Request::Execute { portal: name, max_rows } => {
                let portal = self.portals.get_mut(name).ok_or_else(|| no_portal(name))?;
                portal.execute(name, max_rows, &mut self.connection, self.peer)?;
            }
            Request::Close(target) => {
                match target {
                    Target::Statement(name) => self.connection.deallocate(name),
                    Target::Portal(name) => _ = self.portals.remove(name),
                }
                self.peer.output.send(CloseComplete::new());
            }
            Request::Flush => self.peer.output.flush()?,
            Request::Sync => self.connection.sync()?,
        }
        Ok(())
    }

    fn bind(&mut self, bind: Bind<'_>) -> Result<()> {
        let statement = Arc::clone(self.connection.prepared(bind.statement)?);
        self.connection.admit(&statement)?;
        let name = bind.portal;
        if !name.is_empty() && self.portals.contains_key(name) {
            let message = format!("cursor \"{name}\" already exists");
            return Err(Error::new(SqlState::DUPLICATE_CURSOR, message));
        }
        self.portals.insert(name.to_owned(), Portal::new(statement, bind, self.connection.zone())?);
        self.peer.output.send(BindComplete::new());
        Ok(())
    }

    fn report_ready(&mut self) {
        self.peer.output.settings(self.connection.take_setting_changes());
        self.peer.output.ready(self.connection.status());
    }
}

fn describe_result(output: &mut Output, statement: &Prepared, formats: &Formats) -> Result<()> {
    match statement.columns() {
        Some(columns) => output.describe_rows(columns, formats)?,
        None => output.send(NoData::new()),
    }
    Ok(())
}

/// `None` leaves the type to be inferred.
fn declared_type(oid: Oid) -> Result<Option<Type>> {
    match Type::from_oid(oid) {
        Some(Type::Unknown) => Ok(None),
        None if oid.0 == 0 => Ok(None),
        None => Err(unsupported_parameter(oid)),
        known => Ok(known),
    }
}

/// Names the types that drivers choose for everyday values.
fn unsupported_parameter(Oid(oid): Oid) -> Error {
    let name = match oid {
        114 => "json",
        1266 => "timetz",
        3802 => "jsonb",
        _ => return Error::unsupported(format!("a parameter of the type with OID {oid}")),
    };
    Error::unsupported(format!("a parameter of type {name}"))
}

fn no_portal(name: &str) -> Error {
    Error::new(SqlState::INVALID_CURSOR_NAME, format!("portal \"{name}\" does not exist"))
}
