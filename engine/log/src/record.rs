//! What a batch holds. The bodies are storage's business.

use crate::frame::{Frame, words};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Record {
    /// Takes effect together with the earlier parts of `transaction`, which is 0 if there are none.
    Commit { timestamp: u64, transaction: u64 },
    /// The start of a transaction that is too large for one batch. Void unless a commit follows.
    Part { transaction: u64 },
    /// A change that belongs to no transaction.
    Note,
}

/// Four words: kind, timestamp, transaction and the body's length. Kinds 4 and 5 are kept for a
/// record that prepares a transaction's parts, and one that abandons them.
const HEADER_BYTES: usize = 32;

impl Record {
    pub fn append_to(self, batch: &mut Frame, body: &[u8]) {
        let (kind, timestamp, transaction) = match self {
            Self::Commit { timestamp, transaction } => (1, timestamp, transaction),
            Self::Part { transaction } => (2, 0, transaction),
            Self::Note => (3, 0, 0),
        };
        let header = [kind, timestamp, transaction, body.len() as u64];
        batch.push(header.map(u64::to_le_bytes).as_flattened());
        batch.push(body);
    }

    /// Takes a record and its body off the front of `rest`. `None` if that is malformed.
    pub fn take<'a>(rest: &mut &'a [u8]) -> Option<(Self, &'a [u8])> {
        let [kind, timestamp, transaction, length] = words(rest.split_off(..HEADER_BYTES)?);
        let record = match kind {
            1 => Self::Commit { timestamp, transaction },
            2 => Self::Part { transaction },
            3 => Self::Note,
            _ => return None,
        };
        Some((record, rest.split_off(..usize::try_from(length).ok()?)?))
    }
}
