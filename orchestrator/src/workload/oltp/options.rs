//! The keys that all transactional workloads share.

use std::time::Duration;

use serde::Serialize;

use crate::scenario::{Fields, Mistake, Node, Span};

pub const KEYS: &[&str] =
    &["clients", "duration", "warmup", "depth", "rate", "isolation", "synchronous_commit"];
const ISOLATION_LEVELS: &[&str] = &["serializable", "repeatable read", "read committed"];

const DEFAULT_DURATION: Span = Span(Duration::from_secs(10));
const DEFAULT_DEPTH: usize = 32;
pub const MAX_CLIENTS: u32 = 256;
const MAX_DEPTH: usize = 4096;
const MAX_RATE: u32 = 100_000_000;

#[derive(Serialize)]
pub struct Options {
    /// There is a run for each of these numbers of connections.
    pub clients: Vec<u32>,
    pub duration: Span,
    pub warmup: Span,
    /// The most requests in flight on one connection.
    pub depth: usize,
    /// Transactions a second over all clients. Without it the loop is closed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<u32>,
    pub isolation: &'static str,
    pub synchronous_commit: bool,
}

impl Options {
    /// Also gives the fields, for the workload to read its own keys.
    pub fn read<'a>(node: &'a Node, own_keys: &[&str]) -> Result<(Self, Fields<'a>), Mistake> {
        let fields = node.fields(&[own_keys, KEYS].concat())?;
        let count = |node: &Node| node.integer(1..=MAX_CLIENTS);
        let clients = fields.optional("clients", |node| match node.is_list() {
            true => node.distinct_items(count),
            false => Ok(vec![count(node)?]),
        })?;
        let duration = fields.optional("duration", Node::parsed)?.unwrap_or(DEFAULT_DURATION);
        let fifth = Duration::from_millis((duration.0.as_millis() as u64).div_ceil(5));
        let isolation = fields.optional("isolation", |node| {
            node.choice("isolation level", ISOLATION_LEVELS, |level| level)
        })?;
        let options = Self {
            clients: clients.unwrap_or_else(|| vec![1]),
            duration,
            warmup: fields.optional("warmup", Node::parsed)?.unwrap_or(Span(fifth)),
            depth: fields
                .optional("depth", |node| node.integer(1..=MAX_DEPTH))?
                .unwrap_or(DEFAULT_DEPTH),
            rate: fields.optional("rate", |node| node.integer(1..=MAX_RATE))?,
            isolation: isolation.unwrap_or(&ISOLATION_LEVELS[0]),
            synchronous_commit: fields
                .optional("synchronous_commit", Node::switch)?
                .unwrap_or(true),
        };
        Ok((options, fields))
    }

    /// The end of a workload's title.
    pub fn summary(&self) -> String {
        let mut summary = format!("{}, depth {}", self.isolation, self.depth);
        if let Some(rate) = self.rate {
            summary += &format!(", {rate} offered a second");
        }
        if !self.synchronous_commit {
            summary += ", synchronous_commit off";
        }
        summary
    }
}
