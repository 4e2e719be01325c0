//! Indexes are used where they pay, whatever the size of the tables when the plan is made.

use super::Database;
use crate::plan::{Operator, Plan, Scan};

/// Each of 4 shops has `bills` bills of 5 lines, and stocks as many items.
fn shops(bills: usize) -> Database {
    let mut database = Database::new();
    let numbers = |count: usize| format!("from generate_series(0, {} - 1) i", 4 * count);
    database.create(
        "bill (shop int, id int, buyer int not null, note text, primary key (shop, id))",
        &format!("select i % 4, i / 4, i / 4 % 97, 'note ' || i {}", numbers(bills)),
    );
    database.create_index("by_buyer on bill (shop, buyer, id)");
    database.create_index("by_note on bill (note)");
    database.create(
        "line (shop int, bill int, number int, item int, primary key (shop, bill, number))",
        &format!("select i % 4, i / 20, i / 4 % 5, i % 89 {}", numbers(5 * bills)),
    );
    database.create(
        "stock (shop int, item int, amount int, primary key (shop, item))",
        &format!("select i % 4, i / 4, i % 7 {}", numbers(bills)),
    );
    database
}

/// The operators from the top down. A scan is its index, with a `-` if it runs backward and a `?`
/// for each condition that is left.
fn outline(plan: &Plan, database: &Database) -> String {
    let scan = |scan: &Scan| match &scan.access {
        Some(access) => {
            let name = &database.transaction.catalog().index(access.index).unwrap().name;
            let direction = if access.backward { "-" } else { "" };
            format!("{direction}{name}{}", "?".repeat(scan.conditions.len()))
        }
        None => "scan".to_owned(),
    };
    let own = match &plan.operator {
        Operator::Scan(own) | Operator::IndexJoin { scan: own, .. } => Some(scan(own)),
        Operator::Join(_) => Some("hash".to_owned()),
        Operator::Sort { .. } => Some("sort".to_owned()),
        Operator::Limit { .. } => Some("limit".to_owned()),
        _ => None,
    };
    let inputs = plan.inputs().into_iter().map(|input| outline(input, database));
    own.into_iter().chain(inputs).filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_plans(database: &Database, cases: &[(&str, &str)]) {
    for (sql, expected) in cases {
        let actual = outline(&database.optimize(sql).root, database);
        assert_eq!(actual, *expected, "\n{sql}\n{}", database.explain(sql));
    }
}

#[test]
fn statements_by_key_scan_nothing() {
    let cases = [
        ("select * from bill where id = $2::bigint and shop = $1", "bill_pkey"),
        ("select * from bill where shop = $1 and id = $2::numeric", "bill_pkey?"),
        ("select * from bill where shop = $1 and buyer = $2 and note <> ''", "by_buyer?"),
        ("select * from bill where note = $1", "by_note"),
        ("select * from line where shop = $1 and bill >= $2 - 20 and bill < $2", "line_pkey"),
        ("select * from bill where shop = $1 order by id limit 1", "limit bill_pkey"),
        (
            "select * from bill where shop = $1 and buyer = $2 order by shop, id desc limit 1",
            "limit -by_buyer",
        ),
        (
            "select * from bill where shop = $1 and buyer = $2 order by id limit 1 offset $3",
            "limit by_buyer",
        ),
        ("select * from bill where shop = $1 and buyer = $2 order by note", "sort by_buyer"),
        ("select * from bill order by shop desc, id desc, note limit 5", "limit -bill_pkey"),
        ("select max(id) from bill where shop = $1", "limit -bill_pkey"),
        ("select min(note) from bill", "limit by_note"),
        (
            "select count(distinct stock.item) from stock, line
             where line.shop = $1 and bill >= $2 - 20 and bill < $2
             and stock.shop = $1 and stock.item = line.item and amount < $3",
            "stock_pkey? line_pkey",
        ),
        (
            "select amount from stock join line using (shop, item) join bill
             on bill.shop = line.shop and id = bill where note = $1",
            "stock_pkey line_pkey by_note",
        ),
        (
            "select * from bill where note = $1 and not exists
             (select from line where line.shop = bill.shop and bill = id)",
            "line_pkey by_note",
        ),
        (
            "select * from stock where shop = $1 and item in
             (select item from line where shop = $1 and bill = $2)",
            "stock_pkey line_pkey",
        ),
        ("select exists (select from stock where shop = $1 and item = $2)", "stock_pkey"),
        ("select (select amount from stock where shop = $1 and item = $2)", "stock_pkey"),
        ("select * from stock where shop = $1 and item in (3, $2, 5)", "stock_pkey"),
        ("select * from stock where shop = $1 and item = any ($2)", "stock_pkey"),
        ("select * from unnest($2::int[]) i join stock on shop = $1 and item = i", "stock_pkey"),
    ];
    for bills in [0, 1, 300] {
        assert_plans(&shops(bills), &cases);
    }
}

#[test]
fn large_parts_of_a_table_are_scanned() {
    assert_plans(
        &shops(300),
        &[
            ("select * from line where shop = 1", "scan"),
            ("select * from line where shop = $1", "scan"),
            ("select * from line where shop = 1 and bill > 5", "scan"),
            ("select * from line where shop = 1 and bill > 280", "line_pkey"),
            ("select * from bill where note > 'note 2'", "scan"),
            ("select * from bill where note > 'note 99'", "by_note"),
            ("select * from bill where id = 5", "scan"),
            ("select * from bill order by shop, id", "sort scan"),
            ("select * from bill order by shop, id desc limit 1", "limit sort scan"),
            ("select * from bill order by note nulls first limit 1", "limit sort scan"),
            ("select * from line join stock using (shop, item)", "hash scan scan"),
        ],
    );
}

#[test]
fn unusual_keys_keep_their_answers() {
    let database = Database::small();
    for sql in [
        "select * from a where id = (select 2.0)",
        "select * from a where id = (select 2.4)",
        "select * from a where id = (select 1e30)",
        "select * from a where id in (1, 1, null, 9, 10000000000)",
        "select * from a where id = any ('{2,2,null,5}')",
        "select * from a where id = 1 and id = 2",
        "select * from a where id in (select x from b where x > 1 and x <= 2 and id < 9)",
        "select * from a where id in (select x from c where id = 1)",
        "select * from b where (x, y) in (select x, y - 1 from c where id in (1, 2))",
        "select * from b where x = 2 and y > 0 and y > 1 and y <= 2",
        "select max(y), (select min(x) from b), (select max(x) from b) from b where x = 1",
        "select exists (select from a where id = 3), exists (select from a where id = 9)",
    ] {
        database.assert_same_answer(sql);
    }
}

#[test]
fn a_timestamp_is_compared_with_an_instant_through_its_index() {
    let mut database = Database::new();
    database.create(
        "event (at timestamp primary key)",
        "select timestamp '2020-01-01' + i * interval '1 hour' from generate_series(1, 5000) i",
    );
    let cases = [
        ("select * from event where at = now()", "event_pkey?"),
        ("select * from event where at between now() - interval '1 day' and now()", "event_pkey??"),
    ];
    assert_plans(&database, &cases);
}
