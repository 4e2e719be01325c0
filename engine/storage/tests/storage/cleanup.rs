use firn_storage::Isolation::RepeatableRead;
use firn_types::Value;

use crate::support::*;

#[test]
fn memory_stays_flat_under_every_kind_of_write() {
    let store = new_store();
    let table = create_numbered(&store);
    commit_rows(&store, table, (0..100).map(numbered));
    let used_after = |keys: std::ops::Range<i64>| {
        for key in keys {
            // Some reader is always there.
            let (_reader, writer) = (begin(&store), begin(&store));
            assert!(set(&writer, table, key + 50, 1, numbered(3 * key).remove(1)).unwrap());
            add(&begin(&store), table, &numbered(-3), &[]).unwrap();
            add(&writer, table, &numbered(-1), &[]).unwrap();
            assert!(set(&writer, table, -1, 0, Value::Integer(key + 100)).unwrap());
            assert!(delete(&writer, table, key).unwrap());
            writer.commit().unwrap();
        }
        store.budget().used_bytes()
    };
    let (early, late) = (used_after(0..500), used_after(500..5000));
    assert!(late < early + 4096, "{early} bytes became {late}");
    assert_eq!(begin(&store).snapshot(table).unwrap().rows(), 100);
}

#[test]
fn an_old_snapshot_keeps_a_load_that_is_freed_after_it() {
    let store = new_store();
    let table = create_numbered(&store);
    let mut leftovers = Vec::new();
    for _ in 0..3 {
        commit_rows(&store, table, (0..9000).map(numbered));
        let (reader, writer) = (begin_at(&store, RepeatableRead), begin(&store));
        (0..9000).for_each(|key| assert!(delete(&writer, table, key).unwrap()));
        writer.commit().unwrap();
        assert_numbered(&reader.snapshot(table).unwrap(), 0..9000);
        drop(reader);
        // One reader does only a part of the work, and the next ones finish it.
        assert!(!begin(&store).snapshot(table).unwrap().blocks().is_empty());
        (0..20).for_each(|_| drop(begin(&store)));
        assert!(begin(&store).snapshot(table).unwrap().blocks().is_empty());
        leftovers.push(store.budget().used_bytes());
    }
    assert!(leftovers[2] < leftovers[0] + 4096, "{leftovers:?}");
}
