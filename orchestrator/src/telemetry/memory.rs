//! The most resident memory that a server has held within spans of time, which may overlap.
//!
//! Several processes hold the private memory of each, plus their shared memory once. What comes and
//! goes between two looks shows in the kernel's high-water mark of each process, which is then
//! lowered again. So the peak of a single process is exact.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use super::files::Files;
use crate::results::kibibyte_field;

/// Of the span that began when it was made. It rises for as long as it is kept.
#[derive(Default)]
pub struct Peak(Arc<AtomicU64>);

#[derive(Default)]
pub struct Peaks {
    pub overall: Peak,
    spans: Vec<Weak<AtomicU64>>,
    /// The marks that could not be lowered, by process. They are news only when they rise.
    stuck_marks: HashMap<u32, u64>,
}

pub struct Resident {
    pub bytes: u64,
    /// The high-water marks that lie above what their process holds.
    marks: Vec<Mark>,
}

struct Mark {
    process: u32,
    bytes: u64,
    freed_bytes: u64,
}

impl Peak {
    pub fn bytes(&self) -> Option<u64> {
        Some(self.0.load(Ordering::Relaxed)).filter(|&bytes| bytes > 0)
    }
}

impl Peaks {
    pub fn raise(&mut self, bytes: u64) {
        self.overall.0.fetch_max(bytes, Ordering::Relaxed);
        self.spans.retain(|span| {
            span.upgrade().map(|peak| peak.fetch_max(bytes, Ordering::Relaxed)).is_some()
        });
    }

    /// Brings the spans that are under way up to date, and begins another.
    pub fn begin_span(&mut self, files: &Files, resident: &Resident) -> Peak {
        let mut most_freed = 0;
        for mark in &resident.marks {
            if self.stuck_marks.get(&mark.process) != Some(&mark.bytes) {
                most_freed = most_freed.max(mark.freed_bytes);
                if !files.reset_peak(mark.process) {
                    self.stuck_marks.insert(mark.process, mark.bytes);
                }
            }
        }
        self.raise(resident.bytes + most_freed);
        let peak = Peak(Arc::new(resident.bytes.into()));
        self.spans.push(Arc::downgrade(&peak.0));
        peak
    }
}

impl Resident {
    pub fn without_marks(bytes: u64) -> Self {
        Self { bytes, marks: Vec::new() }
    }

    /// Gives `None` if all have ended.
    pub fn of(files: &Files, processes: &[u32]) -> Option<Self> {
        let (mut private, mut shared, mut marks) = (0, None, Vec::new());
        for &process in processes {
            let status = files.read(&format!("/proc/{process}/status")).unwrap_or_default();
            let field = |name| kibibyte_field(&status, name);
            let Some(held) = field("VmRSS") else { continue };
            let own = field("RssAnon").unwrap_or(held);
            private += own;
            shared = shared.max(Some(held.saturating_sub(own)));
            if let Some(bytes) = field("VmHWM").filter(|&bytes| bytes > held) {
                marks.push(Mark { process, bytes, freed_bytes: bytes - held });
            }
        }
        Some(Self { bytes: private + shared?, marks })
    }
}
