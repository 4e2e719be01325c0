//! What can be said about a string from its view alone.

use firn_types::StringView;

const LENGTH_BYTES: usize = 4;
/// How much of every string its view holds.
const PREFIX_BYTES: usize = 4;

/// A test of some bits of a view. Every string with the property passes; unless the pattern is exact, others may too.
#[derive(Clone, Copy, Debug)]
pub struct ViewPattern {
    pub(crate) care: u128,
    pub(crate) bits: u128,
    exact: bool,
}

impl ViewPattern {
    /// For strings equal to `text`.
    pub fn equal_to(text: &[u8]) -> Self {
        let exact = text.len() <= StringView::INLINE_BYTES;
        let care = if exact { u128::MAX } else { u128::from(u64::MAX) };
        Self { care, bits: StringView::new(text).to_bits() & care, exact }
    }

    /// For strings that start with `prefix`.
    pub fn starting_with(prefix: &[u8]) -> Self {
        let known = &prefix[..prefix.len().min(PREFIX_BYTES)];
        let care = ((1 << (8 * known.len())) - 1) << (8 * LENGTH_BYTES);
        // A zero byte cannot be told from the padding of a shorter string.
        let exact = known.len() == prefix.len() && !known.contains(&0);
        Self { care, bits: StringView::new(known).to_bits() & care, exact }
    }

    pub fn is_exact(&self) -> bool {
        self.exact
    }

    #[inline(always)]
    pub fn matches(&self, view: &StringView) -> bool {
        view.to_bits() & self.care == self.bits
    }
}
