//! The expected names and messages are those of PostgreSQL 15.

use firn_storage::IndexKind::{Plain, Primary, Unique};
use firn_storage::{Relation, Serial, Transaction, ViewDefinition};
use firn_types::{Oid, SqlState, Type};

use crate::support::*;

fn view(name: &str, columns: &[&str], depends_on: &[Oid]) -> ViewDefinition {
    ViewDefinition {
        name: name.into(),
        column_names: columns.iter().map(|&column| column.into()).collect(),
        sql: String::new(),
        depends_on: depends_on.to_vec(),
    }
}

fn names(transaction: &Transaction) -> Vec<&str> {
    transaction.catalog().relations().map(Relation::name).collect()
}

#[test]
fn indexes_get_default_names() {
    let mut transaction = begin(&new_store());
    let keys = [index(Unique, &[0, 1]), index(Primary, &[0]), index(Unique, &[0])];
    let table = transaction.create_table(definition("t", &[Type::Integer; 2], &keys)).unwrap();
    for added in [index(Plain, &[0]), index(Plain, &[0]), index(Unique, &[0, 0])] {
        transaction.create_index(table, added, &Serial).unwrap();
    }
    assert_eq!(
        names(&transaction),
        ["t", "t_pkey", "t_a_b_key", "t_a_idx", "t_a_idx1", "t_a_a1_idx"]
    );
    let columns = &transaction.catalog().table(table).unwrap().columns;
    assert_eq!((columns[0].not_null, columns[1].not_null), (true, false));
}

#[test]
fn long_default_names_are_shortened() {
    let (a, b) = (|count| "a".repeat(count), |count| "b".repeat(count));
    let mut long = definition(&a(63), &[Type::Integer; 2], &[index(Primary, &[1])]);
    long.columns[0].name = b(40);
    let mut transaction = begin(&new_store());
    let table = transaction.create_table(long).unwrap();
    for _ in 0..2 {
        transaction.create_index(table, index(Plain, &[0]), &Serial).unwrap();
    }
    let expected = [
        format!("{}_pkey", a(58)),
        format!("{}_{}_idx", a(29), b(29)),
        format!("{}_{}_idx1", a(29), b(28)),
    ];
    assert_eq!(names(&transaction)[1..], expected);
}

#[test]
fn bad_definitions_change_nothing() {
    let store = new_store();
    create_numbered(&store);
    let mut repeated_column = definition("u", &[Type::Integer; 2], &[]);
    repeated_column.columns[1].name = "a".into();
    let mut taken_index_name = definition("u", &[Type::Integer], &[index(Primary, &[0])]);
    taken_index_name.indexes[0].name = Some("t".into());
    let two_keys = [index(Primary, &[0]), index(Primary, &[1])];

    let mut transaction = begin(&store);
    for (definition, state) in [
        (definition("t_pkey", &[], &[]), SqlState::DUPLICATE_TABLE),
        (definition("u", &[Type::Integer; 2], &two_keys), SqlState::INVALID_TABLE_DEFINITION),
        (definition("u", &[Type::Integer; 1601], &[]), SqlState::TOO_MANY_COLUMNS),
        (definition("u", &[], &[index(Unique, &[0])]), SqlState::INVALID_OBJECT_DEFINITION),
        (repeated_column, SqlState::DUPLICATE_COLUMN),
        (taken_index_name, SqlState::DUPLICATE_TABLE),
    ] {
        assert_eq!(transaction.create_table(definition).unwrap_err().state(), state);
        assert_eq!(names(&transaction), ["t", "t_pkey"]);
    }
}

#[test]
fn views_protect_what_they_depend_on() {
    let store = new_store();
    let t = create_numbered(&store);
    let mut transaction = begin(&store);
    let v = transaction.create_view(view("v", &["a"], &[t]), false).unwrap();
    let w = transaction.create_view(view("w", &["a"], &[v]), false).unwrap();
    transaction.create_view(view("U", &["a"], &[t, t]), false).unwrap();

    let error = transaction.drop_relations(&[t], false).unwrap_err();
    assert_eq!(error.state(), SqlState::DEPENDENT_OBJECTS_STILL_EXIST);
    assert_eq!(error.message(), "cannot drop table t because other objects depend on it");
    let detail =
        "view v depends on table t\nview w depends on view v\nview \"U\" depends on table t";
    assert_eq!(error.detail(), Some(detail));

    assert!(transaction.drop_relations(&[v, w, v], false).unwrap().is_empty());
    let cascaded = transaction.drop_relations(&[t], true).unwrap();
    assert_eq!(cascaded, ["view \"U\""]);
    assert!(names(&transaction).is_empty());
    assert_eq!(transaction.snapshot(t).unwrap_err().state(), SqlState::UNDEFINED_TABLE);
}

#[test]
fn a_replaced_view_keeps_its_identity_and_columns() {
    let store = new_store();
    let t = create_numbered(&store);
    let mut transaction = begin(&store);
    let v = transaction.create_view(view("v", &["a"], &[t]), false).unwrap();
    let w = transaction.create_view(view("w", &["a"], &[v]), false).unwrap();
    for (replacement, state) in [
        (view("v", &[], &[t]), SqlState::INVALID_TABLE_DEFINITION),
        (view("v", &["b"], &[t]), SqlState::INVALID_TABLE_DEFINITION),
        (view("v", &["a"], &[w]), SqlState::INVALID_OBJECT_DEFINITION),
        (view("t", &["a"], &[]), SqlState::WRONG_OBJECT_TYPE),
    ] {
        assert_eq!(transaction.create_view(replacement, true).unwrap_err().state(), state);
    }
    assert_eq!(transaction.create_view(view("v", &["a", "b"], &[]), true).unwrap(), v);
    transaction.drop_relations(&[t], false).unwrap();
    assert!(transaction.drop_relations(&[v], false).is_err());
}

#[test]
fn only_indexes_without_a_constraint_can_be_dropped() {
    let store = new_store();
    let table = create_numbered(&store);
    let mut transaction = begin(&store);
    let key = transaction.catalog().relation(Some("public"), "t_pkey").unwrap().oid();
    let error = transaction.drop_relations(&[key], true).unwrap_err();
    assert_eq!(
        error.message(),
        "cannot drop index t_pkey because constraint t_pkey on table t requires it"
    );

    let unique = transaction.create_index(table, index(Unique, &[1]), &Serial).unwrap();
    let twins = || [1, 2].map(|number| vec![numbered(number).remove(0), text("same")]);
    assert!(insert(&transaction, table, twins()).is_err());
    transaction.drop_relations(&[unique], false).unwrap();
    assert_eq!(insert(&transaction, table, twins()).unwrap(), 2);
}

#[test]
fn a_rollback_frees_neither_versions_nor_oids() {
    let store = new_store();
    let attempt = || {
        let mut transaction = begin(&store);
        let oid = transaction.create_table(definition("t", &[], &[])).unwrap();
        assert!(begin(&store).catalog().relation(None, "t").is_none());
        (transaction.catalog().version(), oid)
    };
    let (first, second) = (attempt(), attempt());
    assert!(first.0 != second.0 && first.1 != second.1);
}
