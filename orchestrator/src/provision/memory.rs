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

pub struct MemoryWatch {
    process_id: u32,
    sampled_peak_bytes: Arc<AtomicU64>,
}

impl MemoryWatch {
    pub fn start(process_id: u32) -> Self {
        let sampled_peak_bytes = Arc::new(AtomicU64::new(0));
        let while_watched = Arc::downgrade(&sampled_peak_bytes);
        thread::spawn(move || {
            loop {
                thread::sleep(SAMPLE_INTERVAL);
                let Some(peak) = while_watched.upgrade() else { break };
                peak.fetch_max(family_bytes(process_id), Ordering::Relaxed);
            }
        });
        Self { process_id, sampled_peak_bytes }
    }

    /// Gives `None` once the process has ended.
    pub fn peak_bytes(&self) -> Option<u64> {
        let own_peak = kibibyte_field(&status(self.process_id)?, "VmHWM")?;
        let sampled_peak = self.sampled_peak_bytes.load(Ordering::Relaxed);
        Some(own_peak.max(sampled_peak).max(family_bytes(self.process_id)))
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
