//! A summary of a join's build keys, which lets a scan drop rows that will find no partner.

#[cfg(target_arch = "x86_64")]
pub(crate) mod gather;

use std::fmt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::kernels::dispatch;
use crate::{Group, Kernels, Positions};

/// A bitmap of this size is cheap to clear and stays in the cache, however few keys it holds.
const SMALL_BITMAP_BITS: u64 = 1 << 20;
/// A larger bitmap may take about as much memory as the join's own hash table.
const BITMAP_BITS_PER_KEY: u64 = 256;
/// Keeps bit numbers within the 32-bit lanes of a gather.
const MAX_BITMAP_BITS: u64 = 1 << 31;
/// Lets about one absent key in a hundred pass.
const BLOOM_BITS_PER_KEY: usize = 16;
const MAX_BLOOM_WORDS: usize = 1 << 25;
const PATTERN_INDEX_BITS: u32 = 10;

/// A set of keys that may claim more than it holds, but never less.
///
/// Probes see the keys whose insertion happened before them, as it does across a pipeline's end.
pub struct KeyFilter {
    min: i64,
    max: i64,
    shape: Shape,
    words: Box<[AtomicU64]>,
}

#[derive(Clone, Copy, Debug)]
enum Shape {
    /// Bit `key - min`. Keys out of range are sent to `absent_bit`, the one after the last, which is never set.
    Bitmap { absent_bit: u64 },
    /// A key sets a pattern of bits in one word. The hash shifted right by `shift` numbers both.
    Bloom { shift: u32 },
}

/// Words with up to four bits set. Looking one up is cheaper than making it from the hash.
static PATTERNS: [u64; 1 << PATTERN_INDEX_BITS] = {
    let mut patterns = [0; 1 << PATTERN_INDEX_BITS];
    let mut random: u64 = 1;
    let mut draw = 0;
    while draw < 4 * patterns.len() {
        random =
            random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        patterns[draw / 4] |= 1 << (random >> 58);
        draw += 1;
    }
    patterns
};

impl KeyFilter {
    /// An empty filter for about `keys` keys in `min..=max`: an exact bitmap when that range is small enough,
    /// else a blocked Bloom filter. With `min > max` it stays empty.
    pub fn new(min: i64, max: i64, keys: usize) -> Self {
        let range = if min > max { 0 } else { max.abs_diff(min).saturating_add(1) };
        let affordable = (keys as u64)
            .saturating_mul(BITMAP_BITS_PER_KEY)
            .clamp(SMALL_BITMAP_BITS, MAX_BITMAP_BITS);
        let (shape, words) = if range <= affordable {
            (Shape::Bitmap { absent_bit: range }, range as usize / 64 + 1)
        } else {
            let words =
                (keys / (64 / BLOOM_BITS_PER_KEY)).clamp(512, MAX_BLOOM_WORDS).next_power_of_two();
            (Shape::Bloom { shift: u64::BITS - words.ilog2() - PATTERN_INDEX_BITS }, words)
        };
        Self { min, max, shape, words: (0..words).map(|_| AtomicU64::new(0)).collect() }
    }

    /// Adds keys, from any number of threads at once. Keys outside the bounds are ignored.
    pub fn insert(&self, keys: &[i64]) {
        // Keys often come in order, so neighbours that share a word share an atomic write.
        let (mut pending_word, mut pending_bits) = (0, 0);
        for &key in keys.iter().filter(|key| (self.min..=self.max).contains(key)) {
            let (word, bits) = match self.shape {
                Shape::Bitmap { .. } => {
                    (key.abs_diff(self.min) as usize / 64, 1 << (key.abs_diff(self.min) % 64))
                }
                Shape::Bloom { shift } => bloom_bits(key, shift),
            };
            if word != pending_word {
                self.set(pending_word, pending_bits);
                (pending_word, pending_bits) = (word, 0);
            }
            pending_bits |= bits;
        }
        self.set(pending_word, pending_bits);
    }

    fn set(&self, word: usize, bits: u64) {
        if self.words[word].load(Relaxed) & bits != bits {
            self.words[word].fetch_or(bits, Relaxed);
        }
    }

    /// The `min` and `max` that it was made with.
    pub fn bounds(&self) -> (i64, i64) {
        (self.min, self.max)
    }

    /// Whether it passes nothing but its keys.
    pub fn is_exact(&self) -> bool {
        matches!(self.shape, Shape::Bitmap { .. })
    }

    pub fn size_bytes(&self) -> usize {
        size_of_val(&*self.words)
    }

    pub fn may_contain(&self, key: i64) -> bool {
        let (min, max, words) = (self.min, self.max, &*self.words);
        // SAFETY: these are the filter's own shape and words.
        unsafe { self.shape.passes(key, min, max, words) }
    }

    #[inline(always)]
    fn retain<T: Copy + Into<i64>>(&self, keys: &[T], positions: &mut Positions) {
        let (min, max, words) = (self.min, self.max, &*self.words);
        // One loop for each shape, so that neither branches on it.
        macro_rules! retain {
            ($shape:expr) => {
                positions.retain(
                    #[inline(always)]
                    // SAFETY: these are the filter's own shape and words.
                    |row| unsafe { $shape.passes(keys[row].into(), min, max, words) },
                )
            };
        }
        match self.shape {
            Shape::Bitmap { absent_bit } => retain!(Shape::Bitmap { absent_bit }),
            Shape::Bloom { shift } => retain!(Shape::Bloom { shift }),
        }
    }
}

impl Shape {
    /// # Safety
    /// `words` are those that [`KeyFilter::new`] made for this shape.
    #[inline(always)]
    unsafe fn passes(self, key: i64, min: i64, max: i64, words: &[AtomicU64]) -> bool {
        match self {
            Self::Bitmap { absent_bit } => {
                let bit = (key.wrapping_sub(min) as u64).min(absent_bit);
                // SAFETY: `new` made room for `absent_bit`.
                let word = unsafe { words.get_unchecked(bit as usize / 64) }.load(Relaxed);
                word >> (bit % 64) & 1 != 0
            }
            Self::Bloom { shift } => {
                let (word, bits) = bloom_bits(key, shift);
                // SAFETY: `new` chose `shift` so that what is left of the hash numbers a word.
                let word = unsafe { words.get_unchecked(word) }.load(Relaxed);
                (word & bits == bits)
                    & (key.wrapping_sub(min) as u64 <= max.wrapping_sub(min) as u64)
            }
        }
    }
}

#[inline(always)]
fn bloom_bits(key: i64, shift: u32) -> (usize, u64) {
    let hash = ((key as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> shift) as usize;
    (hash >> PATTERN_INDEX_BITS, PATTERNS[hash % PATTERNS.len()])
}

impl fmt::Debug for KeyFilter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "KeyFilter({}..={}, {:?})", self.min, self.max, self.shape)
    }
}

impl Kernels {
    /// Keeps the rows whose key may be in `filter`.
    pub fn retain_keys<T: Copy + Into<i64>>(
        self,
        keys: &[T],
        filter: &KeyFilter,
        positions: &mut Positions,
    ) {
        dispatch!(self, |_isa| filter.retain(keys, positions));
    }

    /// Does the same to a mask if gathers make that faster, and returns whether it did.
    pub fn try_mask_keys(self, keys: &[Group<i32>], filter: &KeyFilter, mask: &mut [u64]) -> bool {
        cfg_select! {
            target_arch = "x86_64" => { gather::pays(self) && gather::mask_keys(self, keys, filter, mask) }
            _ => { false }
        }
    }
}
