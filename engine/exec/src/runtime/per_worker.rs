//! State of which each worker has its own copy.

use parking_lot::{Mutex, MutexGuard};

/// A value for each worker, each on cache lines of its own.
///
/// The locks are never contended. Generated code goes past them by address, which is sound because
/// it touches only its own worker's value, and no lock on that is held while it runs.
pub struct PerWorker<T>(Box<[Padded<T>]>);

#[repr(align(128))]
struct Padded<T>(Mutex<T>);

impl<T> PerWorker<T> {
    /// The distance in bytes between two workers' values.
    pub const STRIDE: usize = size_of::<Padded<T>>();

    pub fn new(workers: usize, make: impl FnMut(usize) -> T) -> Self {
        Self((0..workers).map(make).map(|value| Padded(Mutex::new(value))).collect())
    }

    pub fn lock(&self, worker: usize) -> MutexGuard<'_, T> {
        self.0[worker].0.lock()
    }

    /// The address of worker 0's value.
    pub fn first(&self) -> *const T {
        self.0[0].0.data_ptr()
    }

    pub fn iter(&self) -> impl Iterator<Item = MutexGuard<'_, T>> {
        self.0.iter().map(|padded| padded.0.lock())
    }

    pub fn into_values(self) -> impl Iterator<Item = T> {
        self.0.into_iter().map(|padded| padded.0.into_inner())
    }
}
