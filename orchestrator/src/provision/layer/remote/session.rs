//! One SSH connection, with a POSIX shell at its far end.
//!
//! Scripts go to the shell's standard input, so they appear in no command line, and the user's
//! login shell need only start `sh`. Uploads and tunnels share the connection.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::process::{ChildStdin, Command};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::ssh::{self, Destination};
use crate::interrupt;
use crate::provision::process::{Process, Scratch};
use crate::provision::{Server, random_token};

const ANSWER_TIMEOUT: Duration = Duration::from_secs(120);
/// How long the shell's traps may take once it has been told to end.
const END_TIMEOUT: Duration = Duration::from_secs(40);

pub struct Session {
    destination: Destination,
    /// The path of the control socket, as `ssh -S` takes it.
    control: String,
    input: Option<ChildStdin>,
    lines: Receiver<String>,
    ssh: Process,
}

impl Session {
    pub fn open(destination: &Destination) -> Result<Self> {
        let scratch = Scratch::new()?;
        let control = scratch.path().join("ssh").to_string_lossy().replace('%', "%%");
        let mut command = destination.command(&["-o", "ControlMaster=yes", "-S", &control]);
        command.arg("sh");
        let (ssh, input, output) = Process::spawn_piped(command, &scratch)?;
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            let mut lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
        });
        let destination = destination.clone();
        let mut session = Self { destination, control, input: Some(input), lines, ssh };
        session.run(":").map_err(|error| {
            let cause = session.last_words().unwrap_or_else(|| error.to_string());
            anyhow!("ssh cannot log in to {}: {cause}", session.destination.as_str())
        })?;
        Ok(session)
    }

    /// Gives what the script prints. Variables, traps and the working folder last.
    pub fn run(&self, script: &str) -> Result<String> {
        const LOST: &str = "the SSH connection has ended";
        // The marks also set the answer apart from whatever a login script prints.
        let mark = random_token()?;
        let framed = format!(
            "echo; echo {mark}; {{ {script}\n}} </dev/null 2>&1; printf '\\n{mark}%s\\n' $?\n"
        );
        self.input.as_ref().context(LOST)?.write_all(framed.as_bytes()).context(LOST)?;

        let (started, mut output) = (Instant::now(), String::new());
        loop {
            match self.lines.recv_timeout(interrupt::POLL_INTERVAL) {
                Ok(line) => match line.strip_prefix(&mark) {
                    None => output.extend([&line, "\n"]),
                    Some("") => output.clear(),
                    Some("0") => return Ok(output.trim_end().to_owned()),
                    Some(status) if output.trim().is_empty() => bail!("exit status {status}"),
                    Some(_) => bail!("{}", output.trim()),
                },
                Err(RecvTimeoutError::Disconnected) => bail!(LOST),
                Err(RecvTimeoutError::Timeout) => interrupt::check()?,
            }
            ensure!(started.elapsed() < ANSWER_TIMEOUT, "the remote shell does not answer");
        }
    }

    /// Runs a command of the login shell on the bytes that `feed` writes.
    pub fn pipe(
        &self,
        remote_command: &str,
        feed: impl FnOnce(ChildStdin) -> io::Result<()> + Send + 'static,
    ) -> Result<()> {
        let mut command =
            self.destination.command(&["-o", "ControlMaster=no", "-S", &self.control]);
        command.arg(remote_command);
        let (process, input, _output) = Process::spawn_piped(command, &Scratch::new()?)?;
        // On a thread, so that Ctrl-C can end a slow upload.
        let feeder = thread::spawn(move || feed(input));
        process.finish()?;
        Ok(feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)
    }

    /// Gives a port of this machine's loopback that leads to `remote`, as the host sees it.
    pub fn tunnel(&self, remote: SocketAddr) -> Result<SocketAddr> {
        let local = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        // With its configuration, `ssh` would also ask for the forwardings named there.
        let mut command = Command::new("ssh");
        command.args(["-F", "/dev/null", "-S", &self.control, "-O", "forward", "-L"]);
        command.arg(format!("{local}:{remote}")).arg("--").arg(self.destination.as_str());
        ssh::run(command, "")?;
        Ok(local)
    }

    pub fn last_words(&mut self) -> Option<String> {
        self.ssh.last_words()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.input = None;
        self.ssh.exit_within(END_TIMEOUT);
    }
}
