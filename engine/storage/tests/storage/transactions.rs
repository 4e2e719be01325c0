use std::collections::BTreeMap;
use std::thread;

use firn_storage::{IndexKind, Isolation, MemoryBudget, Store, TableSnapshot, Transaction};
use firn_types::{SqlState, Type, Value};

use crate::support::*;

#[test]
fn transactions_and_snapshots_cross_threads() {
    fn shareable<T: Send + Sync>(value: T) -> T {
        value
    }
    let store = new_store();
    let table = create_numbered(&store);
    let writer: Transaction = shareable(begin(&store));
    insert(&writer, table, [numbered(0)]).unwrap();
    let snapshot: TableSnapshot = shareable(writer.snapshot(table).unwrap());
    thread::spawn(move || writer.commit()).join().unwrap().unwrap();
    thread::spawn(move || assert_numbered(&snapshot, [0])).join().unwrap();
    commit_rows(&store, table, [numbered(1)]);
}

#[test]
fn a_reader_sees_a_commit_from_its_next_statement() {
    let store = new_store();
    let table = create_numbered(&store);
    let (reader, writer) = (begin(&store), begin(&store));
    let before = reader.depends_on();
    insert(&writer, table, (0..3).map(numbered)).unwrap();
    reader.start_statement();
    assert!(has_key(&writer, table, 1) && !has_key(&reader, table, 1));
    let commit = writer.commit().unwrap();
    assert_numbered(&reader.snapshot(table).unwrap(), []);
    reader.start_statement();
    assert_numbered(&reader.snapshot(table).unwrap(), 0..3);
    assert!(before < commit && reader.commit() == Ok(commit));
}

#[test]
fn a_snapshot_outlives_its_table_and_then_frees_it() {
    let store = new_store();
    let table = create_numbered(&store);
    commit_rows(&store, table, (0..500).map(numbered));
    let snapshot = begin(&store).snapshot(table).unwrap();
    let mut dropper = begin(&store);
    dropper.drop_relations(&[table], false).unwrap();
    dropper.commit().unwrap();
    assert_numbered(&snapshot, 0..500);
    drop(snapshot);
    assert!(store.budget().used_bytes() < 1024);
}

#[test]
fn a_rollback_cleans_a_table_that_was_filled_and_dropped() {
    let store = new_store();
    let table = create_numbered(&store);
    commit_rows(&store, table, (0..5).map(numbered));
    let mut transaction = begin(&store);
    insert(&transaction, table, (5..10).map(numbered)).unwrap();
    transaction.drop_relations(&[table], false).unwrap();
    drop(transaction);
    commit_rows(&store, table, (5..10).rev().map(numbered));
    assert!((0..10).all(|number| has_key(&begin(&store), table, number)));
}

#[test]
fn random_writes_savepoints_and_rollbacks_match_a_map() {
    type Model = BTreeMap<i64, Value<'static>>;
    let check = |snapshot: &TableSnapshot, model: &Model| {
        let mut rows = rows_of(snapshot, &NUMBERED);
        rows.sort_by(|a, b| a[0].compare(&b[0]));
        let expected = model.iter().map(|(&key, label)| vec![Value::Integer(key), label.clone()]);
        assert_eq!(rows, Vec::from_iter(expected));
    };
    for seed in 0..6 {
        let mut random = fastrand::Rng::with_seed(seed);
        let store = new_store();
        let table = create_numbered(&store);
        commit_rows(&store, table, (0..100).map(numbered));
        let mut committed: Model = (0..100).map(|key| (key, numbered(key).remove(1))).collect();
        let mut readers: Vec<(Transaction, Model)> = Vec::new();
        for _ in 0..150 {
            let (transaction, mut model) = (begin(&store), committed.clone());
            let mut savepoint = (transaction.savepoint(), model.clone());
            for _ in 0..random.usize(1..30) {
                let (key, other) = (random.i64(0..200), random.i64(0..200));
                let (label, exists) =
                    (numbered(random.i64(0..999)).remove(1), model.contains_key(&key));
                match random.u8(..12) {
                    0..3 => {
                        let row = [Value::Integer(key), label.clone()];
                        assert_eq!(add(&transaction, table, &row, &[]).is_err(), exists);
                        model.entry(key).or_insert(label);
                    }
                    3..6 => {
                        assert_eq!(set(&transaction, table, key, 1, label.clone()), Ok(exists));
                        model.entry(key).and_modify(|old| *old = label);
                    }
                    6 | 7 => assert_eq!(
                        delete(&transaction, table, key),
                        Ok(model.remove(&key).is_some())
                    ),
                    8 => {
                        let collides = exists && other != key && model.contains_key(&other);
                        assert_eq!(
                            set(&transaction, table, key, 0, Value::Integer(other)).is_err(),
                            collides
                        );
                        if !collides && let Some(label) = model.remove(&key) {
                            model.insert(other, label);
                        }
                    }
                    9 => savepoint = (transaction.savepoint(), model.clone()),
                    10 => {
                        transaction.rollback_to(savepoint.0);
                        model = savepoint.1.clone();
                    }
                    _ => transaction.start_statement(),
                }
                assert_eq!(get(&transaction, table, key, 1).as_ref(), model.get(&key));
            }
            check(&transaction.snapshot(table).unwrap(), &model);
            for (reader, seen) in &readers {
                check(&reader.snapshot(table).unwrap(), seen);
                let key = random.i64(0..200);
                assert_eq!(get(reader, table, key, 1).as_ref(), seen.get(&key));
            }
            if random.u8(..3) > 0 {
                transaction.commit().unwrap();
                committed = model;
            }
            readers.retain(|_| random.u8(..4) > 0);
            if random.u8(..3) == 0 {
                readers.push((begin_at(&store, Isolation::RepeatableRead), committed.clone()));
            }
        }
        drop(readers);
        assert_eq!(begin(&store).snapshot(table).unwrap().rows(), committed.len());
        let budget = store.budget().clone();
        drop(store);
        assert_eq!(budget.used_bytes(), 0);
    }
}

