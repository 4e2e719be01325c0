//! A connection that keeps many prepared statements in flight, at little cost for each.
//!
//! Requests collect in one buffer and replies in another, so [`Pipeline::exchange`] moves any
//! number of them with one write and one read. It never blocks in a write, since the server may
//! itself be waiting to write.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsRawFd;
use std::ptr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::{Buf, BytesMut};
use postgres::error::SqlState;
use postgres::fallible_iterator::FallibleIterator;
use postgres_protocol::Oid;
use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{ChannelBinding, SCRAM_SHA_256, ScramSha256};
use postgres_protocol::message::backend::{ErrorResponseBody, Message};
use postgres_protocol::message::frontend;
use socket2::Socket;
use tokio_postgres::Config;

use super::postgres::CONNECT_TIMEOUT;
use super::traffic::ByteCounter;
use super::{Address, Error};
use crate::interrupt;
use crate::scenario::Span;

const READ_BYTES: usize = 64 << 10;
/// A row that starts with a binary `true`: its length, then its byte.
const TRUE_FIRST: &[u8] = &[0, 0, 0, 1, 1];

pub struct Pipeline {
    socket: Socket,
    counter: Arc<ByteCounter>,
    output: BytesMut,
    input: BytesMut,
    read_buffer: Box<[u8]>,
    /// What has arrived of the reply that is not yet whole.
    reply: Reply,
}

/// What the server said to all that came before one Sync.
#[derive(Default)]
pub struct Reply {
    /// Whether it held a row whose first value is `true`.
    pub is_true: bool,
    pub fault: Option<Fault>,
}

pub struct Fault {
    pub state: SqlState,
    pub message: String,
}

impl Pipeline {
    pub fn connect(address: &Address) -> Result<Self, Error> {
        let socket = address.open()?;
        socket.set_nonblocking(true)?;
        let mut pipeline = Self {
            socket,
            counter: address.traffic.add_connection(),
            output: BytesMut::new(),
            input: BytesMut::new(),
            read_buffer: vec![0; READ_BYTES].into(),
            reply: Reply::default(),
        };
        pipeline.log_in(&address.config)?;
        pipeline.await_reply()?;
        Ok(pipeline)
    }

    /// Runs a quick statement, while nothing is in flight.
    pub fn execute(&mut self, sql: &str) -> Result<(), Error> {
        frontend::query(sql, &mut self.output)?;
        self.await_reply()
    }

    pub fn prepare(&mut self, name: &str, sql: &str, types: &[Oid]) -> Result<(), Error> {
        frontend::parse(name, sql, types.iter().copied(), &mut self.output)?;
        frontend::sync(&mut self.output);
        self.await_reply()
    }

    /// Queues messages that end in one Sync.
    pub fn send(&mut self, request: &[u8]) {
        self.output.extend_from_slice(request);
    }

    /// Writes what is queued, waits at most `patience` for the server, and reads what it has sent.
    pub fn exchange(&mut self, patience: Duration) -> Result<(), Error> {
        if !self.output.is_empty()
            && let Some(written) = unless_busy(self.socket.write(&self.output))?
        {
            self.output.advance(written);
            self.counter.sent(written);
        }
        if self.poll(patience)? {
            match unless_busy(self.socket.read(&mut self.read_buffer))? {
                Some(0) => return Err(Error::Lost("the server closed it".to_owned())),
                Some(length) => {
                    self.input.extend_from_slice(&self.read_buffer[..length]);
                    self.counter.received(length);
                }
                None => {}
            }
        }
        Ok(())
    }

    /// The next whole reply among what has been read.
    pub fn next_reply(&mut self) -> Result<Option<Reply>, Error> {
        while let Some(message) = Message::parse(&mut self.input)? {
            match message {
                Message::DataRow(row) => self.reply.is_true = row.buffer().starts_with(TRUE_FIRST),
                Message::ErrorResponse(body) => self.reply.fault = Some(Fault::read(&body)?),
                Message::ReadyForQuery(_) => return Ok(Some(std::mem::take(&mut self.reply))),
                _ => {}
            }
        }
        Ok(None)
    }

