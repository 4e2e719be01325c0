//! Workload `tpcc`: the five transactions of TPC-C, without think time.

mod conditions;
pub mod data;
mod terminal;

use super::oltp::{Benchmark, Options, Transactional};
use super::{Kind, Volume, Workload};
use crate::scenario::{Mistake, Node};

pub const KIND: Kind = Kind { name: "tpcc", read: |options| read(&BENCHMARK, options) };

pub const SCHEMA: &str = include_str!("schema.sql");
pub const PROCEDURES: &str = include_str!("procedures.sql");
pub const TABLES: &[&str] = &[
    "item",
    "warehouse",
    "stock",
    "district",
    "customer",
    "history",
    "orders",
    "order_line",
    "new_order",
];

pub const BENCHMARK: Benchmark = Benchmark {
    name: "TPC-C",
    size_key: "warehouses",
    scripts: &[SCHEMA, PROCEDURES],
    tables: &[TABLES],
    data: data::folder,
    volume: |warehouses, transactions| Volume {
        data_bytes: 8e6 + 70e6 * warehouses,
        added_bytes: 340.0 * transactions,
        logged_bytes: 1200.0 * transactions,
        ..Volume::default()
    },
    procedures: terminal::PROCEDURES,
    terminal: terminal::new,
    conditions: conditions::ALL,
    sums: conditions::SUMS,
    queries: Vec::new,
};

const MAX_WAREHOUSES: u32 = 10_000;
const ITEMS: i32 = 100_000;
/// Of each warehouse.
const DISTRICTS: i32 = 10;
/// Of each district, and each starts with one order.
const CUSTOMERS: i32 = 3000;
const SURNAMES: i32 = 1000;
const SYLLABLES: [&str; 10] =
    ["BAR", "OUGHT", "ABLE", "PRI", "PRES", "ESE", "ANTI", "CALLY", "ATION", "EING"];

pub fn read(benchmark: &'static Benchmark, node: &Node) -> Result<Box<dyn Workload>, Mistake> {
    let (options, fields) = Options::read(node, &[benchmark.size_key])?;
    let size = fields.optional(benchmark.size_key, |node| node.integer(1..=MAX_WAREHOUSES))?;
    Ok(Box::new(Transactional { benchmark, size: size.unwrap_or(1), options }))
}

/// Every surname: a syllable for each digit of its number.
fn surnames() -> Vec<String> {
    let name = |number| [100, 10, 1].map(|place| SYLLABLES[number / place % 10]).concat();
    (0..SURNAMES as usize).map(name).collect()
}
