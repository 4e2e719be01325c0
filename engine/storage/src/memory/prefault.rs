//! A thread that takes page faults so that statements need not.

use std::sync::mpsc::Receiver;
use std::thread;
use std::time::Duration;

use super::MemoryBudget;
use super::pool::{MIN_MAPPING_BYTES, Supply};
use super::system;

/// A pool that is low and has no room orders again at each allocation, which must not cost a wake-up.
const REST: Duration = Duration::from_millis(2);

/// Restocks each node that `orders` names, until the pool is gone. `budget` must not keep it alive.
pub(super) fn start(
    supply: Supply,
    orders: Receiver<usize>,
    budget: impl Fn() -> Option<MemoryBudget> + Send + 'static,
) {
    let serve = move || {
        for (node, budget) in orders.iter().map_while(|node| Some((node, budget()?))) {
            supply.numa.bind_thread(node);
            restock(&supply, node, &budget);
            drop(budget);
            thread::sleep(REST);
        }
    };
    // Without the thread, memory is touched when it is needed.
    _ = thread::Builder::new().name("prefault".to_owned()).spawn(serve);
}

fn restock(supply: &Supply, node: usize, budget: &MemoryBudget) {
    // What the heap has freed looks like room, but may still be resident.
    budget.review();
    while budget.with_pool(|pool, allowance_bytes| {
        pool.is_low(node) && pool.free_bytes() + MIN_MAPPING_BYTES <= allowance_bytes
    }) && let Some(mapping) = supply.map(MIN_MAPPING_BYTES, node)
    {
        // SAFETY: the mapping is new, and nobody else knows of it.
        unsafe { system::touch(mapping.clone()) };
        budget.with_pool(|pool, allowance_bytes| {
            pool.register(mapping.clone(), node);
            // SAFETY: it is now the pool's, and still unused.
            unsafe { pool.give(mapping) };
            pool.trim(allowance_bytes);
        });
    }
}
