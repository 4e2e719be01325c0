//! The refresh functions, each as the statements of one transaction.
//!
//! The initial orders fall into a thousand parts. Pair `n` deletes the `n`th from the front. It
//! inserts copies of the `n`th from the back, under keys that the population leaves unused.

use tpchgen::generators::{LineItem, LineItemGenerator, Order, OrderGenerator};

const PARTS: i32 = 1000;
/// Of every 32 keys, the population uses the first 8.
const KEY_SHIFT: i64 = 8;
const ROWS_PER_STATEMENT: usize = 2000;

pub struct RefreshPair {
    /// RF1.
    pub new_sales: Vec<String>,
    /// RF2.
    pub old_sales: Vec<String>,
}

/// `number` starts at 1.
pub fn pair(scale: f64, number: u32) -> RefreshPair {
    // The very last part is larger, since it takes the remainder.
    let (old, new) = (number.cast_signed(), PARTS - number.cast_signed());
    let orders = Vec::from_iter(OrderGenerator::new(scale, new, PARTS).iter().map(order));
    let lines = Vec::from_iter(LineItemGenerator::new(scale, new, PARTS).iter().map(line));
    let keys = OrderGenerator::new(scale, old, PARTS).iter().map(|it| it.o_orderkey.to_string());
    let keys = Vec::from_iter(keys);
    RefreshPair {
        new_sales: transaction([
            ("INSERT INTO orders VALUES ", &orders, ""),
            ("INSERT INTO lineitem VALUES ", &lines, ""),
        ]),
        old_sales: transaction([
            ("DELETE FROM lineitem WHERE l_orderkey IN (", &keys, ")"),
            ("DELETE FROM orders WHERE o_orderkey IN (", &keys, ")"),
        ]),
    }
}

/// Each step is a list, with the text before and after it.
fn transaction(steps: [(&str, &[String], &str); 2]) -> Vec<String> {
    let mut statements = vec!["BEGIN".to_owned()];
    for (before, items, after) in steps {
        let chunks = items.chunks(ROWS_PER_STATEMENT);
        statements.extend(chunks.map(|chunk| format!("{before}{}{after}", chunk.join(", "))));
    }
    statements.push("COMMIT".to_owned());
    statements
}

fn order(order: Order) -> String {
    format!(
        "({}, {}, '{}', {}, date '{}', '{}', '{}', {}, '{}')",
        order.o_orderkey + KEY_SHIFT,
        order.o_custkey,
        order.o_orderstatus,
        order.o_totalprice,
        order.o_orderdate,
        order.o_orderpriority,
        order.o_clerk,
        order.o_shippriority,
        order.o_comment.replace('\'', "''"),
    )
}

fn line(line: LineItem) -> String {
    format!(
        "({}, {}, {}, {}, {}, {}, {}, {}, '{}', '{}', date '{}', date '{}', date '{}', '{}', '{}', '{}')",
        line.l_orderkey + KEY_SHIFT,
        line.l_partkey,
        line.l_suppkey,
        line.l_linenumber,
        line.l_quantity,
        line.l_extendedprice,
        line.l_discount,
        line.l_tax,
        line.l_returnflag,
        line.l_linestatus,
        line.l_shipdate,
        line.l_commitdate,
        line.l_receiptdate,
        line.l_shipinstruct,
        line.l_shipmode,
        line.l_comment.replace('\'', "''"),
    )
}
