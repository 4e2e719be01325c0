use firn_storage::IndexKind::{Plain, Primary, Unique};
use firn_types::{SqlState, Type, Value};

use crate::support::*;

fn pair(a: i64, b: i64) -> Row {
    vec![Value::Integer(a), Value::Integer(b)]
}

#[test]
fn a_duplicate_names_its_key() {
    let store = new_store();
    let mut keyed = definition("t", &[Type::Integer, Type::Char(3)], &[index(Primary, &[0, 1])]);
    keyed.columns[1].name = "order".into();
    let mut transaction = begin(&store);
    let table = transaction.create_table(keyed).unwrap();
    let error =
        insert(&transaction, table, vec![vec![Value::Integer(1), text("x")]; 2]).unwrap_err();
    assert_eq!(error.state(), SqlState::UNIQUE_VIOLATION);
    assert_eq!(error.message(), "duplicate key value violates unique constraint \"t_pkey\"");
    assert_eq!(error.detail(), Some("Key (a, \"order\")=(1, x  ) already exists."));
}

#[test]
fn values_that_compare_equal_are_one_key() {
    for (ty, first, second) in [
        (Type::Double, "0", "-0"),
        (Type::Real, "NaN", "NaN"),
        (Type::Numeric, "1.0", "1.000"),
        (Type::Interval, "1 mon", "30 days"),
        (Type::Char(4), "a", "a  "),
    ] {
        let store = new_store();
        let table = create(&store, &[ty], &[index(Unique, &[0])]);
        let [first, second] =
            [first, second].map(|text| vec![Value::parse_text(ty, text).unwrap()]);
        commit_rows(&store, table, [first]);
        assert!(lookup(&begin(&store), table, &second).is_some(), "{ty}");
        assert!(insert(&begin(&store), table, [second]).is_err(), "{ty}");
    }
}

#[test]
fn keys_with_nulls_are_all_distinct_and_parts_do_not_run_together() {
    let store = new_store();
    let table = create(&store, &[Type::Text, Type::Text], &[index(Unique, &[0, 1])]);
    let with_null = vec![text("a"), Value::Null];
    commit_rows(&store, table, vec![with_null.clone(); 9000]);
    let splits =
        [("ab", ""), ("a", "b"), ("", "ab"), ("", "")].map(|(a, b)| vec![text(a), text(b)]);
    commit_rows(&store, table, splits.clone());

    let transaction = begin(&store);
    assert_eq!(lookup(&transaction, table, &with_null), None);
    let offsets = splits.map(|key| lookup(&transaction, table, &key).unwrap().offset);
    assert_eq!(offsets, [0, 1, 2, 3]);
}

#[test]
fn a_new_index_covers_the_rows_that_are_there() {
    let store = new_store();
    let table = create(&store, &[Type::Integer; 2], &[]);
    commit_rows(&store, table, (0..20_000).map(|number| pair(number, number.min(19_998))));
    let mut transaction = begin(&store);
    let error = transaction.create_index(table, index(Unique, &[1]), &Threads).unwrap_err();
    assert_eq!(error.message(), "could not create unique index \"t_b_idx\"");
    assert_eq!(error.detail(), Some("Key (b)=(19998) is duplicated."));

    transaction.create_index(table, index(Unique, &[0]), &Threads).unwrap();
    transaction.create_index(table, index(Plain, &[1]), &Threads).unwrap();
    assert!((0..20_000).all(|number| has_key(&transaction, table, number)));
    assert!(insert(&transaction, table, [pair(5, -1)]).is_err());
    assert!(insert(&transaction, table, [pair(-1, 5)]).is_ok());
}

#[test]
fn parallel_loads_index_composite_keys_compactly_in_any_order() {
    for is_shuffled in [false, true] {
        // Sparse documents of one to seven lines.
        let mut random = fastrand::Rng::with_seed(3);
        let lines = |document: i64| {
            (1..=random.i64(1..=7)).map(move |line| (document / 8 * 32 + document % 8, line))
        };
        let mut keys: Vec<_> = (0..50_000).flat_map(lines).collect();
        if is_shuffled {
            random.shuffle(&mut keys);
        }
        let store = new_store();
        let table = create(&store, &[Type::BigInt, Type::Integer], &[index(Primary, &[0, 1])]);
        let transaction = begin(&store);
        insert(&transaction, table, keys.iter().map(|&(a, b)| pair(a, b))).unwrap();

        let index_bytes = store.budget().used_bytes() - 12 * keys.len();
        assert!(index_bytes < 40 * keys.len(), "{index_bytes} bytes for {} rows", keys.len());
        for (number, &(a, b)) in keys.iter().enumerate().step_by(7) {
            let row = lookup(&transaction, table, &pair(a, b)).unwrap();
            assert_eq!(
                row.block as usize * firn_storage::BLOCK_ROWS + usize::from(row.offset),
                number
            );
        }
    }
}

#[test]
fn a_failed_load_leaves_no_key_in_any_index() {
    // Sizes that are inserted one by one, and that are loaded in parallel.
    for count in [50, 10_000] {
        let store = new_store();
        let table =
            create(&store, &[Type::Integer; 2], &[index(Primary, &[0]), index(Unique, &[1])]);
        commit_rows(&store, table, (0..20_000).map(|number| pair(2 * number, 2 * number)));
        let odd = || (0..count).map(|number| pair(2 * number + 1, 2 * number + 1));

        let transaction = begin(&store);
        let error = insert(&transaction, table, odd().chain([pair(-1, 76)])).unwrap_err();
        assert_eq!(error.detail(), Some("Key (b)=(76) already exists."));
        assert_eq!(rows_of(&transaction.snapshot(table).unwrap(), &[]).len(), 20_000);
        // Reversed, so that a key left behind would point at the wrong row.
        insert(&transaction, table, odd().rev()).unwrap();
        for number in -1..40_000 {
            let is_expected = number >= 0 && (number % 2 == 0 || number < 2 * count);
            assert_eq!(has_key(&transaction, table, number), is_expected);
        }
    }
}
