use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;
use firn_storage::redo::{Replay, write_image};
use firn_storage::scan::TableScan;
use firn_storage::{BLOCK_ROWS, Cancel, Isolation, MemoryBudget, Serial, Store};
use firn_types::{Oid, Value};

use crate::support::*;

fn freeze(store: &Arc<Store>, table: Oid) {
    store.freeze_table(table, &Cancel::new(), &Threads).unwrap();
}

fn frozen(rows: i64) -> (Arc<Store>, Oid) {
    let store = new_store();
    let table = create_numbered(&store);
    commit_rows(&store, table, (0..rows).map(numbered));
    freeze(&store, table);
    (store, table)
}

/// For each column, how many of its blocks are hot.
fn hot_blocks(store: &Arc<Store>, table: Oid) -> [usize; 2] {
    let footprint = begin(store).footprint(table).unwrap();
    let hot = footprint.iter().filter(|it| it.encoding.is_none());
    [0, 1].map(|column| hot.clone().filter(|it| it.column == column).map(|it| it.blocks).sum())
}

#[test]
fn a_frozen_table_reads_the_same_and_takes_less_memory() {
    const ROWS: i64 = BLOCK_ROWS as i64 + 3000;
    let store = new_store();
    let table = create(&store, &NUMBERED, &[]);
    commit_rows(&store, table, (0..ROWS).map(numbered));
    let hot_bytes = store.budget().used_bytes();
    freeze(&store, table);
    assert_eq!(hot_blocks(&store, table), [0, 0]);
    assert!(store.budget().used_bytes() < hot_bytes / 3, "{:?}", begin(&store).footprint(table));
    assert_numbered(&begin(&store).snapshot(table).unwrap(), 0..ROWS);
}

#[test]
fn a_write_thaws_only_its_columns_and_an_old_snapshot_does_not_see_it() {
    let (store, table) = frozen(5000);
    let reader = begin_at(&store, Isolation::RepeatableRead);
    let writer = begin(&store);
    assert!(delete(&writer, table, 4999).unwrap());
    assert_eq!(hot_blocks(&store, table), [0, 0]);
    assert!(set(&writer, table, 3, 1, text("a label that was written later")).unwrap());
    writer.commit().unwrap();

    freeze(&store, table);
    assert_eq!(hot_blocks(&store, table), [0, 1], "the reader still needs the old label");
    assert_numbered(&reader.snapshot(table).unwrap(), 0..5000);
    assert_eq!(get(&reader, table, 3, 1), Some(numbered(3).remove(1)));
    drop(reader);

    freeze(&store, table);
    assert_eq!(hot_blocks(&store, table), [0, 0]);
    assert_eq!(get(&begin(&store), table, 3, 1), Some(text("a label that was written later")));
    assert_eq!(get(&begin(&store), table, 4999, 1), None);
}

#[test]
fn a_scan_is_undisturbed_by_freezing_and_thawing_between_its_vectors() {
    let (store, table) = frozen(20_000);
    let scan = TableScan::new(begin(&store).snapshot(table).unwrap(), vec![0, 1], vec![]);
    let mut vectors = 0;
    let rows = scanned(&scan, &NUMBERED, || {
        vectors += 1;
        store.sweep(None);
        match vectors % 3 {
            0 => freeze(&store, table),
            1 => assert!(set(&begin(&store), table, 19_998, 1, Value::Null).unwrap()),
            _ => {}
        }
    });
    assert!(rows.into_iter().eq((0..20_000).map(numbered)));
}

#[test]
fn a_block_is_cold_once_some_sweeps_have_found_no_write() {
    let (store, table) = frozen(100);
    let cold = || store.sweep(Some(2));
    assert!((0..5).all(|_| cold().is_empty()), "it is frozen already");
    for _ in 0..5 {
        let writer = begin(&store);
        set(&writer, table, 1, 1, text("busy")).unwrap();
        writer.commit().unwrap();
        assert!(cold().is_empty());
    }
    assert!(cold().is_empty());
    store.freeze(&cold()[0], &Cancel::new()).unwrap();
    assert_eq!(hot_blocks(&store, table), [0, 0]);
}

