//! Whether KVM runs guests on this machine.
//!
//! That `/dev/kvm` opens proves little. Inside some cloud machines it is there without hardware
//! support, and interprets an ordinary guest so slowly that Linux never boots. So the probe boots a
//! firmware that only counts, and gives it far more processor time than a real processor needs.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::Signal;

use super::qemu;
use crate::provision::process::{Process, Scratch};

/// A twentieth of a second for a processor, and ten seconds or more for an interpreter.
const PROBE_ROUNDS: u32 = 100_000_000;
/// Processor time, so that the verdict is the same on a busy machine.
const PROBE_CPU_SECONDS: u64 = 2;
const PROBE_TIMEOUT: Duration = Duration::from_secs(30);
const EXIT_PORT: u8 = 0xf4;
const EXIT_VALUE: u8 = 21;
/// What QEMU's exit device makes of that value.
const FINISHED: i32 = EXIT_VALUE as i32 * 2 + 1;

#[derive(Clone, Copy, PartialEq)]
pub enum Accelerator {
    Kvm,
    Emulation,
}

impl Accelerator {
    pub fn choose(emulate: Option<bool>) -> Result<Self> {
        if emulate == Some(true) {
            return Ok(Self::Emulation);
        }
        match (kvm_obstacle(), emulate) {
            (None, _) => Ok(Self::Kvm),
            (Some(_), None) => Ok(Self::Emulation),
            (Some(obstacle), Some(_)) => bail!("`emulate` is off, but {obstacle}"),
        }
    }

    /// As QEMU's `-accel` takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Kvm => "kvm",
            Self::Emulation => "tcg",
        }
    }

    /// The model with every feature that it can give.
    pub fn best_cpu_model(self) -> &'static str {
        match self {
            Self::Kvm => "host",
            Self::Emulation => "max",
        }
    }
}

/// Why KVM is of no use here, if it is not.
pub fn kvm_obstacle() -> Option<&'static str> {
    static OBSTACLE: OnceLock<Option<String>> = OnceLock::new();
    let find = || {
        let device = File::options().read(true).write(true).open("/dev/kvm");
        device.context("/dev/kvm does not open")?;
        probe_kvm().context("KVM does not work here")
    };
    OBSTACLE.get_or_init(|| find().err().map(|error| format!("{error:#}"))).as_deref()
}

fn probe_kvm() -> Result<()> {
    let scratch = Scratch::new()?;
    let command = probe(Accelerator::Kvm, PROBE_ROUNDS, scratch.path())?;
    let mut process = Process::spawn(command, &scratch, Signal::SIGKILL)?;
    match process.exit_within(PROBE_TIMEOUT).and_then(|status| status.code()) {
        Some(FINISHED) => Ok(()),
        Some(_) => Err(process.finish().err().unwrap_or_else(|| anyhow!("the guest was reset"))),
        None => bail!("it runs a guest far too slowly"),
    }
}

/// A QEMU that exits with [`FINISHED`], unless the kernel kills it for taking too long.
fn probe(accelerator: Accelerator, rounds: u32, folder: &Path) -> Result<Command> {
    fs::write(folder.join("firmware"), counting_firmware(rounds))?;
    let mut command = qemu::bare_machine(accelerator, accelerator.best_cpu_model(), folder);
    command.args(["-m", "16", "-bios", "firmware", "-device"]);
    command.arg(format!("isa-debug-exit,iobase={EXIT_PORT}"));
    let limit = || Ok(setrlimit(Resource::RLIMIT_CPU, PROBE_CPU_SECONDS, PROBE_CPU_SECONDS)?);
    // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
    unsafe { command.pre_exec(limit) };
    Ok(command)
}

/// An x86 starts in real mode, 16 bytes before the end of its firmware.
fn counting_firmware(rounds: u32) -> Vec<u8> {
    let mut firmware = vec![0; (64 << 10) - 16];
    firmware.extend([0x66, 0xb9]); // mov ecx, rounds
    firmware.extend(rounds.to_le_bytes());
    firmware.extend([0x66, 0x49]); // again: dec ecx
    firmware.extend([0x75, 0xfc]); // jnz again
    firmware.extend([0xb0, EXIT_VALUE]); // mov al, EXIT_VALUE
    firmware.extend([0xe6, EXIT_PORT]); // out EXIT_PORT, al
    firmware.extend([0xf4, 0xf4]); // hlt
    firmware
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_probe_passes_a_guest_that_finishes_and_no_other() {
        if let Err(missing) = qemu::version() {
            assert!(std::env::var_os("FIRN_FORBID_SKIPS").is_none_or(|it| it != "1"), "{missing}");
            return eprintln!("skipped: {missing}");
        }
        let folder = tempfile::tempdir().unwrap();
        let status =
            |rounds| probe(Accelerator::Emulation, rounds, folder.path()).unwrap().status();
        assert_eq!(status(1000).unwrap().code(), Some(FINISHED));
        assert_eq!(status(u32::MAX).unwrap().code(), None);
    }
}
