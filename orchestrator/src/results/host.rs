//! Facts about the machine, as far as it tells them.

use serde::{Deserialize, Serialize};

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
        let host = firn_host::Host::detect();
        Self {
            hypervisor: host.hypervisor(),
            container: host.container(),
            cpu: host.cpu,
            cores: Some(host.cores),
            simd: host.simd,
            memory_bytes: host.memory_bytes,
            os: host.os,
            kernel: host.kernel,
        }
    }
}

pub fn total_memory_bytes() -> Option<u64> {
    firn_host::Host::detect().memory_bytes
}

/// The bytes in a line such as `VmHWM:  1024 kB`.
pub fn kibibyte_field(text: &str, name: &str) -> Option<u64> {
    let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))?;
    Some(value.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
}
