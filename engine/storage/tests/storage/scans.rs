//! Scans beside writers.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use firn_storage::IndexKind::{Plain, Primary};
use firn_storage::Isolation::{RepeatableRead, Serializable};
use firn_storage::scan::{Restriction, TableScan, Test};
use firn_types::{LikePattern, Result, SqlState, Type, Value};

use crate::support::*;

#[test]
fn a_writer_neither_waits_for_a_scan_nor_disturbs_it() {
    let store = new_store();
    let table = create_numbered(&store);
    commit_rows(&store, table, (0..5000).map(numbered));
    let reader = begin_at(&store, RepeatableRead);
    let mut round = 0;
    // The first scan has pinned the block, and the second finds it hot.
    for _ in 0..2 {
        let scan = TableScan::new(reader.snapshot(table).unwrap(), vec![0, 1], vec![]);
        let write = || {
            let writer = begin(&store);
            round += 1;
            for key in (round..5000).step_by(100) {
                set(&writer, table, key, 1, numbered(key + 1).remove(1)).unwrap();
                delete(&writer, table, key + 50).unwrap();
                add(&writer, table, &numbered(-key), &[]).unwrap();
            }
            if round % 2 == 0 {
                writer.commit().unwrap();
            }
        };
        assert!(scanned(&scan, &NUMBERED, write).into_iter().eq((0..5000).map(numbered)));
    }
}

#[test]
fn restrictions_test_the_values_that_the_snapshot_sees() {
    let store = new_store();
    let table = create_numbered(&store);
    commit_rows(&store, table, [numbered(1)]);
    commit_rows(&store, table, (2..300).map(numbered));
    let writer = begin(&store);
    (100..200).for_each(|key| assert!(delete(&writer, table, key).unwrap()));
    writer.commit().unwrap();

    let (reader, writer) = (begin(&store), begin(&store));
    set(&writer, table, 3, 1, text("no more")).unwrap();
    set(&writer, table, 2, 1, text("a label, which is new")).unwrap();
    for (transaction, first) in [(&reader, 3), (&writer, 2)] {
        let test =
            Test::Like { pattern: LikePattern::new("%label%", None).unwrap(), negated: false };
        let restrictions = vec![Restriction { column: 1, test }];
        let scan = TableScan::new(transaction.snapshot(table).unwrap(), vec![0], restrictions);
        let others = (6..300).step_by(3).filter(|key| !(100..200).contains(key));
        let keys = [first].into_iter().chain(others).map(|key| vec![Value::Integer(key)]);
        assert_eq!(scanned(&scan, &[Type::Integer], || ()), Vec::from_iter(keys));
    }
}

#[test]
fn the_total_holds_while_transfers_run() {
    const ACCOUNTS: i64 = 3000;
    const TYPES: [Type; 3] = [Type::Integer, Type::BigInt, Type::Text];
    let integer = |value: &Value| match value {
        Value::Integer(integer) => *integer,
        other => panic!("{other:?} is no balance"),
    };
    let note = |balance: i64| text(&format!("the balance is {balance}"));
    // With an index on the balance, each transfer moves its rows.
    for indexed in [0, 1] {
        let store = new_store();
        let table = create(&store, &TYPES, &[index(Primary, &[0]), index(Plain, &[indexed])]);
        commit_rows(
            &store,
            table,
            (0..ACCOUNTS).map(|key| vec![Value::Integer(key), Value::Integer(0), note(0)]),
        );
        let transfer = |random: &mut fastrand::Rng| -> Result<()> {
            let transaction = begin_at(&store, Serializable);
            for amount in [-7, 7] {
                let key = random.i64(0..12) * 250;
                let balance = integer(&get(&transaction, table, key, 1).unwrap()) + amount;
                set(&transaction, table, key, 1, Value::Integer(balance))?;
                set(&transaction, table, key, 2, note(balance))?;
            }
            if random.u8(..5) == 0 { Ok(()) } else { transaction.commit().map(drop) }
        };
        let write = |seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            for error in (0..1500).filter_map(|_| transfer(&mut random).err()) {
                assert!(
                    [SqlState::SERIALIZATION_FAILURE, SqlState::DEADLOCK_DETECTED]
                        .contains(&error.state())
                );
            }
        };
        let audit = || {
            let rows = rows_of(&begin(&store).snapshot(table).unwrap(), &TYPES);
            assert_eq!(rows.len() as i64, ACCOUNTS);
            assert_eq!(rows.iter().map(|row| integer(&row[1])).sum::<i64>(), 0);
            assert!(rows.iter().all(|row| row[2] == note(integer(&row[1]))));
        };
        let is_done = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    audit();
                }
            });
            let writers =
                [1, 2, 3].map(|seed| scope.spawn(move || write(seed))).map(|writer| writer.join());
            is_done.store(true, Relaxed);
            assert!(writers.iter().all(Result::is_ok));
        });
        audit();
    }
}
