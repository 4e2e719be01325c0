//! Firn and PostgreSQL behind one interface.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use firn_db::{Config, Database, Login, Response};
use postgres::{NoTls, SimpleQueryMessage};

use crate::adapter::{Recorder, freeze, print};

/// What the last of some statements gave, as scripts spell it.
pub type Outcome = Result<String, Failure>;

#[derive(Debug)]
pub struct Failure {
    pub state: String,
    pub message: String,
}

/// Runs SQL on one connection.
pub type Run = Box<dyn FnMut(&str) -> Outcome + Send>;

/// An empty database.
pub trait Engine {
    const NAME: &str;

    fn connect(&self, level: &str) -> Run;

    /// How many transactions wait for another.
    fn waiting(&mut self) -> usize;
}

pub fn describe_rows(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: Vec<_> = rows.into_iter().map(|row| row.join(" ")).collect();
    if rows.is_empty() { "no rows".to_owned() } else { rows.join(", ") }
}

pub fn describe_changes(count: u64) -> String {
    format!("changes {count}")
}

pub struct Firn {
    database: Arc<Database>,
    is_freezing: bool,
}

impl Firn {
    pub fn new() -> Self {
        Self { database: Database::new(&Config::default()).unwrap(), is_freezing: false }
    }

    /// It freezes all that it can before each statement, and in the background all the while.
    pub fn freezing() -> Self {
        let config = Config { freeze_after: Some(Duration::ZERO), ..Config::default() };
        Self { database: Database::new(&config).unwrap(), is_freezing: true }
    }

    pub fn without_validation() -> Self {
        let firn = Self::new();
        firn.database.disable_validation();
        firn
    }
}

impl Engine for Firn {
    const NAME: &str = "firn";

    fn connect(&self, level: &str) -> Run {
        let settings = vec![("default_transaction_isolation".to_owned(), level.to_owned())];
        let login = Login { settings, ..Login::default() };
        let connect = || self.database.connect(&login, &mut Recorder::default()).unwrap();
        let (mut connection, mut freezer) = (connect(), self.is_freezing.then(connect));
        Box::new(move |sql| {
            freezer.iter_mut().for_each(freeze);
            let mut recorder = Recorder::default();
            connection.query(sql, &mut recorder).map_err(|error| Failure {
                state: error.state().code().to_owned(),
                message: error.message().to_owned(),
            })?;
            Ok(match recorder.last.unwrap() {
                Response { rows: Some(rows), .. } => describe_rows(print(&rows)),
                Response { tag, .. } => describe_changes(
                    tag.to_string().rsplit(' ').next().unwrap().parse().unwrap_or(0),
                ),
            })
        })
    }

    fn waiting(&mut self) -> usize {
        self.database.waiting_transactions()
    }
}

/// A schema of its own on the reference server.
pub struct Postgres {
    address: String,
    schema: String,
    observer: postgres::Client,
}

impl Postgres {
    pub fn new(address: &str) -> Self {
        static SCHEMAS: AtomicUsize = AtomicUsize::new(0);
        let schema =
            format!("firn_{}_{}", std::process::id(), SCHEMAS.fetch_add(1, Ordering::Relaxed));
        let mut observer = postgres::Client::connect(address, NoTls).unwrap();
        observer.batch_execute(&format!("create schema {schema}")).unwrap();
        Self { address: address.to_owned(), schema, observer }
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.observer.batch_execute(&format!("drop schema {} cascade", self.schema)).unwrap();
    }
}

impl Engine for Postgres {
    const NAME: &str = "postgresql";

    fn connect(&self, level: &str) -> Run {
        let mut client = postgres::Client::connect(&self.address, NoTls).unwrap();
        let settings = format!(
            "set search_path = {0}; set application_name = {0}; set deadlock_timeout = '10ms';
             set default_transaction_isolation = '{level}'",
            self.schema
        );
        client.batch_execute(&settings).unwrap();
        Box::new(move |sql| {
            let messages = client.simple_query(sql).map_err(|error| {
                let error = error.as_db_error().unwrap();
                Failure {
                    state: error.code().code().to_owned(),
                    message: error.message().to_owned(),
                }
            })?;
            let (mut rows, mut outcome) = (None, String::new());
            for message in messages {
                match message {
                    SimpleQueryMessage::RowDescription(_) => rows = Some(Vec::new()),
                    SimpleQueryMessage::Row(row) => {
                        let text = |column| row.get(column).unwrap_or("NULL").to_owned();
                        rows.get_or_insert_default().push((0..row.len()).map(text).collect());
                    }
                    SimpleQueryMessage::CommandComplete(count) => {
                        outcome = rows.take().map_or(describe_changes(count), describe_rows);
                    }
                    _ => {}
                }
            }
            Ok(outcome)
        })
    }

    /// Only waits that are past their one check for a deadlock count. So, as in Firn, it is the
    /// transaction that closes a cycle that fails.
    fn waiting(&mut self) -> usize {
        let sql = "select from pg_locks join pg_stat_activity using (pid)
                   where application_name = $1 and waitstart < now() - interval '100ms'";
        self.observer.query(sql, &[&self.schema]).unwrap().len()
    }
}
