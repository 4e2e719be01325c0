//! Workload `tatp`: the seven short transactions of a telephone network's subscriber register.

mod data;
mod terminal;

use self::terminal::{DELETE_CALL_FORWARDING, INSERT_CALL_FORWARDING};
use super::oltp::{Benchmark, Condition, Expected, Options, Transactional};
use super::{Kind, Volume, Workload};
use crate::scenario::{Mistake, Node};

pub const KIND: Kind = Kind { name: "tatp", read };

const BENCHMARK: Benchmark = Benchmark {
    name: "TATP",
    size_key: "subscribers",
    scripts: &[include_str!("schema.sql"), include_str!("procedures.sql")],
    tables: &[&["subscriber", "access_info", "special_facility", "call_forwarding"]],
    data: data::folder,
    volume: |subscribers, transactions| Volume {
        data_bytes: 360.0 * subscribers,
        logged_bytes: 80.0 * transactions,
        ..Volume::default()
    },
    procedures: terminal::PROCEDURES,
    terminal: terminal::new,
    conditions: CONDITIONS,
    sums: &[
        "sum(vlr_location + bit_1) FROM subscriber",
        "sum(data_a) FROM special_facility",
        "coalesce(sum(s_id + start_time + end_time), 0) FROM call_forwarding",
    ],
    queries: Vec::new,
};

const CONDITIONS: &[Condition] = &[
    Condition {
        name: "each successful insert and delete changed one call forwarding",
        sql: "SELECT count(*) FROM call_forwarding",
        expected: Expected::Growth(|counts| {
            let successes = |procedure: usize| counts[procedure].successes.cast_signed();
            successes(INSERT_CALL_FORWARDING) - successes(DELETE_CALL_FORWARDING)
        }),
    },
    Condition {
        name: "each call forwarding belongs to a facility",
        sql: "SELECT count(*) FROM call_forwarding AS cf WHERE NOT EXISTS (
                  SELECT * FROM special_facility WHERE s_id = cf.s_id AND sf_type = cf.sf_type)",
        expected: Expected::Zero,
    },
];

const DEFAULT_SUBSCRIBERS: u32 = 100_000;
const MAX_SUBSCRIBERS: u32 = 1_000_000_000;
/// Of access and of facilities alike.
const TYPES: [i16; 4] = [1, 2, 3, 4];
/// The hours from which calls can be forwarded.
const START_TIMES: [i16; 3] = [0, 8, 16];

fn read(node: &Node) -> Result<Box<dyn Workload>, Mistake> {
    let (options, fields) = Options::read(node, &[BENCHMARK.size_key])?;
    let size = fields.optional(BENCHMARK.size_key, |node| node.integer(1..=MAX_SUBSCRIBERS))?;
    let size = size.unwrap_or(DEFAULT_SUBSCRIBERS);
    Ok(Box::new(Transactional { benchmark: &BENCHMARK, size, options }))
}
