//! The cgroup that `runsc` makes for a sandbox, in either version of cgroups.
//!
//! The engine is no process of this machine, so only the cgroup knows what it uses. That includes
//! the sandbox's kernel, which is part of the layer's cost.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const ROOT: &str = "/sys/fs/cgroup";
const REMOVE_TIMEOUT: Duration = Duration::from_secs(30);
const RETRY_DELAY: Duration = Duration::from_millis(20);

/// One at the top of the hierarchy, by its name.
pub struct Cgroup(pub String);

impl Cgroup {
    /// Without the page cache. The sandbox gives its programs shared memory.
    pub fn memory_bytes(&self) -> Option<u64> {
        let sum = |stat: String, private| Some(field(&stat, private)? + field(&stat, "shmem")?);
        match self.read("", "memory.stat") {
            Some(stat) => sum(stat, "anon"),
            None => sum(self.read("memory", "memory.stat")?, "rss"),
        }
    }

    pub fn cpu_time(&self) -> Option<Duration> {
        match self.read("", "cpu.stat") {
            Some(stat) => field(&stat, "usage_usec").map(Duration::from_micros),
            None => {
                self.read("cpuacct", "cpuacct.usage")?.trim().parse().ok().map(Duration::from_nanos)
            }
        }
    }

    /// Version 1 has a hierarchy for each controller, and version 2 one without a name.
    fn read(&self, hierarchy: &str, file: &str) -> Option<String> {
        fs::read_to_string(Path::new(ROOT).join(hierarchy).join(&self.0).join(file)).ok()
    }

    /// Ends its processes first.
    pub fn remove(&self) -> Result<()> {
        let started = Instant::now();
        for folder in self.folders() {
            while let Err(error) = fs::remove_dir(&folder) {
                match error.kind() {
                    ErrorKind::NotFound => break,
                    ErrorKind::ResourceBusy if started.elapsed() < REMOVE_TIMEOUT => {
                        kill_members(&folder);
                        thread::sleep(RETRY_DELAY);
                    }
                    _ => {
                        Err(error)
                            .with_context(|| format!("cannot remove {}", folder.display()))?;
                    }
                }
            }
        }
        Ok(())
    }

    fn folders(&self) -> impl Iterator<Item = PathBuf> {
        let hierarchies = fs::read_dir(ROOT).into_iter().flatten().flatten().map(|it| it.path());
        hierarchies.chain([ROOT.into()]).map(|it| it.join(&self.0)).filter(|it| it.is_dir())
    }
}

fn kill_members(folder: &Path) {
    let members = fs::read_to_string(folder.join("cgroup.procs")).unwrap_or_default();
    // A process of another PID namespace is listed as 0, which to `kill` means our own group.
    for id in members.lines().filter_map(|id| id.parse().ok()).filter(|&id| id > 0) {
        // It may have ended since.
        let _ = kill(Pid::from_raw(id), Signal::SIGKILL);
    }
}

fn field(stat: &str, name: &str) -> Option<u64> {
    stat.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
}
