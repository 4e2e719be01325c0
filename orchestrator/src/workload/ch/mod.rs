//! Workload `ch`: the 22 queries of CH-benCHmark, run beside TPC-C on the same tables.

mod data;

use super::answer::Column::{self, Exact, Padded, Quotient, Text, Timestamp};
use super::answer::Shape;
use super::oltp::Benchmark;
use super::query_suite::Query;
use super::{Kind, tpcc};

pub const KIND: Kind = Kind { name: "ch", read: |options| tpcc::read(&BENCHMARK, options) };

const BENCHMARK: Benchmark = Benchmark {
    name: "CH-benCHmark",
    scripts: &[tpcc::SCHEMA, include_str!("schema.sql"), tpcc::PROCEDURES],
    tables: &[tpcc::TABLES, &["region", "nation", "supplier"]],
    data: data::folder,
    queries,
    ..tpcc::BENCHMARK
};

/// The columns of each answer, and the positions of those that it is sorted by.
const SHAPES: [(&[Column], &[usize]); 22] = [
    (&[Exact, Exact, Exact, Quotient, Quotient, Exact], &[0]),
    (&[Exact, Padded, Padded, Exact, Text, Text, Padded, Padded], &[2, 1, 3]),
    (&[Exact, Exact, Exact, Exact, Timestamp], &[3, 4]),
    (&[Exact, Exact], &[0]),
    (&[Padded, Exact], &[1]),
    (&[Exact], &[]),
    (&[Exact, Text, Exact, Exact], &[0, 1, 2]),
    (&[Exact, Quotient], &[0]),
    (&[Padded, Exact, Exact], &[0, 1]),
    (&[Exact, Text, Exact, Text, Padded, Padded], &[2]),
    (&[Exact, Exact], &[1]),
    (&[Exact, Exact, Exact], &[0]),
    (&[Exact, Exact], &[1, 0]),
    (&[Quotient], &[]),
    (&[Exact, Padded, Text, Padded, Exact], &[0]),
    (&[Text, Text, Exact, Exact], &[3]),
    (&[Quotient], &[]),
    (&[Text, Exact, Exact, Timestamp, Exact, Exact], &[5, 3]),
    (&[Exact], &[]),
    (&[Padded, Text], &[0]),
    (&[Padded, Exact], &[1, 0]),
    (&[Text, Exact, Exact], &[0]),
];

fn queries() -> Vec<Query> {
    let texts = include_str!("queries.sql").split("\n-- Q").skip(1);
    let query = |(text, (columns, sort_keys)): (&str, _)| {
        let (number, sql) = text.split_once('\n').expect("a query follows its number");
        Query {
            case: format!("Q{number}"),
            unlimited_sql: sql.trim_end().trim_end_matches(';').to_owned(),
            shape: Shape::new(columns, sort_keys, None),
            expected: None,
        }
    };
    texts.zip(SHAPES).map(query).collect()
}
