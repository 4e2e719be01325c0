//! A charge to the budget for memory that lies on the ordinary heap.

use firn_types::Result;

use super::MemoryBudget;

/// Refunded when dropped.
pub struct Reservation {
    budget: MemoryBudget,
    bytes: usize,
}

impl Reservation {
    pub fn new(budget: &MemoryBudget, bytes: usize) -> Result<Self> {
        let mut reservation = Self { budget: budget.clone(), bytes: 0 };
        reservation.grow(bytes).map(|()| reservation)
    }

    pub fn grow(&mut self, bytes: usize) -> Result<()> {
        self.budget.admit(bytes)?;
        self.budget.make_way(bytes);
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
