//! A running sandbox.

use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use nix::mount::{MntFlags, umount2};
use nix::sys::signal::Signal;
use serde::{Deserialize, Serialize};

use super::bundle::Bundle;
use super::cgroup::Cgroup;
use super::runtime::{RUNSC, Runtime};
use crate::interrupt;
use crate::provision::claim::{self, Claim};
use crate::provision::process::Process;
use crate::provision::{Server, output_of};
use crate::telemetry::{Observation, Observer, Scope};

const STOP_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Sandbox {
    /// Of its cgroup, since the engine is no process of this machine. That includes the sandbox's
    /// kernel, which is part of the layer's cost.
    observer: Observer,
    // Dropped in this order. The sandbox and its file server die with `runsc run`.
    process: Process,
    _claim: Claim,
    bundle: Bundle,
}

/// Something that would outlive a crash of `firn`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leftover {
    cgroup: String,
    state_folder: PathBuf,
}

impl Leftover {
    /// Succeeds if it is gone already, or was never made. The folder goes with its bundle.
    pub fn remove(&self) -> Result<()> {
        // The one mount that `runsc` makes outside its own namespaces, in newer versions only.
        let _ = umount2(&self.state_folder.join("null-netns"), MntFlags::MNT_DETACH);
        Cgroup(self.cgroup.clone()).remove()
    }
}

impl Sandbox {
    pub fn start(runtime: &Runtime, bundle: Bundle) -> Result<Self> {
        let leftover =
            Leftover { cgroup: bundle.name.clone(), state_folder: bundle.state_folder() };
        let claim = Claim::new(claim::Leftover::Gvisor(leftover))?;
        let mut command = runsc(&bundle);
        command.args(runtime.flags()).args(["run", "--bundle"]);
        command.arg(bundle.folder.path()).arg(&bundle.name);
        let process = Process::spawn(command, &bundle.folder, Signal::SIGKILL)?;
        let observer = Observer::start(Scope::Cgroup(bundle.name.clone()));
        Ok(Self { observer, process, _claim: claim, bundle })
    }

    /// Waits for a program that does a job and ends.
    pub fn finish(mut self, limit: Duration) -> Result<()> {
        let started = Instant::now();
        loop {
            match self.process.exit_within(interrupt::POLL_INTERVAL) {
                Some(status) if status.success() => return Ok(()),
                Some(_) => bail!("{}", self.process.last_words().unwrap_or_default()),
                None => ensure!(started.elapsed() < limit, "it hangs"),
            }
            interrupt::check()?;
        }
    }
}

fn runsc(bundle: &Bundle) -> Command {
    let mut command = Command::new(RUNSC);
    command.arg("--root").arg(bundle.state_folder());
    command
}

impl Server for Sandbox {
    fn observe(&self) -> Option<Observation> {
        self.observer.observe()
    }

    fn is_ours(&self) -> bool {
        true
    }

    fn has_ended(&mut self) -> bool {
        self.process.has_ended()
    }

    /// `runsc` cannot tell a kill for lack of memory from any other, so the peak is the clue.
    fn last_words(&mut self) -> Option<String> {
        let peak = self.observer.peak_memory_bytes().unwrap_or(0) >> 20;
        Some(format!("the sandbox used up to {peak} MiB, and {}", self.process.last_words()?))
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        if self.bundle.is_appliance
            && output_of(runsc(&self.bundle).args(["kill", &self.bundle.name, "TERM"])).is_ok()
        {
            self.process.exit_within(STOP_TIMEOUT);
        }
    }
}
