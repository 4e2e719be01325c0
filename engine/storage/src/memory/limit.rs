//! Who may fill the memory how far.
//!
//! The top of the limit is a reserve. A greedy statement fails below it, and so leaves room for the
//! small ones beside it. Tables stop short of the top too, so a full database still lets a client
//! in to look and to delete:
//!
//! ```text
//! of 256 MiB    224   a transaction that has taken more than 8 MiB
//!               240   tables and indexes
//!               248   new sessions and prepared statements
//!               256   small transactions, and the server's own work
//! ```

use super::account;

const MAX_RESERVE_BYTES: usize = 512 << 20;

/// What memory is wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Statement,
    Tables,
    Session,
}

#[derive(Clone, Copy)]
pub(super) struct Limit {
    pub bytes: usize,
    reserve_bytes: usize,
}

impl Limit {
    pub fn new(bytes: usize) -> Self {
        Self { bytes, reserve_bytes: (bytes / 8).min(MAX_RESERVE_BYTES) }
    }

    /// Up to here anybody may go.
    #[inline]
    pub fn common_bytes(self) -> usize {
        self.bytes - self.reserve_bytes
    }

    /// Above this, memory that is free is not kept.
    pub fn tight_bytes(self) -> usize {
        self.bytes - self.reserve_bytes / 2
    }

    /// How far the current thread may go, when it asks for `wanted_bytes`.
    pub fn ceiling_bytes(self, purpose: Purpose, wanted_bytes: usize) -> usize {
        let Some(taken_bytes) = account::taken_bytes() else { return self.bytes };
        match purpose {
            _ if taken_bytes.saturating_add(wanted_bytes) > self.reserve_bytes / 4 => {
                self.common_bytes()
            }
            Purpose::Tables => self.tight_bytes(),
            Purpose::Session => self.bytes - self.reserve_bytes / 4,
            Purpose::Statement => self.bytes,
        }
    }

    /// By how much the counted memory may grow before the kernel is asked again.
    #[inline]
    pub fn step_bytes(self) -> usize {
        self.reserve_bytes / 8
    }
}
