//! The probes, on this machine. One test, since it counts the children of the process.

use firn_host::{Host, Probe, Report, Tuning};
use nix::errno::Errno;
use nix::sys::wait::wait;

#[test]
fn each_probe_measures_something_and_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let report = Report::new(Host::detect(), Tuning::default());
    println!("{report}");
    for probe in Probe::ALL {
        let cost = probe.measure(Some(folder.path()));
        println!("{}: {cost:?}", probe.name());
        match (probe, cost) {
            (Probe::ForkHugePages, None) => println!("skipped: the kernel gave no huge pages"),
            // A difference, which noise can swallow.
            (Probe::TlbMiss, Some(nanos)) => assert!(nanos >= 0.0),
            _ => assert!(cost.is_some_and(|cost| cost > 0.0 && cost.is_finite()), "{probe:?}"),
        }
    }
    assert_eq!(Probe::Fsync.measure(None), None);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    assert_eq!(wait(), Err(Errno::ECHILD));
}
