//! A connection to an engine, on which no statement can hang the run.
//!
//! The blocking [`Driver`] lives on a thread of its own, and times statements there. The caller
//! only waits, so it can cancel on a time-out or on Ctrl-C, and walk away from a server that
//! ignores the cancel.

mod address;
pub mod pipeline;
pub mod postgres;
mod session;
mod traffic;

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use nix::unistd::{Pid, gettid};

pub use self::address::Address;
use self::postgres::Loading;
pub use self::traffic::{ByteCount, Traffic};
use crate::interrupt::{self, Interrupted};
use crate::scenario::Span;

/// How long a server has to end a statement that ran out of time.
const CANCEL_GRACE: Duration = Duration::from_secs(30);
/// A cancel that came too late for its statement gets this long to arrive, or it would hit the next.
const LATE_CANCEL_PAUSE: Duration = Duration::from_millis(250);

/// Values in text form; `None` is NULL.
pub type Row = Vec<Option<String>>;

pub struct Answer {
    pub rows: Vec<Row>,
    pub elapsed: Duration,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The statement failed, and the connection can go on.
    #[error("{0}")]
    Statement(String),
    /// The statement was cancelled, and the connection can go on.
    #[error("no answer within {0}")]
    TimedOut(Span),
    #[error("lost the connection: {0}")]
    Lost(String),
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

impl Error {
    /// Says where a statement that failed came from.
    pub fn within(self, place: String) -> Self {
        match self {
            Self::Statement(message) => Self::Statement(format!("{place}: {message}")),
            error => error,
        }
    }
}

pub trait Driver: Send {
    fn query(&mut self, sql: &str) -> Result<Answer, Error>;

    /// Appends a CSV file without a header to a table.
    fn load_csv(&mut self, table: &str, file: &Path) -> Result<(), Error>;

    fn loading(&self) -> Loading;

    /// Gives a function that asks the engine, from another thread, to end the running statement.
    fn canceller(&self) -> Box<dyn Fn() + Send + Sync>;
}

type Job = Box<dyn FnOnce(&mut dyn Driver) + Send>;

/// A clone is another handle on the same session.
#[derive(Clone)]
pub struct Connection {
    jobs: Sender<Job>,
    cancel: Arc<dyn Fn() + Send + Sync>,
    pub loading: Loading,
    /// The id of the thread that times statements.
    pub thread: Pid,
}

impl Connection {
    pub fn new(mut driver: impl Driver + 'static) -> Self {
        let (cancel, loading) = (driver.canceller().into(), driver.loading());
        let (jobs, inbox) = mpsc::channel::<Job>();
        let (tell_id, id) = mpsc::channel();
        thread::spawn(move || {
            tell_id.send(gettid()).expect("the id is awaited");
            inbox.into_iter().for_each(|job| job(&mut driver));
        });
        Self { jobs, cancel, loading, thread: id.recv().expect("the thread tells its id") }
    }

    pub fn query(&mut self, sql: &str, timeout: Option<Span>) -> Result<Answer, Error> {
        let sql = sql.to_owned();
        let answer = self.call(timeout, move |driver| driver.query(&sql))?;
        match timeout {
            Some(timeout) if answer.elapsed > timeout.0 => Err(Error::TimedOut(timeout)),
            _ => Ok(answer),
        }
    }

    pub fn execute(&mut self, sql: &str) -> Result<(), Error> {
        self.query(sql, None).map(drop)
    }

    /// The first value of a query's answer.
    pub fn query_value(&mut self, sql: &str) -> Result<String, Error> {
        let value = self.query(sql, None)?.rows.into_iter().flatten().next().flatten();
        value.ok_or_else(|| Error::Statement(format!("`{sql}` gave no value")))
    }

    pub fn load_csv(&mut self, table: &str, file: &Path) -> Result<(), Error> {
        let (table, file) = (table.to_owned(), file.to_owned());
        self.call(None, move |driver| driver.load_csv(&table, &file))
    }

    fn call<T: Send + 'static>(
        &mut self,
        timeout: Option<Span>,
        work: impl FnOnce(&mut dyn Driver) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        interrupt::check()?;
        let (reply, replies) = mpsc::channel();
        let job: Job = Box::new(move |driver| drop(reply.send(work(driver))));
        self.jobs.send(job).map_err(|_| driver_gone())?;

        let limit = timeout.unwrap_or(Span(Duration::MAX));
        if let Some(result) = wait(&replies, limit.0).inspect_err(|_| (self.cancel)())? {
            return result;
        }
        (self.cancel)();
        match wait(&replies, CANCEL_GRACE)? {
            Some(Err(lost @ Error::Lost(_))) => Err(lost),
            Some(Err(_)) => Err(Error::TimedOut(limit)),
            Some(Ok(_)) => {
                thread::sleep(LATE_CANCEL_PAUSE);
                Err(Error::TimedOut(limit))
            }
            None => Err(Error::Lost(format!("no answer within {limit}, nor to a cancel"))),
        }
    }
}

/// Gives `None` when the time is up.
fn wait<T>(replies: &Receiver<T>, limit: Duration) -> Result<Option<T>, Error> {
    let started = Instant::now();
    while let Some(left) = limit.checked_sub(started.elapsed()) {
        match replies.recv_timeout(left.min(interrupt::POLL_INTERVAL)) {
            Ok(reply) => return Ok(Some(reply)),
            Err(RecvTimeoutError::Disconnected) => return Err(driver_gone()),
            Err(RecvTimeoutError::Timeout) => interrupt::check()?,
        }
    }
    Ok(None)
}

fn driver_gone() -> Error {
    Error::Lost("its driver has stopped".to_owned())
}

/// A path as an SQL string literal.
pub fn path_literal(path: &Path) -> Result<String, Error> {
    let text = path.to_str().ok_or_else(|| Error::Statement(format!("{path:?} is not UTF-8")))?;
    Ok(format!("'{}'", text.replace('\'', "''")))
}
