//! The Firn database server.

mod memory;
mod options;

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use firn_db::{Config, Database};
use firn_wire::{ListenError, Server};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigSet, Signal};
use tracing::info;

use memory::Size;
use options::Options;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const DEFAULT_ADDRESS: &str = "127.0.0.1:5432";

fn main() -> ExitCode {
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .init();
    match Options::load().and_then(serve) {
        Ok(()) => {
            // SAFETY: `_exit` is always sound. Unlike a return from `main`, it does not run LLVM's
            // destructors under the feet of threads that are still compiling.
            unsafe { nix::libc::_exit(0) }
        }
        Err(error) => {
            eprintln!("firnd: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// Serves until a signal says to stop.
fn serve(options: Options) -> Result<()> {
    // Before any thread starts, so that all inherit the mask and only `wait` takes these signals.
    let stop_signals = SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT]);
    stop_signals.thread_block()?;
    // A write past the limit on file size then fails as on a full disk.
    SigSet::from(Signal::SIGXFSZ).thread_block()?;
    // The usual soft limit of 1,024 descriptors is too few for a full house of connections.
    let (_, most_descriptors) = getrlimit(Resource::RLIMIT_NOFILE)?;
    _ = setrlimit(Resource::RLIMIT_NOFILE, most_descriptors, most_descriptors);

    let password = options.password()?;
    let memory_limit = options.memory_limit.or_else(memory::default_limit);
    let database = Database::new(&Config {
        tuning: firn_host::Tuning::default()
            .with_limits(options.threads, memory_limit.map(Size::bytes)),
        allowed_files: options.allow_files,
        data_folder: options.data.clone(),
    })?;
    let address = options.listen.as_deref().unwrap_or(DEFAULT_ADDRESS);
    let server = match Server::listen(address, Arc::clone(&database), password.as_deref()) {
        Err(error @ ListenError::NeedsPassword(_)) => {
            bail!("{error}: give --password-file or set FIRN_PASSWORD")
        }
        result => result.with_context(|| format!("could not listen on {address}"))?,
    };

    let version = env!("CARGO_PKG_VERSION");
    match &options.data {
        Some(folder) => info!("firnd {version} keeps its data in {}", folder.display()),
        None => info!("firnd {version} keeps everything in memory: all data is lost when it stops"),
    }
    match memory_limit {
        Some(limit) => info!("memory limit: {limit}"),
        None => info!("no memory limit: the machine's memory size is unknown"),
    }
    info!("listening on {}", server.start()?);
    info!("stopping on {}", stop_signals.wait()?);
    Ok(database.close()?)
}
