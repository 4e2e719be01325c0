//! Measures what the host charges for one operation.
//!
//! Each probe repeats a short round for a fixed time and takes the median, so that a slow host
//! gives fewer rounds and not a longer wait, and a neighbour's burst does not count.

mod fork;
mod memory;
mod wake_up;

use std::fs::{self, File};
use std::hint::black_box;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::mapping::{PAGE_BYTES, Pages};
pub(crate) use wake_up::wake_up;

const PROBE_TIME: Duration = Duration::from_millis(50);
const MAX_ROUNDS: usize = 255;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probe {
    SystemCall,
    PageFault,
    TlbMiss,
    WakeUp,
    ClockRead,
    Fsync,
    ForkSmallPages,
    ForkHugePages,
    MemoryBandwidth,
}

impl Probe {
    pub const ALL: [Self; 9] = [
        Self::SystemCall,
        Self::PageFault,
        Self::TlbMiss,
        Self::WakeUp,
        Self::ClockRead,
        Self::Fsync,
        Self::ForkSmallPages,
        Self::ForkHugePages,
        Self::MemoryBandwidth,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::SystemCall => "system_call",
            Self::PageFault => "page_fault",
            Self::TlbMiss => "tlb_miss",
            Self::WakeUp => "wake_up",
            Self::ClockRead => "clock_read",
            Self::Fsync => "fsync",
            Self::ForkSmallPages => "fork_small_pages",
            Self::ForkHugePages => "fork_huge_pages",
            Self::MemoryBandwidth => "memory_bandwidth",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|probe| probe.name() == name)
    }

    /// What [`Self::measure`] takes from the kernel while it runs.
    pub fn memory_bytes(self) -> usize {
        match self {
            Self::SystemCall | Self::WakeUp | Self::ClockRead | Self::Fsync => 0,
            Self::PageFault => memory::FAULT_BYTES,
            Self::TlbMiss | Self::MemoryBandwidth => memory::SPAN_BYTES,
            Self::ForkSmallPages | Self::ForkHugePages => fork::SNAPSHOT_BYTES,
        }
    }

    /// Nanoseconds, or bytes a second for the bandwidth. `None` if this host cannot do it.
    pub fn measure(self, data_folder: Option<&Path>) -> Option<f64> {
        match self {
            Self::SystemCall => median(PROBE_TIME, || Some(nanos_each(256, nix::unistd::getppid))),
            Self::PageFault => memory::page_fault(),
            Self::TlbMiss => memory::tlb_miss(),
            Self::WakeUp => wake_up(PROBE_TIME),
            Self::ClockRead => median(PROBE_TIME, || Some(nanos_each(1024, Instant::now))),
            Self::Fsync => fsync(data_folder?),
            Self::ForkSmallPages => fork::snapshot(Pages::Small),
            Self::ForkHugePages => fork::snapshot(Pages::Huge),
            Self::MemoryBandwidth => memory::bandwidth(),
        }
    }
}

/// Overwrites one page and makes it durable, as a commit does.
fn fsync(folder: &Path) -> Option<f64> {
    let path = folder.join("fsync-probe");
    let file = File::create(&path).ok()?;
    // At once, so that a crash leaves nothing behind.
    _ = fs::remove_file(&path);
    let write = || file.write_all_at(&[1; PAGE_BYTES], 0).ok();
    write().and_then(|()| file.sync_all().ok())?;
    median(2 * PROBE_TIME, || timed(|| write().and_then(|()| file.sync_data().ok())))
}

/// The median of the rounds that start within `time`: at least one. It does not allocate.
pub(crate) fn median(time: Duration, mut round: impl FnMut() -> Option<f64>) -> Option<f64> {
    let (start, mut results, mut count) = (Instant::now(), [0.0; MAX_ROUNDS], 0);
    while count == 0 || (count < MAX_ROUNDS && start.elapsed() < time) {
        results[count] = round()?;
        count += 1;
    }
    Some(*results[..count].select_nth_unstable_by((count - 1) / 2, f64::total_cmp).1)
}

/// The nanoseconds that `work` takes, if it succeeds.
fn timed<T>(work: impl FnOnce() -> Option<T>) -> Option<f64> {
    let start = Instant::now();
    black_box(work())?;
    Some(start.elapsed().as_nanos() as f64)
}

pub(crate) fn nanos_each<T>(times: u32, mut operation: impl FnMut() -> T) -> f64 {
    let start = Instant::now();
    (0..times).for_each(|_| _ = black_box(operation()));
    start.elapsed().as_nanos() as f64 / f64::from(times)
}
