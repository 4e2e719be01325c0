//! Every large allocation: charged to one budget, and pooled.
//!
//! The first touch of fresh memory is many times slower than any later one, above all under a
//! hypervisor. So freed buffers stay mapped and are handed out again, and fresh memory comes in huge
//! pages, which a thread touches in advance. The host's tuning can turn each of these off.

mod arena;
mod budget;
mod buffer;
mod pool;
mod prefault;
mod ranges;
mod reservation;
mod system;

pub use arena::Arena;
pub use budget::MemoryBudget;
pub use buffer::Buffer;
pub use reservation::Reservation;
