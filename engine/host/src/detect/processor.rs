//! What the processor says of itself, which needs no file.

use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::Pid;

#[derive(Clone, Default)]
pub(super) struct Processor {
    pub model: Option<String>,
    /// Those that this process may run on.
    pub cpus: Vec<usize>,
    pub simd: Vec<&'static str>,
    pub hypervisor: Option<Signature>,
    /// The time-stamp counter keeps its rate through changes of frequency and sleep.
    pub has_steady_counter: bool,
}

#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub(super) enum Signature {
    Named(&'static str),
    /// QEMU without an accelerator.
    Tcg,
    Unknown,
}

impl Processor {
    pub fn detect() -> Self {
        Self { cpus: allowed_cpus(), ..Self::identify() }
    }

    #[cfg(target_arch = "x86_64")]
    fn identify() -> Self {
        use raw_cpuid::{CpuId, Hypervisor};

        let cpuid = CpuId::new();
        let signature = |hypervisor| match hypervisor {
            Hypervisor::KVM => Signature::Named("KVM"),
            Hypervisor::Xen => Signature::Named("Xen"),
            Hypervisor::VMware => Signature::Named("VMware"),
            Hypervisor::HyperV => Signature::Named("Hyper-V"),
            Hypervisor::Bhyve => Signature::Named("bhyve"),
            Hypervisor::QNX => Signature::Named("QNX"),
            Hypervisor::ACRN => Signature::Named("ACRN"),
            Hypervisor::QEMU => Signature::Tcg,
            Hypervisor::Unknown(..) => Signature::Unknown,
        };
        // Unlike CPUID alone, these also ask whether the kernel saves the registers.
        let simd = [
            ("sse4_2", is_x86_feature_detected!("sse4.2")),
            ("avx2", is_x86_feature_detected!("avx2")),
            ("avx512f", is_x86_feature_detected!("avx512f")),
        ];
        let model = cpuid.get_processor_brand_string().map(|brand| brand.as_str().to_owned());
        Self {
            model: model.filter(|model| !model.is_empty()),
            cpus: Vec::new(),
            simd: simd.into_iter().filter_map(|(name, visible)| visible.then_some(name)).collect(),
            hypervisor: cpuid.get_hypervisor_info().map(|info| signature(info.identify())),
            has_steady_counter: cpuid
                .get_advanced_power_mgmt_info()
                .is_some_and(|info| info.has_invariant_tsc()),
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn identify() -> Self {
        let simd = cfg!(target_feature = "neon").then_some("asimd");
        Self { simd: simd.into_iter().collect(), ..Self::default() }
    }
}

/// The CPUs that the process may run on. The calling thread may be bound to fewer.
pub(crate) fn allowed_cpus() -> Vec<usize> {
    match sched_getaffinity(Pid::this()) {
        Ok(set) => (0..CpuSet::count()).filter(|&cpu| set.is_set(cpu) == Ok(true)).collect(),
        Err(_) => (0..std::thread::available_parallelism().map_or(1, usize::from)).collect(),
    }
}
