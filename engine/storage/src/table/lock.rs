//! The lock between a table's writers and DDL.

use firn_types::Result;
use parking_lot::Mutex;

use crate::mvcc::Ticket;
use crate::transaction::concurrent_change;

#[derive(Default)]
pub(crate) struct TableLock(Mutex<Holders>);

#[derive(Default)]
struct Holders {
    writers: Vec<Ticket>,
    /// The transaction that is replacing the table's state. Only one at a time runs DDL.
    owner: Option<Ticket>,
    /// It has committed, so the state must never be written again.
    is_outdated: bool,
}

impl TableLock {
    /// False while DDL is under way.
    pub fn try_join(&self, writer: Ticket) -> Result<bool> {
        let mut holders = self.0.lock();
        if holders.is_outdated || holders.owner == Some(writer) {
            return Err(concurrent_change("change to the table's definition"));
        }
        if holders.owner.is_none() {
            holders.writers.push(writer);
        }
        Ok(holders.owner.is_none())
    }

    pub fn leave(&self, writer: Ticket) {
        self.0.lock().writers.retain(|&other| other != writer);
    }

    /// Keeps new writers out. Those that have joined must still be waited for.
    pub fn claim(&self, owner: Ticket) {
        self.0.lock().owner = Some(owner);
    }

    pub fn release(&self, is_outdated: bool) {
        let mut holders = self.0.lock();
        (holders.owner, holders.is_outdated) = (None, is_outdated);
    }

    pub fn owner(&self) -> Option<Ticket> {
        self.0.lock().owner
    }

    pub fn other_writer(&self, own: Ticket) -> Option<Ticket> {
        self.0.lock().writers.iter().copied().find(|&writer| writer != own)
    }
}
