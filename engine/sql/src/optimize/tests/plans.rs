//! The optimizer finds the plans that it should.

use super::Database;
use crate::plan::{JoinKind, Operator, Plan, Side};

/// 20 shops, 400 items and 8,000 sales. Each item is stocked in four shops, and sold only there.
fn shops() -> Database {
    let mut database = Database::new();
    database.create(
        "shop (id int primary key, city text)",
        "select i, 'city ' || i from generate_series(0, 19) i",
    );
    database.create(
        "item (id int primary key, kind int not null, day date)",
        "select i, i % 100, date '2000-01-01' + i from generate_series(0, 399) i",
    );
    database.create(
        "stock (item int, shop int, primary key (item, shop))",
        "select i % 400, (i + i / 400) % 20 from generate_series(0, 1599) i",
    );
    database.create(
        "sale (item int not null, shop int not null, amount int)",
        "select i % 400, (i + i / 2000) % 20, i % 97 from generate_series(0, 7999) i",
    );
    database
}

/// The joins and aggregations of a plan. A join's build side is in brackets.
fn outline(plan: &Plan) -> String {
    match &plan.operator {
        Operator::Scan(scan) => scan.alias.clone(),
        Operator::SharedScan { .. } => "shared".to_owned(),
        Operator::Aggregate { input, .. } => format!("group({})", outline(input)),
        Operator::Join(join) => {
            let (left, right) = (outline(&join.left), outline(&join.right));
            match (&join.kind, join.build) {
                (JoinKind::Inner, Side::Left) => format!("({right} Inner [{left}])"),
                (JoinKind::Mark { .. }, _) => format!("({left} Mark {right})"),
                (kind, Side::Left) => format!("([{left}] {kind:?} {right})"),
                (kind, Side::Right) => format!("({left} {kind:?} [{right}])"),
            }
        }
        _ => plan.inputs().into_iter().map(outline).collect::<Vec<_>>().join(", "),
    }
}

#[test]
fn join_trees() {
    let database = shops();
    for (sql, expected) in [
        ("select * from item, sale where item.id = sale.item", "(sale Inner [item])"),
        (
            "select * from sale, item, shop where item.id = sale.item
             and shop.id = sale.shop and kind = 1",
            "((sale Inner [item]) Inner [shop])",
        ),
        ("select * from item left join sale on item.id = sale.item", "([item] Left sale)"),
        (
            "select * from item left join sale on item.id = sale.item where amount > 0",
            "(sale Inner [item])",
        ),
        ("select * from item where id not in (select item from sale)", "([item] Anti sale)"),
        ("select * from item where id not in (select amount from sale)", "(item Mark sale)"),
        ("select amount from sale left join item on id = item", "sale"),
        ("select (select city from shop where id = sale.shop) from sale", "(sale Left [shop])"),
        (
            "select * from sale, stock where sale.item = stock.item and sale.shop = stock.shop
             and stock.item in (select id from item where kind = 1)",
            "(sale Inner [(stock Semi [item])])",
        ),
        (
            "select * from item where kind = 1 and id < (select sum(amount) from sale
             where item = id)",
            "(group(sale) Inner [item])",
        ),
        (
            "select id, count(amount) from item left join sale on item = id group by id",
            "(item Left [group(sale)])",
        ),
    ] {
        assert_eq!(outline(&database.optimize(sql).root), expected, "\n{}", database.explain(sql));
    }
}

#[test]
fn estimates_are_near_the_truth() {
    let database = shops();
    for (sql, rows) in [
        ("select * from sale where amount < 10", 830.0),
        ("select * from sale where item % 20 = shop", 2000.0),
        ("select * from sale join stock using (item, shop)", 8000.0),
        ("select * from sale join item on item = id where kind < 10", 800.0),
        ("select * from sale a join sale b using (item) where item = 7", 400.0),
        ("select * from shop where city like 'city 1_'", 10.0),
        ("select * from shop where city not like '% _%'", 1.0),
        ("select item from sale group by item", 400.0),
        ("select * from sale where shop = $1", 400.0),
    ] {
        let ratio = database.optimize(sql).root.estimated_rows / rows;
        assert!((0.4..2.5).contains(&ratio), "{sql}\n{}", database.explain(sql));
    }
}

#[test]
fn conditions_reach_the_scans() {
    let database = shops();
    for (sql, expected) in [
        ("select * from item, sale where id = item and id < 5", "Filter: (sale.item < 5)"),
        ("select * from item left join sale on id = item where id = 5", "Filter: (sale.item = 5)"),
        (
            "select * from item, sale where (id = item and kind = 1 and amount = 2)
             or (id = item and kind = 3 and amount = 4)",
            "Filter: (item.kind IN (1, 3))",
        ),
        (
            "select * from (select item, sum(amount) from sale group by item) t where item > 5",
            "Filter: (sale.item > 5)",
        ),
        (
            "select * from (select id from shop union all select kind from item) t where id > 5",
            "Filter: (item.kind > 5)",
        ),
        (
            "select * from item where day < date '2000-01-01' + interval '1 month'",
            "Filter: (item.day < '2000-02-01'::date)",
        ),
        (
            "select * from sale where amount > 1 and item = 7",
            "(sale.item = 7) AND (sale.amount > 1)",
        ),
        (
            "select * from stock where shop = $1 and item = 3",
            "Index Lookup using stock_pkey on stock",
        ),
        ("select city, id, count(*) from shop group by city, id", "Group Key: shop.id\n"),
    ] {
        let plan = database.explain(sql);
        assert!(plan.contains(expected), "{sql}\n{plan}");
    }
}

#[test]
fn a_repeated_aggregation_is_computed_once() {
    let totals = "(select shop, sum(amount) total from sale group by shop)";
    let sql =
        format!("select shop from {totals} a where total = (select max(total) from {totals} b)");
    let query = shops().optimize(&sql);
    assert_eq!(query.shared.iter().map(outline).collect::<Vec<_>>(), ["group(sale)"]);
    assert_eq!(outline(&query.root), "(shared Inner [group(shared)])");
}

#[test]
fn large_joins_are_planned_without_cross_products() {
    let database = Database::small();
    let chain: fn(usize) -> usize = |index| index - 1;
    for (tables, partner) in [(12, chain), (64, chain), (64, |_| 0), (150, chain)] {
        let from: Vec<_> = (0..tables).map(|index| format!("a t{index}")).collect();
        let on: Vec<_> =
            (1..tables).map(|index| format!("t{index}.id = t{}.x", partner(index))).collect();
        let sql = format!("select t0.id from {} where {}", from.join(", "), on.join(" and "));
        let check = || assert_eq!(database.explain(&sql).matches("Hash Join").count(), tables - 1);
        stacker::grow(64 << 20, check);
    }
}

#[test]
fn explain_shows_the_tree() {
    let database = shops();
    let query = database
        .optimize("select s.id from shop s, item where s.id = kind and s.id <> item.id limit 3");
    let actual_rows = |plan: &Plan| matches!(plan.operator, Operator::Limit { .. }).then_some(2);
    let expected = "\
Limit  (rows=3) (actual rows=2)
  Count: 3
  ->  Hash Join  (rows=80)
        Keys: (s.id = item.kind)
        Join Filter: (s.id <> item.id)
        Build: left
        ->  Scan on shop s  (rows=20)
        ->  Scan on item  (rows=400)";
    assert_eq!(
        crate::explain(&query, database.transaction.catalog(), &actual_rows).join("\n"),
        expected
    );
}
