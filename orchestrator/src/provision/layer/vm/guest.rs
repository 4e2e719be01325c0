//! A running virtual machine.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Result, bail};
use nix::sys::signal::Signal;

use crate::client::Address;
use crate::provision::Server;
use crate::provision::process::{Process, Scratch};
use crate::telemetry::Observation;
use crate::{console, interrupt};

const MONITOR_SOCKET: &str = "monitor";
const CONSOLE_FILE: &str = "console";
/// Emulation on a busy machine is slow. A guest that has failed is noticed long before.
const BOOT_TIMEOUT: Duration = Duration::from_secs(900);
/// The guest's init says so when it has no server, and then waits for help that will not come.
const DISTRESS: &[&str] = &["firnd is not running", "firnd ended"];
/// In case a disk was only late.
const DISTRESS_GRACE: Duration = Duration::from_secs(20);
/// Longer than the init waits for `firnd`.
const POWER_OFF_TIMEOUT: Duration = Duration::from_secs(110);
const KNOCK_TIMEOUT: Duration = Duration::from_millis(250);
/// Asks for TLS, which any server of PostgreSQL's protocol answers with one byte.
const KNOCK: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];

pub struct Guest {
    qemu: Process,
    folder: PathBuf,
    /// Whether its data outlives it, so that it deserves a clean end.
    is_lasting: bool,
    has_booted: bool,
}

impl Guest {
    /// `command` works in `scratch`. The console goes to its log, and so into its last words.
    pub fn start(mut command: Command, scratch: &Scratch, is_lasting: bool) -> Result<Self> {
        command.arg("-chardev").arg(format!("stdio,id=console,signal=off,logfile={CONSOLE_FILE}"));
        command.args(["-serial", "chardev:console"]);
        command.arg("-qmp").arg(format!("unix:{MONITOR_SOCKET},server=on,wait=off"));
        let qemu = Process::spawn(command, scratch, Signal::SIGTERM)?;
        Ok(Self { qemu, folder: scratch.path().to_owned(), is_lasting, has_booted: false })
    }

    /// Returns once `firnd` answers. A booting guest ignores packets, and TCP would then retry at
    /// ever longer intervals, so each attempt is a new and short one.
    pub fn await_boot(&mut self, address: &Address, socket: SocketAddr) -> Result<()> {
        let (started, mut limit) = (Instant::now(), BOOT_TIMEOUT);
        while address.reach(|_| knock(socket, KNOCK_TIMEOUT.max(started.elapsed() / 50)))?.is_err()
        {
            interrupt::check()?;
            if self.is_in_distress() {
                limit = limit.min(started.elapsed() + DISTRESS_GRACE);
            }
            if self.has_ended() || started.elapsed() > limit {
                bail!("the guest did not come up: {}", self.last_words().unwrap_or_default());
            }
            thread::sleep(interrupt::POLL_INTERVAL);
        }
        self.has_booted = true;
        Ok(())
    }

    fn is_in_distress(&self) -> bool {
        let console = fs::read(self.folder.join(CONSOLE_FILE)).unwrap_or_default();
        let console = String::from_utf8_lossy(&console);
        DISTRESS.iter().any(|words| console.contains(words))
    }

    /// The connection must stay open until QEMU has read the commands.
    fn press_power_button(&self) -> io::Result<UnixStream> {
        let mut monitor = UnixStream::connect(self.folder.join(MONITOR_SOCKET))?;
        monitor.write_all(br#"{"execute": "qmp_capabilities"} {"execute": "system_powerdown"}"#)?;
        Ok(monitor)
    }
}

fn knock(socket: SocketAddr, patience: Duration) -> io::Result<()> {
    let mut stream = TcpStream::connect_timeout(&socket, patience)?;
    stream.set_read_timeout(Some(patience))?;
    stream.write_all(&KNOCK)?;
    stream.read_exact(&mut [0])
}

impl Server for Guest {
    fn observe(&self) -> Option<Observation> {
        self.qemu.observe()
    }

    fn is_ours(&self) -> bool {
        true
    }

    fn has_ended(&mut self) -> bool {
        self.qemu.has_ended()
    }

    fn last_words(&mut self) -> Option<String> {
        self.qemu.last_words()
    }
}

impl Drop for Guest {
    fn drop(&mut self) {
        if !self.is_lasting || !self.has_booted || self.has_ended() {
            return;
        }
        let monitor = self.press_power_button();
        if monitor.is_err() || self.qemu.exit_within(POWER_OFF_TIMEOUT).is_none() {
            console::warn("the guest did not power off, so its power is cut");
        }
    }
}
