//! A child process that cannot outlive the run, and the private folder in which it works.

use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::rc::Rc;
use std::time::{Duration, Instant};
use std::{env, io, thread};

use anyhow::{Context, Result, bail};
use nix::sys::prctl;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use super::claim::{Claim, Leftover};
use super::{Server, random_token};
use crate::interrupt;
use crate::telemetry::{Observation, Observer, Scope};

const STOP_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a process that has closed its connection may take to finish dying.
const DEATH_TIMEOUT: Duration = Duration::from_secs(1);
const LOG_TAIL_LINES: usize = 12;
/// Leaves room for a socket's name within the 107 bytes that its path may have.
const MAX_TEMP_PATH_BYTES: usize = 60;
const NAME_DIGITS: usize = 12;

/// A folder that only its owner can enter. It is removed after the last process that uses it.
#[derive(Clone)]
pub struct Scratch(Rc<(PathBuf, Claim)>);

impl Scratch {
    pub fn new() -> Result<Self> {
        let parent = Some(env::temp_dir())
            .filter(|folder| {
                folder.is_absolute() && folder.as_os_str().len() <= MAX_TEMP_PATH_BYTES
            })
            .unwrap_or_else(|| "/tmp".into());
        let folder = parent.join(format!("firn-{}", &random_token()?[..NAME_DIGITS]));
        let claim = Claim::new(Leftover::Folder(folder.clone()))?;
        let made = DirBuilder::new().mode(0o700).create(&folder);
        made.with_context(|| format!("cannot make a folder in {}", parent.display()))?;
        Ok(Self(Rc::new((folder, claim))))
    }

    pub fn path(&self) -> &Path {
        &self.0.0
    }

    /// Appending, since a program may write its two streams at offsets of its own.
    fn start_log(&self) -> io::Result<File> {
        File::create(self.log())?;
        File::options().append(true).open(self.log())
    }

    fn log(&self) -> PathBuf {
        self.path().join("output.log")
    }
}

pub struct Process {
    child: Child,
    stop_signal: Signal,
    observer: Observer,
    scratch: Scratch,
}

impl Process {
    /// Call this on the main thread: the kernel sends `stop_signal` when the calling thread ends,
    /// which stops the child even if `firn` is killed.
    pub fn spawn(mut command: Command, scratch: &Scratch, stop_signal: Signal) -> Result<Self> {
        let log = scratch.start_log()?;
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        Self::launch(command, scratch, stop_signal)
    }

    /// Like [`Self::spawn`], for a child that is spoken to through its standard streams.
    pub fn spawn_piped(
        mut command: Command,
        scratch: &Scratch,
    ) -> Result<(Self, ChildStdin, ChildStdout)> {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(scratch.start_log()?);
        let mut process = Self::launch(command, scratch, Signal::SIGKILL)?;
        let pipes = process.child.stdin.take().zip(process.child.stdout.take());
        let (input, output) = pipes.expect("both streams were piped");
        Ok((process, input, output))
    }

    fn launch(mut command: Command, scratch: &Scratch, stop_signal: Signal) -> Result<Self> {
        // Engines take settings from these, which the report would not show, and which may point
        // at the user's own data.
        for (name, _) in env::vars_os() {
            if ["FIRN_", "PG"]
                .iter()
                .any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes()))
            {
                command.env_remove(name);
            }
        }
        // In a group of its own, the child does not see the terminal's Ctrl-C before we do.
        command.process_group(0);
        // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
        unsafe { command.pre_exec(move || Ok(prctl::set_pdeathsig(stop_signal)?)) };
        let child =
            command.spawn().with_context(|| format!("cannot run {:?}", command.get_program()))?;
        Ok(Self {
            observer: Observer::start(Scope::Family(child.id())),
            child,
            stop_signal,
            scratch: scratch.clone(),
        })
    }

    /// Waits for a program that does a job and ends.
    pub fn finish(mut self) -> Result<()> {
        loop {
            interrupt::check()?;
            match self.exit_within(interrupt::POLL_INTERVAL) {
                Some(status) if status.success() => return Ok(()),
                Some(status) => bail!("{}", self.obituary(status)),
                None => {}
            }
        }
    }

    pub fn exit_within(&mut self, limit: Duration) -> Option<ExitStatus> {
        let started = Instant::now();
        loop {
            let status = self.child.try_wait().ok().flatten();
            if status.is_some() || started.elapsed() >= limit {
                return status;
            }
            thread::sleep(Duration::from_millis(10));
        }
    }

    fn obituary(&self, status: ExitStatus) -> String {
        format!("the process ended with {status}{}", self.log_tail())
    }

    fn log_tail(&self) -> String {
        let log = fs::read(self.scratch.log()).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let skipped = log.lines().count().saturating_sub(LOG_TAIL_LINES);
        log.lines().skip(skipped).flat_map(|line| ["\n  | ", line]).collect()
    }
}

impl Server for Process {
    fn observe(&self) -> Option<Observation> {
        self.observer.observe()
    }

    fn is_ours(&self) -> bool {
        true
    }

    fn has_ended(&mut self) -> bool {
        self.exit_within(Duration::ZERO).is_some()
    }

    fn last_words(&mut self) -> Option<String> {
        Some(match self.exit_within(DEATH_TIMEOUT) {
            Some(status) => self.obituary(status),
            None => format!("the process is still running{}", self.log_tail()),
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let group = Pid::from_raw(self.child.id().cast_signed());
        for signal in [self.stop_signal, Signal::SIGKILL] {
            // Once the child is reaped, its id may be another process's.
            if self.exit_within(Duration::ZERO).is_none() && killpg(group, signal).is_ok() {
                self.exit_within(STOP_TIMEOUT);
            }
        }
    }
}
