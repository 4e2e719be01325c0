//! How memory is laid out: NUMA nodes and huge pages.

use serde::Serialize;

use super::files::{Files, field, number_list, size_field};

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Node {
    pub id: usize,
    /// Those that this process may run on.
    pub cpus: Vec<usize>,
    pub memory_bytes: Option<u64>,
}

/// Who gets transparent huge pages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum HugePages {
    Always,
    /// Memory that asks for them.
    Madvise,
    Never,
    /// The kernel does not say.
    #[default]
    Unknown,
}

pub(super) fn nodes(files: Files<'_>, allowed_cpus: &[usize]) -> Vec<Node> {
    let node = |id| {
        let read = |name| files.read(format!("/sys/devices/system/node/node{id}/{name}"));
        let mut cpus = number_list(&read("cpulist"));
        cpus.retain(|cpu| allowed_cpus.contains(cpu));
        let memory_bytes = size_field(&read("meminfo"), &format!("Node {id} MemTotal"));
        Node { id, cpus, memory_bytes }
    };
    number_list(&files.read("/sys/devices/system/node/online")).into_iter().map(node).collect()
}

pub(super) fn huge_pages(files: Files<'_>) -> HugePages {
    // A parent can forbid them to this process alone.
    if field(&files.read("/proc/self/status"), "THP_enabled", ':') == Some("0") {
        return HugePages::Never;
    }
    match files.read("/sys/kernel/mm/transparent_hugepage/enabled").split(['[', ']']).nth(1) {
        Some("always") => HugePages::Always,
        Some("madvise") => HugePages::Madvise,
        Some("never") => HugePages::Never,
        _ => HugePages::Unknown,
    }
}
