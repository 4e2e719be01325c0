//! How a client's transactions reach the engine.

use std::collections::VecDeque;
use std::thread;
use std::time::Duration;

use postgres::error::SqlState;

use super::call::{Call, Transaction};
use super::options::Options;
use crate::client::pipeline::{Fault, Pipeline, Reply};
use crate::client::{Address, Connection, Error};
use crate::scenario::Span;

pub enum Channel {
    /// Prepared statements, many in flight.
    Pipeline(Pipeline),
    /// One statement at a time as text, for an engine that takes no more.
    Serial(Serial),
}

pub struct Serial {
    connection: Connection,
    timeout: Span,
    /// The statements of each transaction that waits.
    queued: VecDeque<Vec<String>>,
    reply: Option<Reply>,
}

impl Channel {
    pub fn pipeline(
        address: &Address,
        options: &Options,
        transactions: &[Transaction],
    ) -> Result<Self, Error> {
        let Options { isolation, synchronous_commit, .. } = *options;
        let synchronous_commit = if synchronous_commit { "on" } else { "off" };
        let mut pipeline = Pipeline::connect(address)?;
        pipeline.execute(&format!("SET default_transaction_isolation = '{isolation}'"))?;
        pipeline.execute(&format!("SET synchronous_commit = {synchronous_commit}"))?;
        for Transaction { case, statements, .. } in transactions {
            for (statement, number) in statements.iter().zip(1..) {
                let prepared = pipeline.prepare(&statement.name, &statement.sql, &statement.types);
                prepared.map_err(|error| error.within(format!("statement {number} of {case}")))?;
            }
        }
        Ok(Self::Pipeline(pipeline))
    }

    pub fn serial(connection: Connection, timeout: Span) -> Self {
        Self::Serial(Serial { connection, timeout, queued: VecDeque::new(), reply: None })
    }

    pub fn send(&mut self, call: &Call) {
        match self {
            Self::Pipeline(pipeline) => pipeline.send(&call.messages),
            Self::Serial(serial) => serial.queued.push_back(call.script.clone()),
        }
    }

    /// With nothing to do, it waits for at most `patience`.
    pub fn exchange(&mut self, patience: Duration) -> Result<(), Error> {
        match self {
            Self::Pipeline(pipeline) => pipeline.exchange(patience)?,
            Self::Serial(serial) => match serial.queued.pop_front() {
                Some(script) => serial.reply = Some(serial.run(&script)?),
                None => thread::sleep(patience),
            },
        }
        Ok(())
    }

    pub fn next_reply(&mut self) -> Result<Option<Reply>, Error> {
        match self {
            Self::Pipeline(pipeline) => pipeline.next_reply(),
            Self::Serial(serial) => Ok(serial.reply.take()),
        }
    }
}

impl Serial {
    fn run(&mut self, script: &[String]) -> Result<Reply, Error> {
        let mut execute = |sql: &str| self.connection.query(sql, Some(self.timeout)).map(drop);
        let is_block = script.len() > 1;
        let [begin, commit] = ["BEGIN", "COMMIT"].map(|sql| is_block.then_some(sql));
        let statements = begin.into_iter().chain(script.iter().map(String::as_str)).chain(commit);
        let message = match statements.into_iter().try_for_each(&mut execute) {
            Err(Error::Statement(message)) => message,
            done => return done.map(|()| Reply::default()),
        };
        match is_block.then(|| execute("ROLLBACK")) {
            // A COMMIT that failed has left nothing to roll back.
            None | Some(Ok(()) | Err(Error::Statement(_))) => {}
            Some(Err(error)) => return Err(error),
        }
        Ok(Reply { is_true: false, fault: Some(fault(&message)) })
    }
}

/// Takes a driver's message apart again. DuckDB has no SQLSTATE, and names a class of errors.
fn fault(message: &str) -> Fault {
    let coded = message.strip_suffix(')').and_then(|rest| rest.rsplit_once(" (SQLSTATE "));
    let (message, state) = match coded {
        Some((message, code)) => (message, SqlState::from_code(code)),
        None if message.starts_with("Constraint Error") => {
            (message, SqlState::INTEGRITY_CONSTRAINT_VIOLATION)
        }
        None => (message, SqlState::INTERNAL_ERROR),
    };
    Fault { state, message: message.to_owned() }
}
