//! The files in which a kernel tells what goes on: this machine's, or copies of another's.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Read;
use std::time::Duration;

use nix::time::{ClockId, clock_getcpuclockid};
use nix::unistd::Pid;

/// Holds most of them, so that one read is enough.
const USUAL_BYTES: usize = 4096;

pub enum Files {
    Local,
    /// By their paths.
    Copies(BTreeMap<String, String>),
}

impl Files {
    /// Takes what `tail -n +1` prints for several files.
    pub fn from_listing(listing: &str) -> Self {
        let listing = format!("\n{listing}");
        let files = listing.split("\n==> ").filter_map(|part| part.split_once(" <=="));
        Self::Copies(files.map(|(path, text)| (path.to_owned(), text.trim().to_owned())).collect())
    }

    pub fn read(&self, path: &str) -> Option<String> {
        match self {
            Self::Local => {
                let mut bytes = Vec::with_capacity(USUAL_BYTES);
                // `take` spares the calls that ask for a size, which these files do not know.
                File::open(path).ok()?.take(u64::MAX).read_to_end(&mut bytes).ok()?;
                // The kernel may cut a thread's name within a character.
                Some(String::from_utf8_lossy(&bytes).into_owned())
            }
            Self::Copies(files) => files.get(path).cloned(),
        }
    }

    pub fn number(&self, path: &str) -> Option<u64> {
        self.read(path)?.trim().parse().ok()
    }

    /// The names in a folder.
    pub fn list(&self, folder: &str) -> Vec<String> {
        match self {
            Self::Local => {
                let entries = fs::read_dir(folder).into_iter().flatten().flatten();
                entries.filter_map(|entry| entry.file_name().into_string().ok()).collect()
            }
            Self::Copies(files) => {
                let below = files.keys().filter_map(|path| path.strip_prefix(folder));
                let names = below.filter_map(|rest| rest.strip_prefix('/')?.split('/').next());
                let mut names = Vec::from_iter(names.map(str::to_owned));
                names.dedup();
                names
            }
        }
    }

    /// The processor time of all the threads that a process has had, to the nanosecond.
    pub fn cpu_clock(&self, process: u32) -> Option<Duration> {
        let Self::Local = self else { return None };
        Some(clock_getcpuclockid(Pid::from_raw(process.cast_signed())).ok()?.now().ok()?.into())
    }

    /// The processor time that this program has taken from that machine.
    pub fn firn_cpu(&self) -> Duration {
        let Self::Local = self else { return Duration::ZERO };
        ClockId::CLOCK_PROCESS_CPUTIME_ID.now().map(Duration::from).unwrap_or_default()
    }

    /// Lowers a process's `VmHWM` to what it holds now, and tells whether that was allowed. Whoever
    /// made copies has done it afterwards, and has listed the file if it worked.
    pub fn reset_peak(&self, process: u32) -> bool {
        let path = format!("/proc/{process}/clear_refs");
        match self {
            Self::Local => fs::write(path, "5").is_ok(),
            Self::Copies(files) => files.contains_key(&path),
        }
    }
}

/// The number in a line such as `throttled_usec 12` or `voluntary_ctxt_switches: 12`.
pub fn field(text: &str, name: &str) -> Option<u64> {
    let value = |line| str::strip_prefix(line, name)?.strip_prefix([' ', ':']);
    text.lines().find_map(value)?.trim().parse().ok()
}
