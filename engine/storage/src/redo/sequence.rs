//! Sequences are logged ahead, so that few values cost a write and none is given out twice.
//!
//! ```text
//! nextval -> 1        the log says "32 is taken", durably, before 1 is returned
//! nextval -> 2..=32   nothing is logged
//! nextval -> 33       the log says "96 is taken": a busy sequence takes longer steps
//! crash               the next value is 97
//! ```

use std::sync::Arc;
use std::time::{Duration, Instant};

use firn_types::{Oid, Result};
use rustc_hash::FxHashMap;

use super::RedoLog;
use super::entry::{self, Entry, Kind, NO_ROW, take};
use crate::{Cancel, Catalog, Relation, Sequence, Store};

const LEAST_STEP: u32 = 32;
const MOST_STEP: u32 = 1 << 16;
/// A step that lasts less than this is followed by a longer one.
const BUSY_STEP: Duration = Duration::from_millis(250);
/// A crash wastes at most one in so many of the values that a sequence has left.
const RANGE_SHARE: u64 = 16;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Position {
    pub last: i64,
    /// Whether `last` has been handed out.
    pub is_called: bool,
}

/// A sequence's state. Its positions are `None` until it is first used.
#[derive(Debug, Default)]
pub(crate) struct Counter {
    position: Option<Position>,
    /// Where recovery would go on.
    logged: Option<Position>,
    /// How many more values that covers.
    covered: u64,
    last_step: Option<(Instant, u32)>,
}

impl Counter {
    pub fn position(&self) -> Option<Position> {
        self.position
    }

    /// Moves on to `last`, which is the sequence's next value.
    pub fn advance(&mut self, of: &Sequence, last: i64, log: Option<&dyn RedoLog>) -> Result<()> {
        if self.covered > 0 {
            self.covered -= 1;
        } else if log.is_some() {
            let step = match self.last_step {
                Some((began, step)) if began.elapsed() < BUSY_STEP => MOST_STEP.min(2 * step),
                _ => LEAST_STEP,
            };
            let end = if of.increment > 0 { of.max } else { of.min };
            let left = end.abs_diff(last) / of.increment.unsigned_abs();
            let covered = u64::from(step - 1).min(left / RANGE_SHARE);
            let ahead = last + covered.cast_signed() * of.increment;
            self.set(of, Position { last: ahead, is_called: true }, log)?;
            (self.covered, self.last_step) = (covered, Some((Instant::now(), step)));
        }
        self.position = Some(Position { last, is_called: true });
        Ok(())
    }

    pub fn set(&mut self, of: &Sequence, to: Position, log: Option<&dyn RedoLog>) -> Result<()> {
        if let Some(log) = log {
            let mut note = Vec::new();
            write_position(&mut note, of.oid, to)?;
            log.note(&note)?;
        }
        *self = Self::at(to);
        Ok(())
    }

    fn at(position: Position) -> Self {
        Self { position: Some(position), logged: Some(position), ..Self::default() }
    }
}

/// Goes with a sequence's definition, since its notes may lie before the checkpoint.
pub(super) fn write_sequence(out: &mut Vec<u8>, sequence: &Sequence) -> Result<()> {
    let unused = Position { last: sequence.start, is_called: false };
    write_position(out, sequence.oid, sequence.counter.lock().logged.unwrap_or(unused))
}

fn write_position(out: &mut Vec<u8>, sequence: Oid, position: Position) -> Result<()> {
    let body = entry::begin(out, Kind::Sequence, sequence, NO_ROW);
    out.extend_from_slice(&position.last.to_le_bytes());
    out.push(position.is_called.into());
    entry::end(out, body)
}

fn sequences(catalog: &Catalog) -> impl Iterator<Item = &Arc<Sequence>> {
    catalog.relations().filter_map(|relation| match relation {
        Relation::Sequence(sequence) => Some(sequence),
        _ => None,
    })
}

/// Gives back the values that were logged ahead, so that a restart leaves no gap.
pub fn release_sequences(store: &Arc<Store>) -> Result<()> {
    sequences(store.begin(Cancel::new()).catalog()).try_for_each(|sequence| {
        let mut counter = sequence.counter.lock();
        match counter.position.filter(|_| counter.covered > 0) {
            Some(position) => counter.set(sequence, position, store.log()),
            None => Ok(()),
        }
    })
}

/// The last position of each. A note can come before the commit that creates its sequence.
#[derive(Default)]
pub(super) struct ReplayedSequences(FxHashMap<Oid, Position>);

impl ReplayedSequences {
    pub fn read(&mut self, entry: &Entry) -> Result<()> {
        let mut body = entry.body();
        let last = i64::from_le_bytes(take(&mut body)?);
        self.0.insert(entry.object, Position { last, is_called: take(&mut body)? != [0] });
        Ok(())
    }

    pub fn restore(&self, catalog: &Catalog) {
        for sequence in sequences(catalog) {
            if let Some(&position) = self.0.get(&sequence.oid) {
                *sequence.counter.lock() = Counter::at(position);
            }
        }
    }
}
