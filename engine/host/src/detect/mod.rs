//! Facts about the host, as far as it tells them. Nothing here fails: what is hidden is `None`.

mod cgroup;
mod files;
mod layers;
mod memory;
mod processor;
#[cfg(test)]
mod tests;

use procfs::process::MountInfo;
use serde::Serialize;

pub use cgroup::{Cgroup, CgroupVersion};
use files::{Files, field, size_field};
pub use layers::{Layer, LayerKind};
pub use memory::{HugePages, Node};
use processor::Processor;
pub(crate) use processor::allowed_cpus;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Host {
    /// From the hardware up. Empty on bare metal.
    pub layers: Vec<Layer>,
    pub os: Option<String>,
    pub kernel: Option<String>,
    pub cpu: Option<String>,
    /// Those that this process may run on, whatever its quota.
    pub cores: usize,
    pub simd: Vec<String>,
    /// The machine's, whatever the control group allows.
    pub memory_bytes: Option<u64>,
    pub cgroup: Cgroup,
    pub numa_nodes: Vec<Node>,
    pub huge_pages: HugePages,
    pub clock_source: Option<String>,
    /// Whether the processor's time-stamp counter runs at one rate.
    pub steady_tsc: bool,
    /// Of the time since boot in which a CPU had work, the share that the hypervisor gave to others.
    pub steal_share: Option<f64>,
}

impl Host {
    pub fn detect() -> Self {
        let mut host = Self::read(Files::system(), Processor::detect());
        // System calls still answer where `/proc` is not mounted.
        host.memory_bytes =
            host.memory_bytes.or_else(|| Some(nix::sys::sysinfo::sysinfo().ok()?.ram_total()));
        host.kernel = host.kernel.or_else(|| {
            Some(nix::sys::utsname::uname().ok()?.release().to_string_lossy().into_owned())
        });
        host
    }

    fn read(files: Files<'_>, processor: Processor) -> Self {
        let mounts = files.read("/proc/self/mountinfo");
        let mounts: Vec<_> = mounts.lines().flat_map(MountInfo::from_line).collect();
        Self {
            layers: layers::detect(files, processor.hypervisor, &mounts),
            os: field(&files.read("/etc/os-release"), "PRETTY_NAME", '=')
                .map(|name| name.trim_matches('"').to_owned()),
            kernel: files.text("/proc/sys/kernel/osrelease"),
            cpu: processor.model,
            cores: processor.cpus.len().max(1),
            simd: processor.simd.into_iter().map(str::to_owned).collect(),
            memory_bytes: size_field(&files.read("/proc/meminfo"), "MemTotal"),
            cgroup: cgroup::detect(files, &mounts),
            numa_nodes: memory::nodes(files, &processor.cpus),
            huge_pages: memory::huge_pages(files),
            clock_source: files
                .text("/sys/devices/system/clocksource/clocksource0/current_clocksource"),
            steady_tsc: processor.has_steady_counter,
            steal_share: steal_share(&files.read("/proc/stat")),
        }
    }

    /// The layers that make the machine, such as `KVM > Firecracker`.
    pub fn hypervisor(&self) -> Option<String> {
        self.stack(LayerKind::is_machine)
    }

    /// The layers inside the machine, such as `Docker > gVisor`.
    pub fn container(&self) -> Option<String> {
        self.stack(|kind| !kind.is_machine())
    }

    pub(crate) fn stack(&self, include: impl Fn(LayerKind) -> bool) -> Option<String> {
        let layers = self.layers.iter().filter(|layer| include(layer.kind));
        layers.map(Layer::to_string).reduce(|outer, inner| format!("{outer} > {inner}"))
    }
}

fn steal_share(statistics: &str) -> Option<f64> {
    let ticks = field(statistics, "cpu", ' ')?.split_whitespace().map_while(|n| n.parse().ok());
    let [user, nice, system, _idle, _disk, irq, soft_irq, steal, ..] =
        ticks.collect::<Vec<f64>>()[..]
    else {
        return None;
    };
    let wanted = user + nice + system + irq + soft_irq + steal;
    (wanted > 0.0).then(|| steal / wanted)
}