#[test]
fn new_rows_thaw_a_full_block_only_when_much_of_it_is_free() {
    let (store, table) = frozen(1000);
    let replace = |old: std::ops::Range<i64>, new| {
        let writer = begin(&store);
        old.for_each(|key| assert!(delete(&writer, table, key).unwrap()));
        writer.commit().unwrap();
        freeze(&store, table);
        commit_rows(&store, table, [numbered(new)]);
        lookup(&begin(&store), table, &[Value::Integer(new)]).unwrap().block
    };
    assert_eq!(replace(0..10, 2000), 1);
    assert_eq!(replace(10..400, 2001), 0);
    assert_eq!(get(&begin(&store), table, 999, 1), Some(numbered(999).remove(1)));
}

#[test]
fn an_image_keeps_blocks_packed() {
    let (store, table) = frozen(BLOCK_ROWS as i64 + 100);
    let writer = begin(&store);
    delete(&writer, table, 0).unwrap();
    writer.commit().unwrap();
    let unfinished = begin(&store);
    set(&unfinished, table, BLOCK_ROWS as i64, 1, text("never committed")).unwrap();

    let budget = MemoryBudget::new(None);
    let mut replay = Replay::new(&budget, &Serial);
    let last = write_image(&store, 0, &Cancel::new(), &mut |piece| replay.apply(piece)).unwrap();
    let copy = replay.finish(last).unwrap();
    assert_eq!(hot_blocks(&copy, table), [1, 1]);
    assert_numbered(&begin(&copy).snapshot(table).unwrap(), 1..BLOCK_ROWS as i64 + 100);
    assert!(has_key(&begin(&copy), table, 1) && !has_key(&begin(&copy), table, 0));
}

/// Each writer has keys of its own, and so knows what they must hold.
#[test]
fn writers_racing_the_freezer_lose_nothing_and_leak_nothing() {
    const WRITERS: i64 = 3;
    let (store, is_done) = (new_store(), AtomicBool::new(false));
    let table = create_numbered(&store);
    let write = |writer: i64| {
        let (mut random, mut model) = (Rng::with_seed(writer as u64), BTreeMap::new());
        for step in 0..1500 {
            let (transaction, key) = (begin(&store), random.i64(0..100) * WRITERS + writer);
            assert_eq!(get(&transaction, table, key, 1).as_ref(), model.get(&key));
            let label = (random.u8(..4) > 0).then(|| numbered(step).remove(1));
            match (&label, model.contains_key(&key)) {
                (None, _) => _ = delete(&transaction, table, key).unwrap(),
                (Some(label), true) => _ = set(&transaction, table, key, 1, label.clone()).unwrap(),
                (Some(label), false) => {
                    add(&transaction, table, &[Value::Integer(key), label.clone()], &[]).unwrap();
                }
            }
            if random.u8(..5) > 0 {
                transaction.commit().unwrap();
                model.remove(&key);
                model.extend(label.map(|label| (key, label)));
            } else {
                drop(transaction);
            }
            if random.u8(..8) == 0 {
                store.freeze_table(table, &Cancel::new(), &Serial).unwrap();
            }
        }
        model
    };
    let model: BTreeMap<_, _> = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                store
                    .sweep(Some(0))
                    .iter()
                    .for_each(|it| store.freeze(it, &Cancel::new()).unwrap());
                rows_of(&begin(&store).snapshot(table).unwrap(), &NUMBERED);
            }
        });
        let writers = Vec::from_iter((0..WRITERS).map(|it| scope.spawn(move || write(it))));
        let models = Vec::from_iter(writers.into_iter().map(|writer| writer.join()));
        is_done.store(true, Relaxed);
        models.into_iter().flat_map(Result::unwrap).collect()
    });
    freeze(&store, table);
    let rows = rows_of(&begin(&store).snapshot(table).unwrap(), &NUMBERED);
    assert_eq!(rows.len(), model.len());
    assert!(model.into_iter().all(|(key, label)| rows.contains(&vec![Value::Integer(key), label])));

    let budget = store.budget().clone();
    drop(store);
    assert_eq!(budget.used_bytes(), 0);
}
