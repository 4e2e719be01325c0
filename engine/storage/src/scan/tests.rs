//! Random restrictions on a random table, against a test of each row's values.

use std::sync::Arc;

use fastrand::Rng;
use firn_codec::KeyFilter;
use firn_types::{LikePattern, Numeric, Type, Value};

use super::*;
use crate::{BLOCK_ROWS, Cancel, ColumnDefinition, MemoryBudget, Serial, Store, TableDefinition};

type Row = Vec<Value<'static>>;

/// Column 0 of every table numbers the rows.
fn table(types: &[Type], rows: &[Row]) -> TableSnapshot {
    table_in_state(types, rows, false)
}

fn table_in_state(types: &[Type], rows: &[Row], is_frozen: bool) -> TableSnapshot {
    let column = |(index, &ty)| ColumnDefinition {
        name: format!("c{index}"),
        ty,
        not_null: false,
        default: None,
    };
    let columns = types.iter().enumerate().map(column).collect();
    let store = Store::new(MemoryBudget::new(None));
    let mut transaction = store.begin(Cancel::new());
    let table = transaction
        .create_table(TableDefinition { name: "t".into(), columns, indexes: vec![] })
        .unwrap();
    transaction.insert(table, &mut rows.iter().cloned(), &Serial).unwrap();
    transaction.commit().unwrap();
    if is_frozen {
        store.freeze_table(table, &Cancel::new(), &Serial).unwrap();
    }
    let snapshot = store.begin(Cancel::new()).snapshot(table).unwrap();
    assert!(snapshot.blocks().iter().all(|it| it.stored().has_frozen_column() == is_frozen));
    snapshot
}

fn numbered(rows: usize) -> TableSnapshot {
    table(
        &[Type::Integer],
        &(0..rows as i64).map(|id| vec![Value::Integer(id)]).collect::<Vec<_>>(),
    )
}

/// Calls `visit` with the columns and the position of each row that passes.
fn for_each_row(scan: &TableScan, mut visit: impl FnMut(&[ColumnData], usize)) {
    let mut scratch = ScanScratch::default();
    for morsel in 0..scan.morsels() {
        let mut consume = |vector: &Vector| {
            assert!(vector.count > 0);
            // SAFETY: a vector has that many of each.
            let (positions, columns) = unsafe {
                use std::slice::from_raw_parts;
                (
                    from_raw_parts(vector.positions, vector.count),
                    from_raw_parts(vector.columns, scan.columns.len()),
                )
            };
            positions.iter().for_each(|&position| visit(columns, position.into()));
            Ok(())
        };
        scan.scan(morsel, &mut scratch, &mut consume).unwrap();
    }
}

fn ids(scan: &TableScan) -> Vec<usize> {
    let mut ids = Vec::new();
    for_each_row(scan, |columns, position| {
        // SAFETY: column 0 holds an `i32` for each position.
        ids.push(unsafe { *columns[0].values.cast::<i32>().add(position) } as usize);
    });
    ids
}

fn restricted(snapshot: &TableSnapshot, test: Test) -> TableScan {
    TableScan::new(snapshot.clone(), vec![0], vec![Restriction { column: 0, test }])
}

const WIDE: Type = Type::Decimal { precision: 30, scale: 0 };
const TYPES: [Type; 10] = {
    use Type::*;
    [Integer, Boolean, SmallInt, Integer, Integer, BigInt, WIDE, Real, Double, Text]
};
const TEXT: usize = 9;
const WORDS: [&str; 7] =
    ["", "red", "fox", "reddish ", "é", "a rather long word ", "a rather long work "];

fn random_text(rng: &mut Rng) -> String {
    (0..rng.usize(0..4)).map(|_| WORDS[rng.usize(..WORDS.len())]).collect()
}

fn random_row(id: usize, rng: &mut Rng) -> Row {
    let mut row = vec![Value::Integer(id as i64)];
    for (column, ty) in TYPES.iter().enumerate().skip(1) {
        let number = rng.i64(-20..20);
        row.push(match ty {
            _ if column % 2 == 1 && rng.u8(0..10) == 0 => Value::Null,
            Type::Boolean => Value::Boolean(rng.bool()),
            Type::Decimal { .. } => Value::Numeric(Numeric::from_scaled(number.into(), 0)),
            Type::Real => Value::Real(number as f32 / 3.0),
            Type::Double => Value::Double(if number == 7 { f64::NAN } else { number as f64 }),
            Type::Text => Value::Text(random_text(rng).into()),
            _ => Value::Integer(number),
        });
    }
    row
}

fn random_restriction(rng: &mut Rng) -> Restriction {
    let number = |rng: &mut Rng| {
        [i128::MIN, 1 << 40, i128::MAX, 0]
            .get(rng.usize(0..16))
            .copied()
            .unwrap_or(rng.i128(-22..22))
    };
    let (negated, items) = (rng.bool(), [0, 1, 2, 5, 40][rng.usize(0..5)]);
    let (column, test) = match rng.u8(0..12) {
        0 => (rng.usize(..TYPES.len()), if negated { Test::NotNull } else { Test::IsNull }),
        1..4 => {
            (rng.usize(0..7), Test::Range { low: number(rng).saturating_sub(8), high: number(rng) })
        }
        4 | 5 => (
            rng.usize(0..7),
            Test::In { values: (0..items).map(|_| number(rng)).collect(), negated },
        ),
        6 => (
            rng.usize(7..9),
            Test::FloatRange { low: rng.f64() * -9.0, high: [2.0, f64::INFINITY][rng.usize(0..2)] },
        ),
        7 => (
            3,
            Test::Column {
                other: 4 * rng.usize(0..2),
                less: rng.bool(),
                equal: rng.bool(),
                greater: rng.bool(),
            },
        ),
        8 => {
            (TEXT, Test::TextIn { values: (0..items).map(|_| random_text(rng)).collect(), negated })
        }
        _ => {
            let patterns = [
                "red%",
                "reddish%",
                "%fox%",
                "%word%fox%",
                "%k",
                "r_d%x",
                "%",
                "",
                "fox",
                "é%é%",
                "%d_i%",
                "red%red",
            ];
            (
                TEXT,
                Test::Like {
                    pattern: LikePattern::new(patterns[rng.usize(..patterns.len())], None).unwrap(),
                    negated,
                },
            )
        }
    };
    Restriction { column, test }
}

