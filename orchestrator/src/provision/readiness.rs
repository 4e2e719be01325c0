//! Waits for a server that is starting.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::Server;
use crate::client::postgres::{self, Loading};
use crate::client::{Address, Connection};
use crate::interrupt;

const START_TIMEOUT: Duration = Duration::from_secs(120);
const RETRY_DELAY: Duration = Duration::from_millis(20);

/// Returns once the server lets a client in.
pub fn await_connection(
    server: &mut dyn Server,
    address: &Address,
    loading: Loading,
) -> Result<Connection> {
    let started = Instant::now();
    loop {
        let refusal = match postgres::connect(address, loading) {
            Ok(connection) => return Ok(connection),
            Err(refusal) => refusal,
        };
        interrupt::check()?;
        if server.has_ended() {
            bail!("{}", server.last_words().unwrap_or_else(|| refusal.to_string()));
        }
        if started.elapsed() > START_TIMEOUT {
            let words = server.last_words().map(|words| format!("; {words}")).unwrap_or_default();
            bail!("not ready after {} s: {refusal}{words}", START_TIMEOUT.as_secs());
        }
        thread::sleep(RETRY_DELAY);
    }
}
