use std::ops::Bound;

use firn_storage::IndexKind::{Plain, Primary};
use firn_storage::Isolation::Serializable;
use firn_storage::scan::{Restriction, Test};
use firn_storage::{IndexCursor, KeyRange, Transaction};
use firn_types::{Oid, Slot, SqlState, Type, Value};

use crate::support::*;

type Step = fn(&Transaction, Oid);

/// Whether `read` is outdated by `writes`, each a commit, on the rows (k, k, k, k) for k = 10, 20, 30.
/// The first and the last column are indexed.
fn conflicts(read: Step, writes: &[Step]) -> bool {
    let outcomes = [(true, true), (true, false), (false, true)].map(|(validates, also_writes)| {
        let store = new_store();
        if !validates {
            store.disable_validation();
        }
        let table =
            create(&store, &[Type::Integer; 4], &[index(Primary, &[0]), index(Plain, &[3])]);
        commit_rows(&store, table, [10, 20, 30].map(row));
        let reader = begin_at(&store, Serializable);
        read(&reader, table);
        if also_writes {
            put(&reader, table, -1);
        }
        for write in writes {
            let writer = begin(&store);
            write(&writer, table);
            writer.commit().unwrap();
        }
        let failure = reader.commit().err().map(|error| error.state());
        assert_eq!(has_key(&begin(&store), table, -1), also_writes && failure.is_none());
        failure.inspect(|&state| assert_eq!(state, SqlState::SERIALIZATION_FAILURE)).is_some()
    });
    assert!(!outcomes[1] && !outcomes[2], "a reader failed, or a writer without validation");
    outcomes[0]
}

fn row(key: i64) -> Row {
    vec![Value::Integer(key); 4]
}

fn put(transaction: &Transaction, table: Oid, key: i64) {
    add(transaction, table, &row(key), &[]).unwrap();
}

fn change(transaction: &Transaction, table: Oid, key: i64, column: usize, value: i64) {
    assert!(set(transaction, table, key, column, Value::Integer(value)).unwrap());
}

#[test]
fn a_lookup_depends_on_the_columns_that_it_read() {
    let read: Step = |t, table| assert!(get(t, table, 10, 1).is_some());
    assert!(conflicts(read, &[|t, table| change(t, table, 10, 1, 0)]));
    assert!(conflicts(read, &[|t, table| change(t, table, 10, 0, 11)]));
    assert!(conflicts(read, &[|t, table| assert!(delete(t, table, 10).unwrap())]));
    assert!(!conflicts(read, &[|t, table| change(t, table, 10, 2, 0)]));
    assert!(!conflicts(read, &[|t, table| change(t, table, 20, 1, 0)]));

    let relocate: Step = |t, table| change(t, table, 10, 3, 0);
    assert!(!conflicts(read, &[relocate]));
    assert!(conflicts(read, &[relocate, |t, table| change(t, table, 10, 1, 0)]));
}

#[test]
fn an_absent_key_must_stay_absent() {
    let read: Step = |t, table| assert!(!has_key(t, table, 15));
    assert!(conflicts(read, &[|t, table| put(t, table, 15)]));
    assert!(conflicts(read, &[|t, table| change(t, table, 10, 0, 15)]));
    assert!(!conflicts(read, &[|t, table| put(t, table, 16)]));
}

#[test]
fn a_range_counts_as_far_as_its_cursor_got() {
    let read: Step = |t, table| {
        let index = t.catalog().indexes_of(table).next().unwrap().oid;
        let (reader, mut cursor) = (t.index_reader(index, &[]).unwrap(), IndexCursor::default());
        let low = Bound::Excluded(Slot::of(10));
        let range = KeyRange { prefix: &[], low, high: Bound::Unbounded, backward: false };
        // SAFETY: the range has no views.
        unsafe { reader.seek(t, range, &mut cursor) }.unwrap();
        assert!(reader.next(t, &mut cursor, &mut []).unwrap().is_some());
    };
    assert!(conflicts(read, &[|t, table| put(t, table, 15)]));
    assert!(conflicts(read, &[|t, table| assert!(delete(t, table, 20).unwrap())]));
    assert!(!conflicts(read, &[|t, table| put(t, table, 25)]));
    assert!(!conflicts(read, &[|t, table| put(t, table, 5)]));
    assert!(!conflicts(read, &[|t, table| change(t, table, 20, 1, 0)]));
}

#[test]
fn a_scan_depends_on_the_rows_that_pass_before_or_after() {
    let read: Step = |t, table| {
        t.note_scan(
            table,
            &[],
            &[Restriction { column: 1, test: Test::Range { low: 15, high: 25 } }],
        );
    };
    assert!(conflicts(read, &[|t, table| change(t, table, 20, 1, 0)]));
    assert!(conflicts(read, &[|t, table| change(t, table, 10, 1, 16)]));
    assert!(conflicts(read, &[|t, table| put(t, table, 17)]));
    assert!(!conflicts(read, &[|t, table| put(t, table, 27)]));
    assert!(!conflicts(read, &[|t, table| change(t, table, 20, 2, 0)]));
    assert!(!conflicts(read, &[|t, table| change(t, table, 20, 3, 0)]));
    assert!(conflicts(
        read,
        &[|t, table| [3, 1].into_iter().for_each(|c| change(t, table, 20, c, 0))]
    ));
    assert!(conflicts(
        read,
        &[|t, table| _ = insert(t, table, (31..9000).chain([17]).map(row)).unwrap()]
    ));
}
