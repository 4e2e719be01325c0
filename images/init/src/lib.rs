//! The first process of the appliance.
//!
//! The main thread only reaps orphans and waits to be told to stop, so the power button works
//! whatever becomes of the others:
//!
//! ```text
//! main      mounts --+------------- reaps orphans ------------- stops firnd, unmounts, powers off
//! devices            +-- loads drivers, watches for buttons
//! boot               `-- settings --+-- data disk -- runs firnd, again and again
//! network                           `-- static addresses, or a DHCP client for each card
//! ```

mod console;
mod devices;
mod disk;
mod network;
mod power;
mod server;
mod settings;
mod system;

use std::path::Path;
use std::process::ExitCode;
use std::thread;

use anyhow::{Context, Result};

use crate::console::say;
pub use crate::disk::{BOOT_FOLDER, BOOT_LABEL, SEED_LABEL};
use crate::disk::{DATA_FOLDER, Wanted};
pub use crate::server::SERVER;
use crate::settings::Settings;

/// The user and group that `firnd` runs as. They own the files of the data disk.
pub const USER_ID: u32 = 5432;

pub fn main() -> ExitCode {
    if std::process::id() != 1 {
        return power::pass_on_request();
    }
    power::hold_signals();
    let prepared = system::prepare();
    console::open();
    std::panic::set_hook(Box::new(|panic| say!("error: {panic}")));
    say!("Firn {} is starting", env!("CARGO_PKG_VERSION"));
    if let Err(error) = prepared {
        say!("error: {error:#}");
    }
    spawn(devices::watch);
    spawn(boot);
    power::obey()
}

fn boot() -> Result<()> {
    let settings = once_possible(|| {
        disk::mount_boot_for(Path::new(SERVER))?;
        Settings::load()
    });
    let network = settings.network.clone();
    let port = settings.public_port();
    spawn(move || network::bring_up(network, port));
    if settings.disk == Wanted::None {
        say!("disk=none: the data is kept in memory only, and is lost at the end");
    } else {
        let device = once_possible(|| disk::mount_data(&settings.disk));
        say!("the data is on {device}, at {DATA_FOLDER}");
    }
    server::supervise(&settings).context("firnd is not running")
}

/// Tries again whenever devices come or go, since the cure for most errors is another disk.
fn once_possible<T>(attempt: impl Fn() -> Result<T>) -> T {
    let mut reported = String::new();
    loop {
        let seen = devices::settle();
        match attempt().map_err(|error| format!("{error:#}")) {
            Ok(done) => return done,
            Err(error) if error == reported => {}
            Err(error) => {
                say!("error: {error}");
                say!("firnd is not running: waiting for a disk, or for the power button");
                reported = error;
            }
        }
        devices::wait_for_change(seen);
    }
}

/// Runs a job on a thread of its own. Its failure is reported and ends nothing else.
fn spawn(job: impl FnOnce() -> Result<()> + Send + 'static) {
    let report = |error| say!("error: {error:#}");
    if let Err(error) = thread::Builder::new().spawn(move || job().unwrap_or_else(report)) {
        say!("error: cannot start a thread: {error}");
    }
}
