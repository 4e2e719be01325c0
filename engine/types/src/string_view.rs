//! The 16-byte handle by which columns and generated code hold strings.

/// A length, then either up to 12 bytes inline and padded with zeros, or the first 4 bytes and a
/// pointer to all of them. A view does not own what it points to.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct StringView {
    length: u32,
    prefix: [u8; 4],
    suffix_or_address: u64,
}

impl StringView {
    pub const INLINE_BYTES: usize = 12;

    /// Copies short `bytes`, and points to long ones.
    #[inline]
    pub fn new(bytes: &[u8]) -> Self {
        debug_assert!(u32::try_from(bytes.len()).is_ok());
        let length = bytes.len();
        let word = |at: usize| {
            u64::from(u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]]))
        };
        // Overlapping loads of fixed size spare the call that a copy of variable size would be.
        let (prefix, suffix_or_address) = match length {
            0 => (0, 0),
            1..4 => {
                let byte = |at: usize| u64::from(bytes[at]) << (8 * at);
                (byte(0) | byte(length / 2) | byte(length - 1), 0)
            }
            4..8 => (word(0), word(length - 4) >> (8 * (8 - length))),
            8..=Self::INLINE_BYTES => (word(0), word(4) | word(length - 4) << (8 * (length - 8))),
            _ => (word(0), bytes.as_ptr().expose_provenance() as u64),
        };
        Self { length: length as u32, prefix: (prefix as u32).to_le_bytes(), suffix_or_address }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.length as usize
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    #[inline]
    pub fn is_inline(&self) -> bool {
        self.len() <= Self::INLINE_BYTES
    }

    /// # Safety
    ///
    /// The bytes that a long view points to must be alive and unchanged while the result is used.
    #[inline]
    pub unsafe fn as_bytes(&self) -> &[u8] {
        let start = if self.is_inline() {
            std::ptr::from_ref(self).cast::<u8>().wrapping_add(size_of::<u32>())
        } else {
            std::ptr::with_exposed_provenance(self.suffix_or_address as usize)
        };
        // SAFETY: inline bytes follow the length within `self`; the caller vouches for the others.
        unsafe { std::slice::from_raw_parts(start, self.len()) }
    }

    #[inline]
    pub fn to_bits(self) -> u128 {
        u128::from(self.length)
            | u128::from(u32::from_le_bytes(self.prefix)) << 32
            | u128::from(self.suffix_or_address) << 64
    }

    #[inline]
    pub fn from_bits(bits: u128) -> Self {
        Self {
            length: bits as u32,
            prefix: ((bits >> 32) as u32).to_le_bytes(),
            suffix_or_address: (bits >> 64) as u64,
        }
    }
}
