use std::sync::Arc;

use firn_storage::ColumnStatistics;
use firn_types::{Type, Value};

use crate::support::*;

#[test]
fn distinct_counts_are_within_a_few_percent() {
    let store = new_store();
    let table =
        create(&store, &[Type::BigInt, Type::Integer, Type::Text, Type::Text, Type::Double], &[]);
    let row = |number: i64| {
        vec![
            Value::Integer(number << 20),
            Value::Integer(number % 25 * 3),
            text(&format!("Customer#{:09}", number / 4)),
            text(&format!("{}", number % 20_000)),
            Value::Double((number / 2) as f64),
        ]
    };
    let transaction = begin(&store);
    let mut rows = 0;
    for total in [4, 200, 1000, 1500, 1504, 12_000, 100_000] {
        insert(&transaction, table, (rows..total).map(row)).unwrap();
        rows = total;
        let statistics = transaction.statistics(table).unwrap();
        assert!(statistics.rows.abs_diff(rows as u64) <= rows as u64 / 64);
        let exact = [rows, rows.min(25), rows / 4, rows.min(20_000), rows / 2];
        for (column, exact) in statistics.columns.iter().zip(exact) {
            assert!((column.distinct / exact as f64 - 1.0).abs() < 0.045, "{column:?} for {exact}");
        }
    }
}

#[test]
fn nulls_and_bounds_are_exact_after_a_load_and_follow_later_writes() {
    let store = new_store();
    let table = create_numbered(&store);
    let empty = ColumnStatistics { distinct: 0.0, null_fraction: 0.0, bounds: None };
    assert_eq!(begin(&store).statistics(table).unwrap().columns, [empty; 2]);
    assert!(begin(&store).statistics(table).unwrap().sample(0).is_empty());

    commit_rows(&store, table, (3..3003).map(numbered));
    let before = begin(&store).statistics(table).unwrap();
    assert_eq!(
        before.columns[0],
        ColumnStatistics { distinct: 3000.0, null_fraction: 0.0, bounds: Some((3, 3002)) }
    );
    assert_eq!((before.columns[1].null_fraction, before.columns[1].bounds), (1.0 / 3.0, None));

    commit_rows(&store, table, [numbered(2)]);
    assert!(Arc::ptr_eq(&before, &begin(&store).statistics(table).unwrap()));

    let writer = begin(&store);
    for key in 2..3003 {
        let written = if key < 1003 {
            delete(&writer, table, key)
        } else {
            set(&writer, table, key, 1, text("same"))
        };
        assert!(written.unwrap());
    }
    writer.commit().unwrap();
    let after = begin(&store).statistics(table).unwrap();
    assert_eq!(after.rows, 2000);
    assert_eq!(after.columns[1], ColumnStatistics { distinct: 1.0, ..empty });
    assert!(
        after.sample(1).len() > 900 && after.sample(1).iter().all(|label| *label == text("same"))
    );
}

#[test]
fn the_sample_has_whole_rows_from_all_over_the_table() {
    for rows in [100, 70_001] {
        let store = new_store();
        let table = create_numbered(&store);
        commit_rows(&store, table, (0..rows).map(numbered));
        let statistics = begin(&store).statistics(table).unwrap();
        assert_eq!(statistics.sample(0).len(), rows.min(1024) as usize);
        let mut quarters = [0_usize; 4];
        for (key, label) in statistics.sample(0).iter().zip(statistics.sample(1)) {
            let &Value::Integer(number) = key else { panic!("{key:?} is no key") };
            assert_eq!(*label, numbered(number)[1]);
            quarters[(4 * number / rows) as usize] += 1;
        }
        assert!(quarters.iter().all(|count| count.abs_diff(quarters[0]) <= 2), "{quarters:?}");
    }
}
