//! The pool under each tuning.

use std::thread;
use std::time::{Duration, Instant};

use firn_host::{Host, Node, Numa, Tuning};
use firn_storage::scan::TableScan;
use firn_storage::{BLOCK_ROWS, Buffer, MemoryBudget, Store};
use firn_types::{Type, Value};

use crate::support::{begin, commit_rows, create};

const MB: usize = 1 << 20;

fn plain() -> Tuning {
    Tuning::decide(&Host::default(), false)
}

#[test]
fn freed_memory_goes_back_unless_it_is_to_be_kept() {
    let pooled = |keep_memory| {
        let mut tuning = plain();
        tuning.keep_memory = keep_memory;
        let budget = MemoryBudget::tuned(&tuning);
        drop(Buffer::new(&budget, 300 * MB).unwrap());
        budget.pooled_bytes()
    };
    assert!(pooled(true) >= 300 * MB);
    assert!(pooled(false) <= 64 * MB);
}

#[test]
fn a_growing_pool_is_stocked_in_advance_within_the_limit() {
    let mut tuning = plain().with_limits(None, Some(64 * MB));
    tuning.prefault = true;
    let budget = MemoryBudget::tuned(&tuning);
    let _buffers = [20 * MB, 20 * MB, MB].map(|bytes| Buffer::new(&budget, bytes).unwrap());
    let deadline = Instant::now() + Duration::from_secs(60);
    while budget.pooled_bytes() < 8 * MB {
        assert!(Instant::now() < deadline, "nothing was stocked");
        thread::sleep(Duration::from_millis(10));
    }
    let _rest = Buffer::new(&budget, 12 * MB).unwrap();
    assert!(budget.used_bytes() + budget.pooled_bytes() <= 66 * MB);
}

#[test]
fn a_block_lies_on_the_node_of_the_thread_that_built_it() {
    let mut tuning = plain();
    tuning.numa = Numa::new(&[0, 1].map(|id| Node { id, cpus: vec![id], memory_bytes: None }));
    let store = Store::new(MemoryBudget::tuned(&tuning));
    let table = create(&store, &[Type::BigInt], &[]);
    for node in [1, 0, 1] {
        if !tuning.numa.bind_thread(node) {
            return eprintln!("skipped: this needs CPUs 0 and 1, to stand in for two nodes");
        }
        commit_rows(&store, table, (0..BLOCK_ROWS as i64).map(|row| vec![Value::Integer(row)]));
    }
    let scan = TableScan::new(begin(&store).snapshot(table).unwrap(), vec![0], Vec::new());
    let per_block = scan.morsels() / 3;
    assert_eq!(scan.nodes(), [1, 0, 1].map(|node| vec![node; per_block]).concat());
}
