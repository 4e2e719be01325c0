//! What control groups count, in either version.
//!
//! Version 1 has a hierarchy for each controller, and version 2 one without a name.

use std::path::Path;
use std::time::Duration;

use super::files::{Files, field};

const ROOT: &str = "/sys/fs/cgroup";
/// Those that [`Quotas`] reads in each folder.
pub const QUOTA_FILES: [&str; 3] = ["cpu.max", "cpu.cfs_quota_us", "cpu.stat"];

/// A group at the top of the hierarchy, by its name.
pub struct Group<'a>(pub &'a Files, pub &'a str);

impl Group<'_> {
    pub fn members(&self) -> Option<String> {
        self.read("", "cgroup.procs").or_else(|| self.read("memory", "cgroup.procs"))
    }

    /// Without the page cache. A sandbox gives its programs shared memory.
    pub fn memory_bytes(&self) -> Option<u64> {
        let sum = |stat: String, private| Some(field(&stat, private)? + field(&stat, "shmem")?);
        match self.read("", "memory.stat") {
            Some(stat) => sum(stat, "anon"),
            None => sum(self.read("memory", "memory.stat")?, "rss"),
        }
    }

    pub fn cpu_time(&self) -> Option<Duration> {
        match self.read("", "cpu.stat") {
            Some(stat) => field(&stat, "usage_usec").map(Duration::from_micros),
            None => {
                self.read("cpuacct", "cpuacct.usage")?.trim().parse().ok().map(Duration::from_nanos)
            }
        }
    }

    fn read(&self, hierarchy: &str, file: &str) -> Option<String> {
        self.0.read(&format!("{}/{file}", Path::new(ROOT).join(hierarchy).join(self.1).display()))
    }
}

/// The folders of the groups that put a CPU quota on a process.
pub struct Quotas(Vec<String>);

impl Quotas {
    pub fn on(files: &Files, process: u32) -> Self {
        let has_quota = |folder: &String| {
            let read = |name| files.read(&format!("{folder}/{name}"));
            // No quota is `max` or `-1`.
            let quota = read("cpu.max").or_else(|| read("cpu.cfs_quota_us"));
            quota.is_some_and(|text| text.starts_with(|first: char| first.is_ascii_digit()))
        };
        let groups = files.read(&format!("/proc/{process}/cgroup")).unwrap_or_default();
        Self(cpu_folders(&groups).into_iter().filter(has_quota).collect())
    }

    /// Added up over the processors. Gives `None` if there is no quota.
    pub fn throttled(&self, files: &Files) -> Option<Duration> {
        let throttled = |folder| {
            let stat = files.read(&format!("{folder}/cpu.stat"))?;
            let in_version_1 = || field(&stat, "throttled_time").map(Duration::from_nanos);
            field(&stat, "throttled_usec").map(Duration::from_micros).or_else(in_version_1)
        };
        if self.0.is_empty() { None } else { self.0.iter().map(throttled).sum() }
    }
}

/// Of the group that a process's `cgroup` file names, and of its ancestors. Inside a container the
/// top of the mount is the container's own group, and the others may not exist.
pub fn cpu_folders(groups: &str) -> Vec<String> {
    let path_for = |controller| {
        let mut entries = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        entries.find(|(names, _)| names.split(',').any(|it| it == controller)).map(|(_, path)| path)
    };
    let (hierarchy, path) = match (path_for("cpu"), path_for("")) {
        (Some(path), _) => ("/cpu", path),
        (None, Some(path)) => ("", path),
        (None, None) => return Vec::new(),
    };
    let folder = |group: &Path| format!("{ROOT}{hierarchy}{}", group.display());
    Path::new(path).ancestors().map(|it| folder(it).trim_end_matches('/').to_owned()).collect()
}
