//! Sequences. Their definitions are transactional, and their values are not.

use std::sync::Arc;

use firn_types::{Error, Oid, Result, SqlState};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::names::default_name;
use super::{Catalog, PUBLIC_SCHEMA, Relation, SUPERUSER, Table, wrong_kind};
use crate::Transaction;
use crate::redo::{Counter, Position};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SequenceDefinition {
    pub name: String,
    pub start: i64,
    pub increment: i64,
    pub min: i64,
    pub max: i64,
    pub cycle: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Sequence {
    pub oid: Oid,
    pub name: String,
    pub schema: Oid,
    pub owner: Oid,
    pub start: i64,
    pub increment: i64,
    pub min: i64,
    pub max: i64,
    pub cycle: bool,
    /// The table whose `serial` column it numbers, and with which it is dropped.
    pub owned_by: Option<Oid>,
    #[serde(skip)]
    pub(crate) counter: Mutex<Counter>,
}

/// A sequence's definition never changes.
impl PartialEq for Sequence {
    fn eq(&self, other: &Self) -> bool {
        self.oid == other.oid
    }
}

impl Sequence {
    fn after(&self, value: i64) -> Result<i64> {
        let next = value.checked_add(self.increment);
        if let Some(next) = next.filter(|next| (self.min..=self.max).contains(next)) {
            return Ok(next);
        }
        let (first, end, last) = match self.increment {
            1.. => (self.min, "maximum", self.max),
            _ => (self.max, "minimum", self.min),
        };
        if self.cycle {
            return Ok(first);
        }
        let message =
            format!("nextval: reached {end} value of sequence \"{}\" ({last})", self.name);
        Err(Error::new(SqlState::SEQUENCE_GENERATOR_LIMIT_EXCEEDED, message))
    }
}

impl Transaction {
    pub fn next_value(&self, sequence: Oid) -> Result<i64> {
        let sequence = self.catalog().sequence(sequence)?;
        let mut counter = sequence.counter.lock();
        let last = match counter.position() {
            None => sequence.start,
            Some(Position { last, is_called: false }) => last,
            Some(Position { last, is_called: true }) => sequence.after(last)?,
        };
        counter.advance(sequence, last, self.store().log()).map(|()| last)
    }

    /// The next value is `value` itself, or with `is_called` the one after it.
    pub fn set_value(&self, sequence: Oid, value: i64, is_called: bool) -> Result<()> {
        let sequence = self.catalog().sequence(sequence)?;
        let Sequence { name, min, max, .. } = &**sequence;
        if !(*min..=*max).contains(&value) {
            let message = format!(
                "setval: value {value} is out of bounds for sequence \"{name}\" ({min}..{max})"
            );
            return Err(Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, message));
        }
        sequence.counter.lock().set(
            sequence,
            Position { last: value, is_called },
            self.store().log(),
        )
    }
}

impl Catalog {
    pub fn sequence(&self, oid: Oid) -> Result<&Arc<Sequence>> {
        match self.relation_by_oid(oid)? {
            Relation::Sequence(sequence) => Ok(sequence),
            other => Err(wrong_kind(other, "a sequence")),
        }
    }

    /// A free name for the sequence of a `serial` column, other than those in `chosen`.
    pub fn serial_sequence_name(&self, table: &str, column: &str, chosen: &[&str]) -> String {
        let is_taken = |name: &str| chosen.contains(&name) || self.relation(None, name).is_some();
        default_name(table, [column].into_iter(), "seq", is_taken)
    }

    pub(crate) fn create_sequence(
        &mut self,
        definition: SequenceDefinition,
        owned_by: Option<Oid>,
    ) -> Result<Oid> {
        let SequenceDefinition { name, start, increment, min, max, cycle } = definition;
        let oid = self.new_oid()?;
        self.add(Relation::Sequence(Arc::new(Sequence {
            oid,
            name,
            schema: PUBLIC_SCHEMA,
            owner: SUPERUSER,
            start,
            increment,
            min,
            max,
            cycle,
            owned_by,
            counter: Mutex::default(),
        })))?;
        Ok(oid)
    }

    /// Notes that the default of `column` names `sequence`, and so cannot outlive it.
    pub(crate) fn add_default_sequence(
        &mut self,
        table: Oid,
        column: usize,
        sequence: Oid,
    ) -> Result<()> {
        self.sequence(sequence)?;
        let mut table = Table::clone(self.table(table)?);
        table.default_sequences.push((column, sequence));
        self.replace_table(table)
    }

    /// The sequences of the `serial` columns of `table`.
    pub fn sequences_of(&self, table: Oid) -> impl Iterator<Item = &Arc<Sequence>> {
        self.dependents_of(table).iter().filter_map(|&oid| self.sequence(oid).ok())
    }
}
