//! Starts `firnd` on a free loopback port, and stops it when the test ends.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use postgres::{Client, Config, NoTls};

pub struct Firnd {
    child: Child,
    pub port: u16,
    /// What it said before it listened.
    pub log: String,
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
        command.args(["--listen", "127.0.0.1:0"]).stderr(Stdio::piped());
        let mut server = Self { child: command.spawn().unwrap(), port: 0, log: String::new() };
        let mut lines = BufReader::new(server.child.stderr.take().unwrap()).lines();
        while server.port == 0 {
            let line =
                lines.next().unwrap_or_else(|| panic!("firnd ended: {}", server.log)).unwrap();
            match line.split_once("listening on 127.0.0.1:") {
                Some((_, port)) => server.port = port.parse().unwrap(),
                None => server.log += &line,
            }
        }
        std::thread::spawn(|| lines.map_while(Result::ok).for_each(|line| eprintln!("{line}")));
        server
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

    pub fn stop(self, signal: Signal) -> ExitStatus {
        kill(self.pid(), signal).unwrap();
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
