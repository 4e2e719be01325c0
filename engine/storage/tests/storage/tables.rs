use firn_storage::{BLOCK_ROWS, BlockSnapshot, ColumnSummary, IndexKind, RowId, Serial};
use firn_types::{SqlState, Type, Value};

use crate::support::*;

#[test]
fn every_type_comes_back_as_it_went_in() {
    let cases = [
        (Type::Boolean, "true"),
        (Type::SmallInt, "-32768"),
        (Type::Integer, "-7"),
        (Type::BigInt, "9223372036854775807"),
        (Type::Real, "-1.5"),
        (Type::Double, "NaN"),
        (Type::Decimal { precision: 9, scale: 2 }, "-12.34"),
        (Type::Decimal { precision: 38, scale: 1 }, "-123456789012345678901234567890.5"),
        (Type::Numeric, "123456789012345678901234567890123456789012345.678"),
        (Type::Char(5), "ab"),
        (Type::Text, "longer than twelve bytes"),
        (Type::Date, "1901-02-03"),
        (Type::Timestamp, "2020-01-02 03:04:05"),
        (Type::Interval, "-1 mon 2 days"),
    ];
    let store = new_store();
    let keys = Vec::from_iter((0..cases.len()).map(|column| index(IndexKind::Unique, &[column])));
    let table = create(&store, &cases.map(|(ty, _)| ty), &keys);
    let values = cases.map(|(ty, text)| Value::parse_text(ty, text).unwrap()).to_vec();
    let rows = [vec![Value::Null; cases.len()], values.clone(), vec![Value::Null; cases.len()]];
    rows.iter().for_each(|row| commit_rows(&store, table, [row.clone()]));

    let transaction = begin(&store);
    assert_eq!(rows_of(&transaction.snapshot(table).unwrap(), &cases.map(|(ty, _)| ty)), rows);
    for (index, value) in transaction.catalog().indexes_of(table).zip(values) {
        assert_eq!(
            lookup_in(&transaction, index.oid, &[value]),
            Some(RowId { block: 1, offset: 0 })
        );
    }
}

#[test]
fn summaries_cover_loaded_and_inserted_rows() {
    let store = new_store();
    let table = create(&store, &[Type::SmallInt, Type::Text], &[]);
    commit_rows(&store, table, [vec![Value::Integer(-5), text("abc")]]);
    commit_rows(&store, table, [vec![Value::Null, text("")], vec![Value::Integer(9), text("a")]]);
    let snapshot = begin(&store).snapshot(table).unwrap();
    assert_eq!(snapshot.summary(0), ColumnSummary { has_nulls: true, bounds: Some((-5, 9)) });
    assert_eq!(snapshot.summary(1), ColumnSummary { has_nulls: false, bounds: Some((0, 3)) });
}

#[test]
fn single_rows_fill_the_tail_block_and_then_the_next() {
    let store = new_store();
    let table = create_numbered(&store);
    let total = BLOCK_ROWS as i64 + 71;
    for first in (0..total).step_by(5000) {
        let rows = if first == 0 { 0..1 } else { first - 4999..first + 1 };
        commit_rows(&store, table, rows.map(numbered));
    }
    commit_rows(&store, table, (65_001..total).map(numbered));

    let transaction = begin(&store);
    let snapshot = transaction.snapshot(table).unwrap();
    assert_numbered(&snapshot, 0..total);
    assert_eq!(
        Vec::from_iter(snapshot.blocks().iter().map(BlockSnapshot::rows)),
        [1, BLOCK_ROWS, 70]
    );
    let last = lookup(&transaction, table, &[Value::Integer(total - 1)]).unwrap();
    assert_eq!(last, RowId { block: 2, offset: 69 });
}

#[test]
fn appended_blocks_keep_their_order_and_waste_little() {
    let store = new_store();
    let table = create(&store, &[Type::Integer, Type::Text], &[]);
    let transaction = begin(&store);
    let ranges = [0..10, 10..10, 10..9000, 9000..9100, 9100..20_000, 20_000..20_028];
    let build = |numbers: std::ops::Range<i64>| {
        builder(&transaction, table, BLOCK_ROWS, numbers.map(numbered))
    };
    let builders = ranges.map(build).into();
    assert_eq!(transaction.append(table, builders, &Threads).unwrap(), 20_028);

    let snapshot = transaction.snapshot(table).unwrap();
    assert_numbered(&snapshot, 0..20_028);
    let sizes = Vec::from_iter(snapshot.blocks().iter().map(BlockSnapshot::rows));
    assert_eq!(sizes, [10, 8990, 100, 10_900, 28]);
    // 30 bytes a row are needed.
    assert!(store.budget().used_bytes() < 35 * 20_028, "{} bytes", store.budget().used_bytes());
}

#[test]
fn small_tables_take_little_memory() {
    let store = new_store();
    let mut transaction = begin(&store);
    for number in 0..1000 {
        let key = [index(IndexKind::Primary, &[0])];
        let small = definition(&format!("t{number}"), &[Type::Integer, Type::Text], &key);
        let table = transaction.create_table(small).unwrap();
        insert(&transaction, table, (0..5).map(numbered)).unwrap();
    }
    assert!(store.budget().used_bytes() < 1000 * 2048, "{} bytes", store.budget().used_bytes());
    drop(transaction);
    assert!(store.budget().used_bytes() < SPARE_BYTES);
}

#[test]
fn a_table_may_have_no_columns() {
    let store = new_store();
    let table = create(&store, &[], &[]);
    commit_rows(&store, table, vec![vec![]; 70_000]);
    assert_eq!(begin(&store).statistics(table).unwrap().rows, 70_000);
}

#[test]
fn a_null_in_a_key_is_refused() {
    let store = new_store();
    let table = create_numbered(&store);
    let rows = [numbered(1), vec![Value::Null, text(&"x".repeat(70))]];
    let error = insert(&begin(&store), table, rows).unwrap_err();
    assert_eq!(error.state(), SqlState::NOT_NULL_VIOLATION);
    assert_eq!(
        error.message(),
        "null value in column \"a\" of relation \"t\" violates not-null constraint"
    );
    assert_eq!(
        error.detail().unwrap(),
        format!("Failing row contains (null, {}...).", "x".repeat(64))
    );
}

#[test]
fn rows_for_another_table_are_refused() {
    let store = new_store();
    let table = create_numbered(&store);
    let mut transaction = begin(&store);
    let other = transaction.create_table(definition("u", &[Type::Integer], &[])).unwrap();
    let mut stranger = builder(&transaction, table, 1, (0..1).map(numbered));
    assert!(stranger.push_bytes(0, b"text").is_err() && stranger.push_cell(1, 7).is_err());
    assert!(transaction.append(other, vec![stranger], &Serial).is_err());
    assert!(insert(&transaction, other, [numbered(1)]).is_err());
}
