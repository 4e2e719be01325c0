//! The trials of a scenario, what they need, and whether this machine has it.

use std::env;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::sys::statvfs::statvfs;

use super::needs::{Needs, is_elsewhere};
use crate::cache::cache_folder;
use crate::console;
use crate::report::format::figure;
use crate::scenario::Scenario;

pub struct Matrix {
    /// The first is the heading.
    rows: Vec<[String; 5]>,
    /// Of the trial that takes most of each.
    most: Needs,
    /// Of all data sets, which stay in the cache.
    data_bytes: f64,
    has_target_elsewhere: bool,
}

/// A file system.
struct Disk {
    folder: PathBuf,
    device: u64,
    free_bytes: f64,
}

impl Matrix {
    pub fn of(scenario: &Scenario) -> Self {
        let mut rows =
            vec![["workload", "network", "memory", "disk", "targets"].map(str::to_owned)];
        let mut most = Needs::default();
        for (entry, network, targets) in scenario.trials() {
            let needs = Needs::of_trial(&*entry.workload, &targets, scenario.threads);
            most.memory_bytes = most.memory_bytes.max(needs.memory_bytes);
            most.disk_bytes = most.disk_bytes.max(needs.disk_bytes);
            rows.push([
                entry.name.clone(),
                network.name.clone(),
                size(needs.memory_bytes),
                size(needs.disk_bytes),
                Vec::from_iter(targets.iter().map(|target| target.label())).join(", "),
            ]);
        }
        let volumes = scenario.workloads.iter().map(|it| it.workload.volume(scenario.threads));
        let mut data_sets = Vec::from_iter(volumes.map(|volume| volume.data_bytes));
        // Two of the very same size are one.
        data_sets.sort_by(f64::total_cmp);
        data_sets.dedup();
        let has_target_elsewhere = scenario.targets.iter().any(is_elsewhere);
        Self { rows, most, data_bytes: data_sets.iter().sum(), has_target_elsewhere }
    }

    /// As YAML comments, so that it can follow a scenario.
    pub fn comments(&self) -> String {
        let Needs { memory_bytes, disk_bytes } = self.most;
        let mut text = format!(
            "The matrix, with estimates of what each trial needs:\n\n{}\n\
             It needs about {} of memory and {} of disk: {} for data in the cache, and {} for \
             the servers.\n",
            console::columns(&self.rows),
            size(memory_bytes),
            size(self.data_bytes + disk_bytes),
            size(self.data_bytes),
            size(disk_bytes),
        );
        if self.has_target_elsewhere {
            text += "Targets given by `url`, `address` or `ssh` are not counted.\n";
        }
        // YAML ends a line, and so a comment, at these too.
        let text = text.replace(['\u{2028}', '\u{2029}'], " ");
        text.lines().map(|line| format!("# {line}").trim_end().to_owned() + "\n").collect()
    }

    /// A sentence for each thing of which this machine has too little.
    pub fn shortages(&self) -> Vec<String> {
        let mut shortages = Vec::new();
        let host = firn_host::Host::detect();
        let memory = host.memory_bytes.into_iter().chain(host.cgroup.memory_limit_bytes).min();
        if let Some(memory) = memory.filter(|&bytes| (bytes as f64) < self.most.memory_bytes) {
            shortages.push(format!(
                "the scenario needs about {} of memory, and this machine has {}; a smaller size, \
                 or fewer targets at once, needs less",
                size(self.most.memory_bytes),
                size(memory as f64)
            ));
        }
        let cache = cache_folder().ok().and_then(|folder| Disk::under(&folder));
        let mut disks = Vec::from_iter(cache.map(|disk| (disk, self.data_bytes)));
        match (Disk::under(&env::temp_dir()), disks.first_mut()) {
            (Some(scratch), Some((cache, bytes))) if scratch.device == cache.device => {
                *bytes += self.most.disk_bytes;
            }
            (scratch, _) => disks.extend(scratch.map(|disk| (disk, self.most.disk_bytes))),
        }
        for (disk, bytes) in disks.iter().filter(|(disk, bytes)| disk.free_bytes < *bytes) {
            shortages.push(format!(
                "the scenario needs about {} on the disk of {}, less any data that is cached \
                 there, and {} is free",
                size(*bytes),
                disk.folder.display(),
                size(disk.free_bytes)
            ));
        }
        shortages
    }
}

impl Disk {
    /// `folder` need not exist yet.
    fn under(folder: &Path) -> Option<Self> {
        let existing = folder.ancestors().find(|it| it.exists())?;
        let space = statvfs(existing).ok()?;
        Some(Self {
            folder: folder.to_owned(),
            device: existing.metadata().ok()?.dev(),
            free_bytes: space.blocks_available() as f64 * space.fragment_size() as f64,
        })
    }
}

fn size(bytes: f64) -> String {
    let mebibytes = bytes / f64::from(1 << 20);
    match mebibytes {
        ..1e3 => format!("{} MiB", mebibytes.ceil()),
        ..1e6 => format!("{} GiB", figure(mebibytes / 1024.0)),
        _ => format!("{} TiB", figure(mebibytes / 1024.0 / 1024.0)),
    }
}
