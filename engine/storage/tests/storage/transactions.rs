use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use firn_storage::{Cancel, MemoryBudget, Store, TableSnapshot, Transaction};
use firn_types::{SqlState, Value};

use crate::support::*;

#[test]
fn transactions_and_snapshots_cross_threads() {
    fn shareable<T: Send + Sync>(value: T) -> T {
        value
    }
    let store = new_store();
    let table = create_numbered(&store);
    let mut writer: Transaction = shareable(store.begin());
    insert(&mut writer, table, [numbered(0)]).unwrap();
    let snapshot: TableSnapshot = shareable(writer.snapshot(table).unwrap());
    thread::spawn(move || writer.commit()).join().unwrap();
    thread::spawn(move || assert_numbered(&snapshot, [0])).join().unwrap();
    commit_rows(&store, table, [numbered(1)]);
}

#[test]
fn a_reader_sees_a_commit_once_it_refreshes() {
    let store = new_store();
    let table = create_numbered(&store);
    let (mut reader, mut writer) = (store.begin(), store.begin());
    let version = reader.snapshot_version();
    insert(&mut writer, table, (0..3).map(numbered)).unwrap();
    reader.refresh();
    assert!(has_key(&writer, table, 1) && !has_key(&reader, table, 1));
    writer.commit();
    assert_numbered(&reader.snapshot(table).unwrap(), []);
    reader.refresh();
    assert_numbered(&reader.snapshot(table).unwrap(), 0..3);
    assert_eq!(reader.snapshot_version(), version + 1);
}

#[test]
fn a_snapshot_outlives_its_table_and_then_frees_it() {
    let store = new_store();
    let table = create_numbered(&store);
    commit_rows(&store, table, (0..500).map(numbered));
    let snapshot = store.begin().snapshot(table).unwrap();
    let mut dropper = store.begin();
    dropper.drop_relations(&[table], false).unwrap();
    dropper.commit();
    assert_numbered(&snapshot, 0..500);
    drop(snapshot);
    assert_eq!(store.budget().used_bytes(), 0);
}

#[test]
fn a_rollback_cleans_a_table_that_was_filled_and_dropped() {
    let store = new_store();
    let table = create_numbered(&store);
    commit_rows(&store, table, (0..5).map(numbered));
    let mut transaction = store.begin();
    insert(&mut transaction, table, (5..10).map(numbered)).unwrap();
    transaction.drop_relations(&[table], false).unwrap();
    drop(transaction);
    commit_rows(&store, table, (5..10).rev().map(numbered));
    assert!((0..10).all(|number| has_key(&store.begin(), table, number)));
}

#[test]
fn random_commits_failures_and_rollbacks_match_a_list() {
    for seed in 0..6 {
        let mut random = fastrand::Rng::with_seed(seed);
        let store = new_store();
        let table = create_numbered(&store);
        let mut committed: Vec<i64> = Vec::new();
        let mut held: Vec<(TableSnapshot, Vec<i64>)> = Vec::new();
        for _ in 0..80 {
            let (mut transaction, mut model) = (store.begin(), committed.clone());
            for _ in 0..random.usize(1..4) {
                let start = random.i64(0..20_000);
                let numbers = start..start + random.i64(1..40);
                let is_free = !model.iter().any(|number| numbers.contains(number));
                assert_eq!(
                    insert(&mut transaction, table, numbers.clone().map(numbered)).is_ok(),
                    is_free
                );
                model.extend(numbers.clone().filter(|_| is_free));
                for number in numbers {
                    assert_eq!(has_key(&transaction, table, number), model.contains(&number));
                }
            }
            if random.u8(..4) == 0 {
                held.push((transaction.snapshot(table).unwrap(), model.clone()));
            }
            if random.bool() {
                transaction.commit();
                committed = model;
            }
        }
        held.push((store.begin().snapshot(table).unwrap(), committed));
        held.into_iter().for_each(|(snapshot, model)| assert_numbered(&snapshot, model));
    }
}

#[test]
fn running_out_of_memory_at_any_point_changes_nothing() {
    for limit_kb in (100..1500).step_by(100) {
        let store = Store::new(MemoryBudget::new(Some(limit_kb << 10)));
        let table = create_numbered(&store);
        commit_rows(&store, table, (0..100).map(numbered));
        let used = store.budget().used_bytes();
        let mut transaction = store.begin();
        let Err(error) =
            insert(&mut transaction, table, (100..12_000).map(|number| numbered(number * 77)))
        else {
            assert!(limit_kb > 400, "too few limits made the load fail");
            return;
        };
        assert_eq!(error.state(), SqlState::OUT_OF_MEMORY);
        assert_eq!(store.budget().used_bytes(), used);
        insert(&mut transaction, table, [numbered(7700)]).unwrap();
        assert_numbered(&transaction.snapshot(table).unwrap(), (0..100).chain([7700]));
    }
    panic!("no limit was enough");
}

#[test]
fn a_waiting_writer_can_be_cancelled_and_blocks_nobody() {
    let store = new_store();
    let table = create_numbered(&store);
    let mut first = store.begin();
    insert(&mut first, table, [numbered(1)]).unwrap();
    let cancel = Cancel::new();
    thread::scope(|scope| {
        let cancelled = scope.spawn(|| store.begin().begin_write(&cancel));
        let patient = scope.spawn(|| insert(&mut store.begin(), table, [numbered(1)]));
        cancel.cancel();
        assert_eq!(cancelled.join().unwrap().unwrap_err().state(), SqlState::QUERY_CANCELED);
        first.commit();
        assert_eq!(patient.join().unwrap().unwrap_err().state(), SqlState::UNIQUE_VIOLATION);
    });
}

#[test]
fn readers_see_whole_commits_beside_busy_writers() {
    let store = new_store();
    let table = create_numbered(&store);
    let is_done = AtomicBool::new(false);
    let write = || {
        for round in 0..300 {
            let mut transaction = store.begin();
            transaction.begin_write(&Cancel::new()).unwrap();
            let next = transaction.snapshot(table).unwrap().rows() as i64;
            if round % 3 == 0 {
                insert(&mut transaction, table, [vec![Value::Integer(-1), Value::Null]]).unwrap();
            } else {
                (next..next + 2).for_each(|number| {
                    assert!(insert(&mut transaction, table, [numbered(number)]).is_ok());
                });
                transaction.commit();
            }
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                let reader = store.begin();
                let snapshot = reader.snapshot(table).unwrap();
                let rows = snapshot.rows() as i64;
                assert_eq!(rows % 2, 0);
                assert_numbered(&snapshot, 0..rows);
                assert_eq!(has_key(&reader, table, rows - 1), rows > 0);
                assert!(!has_key(&reader, table, rows) && !has_key(&reader, table, -1));
            }
        });
        let writers = [scope.spawn(write), scope.spawn(write)].map(|writer| writer.join());
        is_done.store(true, Relaxed);
        assert!(writers.iter().all(Result::is_ok));
    });
    assert_numbered(&store.begin().snapshot(table).unwrap(), 0..800);
}
