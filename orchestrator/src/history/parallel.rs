//! Spreads work over the cores.

use std::{panic, thread};

use crate::scenario::all_cores;

/// Keeps the order of `items`.
pub fn map<T: Sync, U: Send>(items: &[T], work: impl Fn(&T) -> U + Sync) -> Vec<U> {
    let share = items.len().div_ceil(all_cores() as usize).max(1);
    thread::scope(|scope| {
        let shares = items.chunks(share);
        let workers = shares.map(|items| scope.spawn(|| Vec::from_iter(items.iter().map(&work))));
        let results = Vec::from_iter(workers).into_iter().map(thread::ScopedJoinHandle::join);
        results.flat_map(|it| it.unwrap_or_else(|panic| panic::resume_unwind(panic))).collect()
    })
}