#[test]
fn running_out_of_memory_at_any_point_changes_nothing() {
    for limit_kb in (100..1500).step_by(100) {
        let store = Store::new(MemoryBudget::new(Some(limit_kb << 10)));
        let table = create_numbered(&store);
        commit_rows(&store, table, (0..100).map(numbered));
        let transaction = begin(&store);
        let Err(error) =
            insert(&transaction, table, (100..12_000).map(|number| numbered(number * 77)))
        else {
            assert!(limit_kb > 400, "too few limits made the load fail");
            return;
        };
        assert_eq!(error.state(), SqlState::OUT_OF_MEMORY);
        drop(transaction);
        let transaction = begin(&store);
        assert_eq!(transaction.snapshot(table).unwrap().blocks().len(), 1);
        insert(&transaction, table, [numbered(7700)]).unwrap();
        assert_numbered(&transaction.snapshot(table).unwrap(), (0..100).chain([7700]));
    }
    panic!("no limit was enough");
}

#[test]
fn a_savepoint_takes_back_ddl_and_truncate() {
    let store = new_store();
    let table = create_numbered(&store);
    commit_rows(&store, table, (0..5).map(numbered));
    let (mut transaction, reader) = (begin(&store), begin(&store));
    let savepoint = transaction.savepoint();
    transaction.truncate(&[table], false).unwrap();
    insert(&transaction, table, [numbered(3)]).unwrap();
    let other = transaction.create_table(definition("u", &[Type::Integer], &[])).unwrap();
    assert_numbered(&transaction.snapshot(table).unwrap(), [3]);
    assert_numbered(&reader.snapshot(table).unwrap(), 0..5);

    transaction.rollback_to(savepoint);
    assert!(transaction.catalog().table(other).is_err());
    commit_rows(&store, table, [numbered(5)]);
    transaction.start_statement();
    assert_numbered(&transaction.snapshot(table).unwrap(), 0..6);
}

#[test]
fn a_write_fails_once_ddl_has_outdated_its_table() {
    let store = new_store();
    let table = create_numbered(&store);
    let (mut late, mut definer) = (begin(&store), begin(&store));
    definer.create_index(table, index(IndexKind::Unique, &[1]), &Threads).unwrap();
    definer.commit().unwrap();
    let error = add(&late, table, &numbered(1), &[]).unwrap_err();
    assert_eq!(error.state(), SqlState::SERIALIZATION_FAILURE);
    late.refresh_catalog();
    assert_eq!(add(&late, table, &numbered(1), &[]), Ok(None));
}

#[test]
fn an_index_that_is_being_dropped_still_serves_others() {
    let store = new_store();
    let table = create(
        &store,
        &NUMBERED,
        &[index(IndexKind::Primary, &[0]), index(IndexKind::Plain, &[1])],
    );
    commit_rows(&store, table, (0..5).map(numbered));
    let mut dropper = begin(&store);
    let (before, plain) = (
        lookup(&dropper, table, &[Value::Integer(1)]),
        dropper.catalog().indexes_of(table).last().unwrap().oid,
    );
    dropper.drop_relations(&[plain], false).unwrap();
    assert!(set(&dropper, table, 1, 1, text("other")).unwrap());
    assert_ne!(lookup(&dropper, table, &[Value::Integer(1)]), before, "its key changed in place");
}
