//! The list of what a run has created in the user's database.
//!
//! It is a table there, with a random name. An object enters it in the transaction that creates the
//! object, so the list is exact whenever the run ends: a `CREATE` that met a table of the user's
//! has listed nothing, and one whose answer was lost has listed all.

use std::cell::RefCell;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use postgres::NoTls;
use postgres::error::SqlState;
use serde::{Deserialize, Serialize};
use tokio_postgres::Config;

use super::login;
use super::objects::{KINDS, Tables};
use crate::client::postgres::describe;
use crate::client::{Connection, Error};
use crate::provision::claim::{self, Claim};
use crate::provision::random_token;

const REMOVAL_TIMEOUT: Duration = Duration::from_secs(60);
/// Transactions of the run that are still ending can get in the way of a `DROP`.
const REMOVAL_ATTEMPTS: u32 = 5;
const RETRY_DELAY: Duration = Duration::from_millis(200);

/// Dropping it drops all that it lists.
pub struct Inventory {
    table: String,
    created: RefCell<Tables>,
    _claim: Claim,
}

impl Inventory {
    pub fn open(address: &str, connection: &mut Connection) -> Result<Self> {
        let table = format!("firn_run_{}", random_token()?);
        let leftover = Leftover { address: address.to_owned(), inventory: table.clone() };
        let claim = Claim::new(claim::Leftover::Metal(leftover))?;
        connection
            .execute(&format!("CREATE TABLE {table} (object text NOT NULL)"))
            .with_context(|| format!("cannot create a table at {address}"))?;
        Ok(Self { table, created: RefCell::default(), _claim: claim })
    }

    /// The script, and statements that list what it creates. One query is one transaction.
    pub fn listing(&self, script: &str) -> Result<String, Error> {
        let objects = self.created.borrow_mut().created_by(script).map_err(|statement| {
            Error::Statement(format!("`{statement}` could not be undone on layer metal"))
        })?;
        let entries = objects.iter().map(|object| {
            format!("\n; INSERT INTO {} VALUES ('{}')", self.table, object.replace('\'', "''"))
        });
        Ok(entries.fold(script.to_owned(), |sql, entry| sql + &entry))
    }
}

/// An inventory and all that it lists. The password is not kept, but read from the environment.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leftover {
    address: String,
    inventory: String,
}

impl Leftover {
    /// Succeeds if it is gone already, or was never made.
    pub fn remove(&self) -> Result<()> {
        let (config, inventory) = (login(&self.address)?, self.inventory.clone());
        let (done, when_done) = mpsc::channel();
        // On a thread, since the machine may have stopped answering.
        thread::spawn(move || {
            let mut outcome = drop_listed(&config, &inventory);
            for _ in 1..REMOVAL_ATTEMPTS {
                if outcome.as_ref().is_err_and(|error| error.code().is_some()) {
                    thread::sleep(RETRY_DELAY);
                    outcome = drop_listed(&config, &inventory);
                }
            }
            drop(done.send(outcome));
        });
        let outcome = when_done.recv_timeout(REMOVAL_TIMEOUT).context("no answer")?;
        outcome.map_err(|error| anyhow!(describe(&error)))
    }
}

/// All or nothing, and without `CASCADE`: a view that the user has since built on a table of ours
/// is theirs.
fn drop_listed(config: &Config, inventory: &str) -> Result<(), postgres::Error> {
    let mut client = postgres::Config::from(config.clone()).connect(NoTls)?;
    // A table that a workload has made again is listed again.
    let rows = match client.query(&format!("SELECT DISTINCT object FROM {inventory}"), &[]) {
        Err(error) if error.code() == Some(&SqlState::UNDEFINED_TABLE) => return Ok(()),
        rows => rows?,
    };
    let mut sql = format!("DROP TABLE {inventory}");
    let objects: Vec<&str> = rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?;
    // Those of a kind go in one statement, since they may depend on each other.
    for kind in KINDS {
        let names = Vec::from_iter(objects.iter().filter_map(|object| object.strip_prefix(kind)));
        if !names.is_empty() {
            sql += &format!("; DROP {kind} IF EXISTS{}", names.join(","));
        }
    }
    client.batch_execute(&sql)
}
