//! Every large allocation: charged to one budget, and pooled.
//!
//! The first touch of fresh memory is many times slower than any later one, above all under a
//! hypervisor. So freed buffers stay mapped and are handed out again, and fresh memory comes in huge
//! pages, which a thread touches in advance. The host's tuning can turn each of these off.

mod account;
mod arena;
mod budget;
mod buffer;
mod heap;
mod limit;
mod pool;
mod prefault;
mod process;
mod ranges;
mod reservation;
mod system;

pub use account::{Account, check, expect, if_spare};
pub use arena::Arena;
pub use budget::MemoryBudget;
pub use buffer::Buffer;
pub use heap::count_heap;
pub use limit::Purpose;
pub use process::cover_process;
pub use reservation::Reservation;
