//! The driver of every engine that speaks PostgreSQL's protocol.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::pin::pin;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::SinkExt;
use tokio_postgres::SimpleQueryMessage;
use tokio_postgres::error::Severity;

use super::session::{self, Session};
use super::{Address, Answer, Connection, Driver, Error, path_literal};
use crate::interrupt;
use crate::scenario::Span;

pub const DEFAULT_PORT: u16 = 5432;
pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
const COPY_CHUNK_BYTES: usize = 1 << 20;
/// How long to wait for a cancel request to leave.
const CANCEL_DELIVERY: Duration = Duration::from_secs(2);

/// How a CSV file gets to the server.
#[derive(Clone, Copy)]
pub enum Loading {
    ServerReadsFile,
    ClientSendsFile,
}

struct PostgresDriver {
    session: Session,
    address: Address,
    loading: Loading,
}

pub fn connect(address: &Address, loading: Loading) -> Result<Connection, Error> {
    let (target, (reply, replies)) = (address.clone(), mpsc::channel());
    // On a thread, since a server may accept the connection and then say nothing.
    thread::spawn(move || drop(reply.send(Session::open(&target))));
    let session = super::wait(&replies, CONNECT_TIMEOUT)?
        .ok_or(Error::TimedOut(Span(CONNECT_TIMEOUT)))?
        .map_err(|error| Error::Statement(error.to_string()))?;
    Ok(Connection::new(PostgresDriver { session, address: address.clone(), loading }))
}

impl Driver for PostgresDriver {
    fn query(&mut self, sql: &str) -> Result<Answer, Error> {
        let Session { client, wire, .. } = &mut self.session;
        let started = Instant::now();
        let messages = wire.wait(client.simple_query(sql))?;
        let elapsed = started.elapsed();

        let mut rows = Vec::new();
        for message in messages {
            if let SimpleQueryMessage::Row(row) = message {
                let values =
                    (0..row.len()).map(|column| Ok(row.try_get(column)?.map(str::to_owned)));
                rows.push(values.collect::<Result<_, Error>>()?);
            }
        }
        Ok(Answer { rows, elapsed })
    }

    fn load_csv(&mut self, table: &str, file: &Path) -> Result<(), Error> {
        match self.loading {
            Loading::ServerReadsFile => self
                .query(&format!("COPY {table} FROM {} (FORMAT csv)", path_literal(file)?))
                .map(drop),
            Loading::ClientSendsFile => self.send_csv(table, file),
        }
    }

    fn loading(&self) -> Loading {
        self.loading
    }

    fn canceller(&self) -> Box<dyn Fn() + Send + Sync> {
        let Session { client, endpoint, .. } = &self.session;
        let request = (client.cancel_token(), self.address.clone(), endpoint.clone());
        Box::new(move || {
            let ((token, address, endpoint), (done, when_done)) =
                (request.clone(), mpsc::channel());
            thread::spawn(move || drop(done.send(session::cancel(&token, &address, &endpoint))));
            // The caller finds out whether it worked by waiting for the statement.
            let _ = when_done.recv_timeout(CANCEL_DELIVERY);
        })
    }
}

impl PostgresDriver {
    fn send_csv(&mut self, table: &str, path: &Path) -> Result<(), Error> {
        let unreadable =
            |error| Error::Statement(format!("cannot read {}: {error}", path.display()));
        let mut file = File::open(path).map_err(unreadable)?;
        let Session { client, wire, .. } = &mut self.session;
        let statement = format!("COPY {table} FROM STDIN (FORMAT csv)");
        let mut copy = pin!(wire.wait(client.copy_in(&statement))?);
        let mut chunk = vec![0; COPY_CHUNK_BYTES];
        while let length @ 1.. = file.read(&mut chunk).map_err(unreadable)? {
            interrupt::check()?;
            wire.wait(copy.send(Bytes::copy_from_slice(&chunk[..length])))?;
        }
        wire.wait(copy.finish())?;
        Ok(())
    }
}

impl From<postgres::Error> for Error {
    fn from(error: postgres::Error) -> Self {
        let is_fatal = |severity| matches!(severity, Some(Severity::Fatal | Severity::Panic));
        match error.as_db_error() {
            Some(reported) if !is_fatal(reported.parsed_severity()) => {
                Self::Statement(describe(&error))
            }
            _ => Self::Lost(describe(&error)),
        }
    }
}

pub fn describe(error: &postgres::Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(reported), _) => {
            format!("{} (SQLSTATE {})", reported.message(), reported.code().code())
        }
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
