//! Hosts made of files, as each kernel and runtime writes them.

use std::fs;

use super::processor::Signature;
use super::*;

const KVM: Option<Signature> = Some(Signature::Named("KVM"));
const GROUPS: &str = "proc/self/cgroup";
const MOUNTS: &str = "proc/self/mountinfo";
const UNIFIED: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw";

fn host(hypervisor: Option<Signature>, files: &[(&str, &str)]) -> Host {
    let root = tempfile::tempdir().unwrap();
    for (path, text) in files {
        let path = root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, format!("{text}\n")).unwrap();
    }
    Host::read(
        Files(root.path()),
        Processor { hypervisor, cpus: vec![0, 1, 2], ..Processor::default() },
    )
}

fn stack(hypervisor: Option<Signature>, files: &[(&str, &str)]) -> String {
    host(hypervisor, files).stack(|_| true).unwrap_or_default()
}

fn limits(files: &[(&str, &str)]) -> (Option<f64>, Option<u64>) {
    let cgroup = host(None, files).cgroup;
    (cgroup.cpu_quota, cgroup.memory_limit_bytes)
}

#[test]
fn missing_and_garbled_files_are_unknown_facts() {
    let paths = [GROUPS, MOUNTS, "proc/stat", "proc/meminfo", "sys/devices/system/node/online"];
    for files in [&[][..], &paths.map(|path| (path, "cpu -: 9-\0 kB"))] {
        let host = host(None, files);
        assert_eq!((host.cores, host.memory_bytes, host.steal_share), (3, None, None));
        assert_eq!((&host.cgroup, host.huge_pages), (&Cgroup::default(), HugePages::Unknown));
        assert!(host.layers.is_empty() && host.numa_nodes.is_empty());
    }
}

#[test]
fn machines_are_named_by_cpuid_and_firmware() {
    let (vendor, product) = ("sys/class/dmi/id/sys_vendor", "sys/class/dmi/id/product_name");
    let firecracker = ("sys/firmware/acpi/tables/FACP", "FACP\x14\x01\0\0\x06fFIRECKFCVMFADT");
    assert_eq!(stack(KVM, &[]), "KVM");
    assert_eq!(stack(KVM, &[(vendor, "QEMU")]), "KVM > QEMU");
    assert_eq!(stack(KVM, &[firecracker]), "KVM > Firecracker");
    assert_eq!(stack(Some(Signature::Tcg), &[(vendor, "QEMU")]), "QEMU (emulated)");
    assert_eq!(stack(Some(Signature::Named("VMware")), &[(vendor, "VMware, Inc.")]), "VMware");
    assert_eq!(stack(Some(Signature::Unknown), &[(product, "VirtualBox")]), "VirtualBox");
    assert_eq!(stack(None, &[(vendor, "Amazon EC2"), (product, "m7g.large")]), "Amazon EC2");
    assert_eq!(stack(None, &[(vendor, "Amazon EC2"), (product, "m5.metal")]), "");
}

#[test]
fn containers_are_stacked_from_the_outside_in() {
    let docker = (".dockerenv", "");
    let gvisor = ("proc/version", "Linux version 4.4.0 #1 SMP Sun Jan 10 15:06:54 PST 2016");
    let pod = "0::/kubepods.slice/kubepods-pod1.slice/cri-containerd-ab.scope";
    let nspawn = ("proc/1/environ", "TERM=vt220\0container=systemd-nspawn\0");
    assert_eq!(stack(KVM, &[gvisor]), "KVM > gVisor");
    assert_eq!(stack(None, &[docker, gvisor]), "Docker > gVisor");
    assert_eq!(stack(None, &[docker, (GROUPS, "4:memory:/docker/ab\n0::/")]), "Docker");
    assert_eq!(stack(None, &[docker, (GROUPS, "0::/docker/ab/docker/cd")]), "Docker > Docker");
    assert_eq!(stack(None, &[docker, (GROUPS, "0::/lxc.payload.a/x")]), "LXC > Docker");
    assert_eq!(stack(None, &[(GROUPS, pod)]), "Kubernetes > containerd");
    assert_eq!(stack(None, &[("run/.containerenv", "")]), "Podman");
    assert_eq!(stack(None, &[nspawn]), "systemd-nspawn");

    let root =
        "1 0 0:5 / / rw - overlay overlay rw,upperdir=/var/lib/containerd/io.containerd.a/fs";
    let service = ("proc/self/environ", "KUBERNETES_SERVICE_HOST=10.0.0.1\0");
    assert_eq!(stack(None, &[(MOUNTS, root), service]), "Kubernetes > containerd");
}

#[test]
fn a_machine_that_runs_containers_is_not_in_one() {
    let mount = "9 1 0:5 / /var/lib/docker/a rw - overlay overlay rw,upperdir=/var/lib/docker/b";
    assert_eq!(stack(None, &[(MOUNTS, mount), (GROUPS, "0::/system.slice/docker.service")]), "");
}

