//! The end: the power button, Ctrl-Alt-Del, and a hypervisor's request.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::process::ExitCode;
use std::thread;
use std::time::Duration;

use nix::sys::reboot::{RebootMode, reboot, set_cad_enabled};
use nix::sys::signal::{SigSet, Signal, kill};
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::{Pid, sync};

use crate::console::say;
use crate::{disk, server, system};

const INIT: Pid = Pid::from_raw(1);
const POWER_OFF: Signal = Signal::SIGPWR;
/// What the kernel sends for Ctrl-Alt-Del.
const REBOOT: Signal = Signal::SIGINT;
/// Lets the serial port send the last line.
const LAST_WORDS: Duration = Duration::from_millis(100);

fn signals() -> SigSet {
    [POWER_OFF, REBOOT, Signal::SIGCHLD].into_iter().collect()
}

/// Keeps signals for [`obey`]. Threads inherit this, so it comes before the first of them.
pub fn hold_signals() {
    let _ = signals().thread_block();
    let _ = set_cad_enabled(false);
}

/// Never returns: the kernel panics when its first process ends.
pub fn obey() -> ! {
    loop {
        match signals().wait() {
            Ok(POWER_OFF) => end(RebootMode::RB_POWER_OFF, "powering off"),
            Ok(REBOOT) => end(RebootMode::RB_AUTOBOOT, "rebooting"),
            _ => reap_orphans(),
        }
    }
}

/// Orphans become children of the main thread. The other threads wait for their own.
fn reap_orphans() {
    let flags = WaitPidFlag::WNOHANG | WaitPidFlag::__WNOTHREAD;
    while waitpid(None, Some(flags)).is_ok_and(|status| status.pid().is_some()) {}
}

fn end(mode: RebootMode, action: &str) {
    say!("stopping");
    server::stop();
    sync();
    if let Err(error) = disk::unmount_data() {
        say!("error: {error:#}");
    }
    say!("{action}");
    thread::sleep(LAST_WORDS);
    let Err(error) = reboot(mode);
    say!("error: {action} failed: {error}");
}

/// Reads an input device for as long as it exists.
pub fn watch_button(mut device: File) {
    let mut event = [0; size_of::<libc::input_event>()];
    while device.read_exact(&mut event).is_ok() {
        if is_power_press(&event) {
            let _ = kill(INIT, POWER_OFF);
        }
    }
}

/// An event ends with its type, code and value: `EV_KEY`, `KEY_POWER`, down.
fn is_power_press(event: &[u8]) -> bool {
    event.ends_with(&[1, 0, 116, 0, 1, 0, 0, 0])
}

/// When Hyper-V or Xen asks for the end, the kernel runs `/sbin/poweroff` or `/sbin/reboot`, which
/// are links to this program.
pub fn pass_on_request() -> ExitCode {
    let called = std::env::args_os().next().unwrap_or_default();
    let signal = match system::file_name(Path::new(&called)).as_str() {
        "poweroff" => POWER_OFF,
        "reboot" => REBOOT,
        _ => {
            eprintln!("firn-init runs only inside an image: see `firn image build --help`");
            return ExitCode::from(2);
        }
    };
    kill(INIT, signal).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
