//! What no result shows: parameter types, the shape of plans, and statements other than queries.

use firn_formats::{CopyFormat, Header};
use firn_storage::IndexKind;
use firn_types::{SqlState, Type};

use super::Database;
use crate::{CopySource, Isolation, Statement, TransactionModes, parse};

#[test]
fn parameters_take_the_types_of_their_places() {
    use Type::{BigInt, Boolean, Date, Integer, Numeric, SmallInt, Text};
    let database = Database::new();
    let inferred = |sql, declared| database.bind(sql, declared).map(|bound| bound.parameters);
    for (sql, types) in [
        ("select $1", &[Text][..]),
        ("select $2::int from t where $1 limit $3", &[Boolean, Integer, BigInt]),
        ("select id + $1 from t where d > $2 and day between $3 and $3", &[Integer, Numeric, Date]),
        ("select from t where k in ($1, $2) and v like $3", &[SmallInt, SmallInt, Text]),
        ("insert into t (id, d, c) values ($1, $2, $3)", &[Integer, Numeric, Type::BPCHAR]),
        ("insert into t (day) select $1", &[Date]),
        ("select 1 union select $1", &[Integer]),
    ] {
        assert_eq!(inferred(sql, &[]).unwrap(), types, "{sql}");
    }
    assert_eq!(inferred("select $1 + $2", &[Some(SmallInt)]).unwrap(), [SmallInt, SmallInt]);
    assert_eq!(inferred("select $2", &[]).unwrap_err().state(), SqlState::INDETERMINATE_DATATYPE);
}

#[test]
fn common_conditions_and_sums_stay_on_the_fast_path() {
    let query = Database::new().query(
        "select sum(case when c like 'a%' then d * 0.5 else 0 end) from t
         where k = 1 and d between 0.06 - 0.01 and 24 and c in ('a', 'b') and d <> '1.5'
           and day <= date '1998-12-01' - interval '90' day (3)",
    );
    let plan = format!("{:?}", query.root);
    for slow in ["ty: Numeric", "Cast", "Pad"] {
        assert!(!plan.contains(slow), "{slow} in {plan}");
    }
}

#[test]
fn equal_aggregates_are_computed_once() {
    let query = Database::new().query("select sum(d), avg(d), count(d) from t having sum(d) > 0");
    assert_eq!(format!("{query:?}").matches("AggregateCall").count(), 2);
}

#[test]
fn insert_fills_in_defaults() {
    let mut database = Database::new();
    database.execute(
        "create table x (a int default 1 not null, b text default 'b' || 'c', c numeric(3,1));
         insert into x default values;
         insert into x (c, a) values (1.25, default), ('2', 2.5);
         insert into x (select 4, 5)",
    );
    assert_eq!(
        database.answer("table x"),
        "a integer, b text, c numeric: (1|bc|NULL) (1|bc|1.3) (3|bc|2.0) (4|5|NULL)"
    );
}

#[test]
fn keys_become_indexes() {
    let sql = "create table x (a int unique, b int, c int unique, constraint p primary key (b, a), unique (c))";
    let Statement::CreateTable { definition, .. } = Database::new().statement(sql) else {
        panic!()
    };
    let keys: Vec<_> = definition.indexes.iter().map(|it| (it.kind, &it.columns[..])).collect();
    assert_eq!(
        keys,
        [(IndexKind::Primary, &[1, 0][..]), (IndexKind::Unique, &[0]), (IndexKind::Unique, &[2])]
    );
    assert_eq!(
        definition.columns.iter().map(|it| it.not_null).collect::<Vec<_>>(),
        [true, true, false]
    );
}

#[test]
fn copy_reads_both_spellings() {
    let database = Database::new();
    for sql in [
        "copy u (k, id) from stdin with (format csv, header true, delimiter ';', quote '~', force_null (id))",
        "COPY u (k, id) FROM STDIN WITH DELIMITER AS ';' CSV HEADER QUOTE '~' FORCE NULL id",
    ] {
        let Statement::CopyFrom(copy) = database.statement(sql) else { panic!() };
        let options = copy.options;
        assert_eq!(
            (copy.source, copy.columns, copy.defaults.unwrap().0),
            (CopySource::Stdin, vec![1, 0], vec![2])
        );
        assert_eq!((options.format, options.header), (CopyFormat::Csv, Header::Present));
        assert_eq!((options.delimiter, options.escape, options.force_null), (b';', b'~', vec![1]));
    }
    assert_eq!(parse("copy u from stdin;\nselect 1;; copy u from stdin").unwrap().len(), 3);
}

#[test]
fn settings_and_transactions_need_no_catalog() {
    let database = Database::new();
    let set = |name: &str, value: Option<&str>, local| Statement::Set {
        name: name.to_owned(),
        value: value.map(str::to_owned),
        local,
    };
    let modes =
        TransactionModes { isolation: Some(Isolation::RepeatableRead), read_only: Some(true) };
    for (sql, expected) in [
        ("SET DateStyle TO ISO, 'MDY'", set("datestyle", Some("iso, MDY"), false)),
        ("set local a.b = -1", set("a.b", Some("-1"), true)),
        ("set time zone 'UTC'", set("timezone", Some("UTC"), false)),
        ("reset time zone", set("timezone", None, false)),
        ("show all", Statement::Show { name: None }),
        ("start transaction isolation level repeatable read, read only", Statement::Begin(modes)),
        ("end work", Statement::Commit),
        ("abort", Statement::Rollback),
        ("vacuum analyze t (id), u", Statement::Analyze),
    ] {
        assert_eq!(format!("{:?}", database.statement(sql)), format!("{expected:?}"));
    }
}

#[test]
fn what_is_missing_fails_by_name() {
    let database = Database::new();
    for (sql, name) in [
        ("with w as (delete from t returning k) table w", "writes within WITH"),
        ("create view w as select 1 from t for update", "FOR UPDATE"),
        (
            "select sum(k) over (partition by id order by k rows unbounded preceding) from t",
            "window",
        ),
        ("select 1 order by 1 using <", "USING"),
        ("select k from t group by rollup (k)", "ROLLUP"),
        ("with recursive r as (select 1) table r", "RECURSIVE"),
        ("create table x as execute p", "EXECUTE"),
        ("select * from t tablesample system (1)", "TABLESAMPLE"),
        ("select 1 order by 1 fetch first 1 row with ties", "WITH TIES"),
        ("select 1 between symmetric 2 and 0", "SYMMETRIC"),
        ("select array[array[1]]", "multidimensional"),
        ("select 'a' ~ 'b'", "~"),
        ("select array_agg(k) from t", "array_agg"),
        ("select rank() over () from t", "window"),
        ("select current_time", "timetz"),
        ("do 'begin execute 1; end'", "EXECUTE"),
        ("create function f() returns setof int", "SETOF"),
        ("create temp table x (a int)", "TEMP"),
        ("create table x (a int check (a > 0) no inherit)", "NO INHERIT"),
        ("create table x (a int references t match full)", "MATCH FULL"),
        ("create table x (a json)", "json"),
        ("create index on t (k) where k > 0", "WHERE"),
        ("copy t to stdout", "COPY TO"),
        ("explain (format json) select 1", "JSON"),
    ] {
        let answer = database.answer(sql);
        assert!(answer.starts_with("0A000") && answer.contains(name), "{sql}: {answer}");
    }
}
