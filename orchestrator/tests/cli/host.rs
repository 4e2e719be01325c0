//! Workload `host`, on the real engine.

use crate::support::Sandbox;

#[test]
fn every_probe_is_sampled_on_every_target_in_its_own_unit() {
    let sandbox = Sandbox::with_scenario(
        "repetitions: 2\ntargets: [{engine: firn}, {engine: firn, host_tuning: off}]\nworkloads: [host]",
    );
    sandbox.run().exits(0).says("Host costs: medians").says("fork with small pages");
    let samples = sandbox.samples();
    let of = |probe: &str| Vec::from_iter(samples.iter().filter(|sample| sample["case"] == probe));

    // The bounds hold on any machine, but not for a value in the wrong unit.
    for (probe, unit, bounds) in [
        ("system_call", "ns", 5.0..1e6),
        ("page_fault", "ns", 10.0..1e7),
        ("clock_read", "ns", 1.0..1e6),
        ("wake_up", "us", 0.1..1e6),
        ("fsync", "us", 0.01..1e7),
        ("memory_bandwidth", "bytes/s", 1e6..1e13),
        ("fork_small_pages", "ms", 0.01..1e4),
    ] {
        assert_eq!(of(probe).len(), 4, "{probe}");
        for sample in of(probe) {
            assert_eq!(sample["unit"], unit, "{sample}");
            assert!(bounds.contains(&sample["value"].as_f64().unwrap()), "{sample}");
        }
    }
    assert_eq!([of("tlb_miss").len(), of("fork_huge_pages").len()], [4, 4]);

    let turns = Vec::from_iter(of("system_call").into_iter().map(|sample| &sample["target"]));
    assert_eq!(turns, ["firn-2", "firn", "firn", "firn-2"]);
    assert!(sandbox.record()["targets"][0]["host"].is_object());
    sandbox.assert_nothing_is_left();
}