    /// `ppoll`, since a fixed rate needs a finer clock than the milliseconds of `poll`.
    fn poll(&self, patience: Duration) -> io::Result<bool> {
        let events = libc::POLLIN | if self.output.is_empty() { 0 } else { libc::POLLOUT };
        let mut socket = libc::pollfd { fd: self.socket.as_raw_fd(), events, revents: 0 };
        let timeout = libc::timespec {
            tv_sec: patience.as_secs().cast_signed(),
            tv_nsec: patience.subsec_nanos().into(),
        };
        // SAFETY: both pointers are to live values, and there is one `pollfd`.
        match unsafe { libc::ppoll(&mut socket, 1, &timeout, ptr::null()) } {
            -1 => unless_busy(Err(io::Error::last_os_error())).map(|_| false),
            ready => Ok(ready > 0),
        }
    }

    fn await_reply(&mut self) -> Result<(), Error> {
        match self.await_next(Self::next_reply)?.fault {
            Some(fault) => Err(Error::Statement(fault.to_string())),
            None => Ok(()),
        }
    }

    fn await_next<T>(
        &mut self,
        next: impl Fn(&mut Self) -> Result<Option<T>, Error>,
    ) -> Result<T, Error> {
        let started = Instant::now();
        while started.elapsed() < CONNECT_TIMEOUT {
            if let Some(item) = next(self)? {
                return Ok(item);
            }
            interrupt::check()?;
            self.exchange(interrupt::POLL_INTERVAL)?;
        }
        Err(Error::TimedOut(Span(CONNECT_TIMEOUT)))
    }

    fn log_in(&mut self, config: &Config) -> Result<(), Error> {
        let parameters = [
            ("user", config.get_user()),
            ("database", config.get_dbname()),
            ("options", config.get_options()),
            ("client_encoding", Some("UTF8")),
        ];
        let given = parameters.into_iter().filter_map(|(name, value)| Some((name, value?)));
        frontend::startup_message(given, &mut self.output)?;

        let user = config.get_user().unwrap_or_default().as_bytes();
        let password = config.get_password().unwrap_or_default();
        let mut scram = ScramSha256::new(password, ChannelBinding::unsupported());
        loop {
            let message = self.await_next(|pipeline| Ok(Message::parse(&mut pipeline.input)?))?;
            let output = &mut self.output;
            match message {
                Message::AuthenticationOk => return Ok(()),
                Message::AuthenticationCleartextPassword => {
                    frontend::password_message(password, output)?;
                }
                Message::AuthenticationMd5Password(body) => {
                    let hash = md5_hash(user, password, body.salt());
                    frontend::password_message(hash.as_bytes(), output)?;
                }
                Message::AuthenticationSasl(_) => {
                    frontend::sasl_initial_response(SCRAM_SHA_256, scram.message(), output)?;
                }
                Message::AuthenticationSaslContinue(body) => {
                    scram.update(body.data())?;
                    frontend::sasl_response(scram.message(), output)?;
                }
                Message::AuthenticationSaslFinal(body) => scram.finish(body.data())?,
                Message::ErrorResponse(body) => {
                    return Err(Error::Statement(Fault::read(&body)?.to_string()));
                }
                _ => return Err(Error::Lost("the server asks for an unknown log-in".to_owned())),
            }
        }
    }
}

impl Fault {
    /// A fault that ends the connection is an error.
    fn read(body: &ErrorResponseBody) -> Result<Self, Error> {
        let mut fault = Self { state: SqlState::INTERNAL_ERROR, message: String::new() };
        let mut is_fatal = false;
        let mut fields = body.fields();
        while let Some(field) = fields.next()? {
            let value = String::from_utf8_lossy(field.value_bytes());
            match field.type_() {
                b'C' => fault.state = SqlState::from_code(&value),
                b'M' => fault.message = value.into_owned(),
                b'V' => is_fatal = value != "ERROR",
                _ => {}
            }
        }
        if is_fatal { Err(Error::Lost(fault.to_string())) } else { Ok(fault) }
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} (SQLSTATE {})", self.message, self.state.code())
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Lost(error.to_string())
    }
}

fn unless_busy(result: io::Result<usize>) -> io::Result<Option<usize>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
            Ok(None)
        }
        result => result.map(Some),
    }
}
