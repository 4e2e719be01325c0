//! Hyper: the `hyperd` inside the Python package `tableauhyperapi`.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use nix::sys::signal::Signal;

use crate::client::postgres::Loading;
use crate::provision::process::{Process, Scratch};
use crate::provision::{Deployment, Engine, Keys, Resources, await_connection, settings, tools};

pub const ENGINE: Engine =
    Engine { name: "hyper", has_procedures: false, is_server: true, locate, start };

/// Only part of the socket's name.
const PORT: u16 = 7483;

fn locate() -> Result<PathBuf> {
    let hyperd = tools::python_package("tableauhyperapi")?.join("bin/hyper/hyperd");
    ensure!(hyperd.is_file(), "there is no {}", hyperd.display());
    Ok(hyperd)
}

fn start(hyperd: &Path, resources: &Resources) -> Result<Deployment> {
    let mut settings = settings([
        ("soft_concurrent_query_thread_limit", resources.threads.to_string()),
        ("hard_concurrent_query_thread_limit", resources.threads.to_string()),
        // Substitution values can repeat, and a cached result measures nothing.
        ("query_result_cache_probe", "0".to_owned()),
        ("query_result_cache_store", "0".to_owned()),
        ("default_database_version", "4".to_owned()),
        ("enable_cdp_usage_data", "0".to_owned()),
    ]);
    if let Some(memory) = resources.target.memory {
        settings.insert("memory_limit".to_owned(), format!("{}m", memory.mebibytes()));
    }

    let scratch = Scratch::new()?;
    let folder = scratch.path();
    let mut command = Command::new(hyperd);
    // The options with which the package itself starts its server, and no log.
    command
        .args([
            "run",
            "--init-user=firn",
            "--no-password=true",
            "--skip-license=true",
            "--log-config=",
        ])
        .arg(format!("--log-dir={}", folder.display()))
        .arg(format!(
            "--listen-connection=tab.domain://{}/domain/.s.PGSQL.{PORT}",
            folder.display()
        ))
        .arg("--strict-settings-mode")
        .args(settings.iter().map(|(name, value)| format!("--{}={value}", name.replace('_', "-"))))
        .env("TMPDIR", folder)
        .current_dir(folder);
    let mut process = Process::spawn(command, &scratch, Signal::SIGKILL)?;

    let mut config = tokio_postgres::Config::new();
    config.host_path(folder).port(PORT).user("firn");
    await_connection(&mut process, &config.clone().into(), Loading::ServerReadsFile)?
        .execute(r#"CREATE DATABASE "firn.hyper""#)?;
    config.dbname("firn.hyper");
    let address = config.into();
    let mut connection = await_connection(&mut process, &address, Loading::ServerReadsFile)?;

    let banner = connection.query_value("SELECT version()")?;
    let version = format!("Hyper {}", banner.rsplit(' ').next().unwrap_or_default());
    Ok(Deployment::new(
        connection,
        Box::new(process),
        Some(address),
        Keys::Assumed,
        version,
        settings,
    ))
}
