//! A charge to the budget for memory that is not a buffer.

use firn_types::Result;

use super::MemoryBudget;

/// Refunded when dropped.
pub struct Reservation {
    budget: MemoryBudget,
    bytes: usize,
}

impl Reservation {
    /// For memory that bypasses the global allocator, or that takes long to fill.
    pub fn new(budget: &MemoryBudget, bytes: usize) -> Result<Self> {
        let mut reservation = Self { budget: budget.clone(), bytes: 0 };
        reservation.grow(bytes).map(|()| reservation)
    }

    /// For memory that stays on the heap. Where that is counted, this only asks for the room.
    pub fn on_heap(budget: &MemoryBudget, bytes: usize) -> Result<Self> {
        budget.make_way(bytes)?;
        Self::new(budget, if budget.counts_heap() { 0 } else { bytes })
    }

    pub fn grow(&mut self, bytes: usize) -> Result<()> {
        self.budget.make_way(bytes)?;
        self.budget.reserve(bytes)?;
        self.bytes += bytes;
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.unreserve(self.bytes);
    }
}
