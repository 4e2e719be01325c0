//! Runs `firnd`, and runs it again when it dies.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::{OpenOptionsExt, chown, fchown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use nix::sys::prctl::set_no_new_privs;
use nix::sys::signal::{SigSet, Signal, kill};
use nix::unistd::Pid;
use parking_lot::{Condvar, Mutex};

use crate::console::{self, say};
use crate::disk::{DATA_FOLDER, Wanted};
use crate::settings::Settings;
use crate::{USER_ID, spawn};

pub const SERVER: &str = "/usr/bin/firnd";
const PASSWORD_FILE: &str = "/run/password";
/// How `firnd` ends when it does not understand its flags.
const BAD_USAGE: i32 = 2;
const SHORTEST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A server that ran for this long was healthy.
const HEALTHY: Duration = Duration::from_secs(60);
const TIME_TO_STOP: Duration = Duration::from_secs(90);
const TIME_TO_DIE: Duration = Duration::from_secs(10);

struct State {
    running: Option<Pid>,
    stopping: bool,
}

static STATE: Mutex<State> = Mutex::new(State { running: None, stopping: false });
static ENDED: Condvar = Condvar::new();

pub fn supervise(settings: &Settings) -> Result<()> {
    let mut flags = settings.server_flags();
    if let Some(password) = &settings.password {
        write_password(password).context("cannot store the password")?;
        flags.push(format!("--password-file={PASSWORD_FILE}"));
    }
    if !settings.has_password() {
        say!("no password is set, so only loopback is served and no client can connect");
        say!("set `password` in the seed, or firn.password= on the kernel command line");
    }
    if settings.disk != Wanted::None {
        for folder in settings.folders_on_disk() {
            make_folder(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        }
    }
    let mut pause = Duration::ZERO;
    loop {
        let started = Instant::now();
        let ending = match run(&flags) {
            Ok(None) => return Ok(()),
            Ok(Some(status)) => {
                ensure!(status.code() != Some(BAD_USAGE), "it refuses the setting named above");
                status.to_string()
            }
            Err(error) => error.to_string(),
        };
        pause = next_pause(pause, started.elapsed());
        say!("firnd ended ({ending}); starting it again in {pause:?}");
        thread::sleep(pause);
    }
}

fn next_pause(last: Duration, uptime: Duration) -> Duration {
    if uptime >= HEALTHY { SHORTEST_PAUSE } else { (last * 2).clamp(SHORTEST_PAUSE, LONGEST_PAUSE) }
}

fn write_password(password: &str) -> io::Result<()> {
    let mut file = File::options().write(true).create_new(true).mode(0o400).open(PASSWORD_FILE)?;
    fchown(&file, Some(USER_ID), Some(USER_ID))?;
    writeln!(file, "{password}")
}

fn make_folder(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let mut on_disk = folder.ancestors().take_while(|folder| folder.starts_with(DATA_FOLDER));
    on_disk.try_for_each(|folder| chown(folder, Some(USER_ID), Some(USER_ID)))
}

/// Runs the server to its end. `None` means that the machine is stopping.
fn run(flags: &[String]) -> io::Result<Option<ExitStatus>> {
    let (output, input) = io::pipe()?;
    let mut command = Command::new(SERVER);
    command.args(flags).env_clear().current_dir(DATA_FOLDER).uid(USER_ID).gid(USER_ID);
    command.stdin(Stdio::null()).stdout(input.try_clone()?).stderr(input);
    // SAFETY: the closure makes two system calls, and neither allocates nor locks.
    unsafe {
        command.pre_exec(|| Ok(SigSet::empty().thread_set_mask().and(set_no_new_privs())?));
    }
    let mut child = {
        let mut state = STATE.lock();
        if state.stopping {
            return Ok(None);
        }
        let child = command.spawn()?;
        state.running = Some(Pid::from_raw(child.id().cast_signed()));
        child
    };
    drop(command);
    spawn(move || {
        for line in BufReader::new(output).split(b'\n') {
            console::print(&String::from_utf8_lossy(&line?));
        }
        Ok(())
    });
    let status = child.wait();
    let mut state = STATE.lock();
    state.running = None;
    ENDED.notify_all();
    if state.stopping { Ok(None) } else { status.map(Some) }
}

/// Ends the server for good, cleanly if it obeys in time.
pub fn stop() {
    let mut state = STATE.lock();
    state.stopping = true;
    for (signal, patience) in [(Signal::SIGTERM, TIME_TO_STOP), (Signal::SIGKILL, TIME_TO_DIE)] {
        let Some(server) = state.running else { return };
        let _ = kill(server, signal);
        if ENDED.wait_while_for(&mut state, |state| state.running.is_some(), patience).timed_out() {
            say!("firnd is still running {patience:?} after {signal}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_grow_to_a_limit_and_a_healthy_run_resets_them() {
        let crash = |last: &Duration| Some(next_pause(*last, Duration::from_secs(1)));
        let pauses = std::iter::successors(Some(Duration::ZERO), crash).skip(1).take(9);
        let millis: Vec<_> = pauses.map(|pause| pause.as_millis()).collect();
        assert_eq!(millis, [250, 500, 1000, 2000, 4000, 8000, 16000, 30000, 30000]);
        assert_eq!(next_pause(LONGEST_PAUSE, HEALTHY), SHORTEST_PAUSE);
    }
}
