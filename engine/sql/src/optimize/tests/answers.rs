//! Queries that a careless rewrite gets wrong.

use firn_types::SqlState;

use super::Database;

fn assert_same_answers(queries: &[&str]) {
    let database = Database::small();
    for sql in queries {
        database.answer(&database.query(sql)).unwrap_or_else(|error| panic!("{sql}: {error}"));
        database.assert_same_answer(sql);
    }
}

#[test]
fn simplification() {
    assert_same_answers(&[
        "select not (x = 1 or y > 1), not (x = 1 and not y is null), x = null from a",
        "select (x = 1 and y = 1) or (x = 1 and y = 2), x = 1 or (x = 1 and y = 2) from a",
        "select x = 1 or y = 3 or x = null or x in (0, 7) from a",
        "select x < 1.5, x <= 1.5, x > 0.5, x >= 1.4, x = 1.5, x <> 1.5, x = 1.0, 1.5 > x from a",
        "select x in (1.0, 2.0), x in (1.5, 2), x < 10000000000, x > -0.5 from a",
        "select case when x > 9 then 1 / 0 when true then 2 else 3 end, coalesce(null, x, 1, y) from a",
        "select d < timestamp '2000-01-02 12:00', d >= timestamp '2000-01-02 12:00'
         from (select date '2000-01-01' + x as d from a) t",
    ]);
}

#[test]
fn counts_of_no_rows() {
    assert_same_answers(&[
        "select id, (select count(*) from b where b.x = a.x) from a",
        "select id, (select count(*) + 1 from b where b.x < a.x) from a",
        "select id from a where 0 = (select count(y) from b where b.x = a.x)",
        "select id, (select count(*) from b where b.x = a.x having count(*) < 2) from a",
        "select id, (select count(*) from b where b.x = a.x group by b.x) from a",
        "select id, (select coalesce(max(y), -1) from e where e.x = a.x) from a",
        "select id from a where exists (select max(y) from b where b.x = a.x)",
        "select id from a where 0 in (select count(*) from b where b.x = a.x)",
    ]);
}

#[test]
fn nulls_in_quantified_subqueries() {
    assert_same_answers(&[
        "select id from a where x not in (select x from b)",
        "select id from a where x not in (select x from e)",
        "select id from a where x not in (select id from b)",
        "select id from a where id not in (select id from b)",
        "select id from a where id not in (select b.id from c left join b on b.id = c.id)",
        "select id, x in (select x from b where b.y = a.y), x > all (select y from b
         where b.id < a.id) from a",
        "select id from a where (x, y) not in (select x, y from b where id < 4)",
        "select id from a where y = 3 or not exists (select from b where b.x = a.x)",
    ]);
}

#[test]
fn correlation_through_every_operator() {
    assert_same_answers(&[
        "select id, (select b.id from b where b.x >= a.x order by b.id desc limit 1) from a",
        "select id, (select b.id + a.x from b order by b.id limit 1 offset 1) from a",
        "select id, (select a.x from b where b.id = 1), (select a.y from e) from a",
        "select * from a, lateral (select x from b where b.y = a.y union select a.x) t",
        "select * from a, lateral (select x from b except select a.x) t",
        "select * from a left join lateral generate_series(a.x, a.y) g on true",
        "select * from a, generate_series(a.x, a.y) g",
        "select * from a, lateral (values (a.x), (1), (2), ((select max(y) from b
         where b.x = a.x))) t",
        "select * from a, lateral (select b.id, c.y from b left join c on c.x = a.x
         and c.id = b.id) t",
        "select * from a, lateral (select p.id, q.y from (select * from b where x = a.x) p
         full join (select * from c where y = a.y) q on p.id = q.id) t",
        "select id, (select sum(b.y * a.y) from b) from a",
        "select * from a, lateral (select distinct on (x) x, id from b
         where id > a.x order by x, id) t",
        "select id, (select count(distinct b.x) from b where b.id > a.id) from a",
        "select id from a where exists (select from b where exists (select from c
         where c.x = a.x and c.y = b.y))",
        "select id, (select max((select count(*) from c where c.x < a.id
         and c.y <> b.y)) from b) from a",
        "with t as (select x, count(*) n from b group by x)
         select id, (select sum(n) from t where t.x > a.x), (select max(n) from t) from a",
    ]);
}

