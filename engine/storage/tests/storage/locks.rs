use std::sync::Arc;
use std::thread;
use std::time::Duration;

use firn_storage::Isolation::RepeatableRead;
use firn_storage::{Cancel, LockWait, Locked, Store};
use firn_types::{Oid, Result, Slot, SqlState, Value};

use crate::support::*;

fn filled() -> (Arc<Store>, Oid) {
    let store = new_store();
    let table = create_numbered(&store);
    commit_rows(&store, table, (0..5).map(numbered));
    (store, table)
}

fn state<T>(outcome: Result<T>) -> Option<SqlState> {
    outcome.err().map(|error| error.state())
}

/// Runs `blocked`, checks that it does not finish by itself, and runs `release`.
fn after<T: Send>(blocked: impl FnOnce() -> T + Send, release: impl FnOnce()) -> T {
    thread::scope(|scope| {
        let blocked = scope.spawn(blocked);
        thread::sleep(Duration::from_millis(30));
        assert!(!blocked.is_finished());
        release();
        blocked.join().unwrap()
    })
}

#[test]
fn a_waiting_writer_follows_a_row_that_moves() {
    let (store, table) = filled();
    let (first, second) = (begin(&store), begin(&store));
    let row = lookup(&second, table, &[Value::Integer(1)]).unwrap();
    assert!(set(&first, table, 1, 0, Value::Integer(10)).unwrap());
    assert!(set(&first, table, 10, 0, Value::Integer(20)).unwrap());
    let moved = lookup(&first, table, &[Value::Integer(20)]).unwrap();

    let (writer, mut key) = (second.table_writer(table, &[0]).unwrap(), [Slot::NULL]);
    let lock = || writer.lock(&second, row, LockWait::Wait, false, &mut key);
    assert_eq!(after(lock, || _ = first.commit().unwrap()), Ok(Locked::Changed(moved)));
    assert_eq!(key, [Slot::of(20)]);
}

#[test]
fn repeatable_read_fails_only_if_the_holder_commits_a_change() {
    for (writes, commits) in [(true, true), (true, false), (false, true)] {
        let (store, table) = filled();
        let (first, second) = (begin(&store), begin_at(&store, RepeatableRead));
        lock(&first, table, 1, LockWait::Wait).unwrap();
        set(&first, table, if writes { 1 } else { 2 }, 1, text("first")).unwrap();
        let end = || if commits { _ = first.commit().unwrap() } else { drop(first) };
        let outcome = after(|| set(&second, table, 1, 1, text("second")), end);
        assert_eq!(state(outcome), (writes && commits).then_some(SqlState::SERIALIZATION_FAILURE));
    }
}

#[test]
fn a_statement_knows_the_rows_that_it_has_written() {
    let (store, table) = filled();
    let transaction = begin(&store);
    let row = lookup(&transaction, table, &[Value::Integer(1)]).unwrap();
    let writer = transaction.table_writer(table, &[]).unwrap();
    let lock = || writer.lock(&transaction, row, LockWait::Wait, false, &mut []).unwrap();
    set(&transaction, table, 1, 1, Value::Null).unwrap();
    let outer = transaction.suspend_statement();
    transaction.start_statement();
    assert_eq!(lock(), Locked::Unchanged);
    transaction.resume_statement(outer);
    assert_eq!(lock(), Locked::Written(row));
    writer.delete(&transaction, row).unwrap();
    assert_eq!(lock(), Locked::Gone);
}

#[test]
fn a_wait_can_be_refused_skipped_limited_or_cancelled() {
    let (store, table) = filled();
    let holder = begin(&store);
    let savepoint = holder.savepoint();
    lock(&holder, table, 1, LockWait::Wait).unwrap();

    let cancel = Cancel::new();
    let mut other = store.begin(cancel.clone());
    assert_eq!(state(lock(&other, table, 1, LockWait::Fail)), Some(SqlState::LOCK_NOT_AVAILABLE));
    assert_eq!(lock(&other, table, 1, LockWait::Skip), Ok(None));
    let cancelled = after(|| delete(&other, table, 1), || cancel.cancel());
    assert_eq!(state(cancelled), Some(SqlState::QUERY_CANCELED));
    cancel.reset();
    other.set_lock_timeout(Some(Duration::from_millis(1)));
    assert_eq!(state(delete(&other, table, 1)), Some(SqlState::LOCK_NOT_AVAILABLE));
    other.set_lock_timeout(None);
    assert_eq!(after(|| delete(&other, table, 1), || holder.rollback_to(savepoint)), Ok(true));
}

#[test]
fn one_transaction_of_a_cycle_is_told_of_the_deadlock() {
    let (store, table) = filled();
    let transactions = [0, 1, 2].map(|key| {
        let transaction = begin(&store);
        delete(&transaction, table, key).unwrap();
        (transaction, (key + 1) % 3)
    });
    let outcomes = thread::scope(|scope| {
        let spawn =
            |(transaction, key)| scope.spawn(move || state(delete(&transaction, table, key)));
        transactions.map(spawn).map(|thread| thread.join().unwrap())
    });
    assert_eq!(Vec::from_iter(outcomes.into_iter().flatten()), [SqlState::DEADLOCK_DETECTED]);
}

#[test]
fn a_key_waits_for_whoever_inserts_or_deletes_it() {
    // One row, and enough to be loaded in parallel.
    for rows in [1, 9000] {
        for (key, commits) in [(4, true), (4, false), (5, true), (5, false)] {
            let (store, table) = filled();
            let first = begin(&store);
            let is_delete = delete(&first, table, key).unwrap();
            if !is_delete {
                add(&first, table, &numbered(key), &[]).unwrap();
            }
            let rows = (10..9 + rows).chain([key]).map(numbered);
            let end = || if commits { _ = first.commit().unwrap() } else { drop(first) };
            let outcome = after(|| insert(&begin(&store), table, rows), end);
            assert_eq!(
                state(outcome),
                (is_delete != commits).then_some(SqlState::UNIQUE_VIOLATION)
            );
        }
    }
}

#[test]
fn of_racing_inserts_one_wins_and_the_others_find_its_row() {
    let (store, table) = filled();
    let key = [begin(&store).catalog().indexes_of(table).next().unwrap().oid];
    let wins = |number: &i64| {
        let transaction = begin(&store);
        let existing = add(&transaction, table, &numbered(*number), &key).unwrap();
        transaction.commit().unwrap();
        existing.is_none()
    };
    let wins = thread::scope(|scope| {
        [(); 3].map(|()| scope.spawn(|| (0..2000).filter(wins).count())).map(|t| t.join().unwrap())
    });
    assert_eq!(wins.iter().sum::<usize>(), 1995);
}

#[test]
fn ddl_waits_for_writers_and_writers_for_ddl() {
    let (store, table) = filled();
    let (writer, mut definer, late) = (begin(&store), begin(&store), begin(&store));
    delete(&writer, table, 1).unwrap();
    after(|| definer.truncate(&[table], false), || _ = writer.commit().unwrap()).unwrap();
    assert!(has_key(&begin(&store), table, 2));
    assert_eq!(after(|| delete(&late, table, 2), || drop(definer)), Ok(true));
}
