//! Facts about the machine, as far as it tells them.

use std::num::NonZero;
use std::path::Path;
use std::{fs, thread};

use serde::{Deserialize, Serialize};

const SIMD_FLAGS: [&str; 4] = ["sse4_2", "avx2", "avx512f", "asimd"];

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Host {
    pub cpu: Option<String>,
    /// Those that this process may use.
    pub cores: Option<usize>,
    pub simd: Vec<String>,
    pub memory_bytes: Option<u64>,
    pub os: Option<String>,
    pub kernel: Option<String>,
    /// What lies beneath layer `native`.
    pub hypervisor: Option<String>,
    pub container: Option<String>,
}

impl Host {
    pub(super) fn inspect() -> Self {
        let cpu = read("/proc/cpuinfo");
        let flags =
            field(&cpu, "flags", ':').or_else(|| field(&cpu, "Features", ':')).unwrap_or_default();
        let has_flag = |name: &str| flags.split(' ').any(|flag| flag == name);
        let containers = [("/.dockerenv", "Docker"), ("/run/.containerenv", "Podman")];
        Self {
            cpu: field(&cpu, "model name", ':').map(str::to_owned),
            cores: thread::available_parallelism().ok().map(NonZero::get),
            simd: SIMD_FLAGS.into_iter().filter(|flag| has_flag(flag)).map(str::to_owned).collect(),
            memory_bytes: total_memory_bytes(),
            os: field(&read("/etc/os-release"), "PRETTY_NAME", '=')
                .map(|name| name.trim_matches('"').to_owned()),
            kernel: read("/proc/sys/kernel/osrelease").lines().next().map(str::to_owned),
            hypervisor: has_flag("hypervisor").then(hypervisor_name),
            container: containers
                .iter()
                .find(|(mark, _)| Path::new(mark).exists())
                .map(|(_, name)| name.to_string()),
        }
    }
}

pub fn total_memory_bytes() -> Option<u64> {
    kibibyte_field(&read("/proc/meminfo"), "MemTotal")
}

/// The bytes in a line such as `VmHWM:  1024 kB`.
pub fn kibibyte_field(text: &str, name: &str) -> Option<u64> {
    Some(field(text, name, ':')?.strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
}

fn read(path: &str) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

fn field<'a>(text: &'a str, name: &str, separator: char) -> Option<&'a str> {
    let mut pairs = text.lines().filter_map(|line| line.split_once(separator));
    pairs.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
}

#[cfg(target_arch = "x86_64")]
fn hypervisor_name() -> String {
    let leaf = std::arch::x86_64::__cpuid(0x4000_0000);
    let bytes = [leaf.ebx, leaf.ecx, leaf.edx].map(u32::to_le_bytes).concat();
    match String::from_utf8_lossy(&bytes).trim_end_matches('\0') {
        "KVMKVMKVM" => "KVM",
        "TCGTCGTCGTCG" => "QEMU (emulated)",
        "Microsoft Hv" => "Hyper-V",
        "VMwareVMware" => "VMware",
        "XenVMMXenVMM" => "Xen",
        "VBoxVBoxVBox" => "VirtualBox",
        _ => "an unknown hypervisor",
    }
    .to_owned()
}

#[cfg(not(target_arch = "x86_64"))]
fn hypervisor_name() -> String {
    "an unknown hypervisor".to_owned()
}
