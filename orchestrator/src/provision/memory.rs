//! The peak resident memory of a process and its children.
//!
//! For one process the kernel keeps the exact peak. A server of several processes is sampled:
//! the private memory of each, plus their shared memory once.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use std::{fs, thread};

use super::cpu::children;
use crate::results::kibibyte_field;

const SAMPLE_INTERVAL: Duration = Duration::from_millis(200);

/// The highest reading of a gauge, which is read in the background until this is dropped.
pub struct SampledPeak(Arc<Gauge>);

struct Gauge {
    read: Box<dyn Fn() -> u64 + Send + Sync>,
    highest: AtomicU64,
}

impl SampledPeak {
    pub fn start(read: impl Fn() -> u64 + Send + Sync + 'static) -> Self {
        let gauge = Arc::new(Gauge { read: Box::new(read), highest: AtomicU64::new(0) });
        let while_watched = Arc::downgrade(&gauge);
        thread::spawn(move || {
            loop {
                thread::sleep(SAMPLE_INTERVAL);
                let Some(gauge) = while_watched.upgrade() else { break };
                Self(gauge).get();
            }
        });
        Self(gauge)
    }

    pub fn get(&self) -> u64 {
        let now = (self.0.read)();
        self.0.highest.fetch_max(now, Ordering::Relaxed).max(now)
    }
}

pub struct MemoryWatch {
    process_id: u32,
    family: SampledPeak,
}

impl MemoryWatch {
    pub fn start(process_id: u32) -> Self {
        Self { process_id, family: SampledPeak::start(move || family_bytes(process_id)) }
    }

    /// Gives `None` once the process has ended.
    pub fn peak_bytes(&self) -> Option<u64> {
        let own_peak = kibibyte_field(&status(self.process_id)?, "VmHWM")?;
        Some(own_peak.max(self.family.get()))
    }
}

fn status(process_id: u32) -> Option<String> {
    fs::read_to_string(format!("/proc/{process_id}/status")).ok()
}

fn family_bytes(parent: u32) -> u64 {
    let family = children(parent).into_iter().chain([parent]);
    let (mut private, mut shared) = (0, 0);
    for status in family.filter_map(status) {
        let field = |name| kibibyte_field(&status, name).unwrap_or(0);
        private += field("RssAnon");
        shared = shared.max(field("RssShmem") + field("RssFile"));
    }
    private + shared
}
