//! A network namespace without a name. The kernel removes it, and all devices in it, once nothing
//! refers to it, so even a crash leaves nothing behind.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::Arc;
use std::{io, mem, thread};

use anyhow::{Context, Result, ensure};
use nix::sched::{CloneFlags, setns, unshare};

#[derive(Clone, Debug)]
pub struct Namespace(Arc<File>);

impl Namespace {
    /// One with nothing but loopback.
    pub fn new() -> Result<Self> {
        let file = on_own_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET)?;
            File::open("/proc/thread-self/ns/net")
        });
        let file = file.context("cannot make a network namespace, which takes root")?;
        let namespace = Self(Arc::new(file));
        namespace.ip("link set lo up")?;
        Ok(namespace)
    }

    pub fn of_process(id: u32) -> Result<Self> {
        let file = File::open(format!("/proc/{id}/ns/net"));
        Ok(Self(Arc::new(
            file.with_context(|| format!("cannot open the network of process {id}"))?,
        )))
    }

    /// By which other programs can open it.
    pub fn path(&self) -> PathBuf {
        format!("/proc/{}/fd/{}", process::id(), self.0.as_raw_fd()).into()
    }

    /// Runs `work` inside. The sockets that it opens stay there.
    pub fn within<T: Send>(&self, work: impl FnOnce() -> T + Send) -> io::Result<T> {
        on_own_thread(|| {
            setns(&*self.0, CloneFlags::CLONE_NEWNET)?;
            Ok(work())
        })
    }

    /// Makes `command` start inside.
    pub fn host(&self, command: &mut Command) {
        let file = Arc::clone(&self.0);
        // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
        unsafe { command.pre_exec(move || Ok(setns(&*file, CloneFlags::CLONE_NEWNET)?)) };
    }

    /// Runs iproute2's `ip` inside, with arguments that hold no spaces.
    pub fn ip(&self, arguments: &str) -> Result<()> {
        self.run("ip", arguments)
    }

    pub(super) fn tc(&self, arguments: &str) -> Result<()> {
        self.run("tc", arguments)
    }

    /// Changes this namespace's own copy of a setting under `/proc/sys/net`.
    pub(super) fn set(&self, setting: &str, value: &str) -> Result<()> {
        let path = format!("/proc/sys/net/{setting}");
        self.within(|| fs::write(&path, value))?
            .with_context(|| format!("cannot write {path} in a new network namespace"))
    }

    fn run(&self, program: &str, arguments: &str) -> Result<()> {
        // The PATH of cron and of `su` lacks the folder.
        let usual = Path::new("/sbin").join(program);
        let mut command = Command::new(if usual.is_file() { &usual } else { Path::new(program) });
        self.host(command.args(arguments.split(' ')));
        let output =
            command.output().with_context(|| format!("cannot run {program} (install iproute2)"))?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "`{program} {arguments}` failed: {}", complaint.trim());
        Ok(())
    }
}

/// The argument of an `ioctl` on a network device.
pub(super) fn device_request(device: &str) -> libc::ifreq {
    // SAFETY: it holds only numbers and raw pointers, for which zero is a value.
    let mut request: libc::ifreq = unsafe { mem::zeroed() };
    for (place, byte) in request.ifr_name.iter_mut().zip(device.bytes()) {
        *place = byte as libc::c_char;
    }
    request
}

/// A namespace belongs to a thread, so none that goes on to other work may change its own.
fn on_own_thread<T: Send>(work: impl FnOnce() -> io::Result<T> + Send) -> io::Result<T> {
    thread::scope(|scope| {
        scope.spawn(work).join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