#[test]
fn the_tightest_ancestor_counts_in_version_2() {
    let files = [
        (MOUNTS, UNIFIED),
        (GROUPS, "0::/a/b/c"),
        ("sys/fs/cgroup/a/cpu.max", "300000 100000"),
        ("sys/fs/cgroup/a/memory.max", "500"),
        ("sys/fs/cgroup/a/b/cpu.max", "75000 50000"),
        ("sys/fs/cgroup/a/b/memory.max", "max"),
        ("sys/fs/cgroup/a/b/cpuset.cpus.effective", "0-2,5"),
        ("sys/fs/cgroup/a/b/c/cpu.max", "max 100000"),
        ("sys/fs/cgroup/a/b/c/memory.max", "900"),
        ("sys/fs/cgroup/a/sibling/memory.max", "1"),
    ];
    let expected = Cgroup {
        version: Some(CgroupVersion::V2),
        cpu_quota: Some(1.5),
        cpuset: Some(vec![0, 1, 2, 5]),
        memory_limit_bytes: Some(500),
    };
    assert_eq!(host(None, &files).cgroup, expected);
}

#[test]
fn a_cgroup_namespace_shows_its_own_group_as_the_top() {
    let (cpu, high) =
        (("sys/fs/cgroup/cpu.max", "50000 100000"), ("sys/fs/cgroup/memory.high", "7"));
    assert_eq!(limits(&[(MOUNTS, UNIFIED), (GROUPS, "0::/"), cpu, high]), (Some(0.5), Some(7)));
    assert_eq!(limits(&[(MOUNTS, UNIFIED), (GROUPS, "0::/../other"), cpu, high]), (None, None));
}

#[test]
fn version_1_is_found_through_mounts_of_a_part_of_each_hierarchy() {
    let mounts = "1 0 0:1 /a\\134x2db /groups/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n\
                  2 0 0:2 /a\\134x2db /groups/my\\040memory ro - cgroup cgroup rw,memory\n\
                  3 0 0:3 / /groups/unified rw - cgroup2 cgroup2 rw";
    let files = |quota, statistics| {
        [
            (MOUNTS, mounts),
            (GROUPS, "3:cpu,cpuacct:/a\\x2db\n2:memory:/a\\x2db\n0::/"),
            ("groups/cpu,cpuacct/cpu.cfs_quota_us", quota),
            ("groups/cpu,cpuacct/cpu.cfs_period_us", "100000"),
            ("groups/my memory/memory.limit_in_bytes", "9223372036854771712"),
            ("groups/my memory/memory.stat", statistics),
        ]
    };
    assert_eq!(limits(&files("-1", "")), (None, None));
    let limited = files("200000", "rss 1\nhierarchical_memory_limit 700");
    assert_eq!(limits(&limited), (Some(2.0), Some(700)));
    assert_eq!(host(None, &limited).cgroup.version, Some(CgroupVersion::Hybrid));
}

#[test]
fn nodes_pages_and_steal_are_read() {
    let host = host(
        None,
        &[
            ("sys/devices/system/node/online", "0,2"),
            ("sys/devices/system/node/node0/cpulist", "0-1"),
            ("sys/devices/system/node/node0/meminfo", "\nNode 0 MemTotal:   4 kB"),
            ("sys/devices/system/node/node2/cpulist", "2-3"),
            ("sys/kernel/mm/transparent_hugepage/enabled", "always madvise [never]"),
            ("proc/stat", "cpu  50 0 25 900 9 0 0 25 0 0\ncpu0 1 1 1 1 1 1 1 1 0 0"),
        ],
    );
    let first = Node { id: 0, cpus: vec![0, 1], memory_bytes: Some(4096) };
    assert_eq!(host.numa_nodes, [first, Node { id: 2, cpus: vec![2], memory_bytes: None }]);
    assert_eq!((host.huge_pages, host.steal_share), (HugePages::Never, Some(0.25)));
}

#[test]
fn this_machine_is_as_other_sources_describe_it() {
    let host = Host::detect();
    assert_eq!(host.memory_bytes, Some(nix::sys::sysinfo::sysinfo().unwrap().ram_total()));
    // The standard library reads the affinity and the quota too, and rounds down.
    let usable = host.cgroup.cpu_quota.map_or(host.cores, |cpus| host.cores.min(cpus as usize));
    assert_eq!(usable.max(1), std::thread::available_parallelism().unwrap().get());
    let cpu = fs::read_to_string("/proc/cpuinfo").unwrap();
    let has = |flag: &str| cpu.split_whitespace().any(|word| word == flag);
    assert!(host.simd.iter().all(|name| has(name)));
    assert!(host.hypervisor().is_some() || !has("hypervisor"));
}
