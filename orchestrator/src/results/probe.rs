//! The cases of workload `host`.

use super::Metric;

pub struct Probe {
    /// As `firn_host_cost` and the samples call it.
    pub name: &'static str,
    pub title: &'static str,
    /// Of its samples.
    unit: Unit,
}

/// A name, and how many of the engine's nanoseconds, or bytes a second, make one.
#[derive(Clone, Copy, PartialEq)]
struct Unit(&'static str, f64);

const NANOSECONDS: Unit = Unit("ns", 1.0);
const MICROSECONDS: Unit = Unit("us", 1e3);
const MILLISECONDS: Unit = Unit("ms", 1e6);
const BYTES_A_SECOND: Unit = Unit("bytes/s", 1.0);

pub const PROBES: [Probe; 9] = [
    Probe { name: "system_call", title: "system call", unit: NANOSECONDS },
    Probe { name: "page_fault", title: "page fault", unit: NANOSECONDS },
    Probe { name: "tlb_miss", title: "TLB miss", unit: NANOSECONDS },
    Probe { name: "wake_up", title: "wake-up", unit: MICROSECONDS },
    Probe { name: "clock_read", title: "clock read", unit: NANOSECONDS },
    Probe { name: "fsync", title: "fsync", unit: MICROSECONDS },
    Probe { name: "memory_bandwidth", title: "memory bandwidth", unit: BYTES_A_SECOND },
    Probe { name: "fork_small_pages", title: "fork with small pages", unit: MILLISECONDS },
    Probe { name: "fork_huge_pages", title: "fork with huge pages", unit: MILLISECONDS },
];

impl Probe {
    /// The sample for what `firn_host_cost` gave.
    pub fn metric(&self, reading: Option<f64>) -> Metric {
        let Unit(unit, multiple) = self.unit;
        match reading {
            None => Metric::Count(Metric::UNAVAILABLE, 1),
            Some(rate) if self.unit == BYTES_A_SECOND => Metric::Bandwidth(rate),
            Some(nanoseconds) => Metric::Cost { value: nanoseconds / multiple, unit },
        }
    }
}
