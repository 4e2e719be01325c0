//! Asks before a long value is built, since whoever keeps the memory limit lies above this crate.

use std::sync::OnceLock;

use crate::Result;

/// Less than this is not worth asking for.
pub(crate) const UNASKED_BYTES: usize = 64 << 10;

static KEEPER: OnceLock<fn(usize) -> Result<()>> = OnceLock::new();

/// From now on `keeper` may refuse the bytes of a long value. Only the first call counts.
pub fn ask_for_room_with(keeper: fn(usize) -> Result<()>) {
    KEEPER.get_or_init(|| keeper);
}

#[inline]
pub(crate) fn ask(bytes: usize) -> Result<()> {
    KEEPER.get().filter(|_| bytes > UNASKED_BYTES).map_or(Ok(()), |keeper| keeper(bytes))
}
