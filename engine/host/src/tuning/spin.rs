//! Waiting without going to sleep.

use std::time::{Duration, Instant};

use serde::{Serialize, Serializer};

/// A sleep costs the waker a system call, and the sleeper a wake-up and its warm caches.
const WAKE_UPS_WORTH: f64 = 8.0;
const SHORTEST: Duration = Duration::from_micros(20);
const LONGEST: Duration = Duration::from_micros(250);

/// How long a thread looks for what it awaits before it sleeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Spin(pub Duration);

impl Spin {
    pub const NEVER: Self = Self(Duration::ZERO);

    pub(super) fn for_wake_up(nanos: f64) -> Self {
        Self(Duration::from_nanos((WAKE_UPS_WORTH * nanos) as u64).clamp(SHORTEST, LONGEST))
    }

    /// Whether `condition` came true before it was time to sleep.
    #[inline]
    pub fn until(self, condition: impl Fn() -> bool) -> bool {
        let mut start = None;
        while !condition() {
            if self == Self::NEVER || start.get_or_insert_with(Instant::now).elapsed() > self.0 {
                return false;
            }
            (0..16).for_each(|_| std::hint::spin_loop());
        }
        true
    }
}

impl Serialize for Spin {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u64(self.0.as_nanos() as u64)
    }
}
