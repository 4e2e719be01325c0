//! Finds `runsc`, and by trying it, a way in which it works on this machine.

use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use nix::unistd::Uid;

use super::bundle::Bundle;
use super::sandbox::Sandbox;
use crate::interrupt;
use crate::provision::output_of;

pub const RUNSC: &str = "runsc";
const PROBE_TIMEOUT: Duration = Duration::from_secs(30);
/// What a `runsc` from before August 2024 says in every namespace of a recent kernel.
const NETSTACK_REFUSAL: &str = "cannot run with network enabled in root network namespace";

pub struct Runtime {
    pub version: String,
    /// How it intercepts system calls.
    pub platform: &'static str,
    /// `sandbox` is its own TCP stack. With `host` it passes socket calls on to the kernel, still
    /// within the namespace that we made for it.
    pub network: &'static str,
}

impl Runtime {
    pub fn find() -> Result<&'static Self> {
        static FOUND: OnceLock<Runtime> = OnceLock::new();
        if let Some(runtime) = FOUND.get() {
            return Ok(runtime);
        }
        let runtime = Self::probe()?;
        Ok(FOUND.get_or_init(|| runtime))
    }

    fn probe() -> Result<Self> {
        let banner = output_of(Command::new(RUNSC).arg("--version"))
            .context("gVisor is missing (install it with `apt-get install runsc`)")?;
        ensure!(Uid::effective().is_root(), "gVisor needs root (run firn with sudo)");
        let version = banner.lines().next().unwrap_or(RUNSC).replace(" version", "");

        // Under a hypervisor, KVM is the slowest platform if it works at all.
        let kvm = firn_host::Host::detect().hypervisor().is_none().then_some("kvm");
        let mut failures = String::new();
        for platform in kvm.into_iter().chain(["systrap", "ptrace"]) {
            let mut runtime = Self { version: version.clone(), platform, network: "sandbox" };
            let mut outcome = runtime.try_out();
            if outcome.as_ref().is_err_and(|error| error.to_string().contains(NETSTACK_REFUSAL)) {
                runtime.network = "host";
                outcome = runtime.try_out();
            }
            interrupt::check()?;
            match outcome {
                Ok(()) => return Ok(runtime),
                Err(error) => failures += &format!("\n{platform}: {error:#}"),
            }
        }
        bail!("{version} works on none of its platforms here{failures}")
    }

    fn try_out(&self) -> Result<()> {
        Sandbox::start(self, Bundle::for_probe()?)?.finish(PROBE_TIMEOUT)
    }

    pub fn flags(&self) -> [String; 4] {
        [
            format!("--platform={}", self.platform),
            format!("--network={}", self.network),
            // Lets the engine see the quota, since the sandbox shows it no cgroup.
            "--cpu-num-from-quota".to_owned(),
            // Writes, and so `fsync`, go to the host's files and not to a layer in memory.
            "--overlay2=none".to_owned(),
        ]
    }
}
