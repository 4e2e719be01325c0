//! A folder to run `firn` in, and ways to look at what it did.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;

pub const FIRN: &str = env!("CARGO_BIN_EXE_firn");
const PATIENCE: Duration = Duration::from_secs(300);

pub struct Sandbox(TempDir);

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        fs::create_dir(sandbox.path("tmp")).unwrap();
        sandbox
    }

    pub fn with_scenario(text: impl AsRef<[u8]>) -> Self {
        let sandbox = Self::new();
        sandbox.write("scenario.yaml", text);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// All tests share one cache of generated data.
    pub fn command(&self, program: impl AsRef<Path>, arguments: &[&str]) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(arguments).current_dir(self.0.path()).process_group(0);
        command.env("TMPDIR", self.path("tmp")).env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR"));
        command.env("XDG_STATE_HOME", self.path("state"));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn firn(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(self.command(FIRN, arguments).spawn().unwrap())
    }

    /// Runs `scenario.yaml` into the folder `run`.
    pub fn run_command(&self) -> Command {
        self.command(FIRN, &["run", "scenario.yaml", "--out", "run"])
    }

    pub fn run(&self) -> Outcome {
        Outcome::of(self.run_command().spawn().unwrap())
    }

    /// Starts a long run, and returns once it is timing warm queries.
    pub fn start_run(&self) -> Child {
        let mut firn = self.run_command().spawn().unwrap();
        wait_until("a warm sample", || {
            assert!(firn.try_wait().unwrap().is_none(), "firn ended early");
            fs::read_to_string(self.path("run/samples.jsonl"))
                .is_ok_and(|text| text.contains("warm"))
        });
        firn
    }

    /// Starts an appliance, and gives its connection string.
    #[track_caller]
    pub fn up(&self, arguments: &[&str]) -> String {
        self.firn(&[&["up"], arguments].concat()).exits(0).stdout.trim().to_owned()
    }

    pub fn appliances(&self) -> Vec<Value> {
        serde_json::from_str(&self.firn(&["ls", "--json"]).exits(0).stdout).unwrap()
    }

    pub fn record(&self) -> Value {
        serde_json::from_str(&self.read("run/run.json")).unwrap()
    }

    pub fn samples(&self) -> Vec<Value> {
        self.read("run/samples.jsonl")
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// The live processes that descend from a `firn` of this sandbox, known by their `TMPDIR`.
    pub fn processes(&self) -> Vec<Pid> {
        let mark = format!("TMPDIR={}", self.path("tmp").display());
        let ids = fs::read_dir("/proc")
            .unwrap()
            .flatten()
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let is_ours = |id: &i32| {
            let environment = fs::read(format!("/proc/{id}/environ")).unwrap_or_default();
            // PostgreSQL writes its title over its environment, but works in our folder.
            let folder = fs::read_link(format!("/proc/{id}/cwd")).unwrap_or_default();
            String::from_utf8_lossy(&environment).contains(&mark)
                || folder.starts_with(self.path("tmp"))
        };
        ids.filter(is_ours).map(Pid::from_raw).collect()
    }

    #[track_caller]
    pub fn assert_nothing_is_left(&self) {
        assert_eq!(self.processes(), []);
        assert_eq!(self.list("tmp"), [""; 0]);
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        for entry in
            fs::read_dir(self.path("state/firn/appliances")).into_iter().flatten().flatten()
        {
            self.firn(&["down", entry.file_name().to_str().unwrap(), "--delete-data"]);
        }
    }
}

impl Outcome {
    pub fn of(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let said = format!("{}{}", self.stdout, self.stderr);
        assert!(said.contains(text), "expected {text:?} in:\n{said}");
        self
    }
}

pub fn process_id(child: &Child) -> Pid {
    Pid::from_raw(child.id().cast_signed())
}

pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < PATIENCE, "waited too long for {what}");
        thread::sleep(Duration::from_millis(50));
    }
}

/// Whether this machine lacks one of the engines, in which case the test is skipped.
pub fn lacks(engines: &[&str]) -> bool {
    let targets: Vec<String> =
        engines.iter().map(|engine| format!("{{engine: {engine}}}")).collect();
    let sandbox = Sandbox::with_scenario(format!(
        "targets: [{}]\nworkloads: [tpch: {{scale: 0.01}}]",
        targets.join(", ")
    ));
    let warnings = sandbox.firn(&["check", "scenario.yaml"]).exits(0).stderr;
    !warnings.is_empty() && skip(&warnings)
}

/// Whether this machine lacks one of the programs, in which case the test is skipped.
pub fn lacks_programs(programs: &[&str]) -> bool {
    let is_missing = |program: &&&str| Command::new(program).arg("--version").output().is_err();
    programs.iter().find(is_missing).is_some_and(|program| skip(&format!("there is no {program}")))
}

pub fn skip(why: &str) -> bool {
    assert!(
        env::var_os("FIRN_FORBID_SKIPS").is_none_or(|value| value != "1"),
        "may not skip: {why}"
    );
    eprintln!("skipped: {why}");
    true
}
