//! Firn itself, with default settings.

use std::env;
use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::Signal;

use crate::client::postgres::Loading;
use crate::provision::process::{Process, Scratch};
use crate::provision::{Deployment, Engine, Keys, Profile, Resources, settings, tools};

pub const ENGINE: Engine =
    Engine { name: "firn", has_procedures: true, is_server: true, locate, start };

fn locate() -> Result<PathBuf> {
    let firnd = env::current_exe()?.with_file_name("firnd");
    ensure!(firnd.is_file(), "there is no {} (ci/bench builds it)", firnd.display());
    Ok(firnd)
}

fn start(firnd: &Path, resources: &Resources) -> Result<Deployment> {
    let version = tools::output_of(Command::new(firnd).arg("--version"))?;
    let mut settings = settings([("threads", resources.threads.to_string())]);
    if let Some(memory) = resources.memory {
        settings.insert("memory-limit".to_owned(), format!("{}MiB", memory.mebibytes()));
    }

    let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
        .and_then(|listener| listener.local_addr())
        .context("cannot find a free port")?;
    let mut command = Command::new(firnd);
    command.arg("--listen").arg(address.to_string()).arg("--allow-files").arg(resources.data);
    for (name, value) in &settings {
        command.arg(format!("--{name}")).arg(value);
    }
    let scratch = Scratch::new()?;
    if resources.profile == Profile::Transactions {
        command.arg("--data").arg(scratch.path().join("data"));
        settings.insert("data".to_owned(), "a temporary folder".to_owned());
    }
    let mut process = Process::spawn(command, &scratch, Signal::SIGTERM)?;

    let mut config = postgres::Config::new();
    config.host(&address.ip().to_string()).port(address.port()).user("firn").dbname("firn");
    let connection = process.connect(&config, Loading::ServerReadsFile)?;
    Ok(Deployment {
        connection,
        address: Some(config),
        server: Box::new(process),
        keys: Keys::Enforced,
        version,
        settings,
    })
}
