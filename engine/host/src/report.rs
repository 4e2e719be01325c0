//! The host and its tuning, for people and for programs.

use std::fmt::{self, Display, Formatter};
use std::thread;

use serde::Serialize;

use crate::mapping::{HUGE_PAGE_BYTES, Mapping, Pages};
use crate::{CgroupVersion, Host, HugePages, Numa, Spin, Tuning};

const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    version: u32,
    host: Host,
    tuning: Tuning,
    obtained: Obtained,
}

/// What the kernel granted when it was tried, of all that it may refuse. `None` was not asked for.
#[derive(Clone, Debug, Serialize)]
struct Obtained {
    huge_pages: Option<bool>,
    numa_threads: Option<bool>,
    numa_memory: Option<bool>,
}

impl Report {
    pub fn new(host: Host, tuning: Tuning) -> Self {
        let numa = Some(&tuning.numa).filter(|numa| numa.nodes() > 1);
        let obtained = Obtained {
            huge_pages: tuning.huge_pages.then(gets_huge_page),
            numa_threads: numa.map(can_bind_threads),
            numa_memory: numa.map(can_place_memory),
        };
        Self { version: FORMAT_VERSION, host, tuning, obtained }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report has only string keys")
    }

    fn huge_pages(&self) -> &'static str {
        match (self.obtained.huge_pages, self.host.huge_pages) {
            (None, _) => "not asked for",
            (Some(true), _) => "asked for, and obtained",
            (Some(false), HugePages::Never) => "asked for, but the kernel has them off",
            (Some(false), HugePages::Unknown) => "asked for, but the kernel shows none",
            (Some(false), _) => "asked for, but the kernel had none free",
        }
    }

    fn numa(&self) -> String {
        let nodes = self.tuning.numa.nodes();
        match self.obtained.numa_threads.zip(self.obtained.numa_memory) {
            None => "no placement".to_owned(),
            Some((true, true)) => format!("workers and memory bound to {nodes} nodes"),
            Some((true, false)) => {
                format!("workers bound to {nodes} nodes; memory goes where it is first touched")
            }
            Some((false, _)) => format!("{nodes} nodes asked for, but workers cannot be bound"),
        }
    }
}

fn gets_huge_page() -> bool {
    Mapping::new(HUGE_PAGE_BYTES, Pages::Huge).is_some_and(|mut page| page.proves_huge())
}

fn can_bind_threads(numa: &Numa) -> bool {
    let bind = || (0..numa.nodes()).all(|node| numa.bind_thread(node));
    thread::scope(|scope| thread::Builder::new().spawn_scoped(scope, bind).ok()?.join().ok())
        .unwrap_or(false)
}

fn can_place_memory(numa: &Numa) -> bool {
    Mapping::new(HUGE_PAGE_BYTES, Pages::Small).is_some_and(|mut memory| {
        let pages = memory.bytes().as_ptr_range();
        (0..numa.nodes()).all(|node| numa.place(pages.start.addr()..pages.end.addr(), node))
    })
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let tuning = &self.tuning;
        self.host.write_facts(f)?;
        writeln!(f)?;
        line(f, "host tuning", Some(if tuning.enabled { "on" } else { "off" }))?;
        line(f, "threads", Some(tuning.threads))?;
        if let Some(burst) = tuning.burst {
            line(f, "  in a burst", Some(burst.threads))?;
        }
        let limit = tuning.memory_limit_bytes.map(|bytes| size(bytes as u64));
        line(f, "memory limit", limit.as_deref().or(Some("none")))?;
        line(f, "huge pages", Some(self.huge_pages()))?;
        let freed = if tuning.keep_memory { "kept for reuse" } else { "goes back to the kernel" };
        line(f, "freed memory", Some(freed))?;
        let fresh = if tuning.prefault { "touched in advance" } else { "touched when needed" };
        line(f, "fresh memory", Some(fresh))?;
        let waiting = match tuning.spin {
            Spin::NEVER => "park at once".to_owned(),
            Spin(time) => format!("spin for {} us, then park", time.as_micros()),
        };
        line(f, "waiting", Some(waiting))?;
        line(f, "clock", Some(tuning.clock.name()))?;
        line(f, "NUMA", Some(self.numa()))
    }
}

/// The layers, on one line.
impl Display for Host {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.stack(|_| true).as_deref().unwrap_or("bare metal"))
    }
}

impl Host {
    fn write_facts(&self, f: &mut Formatter<'_>) -> fmt::Result {
        line(f, "layers", Some(self))?;
        line(f, "system", self.os.as_ref())?;
        line(f, "kernel", self.kernel.as_ref())?;
        line(f, "CPU", self.cpu.as_ref())?;
        line(f, "cores", Some(self.cores))?;
        line(f, "SIMD", Some(list(&self.simd)))?;
        line(f, "memory", self.memory_bytes.map(size))?;

        let cgroup = &self.cgroup;
        let version = cgroup.version.map(|version| match version {
            CgroupVersion::V1 => "v1",
            CgroupVersion::V2 => "v2",
            CgroupVersion::Hybrid => "v1 and v2",
        });
        line(f, "cgroup", version.or(Some("none mounted")))?;
        if version.is_some() {
            let or_none = |limit: Option<String>| limit.or(Some("no limit".to_owned()));
            line(f, "  CPU quota", or_none(cgroup.cpu_quota.map(|cpus| format!("{cpus:.2}"))))?;
            line(f, "  CPU set", or_none(cgroup.cpuset.as_deref().map(ranges)))?;
            line(f, "  memory", or_none(cgroup.memory_limit_bytes.map(size)))?;
        }
        for node in &self.numa_nodes {
            let memory = node.memory_bytes.map(|bytes| format!(", {}", size(bytes)));
            let facts = format!("CPUs {}{}", ranges(&node.cpus), memory.unwrap_or_default());
            line(f, &format!("NUMA node {}", node.id), Some(facts))?;
        }
        let huge_pages = match self.huge_pages {
            HugePages::Always => Some("for all memory"),
            HugePages::Madvise => Some("on request"),
            HugePages::Never => Some("off"),
            HugePages::Unknown => None,
        };
        line(f, "huge pages", huge_pages)?;
        line(f, "clock source", self.clock_source.as_ref())?;
        let steal = |share: f64| format!("{:.1}% of busy time since boot", 100.0 * share);
        line(f, "steal time", self.steal_share.map(steal))
    }
}

fn line(f: &mut Formatter<'_>, name: &str, value: Option<impl Display>) -> fmt::Result {
    match value {
        Some(value) => writeln!(f, "{name:14}{value}"),
        None => writeln!(f, "{name:14}unknown"),
    }
}

fn size(bytes: u64) -> String {
    format!("{} MiB", bytes >> 20)
}

fn list(items: &[String]) -> String {
    if items.is_empty() { "none".to_owned() } else { items.join(", ") }
}

/// Ascending numbers, as in `0-3, 8`.
fn ranges(numbers: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    list(&numbers.chunk_by(|low, high| low + 1 == *high).map(range).collect::<Vec<_>>())
}
