//! `firn down`.

use std::fs::{self, File};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use nix::errno::Errno;
use nix::sys::signal::{Signal, kill};

use super::folder::{Folder, Name};
use crate::exit::BadInput;
use crate::provision::{claim, delete_remote_data};
use crate::{console, interrupt};

/// Well above the time after which each layer gives up on a clean end.
const STOP_TIMEOUT: Duration = Duration::from_secs(300);

pub fn run(name: Option<Name>, delete_data: bool) -> Result<()> {
    let folder = find(name)?;
    let _lock = stop(&folder)?;
    claim::sweep()?;
    let Some(mut record) = folder.record()? else { return Ok(()) };
    let name = &folder.name;
    if delete_data {
        delete_remote_data(&folder.home())?;
        folder.remove()?;
        console::note(format_args!("`{name}` and its data are gone."));
    } else {
        (record.address, record.failure) = (None, None);
        folder.save(&record)?;
        console::note(format_args!(
            "`{name}` is down. `firn up --name {name}` starts it again on its data."
        ));
    }
    Ok(())
}

fn find(name: Option<Name>) -> Result<Folder> {
    let mut all = Folder::all()?;
    let names =
        all.iter().map(|folder| format!("`{}`", folder.name)).collect::<Vec<_>>().join(", ");
    all.retain(|folder| name.as_ref().is_none_or(|name| *name == folder.name));
    match (all.pop(), name) {
        (Some(folder), _) if all.is_empty() => Ok(folder),
        (Some(_), _) => bail!(BadInput(format!("say which appliance to stop: {names}"))),
        (None, Some(name)) if !names.is_empty() => {
            bail!(BadInput(format!("there is no appliance `{name}`, only {names}")))
        }
        (None, _) => bail!(BadInput("there is no appliance".to_owned())),
    }
}

/// Gives the folder's lock, once the keeper has let go of it.
fn stop(folder: &Folder) -> Result<File> {
    let (started, mut told) = (Instant::now(), None);
    loop {
        if let Some(lock) = folder.lock()? {
            if told.is_some() {
                // Such as a warning that something could not be removed.
                fs::read_to_string(folder.log())
                    .unwrap_or_default()
                    .lines()
                    .for_each(console::note);
            }
            return Ok(lock);
        }
        if let Some(keeper) = folder.keeper()?.filter(|&keeper| told != Some(keeper)) {
            // The id is 0 if we cannot see the process, and to `kill` that means our own group.
            ensure!(
                keeper.as_raw() > 0,
                "`{}` was started in another container or on another machine",
                folder.name
            );
            match kill(keeper, Signal::SIGTERM) {
                Ok(()) | Err(Errno::ESRCH) => told = Some(keeper),
                Err(error) => bail!("cannot stop process {keeper}: {error}"),
            }
        }
        ensure!(
            started.elapsed() < STOP_TIMEOUT,
            "`{}` has not stopped after {} s",
            folder.name,
            STOP_TIMEOUT.as_secs()
        );
        thread::sleep(interrupt::POLL_INTERVAL);
    }
}
