//! Firn itself: its settings on any layer, and how it starts as a process of this machine.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};
use nix::sys::signal::Signal;

use crate::client::Address;
use crate::client::postgres::Loading;
use crate::provision::layer::native;
use crate::provision::process::{Process, Scratch};
use crate::provision::{Deployment, Engine, Keys, Resources, Server, await_connection};

pub const ENGINE: Engine =
    Engine { name: "firn", has_procedures: true, is_server: true, locate, start };

pub fn locate() -> Result<PathBuf> {
    let firnd = env::current_exe()?.with_file_name("firnd");
    ensure!(firnd.is_file(), "there is no {} (ci/bench builds it)", firnd.display());
    Ok(firnd)
}

/// The flags of `firnd`, less their dashes, where the layer enforces the target's limits. The
/// engine finds those out by itself.
pub fn confined_flags(resources: &Resources) -> BTreeMap<String, String> {
    let mut flags = BTreeMap::new();
    if resources.target.cpus.is_none() || resources.target.threads.is_some() {
        flags.insert("threads".to_owned(), resources.threads.to_string());
    }
    if resources.target.host_tuning == Some(false) {
        flags.insert("host-tuning".to_owned(), "off".to_owned());
    }
    flags
}

/// The same where nothing but the engine can keep to the limits.
pub fn unconfined_flags(resources: &Resources) -> BTreeMap<String, String> {
    let mut flags = confined_flags(resources);
    flags.insert("threads".to_owned(), resources.threads.to_string());
    if let Some(memory) = resources.target.memory {
        flags.insert("memory-limit".to_owned(), format!("{}MiB", memory.mebibytes()));
    }
    flags
}

/// Waits for a `firnd` that has been started, and asks what it is and where it finds itself.
pub fn attach(
    mut server: Box<dyn Server>,
    address: Address,
    loading: Loading,
    settings: BTreeMap<String, String>,
) -> Result<Deployment> {
    let mut connection = await_connection(&mut *server, &address, loading)?;
    let banner = connection.query_value("SELECT version()").map_err(|error| {
        let words = server.last_words().map(|words| format!("; {words}")).unwrap_or_default();
        anyhow!("{error}{words}")
    })?;
    let version = version_in(&banner)?;
    let host = connection.query_value("SELECT firn_host()").ok();
    let mut deployment =
        Deployment::new(connection, server, Some(address), Keys::Enforced, version, settings);
    deployment.host = host.and_then(|json| serde_json::from_str(&json).ok());
    Ok(deployment)
}

/// Of a banner such as `PostgreSQL 15.0 (Firn 0.1.0) on x86_64`.
fn version_in(banner: &str) -> Result<String> {
    let number = banner.split_once("(Firn ").and_then(|(_, rest)| rest.split_once(')'));
    let (number, _) = number.with_context(|| format!("the server is not Firn, but {banner}"))?;
    Ok(format!("firnd {number}"))
}

fn start(firnd: &Path, resources: &Resources) -> Result<Deployment> {
    let mut settings = unconfined_flags(resources);
    let mut command = Command::new(firnd);
    let (socket, address) = native::place(&mut command, resources)?;
    command.arg("--listen").arg(socket.to_string());
    if let Some(files) = resources.files {
        command.arg("--allow-files").arg(files);
    }
    for (name, value) in &settings {
        command.arg(format!("--{name}")).arg(value);
    }
    let scratch = Scratch::new()?;
    let password_file = scratch.path().join("password");
    std::fs::write(&password_file, resources.password)?;
    command.arg("--password-file").arg(password_file);
    if resources.is_durable() {
        command.arg("--data").arg(resources.home.unwrap_or(scratch.path()).join("data"));
        settings.insert("data".to_owned(), "a temporary folder".to_owned());
    }
    let process = Process::spawn(command, &scratch, Signal::SIGTERM)?;
    attach(Box::new(process), address, Loading::ServerReadsFile, settings)
}
