//! DuckDB, which is a library: a small Python program hosts it and speaks JSON lines.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, ChildStdout};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};

use crate::client::postgres::Loading;
use crate::client::{Answer, Connection, Driver, Error, Row, path_literal};
use crate::provision::process::{Process, Scratch};
use crate::provision::{Deployment, Engine, Keys, Resources, Server, settings, tools};

pub const ENGINE: Engine =
    Engine { name: "duckdb", has_procedures: false, is_server: false, locate, start };

const HOST_PROGRAM: &str = include_str!("duckdb_host.py");

fn locate() -> Result<PathBuf> {
    tools::python_package("duckdb").map(|_| tools::python())
}

fn start(python: &Path, resources: &Resources) -> Result<Deployment> {
    let mut settings = settings([
        ("threads", resources.threads.to_string()),
        ("autoinstall_known_extensions", "false".to_owned()),
        ("autoload_known_extensions", "false".to_owned()),
    ]);
    if let Some(memory) = resources.target.memory {
        settings.insert("memory_limit".to_owned(), format!("{}MiB", memory.mebibytes()));
    }

    let scratch = Scratch::new()?;
    let mut command = tools::python_command(python, HOST_PROGRAM);
    command.arg(serde_json::to_string(&settings)?).arg(scratch.path().join("spill"));
    let (mut process, requests, replies) = Process::spawn_piped(command, &scratch)?;
    let mut connection = Connection::new(HostDriver {
        requests: Arc::new(requests),
        replies: BufReader::new(replies),
    });

    let version = connection
        .query_value("SELECT 'DuckDB ' || ltrim(version(), 'v')")
        .map_err(|error| anyhow!("{error}: {}", process.last_words().unwrap_or_default()))?;
    Ok(Deployment::new(connection, Box::new(process), None, Keys::Omitted, version, settings))
}

#[derive(Serialize)]
#[serde(tag = "do", rename_all = "snake_case")]
enum Request<'a> {
    Query { sql: &'a str },
    Cancel,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Reply {
    Answer { rows: Vec<Row>, nanoseconds: u64 },
    Error(String),
}

struct HostDriver {
    requests: Arc<ChildStdin>,
    replies: BufReader<ChildStdout>,
}

fn send(mut pipe: &ChildStdin, request: &Request) -> Result<(), Error> {
    let line = serde_json::to_string(request).map_err(lost)? + "\n";
    pipe.write_all(line.as_bytes()).map_err(lost)
}

fn lost(cause: impl ToString) -> Error {
    Error::Lost(cause.to_string())
}

impl Driver for HostDriver {
    fn query(&mut self, sql: &str) -> Result<Answer, Error> {
        send(&self.requests, &Request::Query { sql })?;
        let mut line = String::new();
        if self.replies.read_line(&mut line).map_err(lost)? == 0 {
            return Err(lost("Python closed its output"));
        }
        match serde_json::from_str(&line).map_err(lost)? {
            Reply::Answer { rows, nanoseconds } => {
                Ok(Answer { rows, elapsed: Duration::from_nanos(nanoseconds) })
            }
            Reply::Error(message) => Err(Error::Statement(message)),
        }
    }

    fn load_csv(&mut self, table: &str, file: &Path) -> Result<(), Error> {
        let file = path_literal(file)?;
        self.query(&format!(
            "COPY {table} FROM {file} \
             (FORMAT csv, HEADER false, AUTO_DETECT false, ALLOW_QUOTED_NULLS false)"
        ))
        .map(drop)
    }

    fn loading(&self) -> Loading {
        Loading::ServerReadsFile
    }

    fn canceller(&self) -> Box<dyn Fn() + Send + Sync> {
        let requests = Arc::clone(&self.requests);
        // A broken pipe shows in the statement's own result.
        Box::new(move || drop(send(&requests, &Request::Cancel)))
    }
}
