//! A latch that readers do not write to.
//!
//! It counts the changes to what it guards, and is odd during one. A reader notes the count, reads,
//! and trusts what it has read only if the count is still the same.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, fence};

/// A change takes nanoseconds. If the latch is held for longer, its holder needs the processor.
const SPINS_BEFORE_YIELDING: u32 = 64;

/// A writer got in the way, and the operation must start again.
pub(super) struct Restart;

pub(super) type Attempt<T> = Result<T, Restart>;

#[inline]
pub(super) fn retry<T>(mut attempt: impl FnMut() -> Attempt<T>) -> T {
    loop {
        if let Ok(outcome) = attempt() {
            return outcome;
        }
    }
}

#[derive(Default)]
#[repr(transparent)]
pub(super) struct Latch(AtomicU32);

impl Latch {
    #[inline]
    pub fn read(&self) -> Reading<'_> {
        let version = self.0.load(Acquire);
        let version = if version.is_multiple_of(2) { version } else { self.outwait_writer() };
        Reading { latch: self, version }
    }

    #[cold]
    fn outwait_writer(&self) -> u32 {
        loop {
            for _ in 0..SPINS_BEFORE_YIELDING {
                let version = self.0.load(Acquire);
                if version.is_multiple_of(2) {
                    return version;
                }
                std::hint::spin_loop();
            }
            std::thread::yield_now();
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    latch: &'a Latch,
    version: u32,
}

impl<'a> Reading<'a> {
    /// Confirms all that was read since the reading began.
    #[inline]
    pub fn confirm(self) -> Attempt<()> {
        fence(Acquire);
        if self.latch.0.load(Relaxed) == self.version { Ok(()) } else { Err(Restart) }
    }

    /// Confirms it too, and keeps others out. It never waits, so latches cannot deadlock.
    #[inline]
    pub fn upgrade(self) -> Attempt<Writing<'a>> {
        let Self { latch, version } = self;
        latch.0.compare_exchange(version, version + 1, Acquire, Relaxed).map_err(|_| Restart)?;
        fence(Release);
        Ok(Writing(self))
    }
}

pub(super) struct Writing<'a>(Reading<'a>);

impl Drop for Writing<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.latch.0.store(self.0.version.wrapping_add(2), Release);
    }
}