fn passes(restriction: &Restriction, row: &Row) -> bool {
    let integer = |value: &Value| match value {
        Value::Boolean(value) => Some(i128::from(*value)),
        Value::Integer(value) => Some(i128::from(*value)),
        Value::Numeric(value) => value.to_scaled(0),
        _ => None,
    };
    let value = &row[restriction.column];
    match (&restriction.test, value) {
        (Test::IsNull, _) => value.is_null(),
        (_, Value::Null) => false,
        (Test::NotNull, _) => true,
        (Test::Range { low, high }, _) => (*low..=*high).contains(&integer(value).unwrap()),
        (Test::In { values, negated }, _) => values.contains(&integer(value).unwrap()) != *negated,
        (Test::FloatRange { low, high }, Value::Real(value)) => {
            (*low..=*high).contains(&f64::from(*value))
        }
        (Test::FloatRange { low, high }, Value::Double(value)) => (*low..=*high).contains(value),
        (&Test::Column { other, less, equal, greater }, _) => {
            [less, equal, greater][(integer(value).cmp(&integer(&row[other])) as i8 + 1) as usize]
        }
        (Test::TextIn { values, negated }, Value::Text(text)) => {
            values.iter().any(|value| value == text) != *negated
        }
        (Test::Like { pattern, negated }, Value::Text(text)) => {
            pattern.matches(text.as_bytes()) != *negated
        }
        other => panic!("the test does not make {other:?}"),
    }
}

#[test]
fn scans_pass_the_rows_that_meet_all_restrictions() {
    let mut rng = Rng::with_seed(1);
    for (row_count, rounds) in
        [(0, 10), (1, 200), (70, 400), (2 * VECTOR_ROWS + 99, 250), (BLOCK_ROWS + 200, 8)]
    {
        let rows: Vec<Row> = (0..row_count).map(|id| random_row(id, &mut rng)).collect();
        let snapshots = [false, true].map(|is_frozen| table_in_state(&TYPES, &rows, is_frozen));
        for _ in 0..rounds {
            let restrictions: Vec<_> =
                (0..rng.usize(1..4)).map(|_| random_restriction(&mut rng)).collect();
            let meets_all =
                |&id: &usize| restrictions.iter().all(|restriction| passes(restriction, &rows[id]));
            let expected: Vec<_> = (0..row_count).filter(meets_all).collect();
            for (snapshot, state) in snapshots.iter().zip(["hot", "frozen"]) {
                let found = ids(&TableScan::new(snapshot.clone(), vec![0], restrictions.clone()));
                let (count, expected_count) = (found.len(), expected.len());
                assert!(
                    found == expected,
                    "{count} {state} rows and not {expected_count} for {restrictions:?}"
                );
            }
        }
    }
}

#[test]
fn vectors_carry_validity_even_without_nulls() {
    let value = |id: i64| if id % 7 == 0 { Value::Null } else { Value::Integer(id) };
    let rows: Vec<Row> = (0..5000).map(|id| vec![Value::Integer(id), value(id)]).collect();
    let scan = TableScan::new(table(&[Type::Integer, Type::BigInt], &rows), vec![0, 1], vec![]);
    let mut found = Vec::new();
    for_each_row(&scan, |columns, position| {
        // SAFETY: a bitmap covers the vector.
        let is_valid = |column: usize| unsafe { *columns[column].validity.add(position / 8) } >> (position % 8) & 1 != 0;
        found.push((is_valid(0), is_valid(1)));
    });
    assert_eq!(found, rows.iter().map(|row| (true, !row[1].is_null())).collect::<Vec<_>>());
}

#[test]
fn bounds_prune_blocks() {
    let snapshot = numbered(BLOCK_ROWS + 650);
    let first = BLOCK_ROWS as i128;
    let scan = restricted(&snapshot, Test::Range { low: first + 5, high: first + 6 });
    assert!(scan.rows() <= 650);
    assert_eq!(ids(&scan), [BLOCK_ROWS + 5, BLOCK_ROWS + 6]);
    assert_eq!(restricted(&snapshot, Test::Keys(Arc::new(KeyFilter::new(-9, -1, 1)))).morsels(), 0);
}

#[test]
fn a_key_filter_rests_while_it_removes_little_and_then_returns() {
    const ROWS: usize = 60_000;
    let keys: Vec<i64> = (0..ROWS as i64)
        .filter(|&id| if id < 8192 { id % 100 != 0 } else { id % 100 == 0 })
        .collect();
    let filter = KeyFilter::new(0, ROWS as i64, keys.len());
    filter.insert(&keys);
    let found = ids(&restricted(&numbered(ROWS), Test::Keys(Arc::new(filter))));
    assert!(keys.iter().all(|&key| found.binary_search(&(key as usize)).is_ok()));
    assert!(!found.contains(&100) && found.contains(&3000));
    assert!(found.iter().all(|id| *id < 20_000 || id % 100 == 0));
}
