//! The eight tables, as the specification lays them out.

use crate::workload::schema::{MAX_SCALE_FOR_INTEGER_KEYS, Table};

/// The specification's range for a decimal is ±9,999,999,999.99.
const DECIMAL: &str = "decimal(12,2)";

pub fn all(scale: f64) -> Vec<Table> {
    let key = if scale <= MAX_SCALE_FOR_INTEGER_KEYS { "integer" } else { "bigint" };
    vec![
        Table {
            name: "region",
            columns: vec![
                ("r_regionkey", "integer"),
                ("r_name", "char(25)"),
                ("r_comment", "varchar(152)"),
            ],
            primary_key: &["r_regionkey"],
            foreign_keys: &[],
        },
        Table {
            name: "nation",
            columns: vec![
                ("n_nationkey", "integer"),
                ("n_name", "char(25)"),
                ("n_regionkey", "integer"),
                ("n_comment", "varchar(152)"),
            ],
            primary_key: &["n_nationkey"],
            foreign_keys: &[(&["n_regionkey"], "region")],
        },
        Table {
            name: "part",
            columns: vec![
                ("p_partkey", key),
                ("p_name", "varchar(55)"),
                ("p_mfgr", "char(25)"),
                ("p_brand", "char(10)"),
                ("p_type", "varchar(25)"),
                ("p_size", "integer"),
                ("p_container", "char(10)"),
                ("p_retailprice", DECIMAL),
                ("p_comment", "varchar(23)"),
            ],
            primary_key: &["p_partkey"],
            foreign_keys: &[],
        },
        Table {
            name: "supplier",
            columns: vec![
                ("s_suppkey", key),
                ("s_name", "char(25)"),
                ("s_address", "varchar(40)"),
                ("s_nationkey", "integer"),
                ("s_phone", "char(15)"),
                ("s_acctbal", DECIMAL),
                ("s_comment", "varchar(101)"),
            ],
            primary_key: &["s_suppkey"],
            foreign_keys: &[(&["s_nationkey"], "nation")],
        },
        Table {
            name: "partsupp",
            columns: vec![
                ("ps_partkey", key),
                ("ps_suppkey", key),
                ("ps_availqty", "integer"),
                ("ps_supplycost", DECIMAL),
                ("ps_comment", "varchar(199)"),
            ],
            primary_key: &["ps_partkey", "ps_suppkey"],
            foreign_keys: &[(&["ps_partkey"], "part"), (&["ps_suppkey"], "supplier")],
        },
        Table {
            name: "customer",
            columns: vec![
                ("c_custkey", key),
                ("c_name", "varchar(25)"),
                ("c_address", "varchar(40)"),
                ("c_nationkey", "integer"),
                ("c_phone", "char(15)"),
                ("c_acctbal", DECIMAL),
                ("c_mktsegment", "char(10)"),
                ("c_comment", "varchar(117)"),
            ],
            primary_key: &["c_custkey"],
            foreign_keys: &[(&["c_nationkey"], "nation")],
        },
        Table {
            name: "orders",
            columns: vec![
                ("o_orderkey", key),
                ("o_custkey", key),
                ("o_orderstatus", "char(1)"),
                ("o_totalprice", DECIMAL),
                ("o_orderdate", "date"),
                ("o_orderpriority", "char(15)"),
                ("o_clerk", "char(15)"),
                ("o_shippriority", "integer"),
                ("o_comment", "varchar(79)"),
            ],
            primary_key: &["o_orderkey"],
            foreign_keys: &[(&["o_custkey"], "customer")],
        },
        Table {
            name: "lineitem",
            columns: vec![
                ("l_orderkey", key),
                ("l_partkey", key),
                ("l_suppkey", key),
                ("l_linenumber", "integer"),
                ("l_quantity", DECIMAL),
                ("l_extendedprice", DECIMAL),
                ("l_discount", DECIMAL),
                ("l_tax", DECIMAL),
                ("l_returnflag", "char(1)"),
                ("l_linestatus", "char(1)"),
                ("l_shipdate", "date"),
                ("l_commitdate", "date"),
                ("l_receiptdate", "date"),
                ("l_shipinstruct", "char(25)"),
                ("l_shipmode", "char(10)"),
                ("l_comment", "varchar(44)"),
            ],
            primary_key: &["l_orderkey", "l_linenumber"],
            foreign_keys: &[
                (&["l_orderkey"], "orders"),
                (&["l_partkey", "l_suppkey"], "partsupp"),
                (&["l_suppkey"], "supplier"),
            ],
        },
    ]
}
