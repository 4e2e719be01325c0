//! The cgroup that `runsc` makes for a sandbox, in either version of cgroups.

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
