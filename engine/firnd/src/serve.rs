//! The server's life: start, recovery, service and end.

use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::thread::Builder;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use firn_db::{Config, Database, STACK_BYTES};
use firn_host::Host;
use firn_wire::{ListenError, Server, start_monitor};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigSet, Signal};
use tracing::{info, warn};

use crate::options::Options;
use crate::{allocator, exit, host, systemd};

/// How long sessions get to end. Supervisors kill after ten seconds or more.
const PATIENCE: Duration = Duration::from_secs(2);

enum Event {
    Recovered(Result<Arc<Database>>),
    Stop(Signal),
}

/// Serves until a signal says to stop.
pub fn run(options: &Options) -> Result<()> {
    let (sender, events) = mpsc::channel();
    watch_signals(sender.clone())?;
    // The usual soft limit of 1,024 descriptors is too few for a full house of connections.
    let (_, most_descriptors) = getrlimit(Resource::RLIMIT_NOFILE)?;
    _ = setrlimit(Resource::RLIMIT_NOFILE, most_descriptors, most_descriptors);

    let server = listen(options)?;
    recover(configure(options), sender)?;
    let mut database = None;
    let signal = loop {
        match events.recv()? {
            Event::Stop(signal) => break signal,
            Event::Recovered(recovered) => {
                server.open(Arc::clone(database.insert(recovered?)));
                info!("listening on {}", server.address());
                systemd::notify("READY=1");
            }
        }
    };

    info!("stopping on {signal}");
    systemd::notify("STOPPING=1");
    let stragglers = server.end_sessions(PATIENCE);
    if stragglers > 0 {
        warn!("sessions that did not end in time and are cut off: {stragglers}");
    }
    // Recovery survives a crash at any point, so it can simply be left.
    Ok(database.map_or(Ok(()), |database| database.close())?)
}

/// Comes before any other thread, so that all inherit the mask. Blocked signals reach even process
/// 1 of a container, which never gets those that are left to their default action.
fn watch_signals(events: Sender<Event>) -> Result<()> {
    let stop_signals = SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT]);
    stop_signals.thread_block()?;
    // A write past the limit on file size then fails as on a full disk.
    SigSet::from(Signal::SIGXFSZ).thread_block()?;
    Builder::new().name("signals".into()).spawn(move || {
        let next = || stop_signals.wait().expect("the set holds valid signals");
        _ = events.send(Event::Stop(next()));
        exit(128 + next() as i32)
    })?;
    Ok(())
}

/// Comes before recovery, so that a wrong address is reported at once and probes are answered.
fn listen(options: &Options) -> Result<Server> {
    let server = match Server::listen(options.listen(), options.password()?.as_deref()) {
        Err(error @ ListenError::NeedsPassword(_)) => {
            bail!("{error}: give --password-file or set FIRN_PASSWORD")
        }
        result => result.with_context(|| format!("could not listen on {}", options.listen()))?,
    };
    if let Some(address) = &options.metrics {
        let address = start_monitor(address, &server)
            .with_context(|| format!("could not serve --metrics on {address}"))?;
        info!("health checks at http://{address}");
    }
    Ok(server)
}

fn configure(options: &Options) -> Config {
    let version = env!("CARGO_PKG_VERSION");
    match &options.data {
        Some(folder) => info!("firnd {version} keeps its data in {}", folder.display()),
        None => info!("firnd {version} keeps everything in memory: all data is lost when it stops"),
    }
    let host = Host::detect();
    let tuning = host::tune(&host, options);
    info!("{}", host::summary(&host, &tuning));
    allocator::configure(&tuning);
    Config {
        tuning,
        allowed_files: options.allow_files.clone(),
        data_folder: options.data.clone(),
        freeze_after: options.freeze_after.map(|seconds| Duration::from_secs(seconds.into())),
    }
}

fn recover(config: Config, events: Sender<Event>) -> Result<()> {
    Builder::new().name("recovery".into()).stack_size(STACK_BYTES).spawn(move || {
        let recovered = std::panic::catch_unwind(|| Ok(Database::new(&config)?));
        _ = events.send(Event::Recovered(recovered.unwrap_or_else(|_| bail!("recovery failed"))));
    })?;
    Ok(())
}
