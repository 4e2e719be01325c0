//! Estimates the memory and the disk that a trial takes on this machine.
//!
//! Each engine's appetite is a line fitted to the peaks of runs, over the size of the data as CSV.

use std::iter::Sum;

use crate::provision::{Profile, REFERENCE_ENGINE};
use crate::scenario::Target;
use crate::workload::{Volume, Workload};

const MIB: f64 = (1 << 20) as f64;
/// A guest's kernel, and QEMU.
const GUEST_BYTES: f64 = 512.0 * MIB;

#[derive(Clone, Copy, Default)]
pub struct Needs {
    pub memory_bytes: f64,
    /// Of the servers, until they stop.
    pub disk_bytes: f64,
}

struct Appetite {
    /// Bytes when empty, and for each byte of data.
    memory: (f64, f64),
    disk: (f64, f64),
    /// In transactions, as a share of Firn's.
    speed: f64,
    /// Bytes of log that it may come to keep.
    most_log: f64,
}

impl Appetite {
    fn of(engine: &str, profile: Profile) -> Self {
        let in_memory = |memory| Self { memory, disk: (0.0, 0.0), speed: 0.0, most_log: 0.0 };
        let on_disk = |memory, disk| Self { disk, ..in_memory(memory) };
        match (engine, profile) {
            ("firn", Profile::Analytics) => in_memory((100.0 * MIB, 1.65)),
            ("firn", Profile::Transactions) => Self {
                speed: 1.0,
                most_log: 512.0 * MIB,
                ..on_disk((130.0 * MIB, 2.2), (35.0 * MIB, 2.1))
            },
            ("postgres", Profile::Analytics) => on_disk((130.0 * MIB, 2.8), (40.0 * MIB, 2.6)),
            ("postgres", Profile::Transactions) => Self {
                speed: 0.1,
                most_log: 8192.0 * MIB,
                ..on_disk((260.0 * MIB, 1.2), (50.0 * MIB, 4.5))
            },
            ("hyper", _) => on_disk((200.0 * MIB, 1.0), (0.0, 0.4)),
            _ => in_memory((120.0 * MIB, 1.3)),
        }
    }
}

impl Needs {
    /// The targets of a trial are all up at once, and so is the engine that checks their answers.
    pub fn of_trial(workload: &dyn Workload, targets: &[&Target], threads: u32) -> Self {
        let (profile, volume) = (workload.profile(), workload.volume(threads));
        let is_reference = |target: &&Target| target.engine.name == REFERENCE_ENGINE.name;
        let is_aside = volume.goes_to_reference && !targets.iter().any(is_reference);
        let aside = is_aside.then(|| Self::of_engine(REFERENCE_ENGINE.name, profile, volume));
        targets.iter().map(|target| Self::of_target(target, profile, volume)).chain(aside).sum()
    }

    fn of_target(target: &Target, profile: Profile, volume: Volume) -> Self {
        if is_elsewhere(target) {
            return Self::default();
        }
        let mut needs = Self::of_engine(target.engine.name, profile, volume);
        if target.layer.name == "vm" {
            needs.memory_bytes += GUEST_BYTES;
        }
        needs
    }

    fn of_engine(engine: &str, profile: Profile, volume: Volume) -> Self {
        let Appetite { memory, disk, speed, most_log } = Appetite::of(engine, profile);
        let bytes = volume.data_bytes + speed * volume.added_bytes;
        Self {
            memory_bytes: memory.0 + memory.1 * bytes,
            disk_bytes: disk.0 + disk.1 * bytes + (speed * volume.logged_bytes).min(most_log),
        }
    }
}

impl Sum for Needs {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, it| Self {
            memory_bytes: sum.memory_bytes + it.memory_bytes,
            disk_bytes: sum.disk_bytes + it.disk_bytes,
        })
    }
}

/// Whether it is a server that the user runs, or one on another machine.
pub fn is_elsewhere(target: &Target) -> bool {
    target.url.is_some() || target.address.is_some() || target.ssh.is_some()
}
