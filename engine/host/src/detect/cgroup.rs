//! The limits that control groups put on this process.
//!
//! `/proc/self/cgroup` names the group in each hierarchy, and a mount says which part of the
//! hierarchy it shows, and where. Every group from ours up to the top of the mount may set a limit.

use std::path::{Component, Path, PathBuf};

use procfs::process::MountInfo;
use procfs::{FromRead, ProcessCGroup, ProcessCGroups};
use serde::Serialize;

use super::files::{Files, field, number_list};

/// Version 1 writes "no limit" as a number close to 2^63.
const UNLIMITED_BYTES: u64 = 1 << 62;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Cgroup {
    pub version: Option<CgroupVersion>,
    /// How many CPUs' worth of time the process may use.
    pub cpu_quota: Option<f64>,
    pub cpuset: Option<Vec<usize>>,
    pub memory_limit_bytes: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CgroupVersion {
    V1,
    V2,
    /// Both are mounted, and each controller belongs to one.
    Hybrid,
}

struct Hierarchies<'a> {
    files: Files<'a>,
    mounts: &'a [MountInfo],
    groups: Vec<ProcessCGroup>,
}

pub(super) fn detect(files: Files<'_>, mounts: &[MountInfo]) -> Cgroup {
    let groups = ProcessCGroups::from_read(files.read("/proc/self/cgroup").as_bytes());
    let hierarchies = Hierarchies { files, mounts, groups: groups.map_or(Vec::new(), |all| all.0) };
    let is_mounted = |kind| mounts.iter().any(|mount| mount.fs_type == kind);
    Cgroup {
        version: match (is_mounted("cgroup"), is_mounted("cgroup2")) {
            (true, true) => Some(CgroupVersion::Hybrid),
            (true, false) => Some(CgroupVersion::V1),
            (false, true) => Some(CgroupVersion::V2),
            (false, false) => None,
        },
        cpu_quota: hierarchies.cpu_quota(),
        cpuset: hierarchies.cpuset(),
        memory_limit_bytes: hierarchies.memory_limit_bytes(),
    }
}

impl Hierarchies<'_> {
    fn cpu_quota(&self) -> Option<f64> {
        let quota = |folder: &PathBuf| {
            let read = |name| self.files.read(folder.join(name));
            let both = self.files.text(folder.join("cpu.max")).unwrap_or_else(|| {
                format!("{} {}", read("cpu.cfs_quota_us"), read("cpu.cfs_period_us"))
            });
            let (quota, period) = both.split_once(' ')?;
            let positive = |text: &str| text.parse::<u64>().ok().filter(|&micros| micros > 0);
            Some(positive(quota)? as f64 / positive(period)? as f64)
        };
        self.folders("cpu").iter().filter_map(quota).min_by(f64::total_cmp)
    }

    /// The kernel has already narrowed the effective set by those of the ancestors.
    fn cpuset(&self) -> Option<Vec<usize>> {
        let names = ["cpuset.cpus.effective", "cpuset.effective_cpus", "cpuset.cpus"];
        let set =
            |folder: &PathBuf| names.iter().find_map(|name| self.files.text(folder.join(name)));
        self.folders("cpuset").iter().find_map(set).map(|list| number_list(&list))
    }

    fn memory_limit_bytes(&self) -> Option<u64> {
        let limits = |folder: &PathBuf| {
            let read = |name| self.files.read(folder.join(name));
            // In version 1, this covers ancestors that the mount does not show.
            let statistics = read("memory.stat");
            let inherited = field(&statistics, "hierarchical_memory_limit", ' ');
            // Past `memory.high` nothing is killed, but a process with no swap all but stops.
            let own = ["memory.max", "memory.high", "memory.limit_in_bytes"].map(read);
            own.iter().map(String::as_str).chain(inherited).filter_map(|n| n.parse().ok()).min()
        };
        self.folders("memory").iter().filter_map(limits).min().filter(|&n| n < UNLIMITED_BYTES)
    }

    /// The folders of our group and its visible ancestors, in the hierarchy that has `controller`.
    fn folders(&self, controller: &str) -> Vec<PathBuf> {
        let has = |group: &&ProcessCGroup| group.controllers.iter().any(|name| name == controller);
        let unified = || self.groups.iter().find(|group| group.hierarchy == 0);
        let Some(group) = self.groups.iter().find(has).or_else(unified) else { return Vec::new() };
        let shows_hierarchy = |mount: &&MountInfo| match group.hierarchy {
            0 => mount.fs_type == "cgroup2",
            _ => mount.fs_type == "cgroup" && mount.super_options.contains_key(controller),
        };
        let folders = |mount: &MountInfo| {
            let top = PathBuf::from(unescape(&mount.mount_point.to_string_lossy()));
            let below = Path::new(&group.pathname).strip_prefix(unescape(&mount.root)).ok()?;
            // A group outside our cgroup namespace is written with "..", and cannot be seen.
            let is_visible = !below.components().any(|part| part == Component::ParentDir);
            is_visible.then(|| below.ancestors().map(|path| top.join(path)).collect::<Vec<_>>())
        };
        self.mounts.iter().filter(shows_hierarchy).filter_map(folders).flatten().collect()
    }
}

/// Undoes the escapes of `mountinfo`. systemd's names of groups are full of backslashes.
fn unescape(path: &str) -> String {
    path.replace(r"\040", " ").replace(r"\011", "\t").replace(r"\134", r"\")
}