#[test]
fn subqueries_in_every_place() {
    assert_same_answers(&[
        "select a.id, b.id from a join b on b.x = (select max(x) from c where c.y = a.y)",
        "select a.id, b.id from a left join b on b.x in (select x from c where c.y = a.y)",
        "select a.id, b.id from a left join b on a.x = b.x and exists (select from c
         where c.id = a.id)",
        "select a.id, b.id from a full join b on a.x = b.x and b.id in (select id from c)",
        "select sum((select max(y) from b where b.x = a.x)) from a
         group by (select min(y) from c where c.x = a.x)",
        "select x from a group by x having count(*) > (select count(*) from b where b.x = a.x)",
        "select (select max(x) from b) in (select x from c where c.id > a.id) from a",
        "select * from generate_series(1, (select max(x) from b))",
        "values ((select max(x) from a), 1), (2, (select min(x) from b))",
    ]);
}

#[test]
fn errors_that_a_condition_guards_against() {
    assert_same_answers(&[
        "select case when x > 9 then (select x from b) else 0 end from a",
        "select case when x = 2 then 0 else (select b.id from b where b.x = a.x) end from a",
        "select case when x <> 0 then (select 10 / a.x) end from a",
        "select case when x <> 0 then (select sum(b.y / a.x) from b) end from a",
        "select case when x <> 0 then (select y from b where b.id = 2 / a.x) end from a",
        "select (select 6 / a.x from a where a.id = b.id) from b",
        "select (select sum(6 / a.x) from a where a.id = b.id) from b",
        "select coalesce(id, (select x from b)) from a",
        "select (select b.id from b where b.x = a.x) from a where x <> 2",
        "select * from (select x from a where x <> 0) t where 2 / x = 1",
    ]);
}

#[test]
fn a_scalar_subquery_with_two_rows_fails() {
    let database = Database::small();
    let query = database.optimize("select (select b.id from b where b.x = a.x) from a");
    assert_eq!(database.answer(&query).unwrap_err().state(), SqlState::CARDINALITY_VIOLATION);
}

#[test]
fn distinct_aggregates() {
    assert_same_answers(&[
        "select count(distinct x), count(*), sum(y), min(y), avg(distinct x) from a",
        "select count(distinct x), count(*), sum(y) from e",
        "select x, count(distinct y), sum(distinct id), count(y) from c group by x",
        "select count(distinct x), count(distinct y), max(distinct id) from e",
        "select count(distinct 1), sum(distinct 2) from a group by x",
    ]);
}

#[test]
fn outer_joins() {
    assert_same_answers(&[
        "select * from a left join b on a.x = b.x where b.y is null",
        "select * from a left join b on a.x = b.x and a.y = 1 and b.id > 2",
        "select * from a left join b on a.x = b.x left join c on c.y = b.y where c.id > 0",
        "select * from a full join b on a.x = b.x where a.id > 1",
        "select * from a full join b on a.x = b.x where b.id > 1 or a.id > 4",
        "select * from a full join b on a.x = b.x where a.y is null",
        "select * from a left join (select 1 as one, x from b) t on t.x = a.x where one is null",
        "select * from a left join b on false, c where coalesce(b.x, 1) = c.x",
    ]);
}

#[test]
fn grouping_keys() {
    assert_same_answers(&[
        "select a.id, a.x, b.x, count(*) from a join b on b.id = a.x group by 1, 2, 3",
        "select a.x, b.x, count(*) from a left join b on b.x = a.x and a.y = 1 group by 1, 2",
        "select b.id, a.id, count(*) from a left join b on b.id = a.id + 3 group by 1, 2",
        "select x, y, count(*) from a where x = 9 and y = 9 group by x, y",
        "select * from (select x, sum(y) s from a group by x) p, (select x, sum(y) s
         from a group by x) q
         where p.s < q.s",
    ]);
}

#[test]
fn eager_aggregation() {
    let mut database = Database::small();
    database.create(
        "big (x int, y int)",
        "select nullif(i % 4, 0), nullif(i % 7, 0) from generate_series(1, 1200) i",
    );
    for sql in [
        "select a.id, count(*), count(big.y), sum(big.y), max(a.y)
         from a left join big on big.x = a.id group by 1",
        "select a.x, count(*), count(big.y), sum(big.y), min(big.y)
         from a left join big on big.x = a.id group by 1",
        "select count(*), avg(big.y) from a join big on big.x = a.x",
        "select b.y, big.y, count(*) from big left join b on big.x = b.x group by 1, 2",
    ] {
        let plan = database.explain(sql);
        assert!(plan.find("Join") < plan.rfind("Hash Aggregate"), "{plan}");
        database.assert_same_answer(sql);
    }
    database.assert_same_answer(
        "select a.id, sum(coalesce(big.y, 1)) from a left join big on big.x = a.id group by 1",
    );
}
