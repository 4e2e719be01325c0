use super::*;
use crate::{Cgroup, Layer, Node};

const MIB: u64 = 1 << 20;

fn node(id: usize, cpus: &[usize]) -> Node {
    Node { id, cpus: cpus.to_vec(), memory_bytes: None }
}

fn guest(cpu_quota: Option<f64>, memory_limit_bytes: Option<u64>) -> Host {
    Host {
        layers: vec![Layer { kind: LayerKind::Hypervisor, name: "KVM" }],
        cores: 8,
        memory_bytes: Some(10_000 * MIB),
        cgroup: Cgroup { cpu_quota, memory_limit_bytes, ..Cgroup::default() },
        numa_nodes: vec![node(0, &[0, 1, 2, 3]), node(1, &[4, 5, 6, 7])],
        ..Host::default()
    }
}

#[test]
fn a_quota_sets_the_threads_and_forbids_spinning() {
    let decide = |host: Host| {
        let tuning = Tuning::decide(&host, true);
        (tuning.threads, tuning.spin != Spin::NEVER, tuning.prefault)
    };
    assert_eq!(decide(guest(None, None)), (8, true, true));
    assert_eq!(decide(guest(Some(8.0), None)), (8, true, true));
    assert_eq!(decide(guest(Some(2.5), None)), (3, false, false));
    assert_eq!(decide(guest(Some(0.1), None)), (1, false, false));
    assert_eq!(decide(Host { cores: 1, ..guest(None, None) }), (1, false, false));
    assert_eq!(decide(Host { layers: Vec::new(), ..guest(None, None) }), (8, true, false));
}

#[test]
fn the_memory_limit_leaves_headroom_in_any_container() {
    for (allowed, limit) in [(20_000, 8000), (1000, 800), (256, 160), (128, 32), (64, 16)] {
        let tuning = Tuning::decide(&guest(None, Some(allowed * MIB)), true);
        assert_eq!(tuning.memory_limit_bytes, Some((limit * MIB) as usize), "{allowed} MiB");
    }
}

#[test]
fn off_ignores_the_layer() {
    let off = Tuning::decide(&guest(Some(1.0), Some(256 * MIB)), false);
    let expected = serde_json::json!({
        "enabled": false, "threads": 8, "memory_limit_bytes": 8000 * MIB, "huge_pages": false,
        "keep_memory": false, "prefault": false, "spin_ns": 0, "clock": "system", "numa_nodes": [],
        "burst": null,
    });
    assert_eq!(serde_json::to_value(off).unwrap(), expected);
}

#[test]
fn a_quota_allows_bursts_unless_the_threads_are_given() {
    let decided = Tuning::decide(&guest(Some(1.0), None), true);
    assert_eq!((decided.threads, decided.burst.map(|burst| burst.threads)), (1, Some(4)));
    assert_eq!(decided.with_limits(NonZeroUsize::new(1), None).burst, None);
}

#[test]
fn explicit_limits_win() {
    let decided = Tuning::decide(&guest(None, Some(256 * MIB)), true);
    let tuning = decided.with_limits(NonZeroUsize::new(9), Some(1 << 40));
    assert_eq!((tuning.threads, tuning.memory_limit_bytes), (9, Some(1 << 40)));
    assert_eq!(tuning.spin, Spin::NEVER);
}

#[test]
fn workers_are_dealt_to_the_nodes_that_have_cpus() {
    let numa = Numa::new(&[node(0, &[0]), node(1, &[]), node(4, &[1, 2, 3])]);
    assert_eq!([0, 1, 2, 3, 4].map(|worker| numa.node_of_worker(worker)), [0, 1, 1, 1, 0]);
    assert_eq!(Numa::new(&[node(0, &[0, 1]), node(1, &[])]), Numa::default());
    assert_eq!(Numa::default().node_of_worker(3), 0);
}
