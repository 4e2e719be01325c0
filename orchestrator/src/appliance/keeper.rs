//! The process that deploys an appliance and holds it.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, bail};
use nix::unistd::{dup2_stderr, dup2_stdin, dup2_stdout};
use postgres::config::Host;

use super::folder::{Folder, Record};
use crate::client::Address;
use crate::client::postgres::DEFAULT_PORT;
use crate::exit::Exit;
use crate::network::{Relay, Site};
use crate::provision::{self, Deployment, Profile, Resources, Server, claim, percent_encoded};
use crate::scenario::{Network, Target, all_cores};
use crate::{console, interrupt};

const WATCH_INTERVAL: Duration = Duration::from_millis(500);

/// Returns when a signal says to stop, or the server has died.
pub fn keep(folder: &Folder, mut record: Record, target: &Target, password: &str) -> Result<Exit> {
    folder.save(&record)?;
    let outcome = deploy_and_watch(folder, &mut record, target, password);
    record.address = None;
    record.failure = outcome
        .as_ref()
        .err()
        .filter(|_| interrupt::check().is_ok())
        .map(|error| format!("{error:#}"));
    folder.save(&record)?;
    outcome.map(|()| Exit::Success)
}

fn deploy_and_watch(
    folder: &Folder,
    record: &mut Record,
    target: &Target,
    password: &str,
) -> Result<()> {
    claim::sweep()?;
    let site = Site::new(&Network::local());
    let deployment = provision::deploy(&Resources {
        target,
        profile: Profile::Transactions,
        threads: target.cpus.unwrap_or_else(all_cores),
        files: None,
        home: Some(&folder.home()),
        password,
        site: &site,
    })
    .with_context(|| format!("cannot start `{}`", folder.name))?;

    let inner = deployment.address()?;
    let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
    let listen = record.listen.or(inner.namespace.as_ref().map(|_| any_port));
    let relay = listen.map(|listen| Relay::start(None, listen, inner)).transpose()?;
    let address = relay
        .as_ref()
        .map_or_else(|| host_and_port(inner), |relay| Ok(dialable(relay.address).to_string()))?;

    let Deployment { connection, mut server, version, image, is_emulated, .. } = deployment;
    drop(connection);
    record.address = Some(address.clone());
    (record.version, record.image, record.emulated) =
        (Some(version), image.map(|(_, digest)| digest), is_emulated);
    folder.save(record)?;

    if is_emulated {
        console::note(
            "The processor is emulated, so this appliance is many times slower than on a hypervisor.",
        );
    }
    announce_and_detach(folder, &connection_string(&address, password))?;
    watch(&mut *server)
}

pub fn connection_string(address: &str, password: &str) -> String {
    format!("postgres://firn:{}@{address}/firn", percent_encoded(password))
}

fn host_and_port(address: &Address) -> Result<String> {
    let port = address.config.get_ports().first().unwrap_or(&DEFAULT_PORT);
    match address.config.get_hosts() {
        [Host::Tcp(host), ..] if host.contains(':') => Ok(format!("[{host}]:{port}")),
        [Host::Tcp(host), ..] => Ok(format!("{host}:{port}")),
        _ => bail!("the server has no TCP address"),
    }
}

/// What listens on every address is reached by loopback too.
fn dialable(listening: SocketAddr) -> SocketAddr {
    if listening.ip().is_unspecified() {
        (Ipv4Addr::LOCALHOST, listening.port()).into()
    } else {
        listening
    }
}

/// Lets go of the caller's terminal, pipes and working folder, which it may be waiting for.
fn announce_and_detach(folder: &Folder, line: &str) -> Result<()> {
    let log = File::create(folder.log())?;
    env::set_current_dir("/")?;
    dup2_stdin(File::open("/dev/null")?)?;
    dup2_stderr(&log)?;
    console::print(&format!("{line}\n"));
    Ok(dup2_stdout(&log)?)
}

fn watch(server: &mut dyn Server) -> Result<()> {
    let mut last_look = Instant::now();
    while interrupt::check().is_ok() {
        thread::sleep(interrupt::POLL_INTERVAL);
        if last_look.elapsed() >= WATCH_INTERVAL {
            if server.has_ended() {
                bail!("{}", server.last_words().as_deref().unwrap_or("the server has ended"));
            }
            last_look = Instant::now();
        }
    }
    Ok(())
}
