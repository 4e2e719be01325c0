//! A PostgreSQL server that the user already runs.
//!
//! The run works in a new schema, which is all that its `search_path` names, and drops it at the
//! end. So the user's own `orders` is neither seen nor touched.

use std::fmt::{self, Write};
use std::sync::mpsc;
use std::time::Duration;
use std::{env, thread};

use anyhow::{Context, Result};
use postgres::NoTls;
use serde::{Serialize, Serializer};
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode};

use super::{Deployment, Keys, Server};
use crate::client::Address;
use crate::client::postgres::{DEFAULT_PORT, Loading, connect, describe};
use crate::console;

const CLEAN_UP_TIMEOUT: Duration = Duration::from_secs(60);
const REPORTED_SETTINGS: &[&str] = &[
    "effective_cache_size",
    "fsync",
    "jit",
    "max_parallel_workers_per_gather",
    "random_page_cost",
    "shared_buffers",
    "work_mem",
];

/// A connection string. It prints and serializes without its password and options.
#[derive(Clone)]
pub struct ServerUrl(Config);

impl ServerUrl {
    /// The error never quotes `text`, which may hold a password.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        const MALFORMED: &str = "`url` must look like postgres://USER:PASSWORD@HOST:PORT/DATABASE, \
                                 with special characters percent-encoded (@ is %40)";
        let config: Config = text.parse().map_err(|_| MALFORMED)?;
        // A bare @ in a password would pass the rest of it off as the host.
        let is_suspect = |host: &Host| matches!(host, Host::Tcp(name) if name.contains('@'));
        if config.get_hosts().is_empty() || config.get_hosts().iter().any(is_suspect) {
            return Err(MALFORMED);
        }
        if config.get_ssl_mode() == SslMode::Require {
            return Err("`url` asks for TLS, which firn does not speak");
        }
        Ok(Self(config))
    }

    /// Its own, or else that of the environment.
    pub fn password(&self) -> Option<Vec<u8>> {
        let own = self.0.get_password().map(<[u8]>::to_vec);
        own.or_else(|| env::var("PGPASSWORD").ok().map(String::into_bytes))
    }
}

impl fmt::Display for ServerUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("postgres://")?;
        if let Some(user) = self.0.get_user() {
            write!(formatter, "{}@", percent_encoded(user))?;
        }
        let ports = self.0.get_ports();
        for (index, host) in self.0.get_hosts().iter().enumerate() {
            let host = match host {
                Host::Tcp(address) if address.contains(':') => format!("[{address}]"),
                Host::Tcp(name) => percent_encoded(name),
                Host::Unix(folder) => percent_encoded(&folder.to_string_lossy()),
            };
            let port = ports.get(index).or(ports.first()).unwrap_or(&DEFAULT_PORT);
            write!(formatter, "{}{host}:{port}", if index > 0 { "," } else { "" })?;
        }
        self.0.get_dbname().map_or(Ok(()), |name| write!(formatter, "/{}", percent_encoded(name)))
    }
}

impl Serialize for ServerUrl {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

pub fn percent_encoded(text: &str) -> String {
    text.bytes().fold(String::new(), |mut encoded, byte| {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            encoded.push(byte.into());
        } else {
            let _ = write!(encoded, "%{byte:02X}");
        }
        encoded
    })
}

pub fn attach(url: &ServerUrl) -> Result<Deployment> {
    let mut config = url.0.clone();
    if let Some(password) = url.password() {
        config.password(password);
    }
    let mut address = Address::from(config.clone());
    let mut connection = connect(&address, Loading::ClientSendsFile)
        .with_context(|| format!("cannot connect to {url}"))?;

    let schema = PrivateSchema { config, name: format!("firn_{:016x}", fastrand::u64(..)) };
    connection
        .execute(&format!("CREATE SCHEMA {}", schema.name))
        .context("cannot create a schema for the run's tables")?;
    connection.execute(&format!("SET search_path = {}; SET DateStyle = ISO", schema.name))?;

    let mut settings = super::settings([("url", url.to_string())]);
    for &name in REPORTED_SETTINGS {
        // An older server lacks some of them.
        if let Ok(value) = connection.query_value(&format!("SHOW {name}")) {
            settings.insert(name.to_owned(), value);
        }
    }
    let version = format!("PostgreSQL {}", connection.query_value("SHOW server_version")?);

    let config = &mut address.config;
    let options = config.get_options().unwrap_or_default();
    config.options(format!("{options} -c search_path={} -c DateStyle=ISO", schema.name));
    config.user(connection.query_value("SELECT session_user")?);
    Ok(Deployment::new(
        connection,
        Box::new(schema),
        Some(address),
        Keys::Indexed,
        version,
        settings,
    ))
}

struct PrivateSchema {
    config: Config,
    name: String,
}

impl Server for PrivateSchema {
    fn is_ours(&self) -> bool {
        false
    }
}

impl Drop for PrivateSchema {
    /// Uses a connection of its own, since the run's may be lost or interrupted.
    fn drop(&mut self) {
        let config = postgres::Config::from(self.config.clone());
        let sql = format!("DROP SCHEMA IF EXISTS {} CASCADE", self.name);
        let (done, when_done) = mpsc::channel();
        thread::spawn(move || {
            let _ =
                done.send(config.connect(NoTls).and_then(|mut client| client.batch_execute(&sql)));
        });
        let problem = match when_done.recv_timeout(CLEAN_UP_TIMEOUT) {
            Ok(Ok(())) => return,
            Ok(Err(error)) => describe(&error),
            Err(_) => "no answer".to_owned(),
        };
        console::warn(format_args!("could not drop the run's schema {}: {problem}", self.name));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_spelling_of_a_password_is_printed() {
        for text in [
            "postgres://ann:secret@127.0.0.1:6000/shop",
            "postgresql://ann@127.0.0.1:6000/shop?password=secret",
            "host=127.0.0.1 port=6000 user=ann password='secret' dbname=shop",
        ] {
            assert_eq!(
                ServerUrl::parse(text).unwrap().to_string(),
                "postgres://ann@127.0.0.1:6000/shop"
            );
        }
        assert!(ServerUrl::parse("postgres://ann:sec@ret@127.0.0.1/shop").is_err());
    }

    #[test]
    fn a_printed_url_reads_back() {
        for text in
            ["postgres://a%40b@%2Ftmp%2Fsocket:5432/my%20shop", "postgres://[::1]:1,localhost:2"]
        {
            assert_eq!(ServerUrl::parse(text).unwrap().to_string(), text);
        }
    }
}
