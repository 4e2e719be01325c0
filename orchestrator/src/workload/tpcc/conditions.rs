//! The twelve consistency conditions of clause 3.3.2, in its order, and three more.

use super::terminal::{NEW_ORDER, PAYMENT};
use crate::workload::oltp::{Condition, Expected};

const fn rule(name: &'static str, sql: &'static str) -> Condition<'static> {
    Condition { name, sql, expected: Expected::Zero }
}

pub const ALL: &[Condition] = &[
    rule(
        "1: a warehouse has taken what its districts have",
        "SELECT count(*) FROM warehouse
         WHERE w_ytd IS DISTINCT FROM (SELECT sum(d_ytd) FROM district WHERE d_w_id = w_id)",
    ),
    rule(
        "2: a district's next order follows its last",
        "SELECT count(*) FROM district
         WHERE d_next_o_id - 1 IS DISTINCT FROM
                 (SELECT max(o_id) FROM orders WHERE o_w_id = d_w_id AND o_d_id = d_id)
             OR d_next_o_id - 1 <>
                 (SELECT max(no_o_id) FROM new_order WHERE no_w_id = d_w_id AND no_d_id = d_id)",
    ),
    rule(
        "3: new orders have no gaps",
        "SELECT count(*) FROM (
             SELECT no_d_id FROM new_order GROUP BY no_w_id, no_d_id
             HAVING max(no_o_id) - min(no_o_id) + 1 <> count(*)) AS gapped",
    ),
    rule(
        "4: a district has as many lines as its orders say",
        "SELECT count(*)
         FROM (SELECT o_w_id, o_d_id, sum(o_ol_cnt) AS said FROM orders GROUP BY 1, 2) AS o
         LEFT JOIN (SELECT ol_w_id, ol_d_id, count(*) AS held FROM order_line GROUP BY 1, 2) AS ol
             ON ol_w_id = o_w_id AND ol_d_id = o_d_id
         WHERE said IS DISTINCT FROM held",
    ),
    rule(
        "5: an order is new until it has a carrier",
        "SELECT count(*) FROM orders
         LEFT JOIN new_order ON no_w_id = o_w_id AND no_d_id = o_d_id AND no_o_id = o_id
         WHERE (o_carrier_id IS NULL) = (no_o_id IS NULL)",
    ),
    rule(
        "6 and 7: an order has its lines, delivered if it has a carrier",
        "SELECT count(*) FROM orders
         LEFT JOIN (
             SELECT ol_w_id, ol_d_id, ol_o_id, count(*) AS held, count(ol_delivery_d) AS delivered
             FROM order_line GROUP BY 1, 2, 3) AS ol
             ON ol_w_id = o_w_id AND ol_d_id = o_d_id AND ol_o_id = o_id
         WHERE o_ol_cnt IS DISTINCT FROM held
             OR delivered <> CASE WHEN o_carrier_id IS NULL THEN 0 ELSE held END",
    ),
    rule(
        "8: a warehouse has taken what its history says",
        "SELECT count(*) FROM warehouse
         LEFT JOIN (SELECT h_w_id, sum(h_amount) AS paid FROM history GROUP BY 1) AS h
             ON h_w_id = w_id
         WHERE w_ytd IS DISTINCT FROM paid",
    ),
    rule(
        "9: a district has taken what its history says",
        "SELECT count(*) FROM district
         LEFT JOIN (SELECT h_w_id, h_d_id, sum(h_amount) AS paid FROM history GROUP BY 1, 2) AS h
             ON h_w_id = d_w_id AND h_d_id = d_id
         WHERE d_ytd IS DISTINCT FROM paid",
    ),
    rule(
        "10 and 12: a customer owes what was delivered and not paid",
        "SELECT count(*) FROM customer
         LEFT JOIN (
             SELECT h_c_w_id, h_c_d_id, h_c_id, sum(h_amount) AS paid
             FROM history GROUP BY 1, 2, 3) AS h
             ON h_c_w_id = c_w_id AND h_c_d_id = c_d_id AND h_c_id = c_id
         LEFT JOIN (
             SELECT o_w_id, o_d_id, o_c_id, sum(ol_amount) AS delivered FROM orders, order_line
             WHERE ol_w_id = o_w_id AND ol_d_id = o_d_id AND ol_o_id = o_id
                 AND ol_delivery_d IS NOT NULL
             GROUP BY 1, 2, 3) AS o
             ON o_w_id = c_w_id AND o_d_id = c_d_id AND o_c_id = c_id
         WHERE c_balance IS DISTINCT FROM coalesce(delivered, 0) - paid
             OR c_balance + c_ytd_payment <> coalesce(delivered, 0)",
    ),
    // As the specification words it, this holds only until the first Delivery.
    rule(
        "11: all but 2100 of a district's old orders count as deliveries",
        "SELECT count(*) FROM district
         WHERE (SELECT count(*) FROM orders WHERE o_w_id = d_w_id AND o_d_id = d_id)
             - (SELECT count(*) FROM new_order WHERE no_w_id = d_w_id AND no_d_id = d_id)
             - (SELECT sum(c_delivery_cnt) FROM customer WHERE c_w_id = d_w_id AND c_d_id = d_id)
             IS DISTINCT FROM 2100",
    ),
    rule(
        "a warehouse's stock has given what was ordered",
        "SELECT count(*) FROM (SELECT s_w_id, sum(s_ytd) AS given FROM stock GROUP BY 1) AS s
         LEFT JOIN (
             SELECT ol_supply_w_id, sum(ol_quantity) AS ordered FROM order_line
             WHERE ol_o_id > 3000 GROUP BY 1) AS ol
             ON ol_supply_w_id = s_w_id
         WHERE given <> coalesce(ordered, 0)",
    ),
    Condition {
        name: "each committed New-Order left an order",
        sql: "SELECT count(*) FROM orders",
        expected: Expected::Growth(|counts| counts[NEW_ORDER].commits.cast_signed()),
    },
    Condition {
        name: "each committed Payment left a history row",
        sql: "SELECT count(*) FROM history",
        expected: Expected::Growth(|counts| counts[PAYMENT].commits.cast_signed()),
    },
];

pub const SUMS: &[&str] = &[
    "sum(d_ytd * d_id) FROM district",
    "sum(c_balance * c_id) FROM customer",
    "sum(length(c_data)) FROM customer",
    "sum(CAST(s_quantity + s_order_cnt + s_remote_cnt AS bigint) * s_i_id) FROM stock",
    "sum(o_carrier_id + o_all_local) FROM orders",
    "sum(ol_amount * ascii(ol_dist_info)) FROM order_line",
    "sum(no_o_id) FROM new_order",
    "sum(length(h_data)) FROM history",
];
