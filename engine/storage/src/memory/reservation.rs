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
        budget.charge(bytes)?;
        Ok(Self { budget: budget.clone(), bytes })
    }

    pub fn grow(&mut self, bytes: usize) -> Result<()> {
        self.budget.charge(bytes)?;
        self.bytes += bytes;
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.refund(self.bytes);
    }
}
