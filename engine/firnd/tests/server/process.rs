//! Starts `firnd` on a free loopback port, and stops it when the test ends.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use postgres::{Client, Config, NoTls};

pub struct Firnd {
    child: Child,
    pub port: u16,
    /// What it has said, as far as that was awaited.
    pub log: String,
    lines: Mutex<Receiver<String>>,
}

/// `firnd` with none of the caller's `FIRN_*` variables.
pub fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_firnd"));
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"FIRN_") {
            command.env_remove(name);
        }
    }
    command
}

impl Firnd {
    pub fn start() -> Self {
        Self::start_with(&mut command())
    }

    pub fn start_with(command: &mut Command) -> Self {
        let mut server = Self::spawn(command);
        server.port = server.await_port("listening on");
        server
    }

    /// Does not wait for it.
    pub fn spawn(command: &mut Command) -> Self {
        if !command.get_args().any(|argument| argument == "--listen") {
            command.args(["--listen", "127.0.0.1:0"]);
        }
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let stderr = BufReader::new(child.stderr.take().unwrap());
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            for line in stderr.lines().map_while(Result::ok) {
                eprintln!("{line}");
                _ = sender.send(line);
            }
        });
        Self { child, port: 0, log: String::new(), lines: Mutex::new(lines) }
    }

    /// Reads the log up to a line with these words.
    pub fn await_line(&mut self, words: &str) -> String {
        loop {
            let line = self.lines.get_mut().unwrap().recv();
            let line = line.unwrap_or_else(|_| panic!("firnd ended: {}", self.log));
            self.log += &line;
            if line.contains(words) {
                return line;
            }
        }
    }

    pub fn await_port(&mut self, words: &str) -> u16 {
        self.await_line(words).rsplit(':').next().unwrap().parse().unwrap()
    }

    pub fn config(&self) -> Config {
        self.connection_string().parse().unwrap()
    }

    pub fn connection_string(&self) -> String {
        format!("host=127.0.0.1 port={} user=firn dbname=firn", self.port)
    }

    pub fn connect(&self) -> Client {
        self.config().connect(NoTls).unwrap()
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id().cast_signed())
    }

    pub fn signal(&self, signal: Signal) {
        kill(self.pid(), signal).unwrap();
    }

    pub fn stop(self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.wait()
    }

    pub fn wait(mut self) -> ExitStatus {
        self.child.wait().unwrap()
    }
}

impl Drop for Firnd {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// The SQLSTATE with which something failed.
#[track_caller]
pub fn state<T>(result: Result<T, postgres::Error>) -> String {
    let error = result.err().expect("it should have failed");
    error.code().unwrap_or_else(|| panic!("no SQLSTATE: {error:?}")).code().to_owned()
}
