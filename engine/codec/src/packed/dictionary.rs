//! Builds order-preserving dictionaries: a code is the rank of its value.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use firn_types::StringView;
use rustc_hash::FxHashMap;

use super::codes::{Codes, MAX_BIT_VECTORS, Scheme};
use super::format::Writer;
use super::linear::Fitted;
use super::{Encoding, MAX_ROWS};

pub struct Dictionary {
    /// A row that has each value, in the order of the values.
    pub examples: Vec<usize>,
    codes: Vec<u64>,
}

impl Dictionary {
    /// `order` compares the values of two rows.
    pub fn hashed<K: Hash + Eq>(
        keys: impl Iterator<Item = K>,
        order: impl Fn(usize, usize) -> Ordering,
    ) -> Self {
        let (mut first_rows, mut examples) = (FxHashMap::default(), Vec::new());
        let first_row = |(row, key)| {
            *first_rows.entry(key).or_insert_with(|| {
                examples.push(row);
                row as u64
            })
        };
        let codes = keys.enumerate().map(first_row).collect();
        let mut ranks = vec![0; examples[examples.len() - 1] + 1];
        examples.sort_unstable_by(|&a, &b| order(a, b));
        examples.iter().enumerate().for_each(|(rank, &row)| ranks[row] = rank as u16);
        Self::ranked(examples, codes, &ranks)
    }

    /// Needs neither hashing nor sorting, but fails unless the integers are dense.
    pub fn counted(fitted: &Fitted) -> Option<Self> {
        let slots = (fitted.largest < 4 * fitted.codes.len() as u64)
            .then(|| fitted.largest as usize + 1)?;
        let mut rows = vec![MAX_ROWS as u32; slots];
        fitted.codes.iter().enumerate().for_each(|(row, &code)| rows[code as usize] = row as u32);
        let (mut examples, mut ranks) = (Vec::new(), Vec::with_capacity(slots));
        for row in rows {
            ranks.push(examples.len() as u16);
            examples.extend(Some(row as usize).filter(|&row| row < MAX_ROWS));
        }
        Some(Self::ranked(examples, fitted.codes.clone(), &ranks))
    }

    pub fn of_strings(strings: &[&[u8]]) -> Self {
        Self::hashed(strings.iter().map(|text| StringKey::new(text)), |a, b| {
            strings[a].cmp(strings[b])
        })
    }

    fn ranked(examples: Vec<usize>, mut codes: Vec<u64>, ranks: &[u16]) -> Self {
        codes.iter_mut().for_each(|code| *code = ranks[*code as usize].into());
        Self { examples, codes }
    }

    /// Fails if there are too many values for bit vectors.
    pub fn write_codes(&self, encoding: Encoding, writer: &mut Writer) -> Option<()> {
        let largest = self.examples.len() as u64 - 1;
        let schemes: &[_] = match encoding {
            Encoding::BitVector if largest > MAX_BIT_VECTORS => return None,
            Encoding::BitVector => &[Scheme::BitVectors],
            Encoding::DictionaryRunLength => &[Scheme::Runs],
            Encoding::DictionaryFsst => &[Scheme::Bits, Scheme::Frames, Scheme::Runs],
            _ => &[Scheme::Bits, Scheme::Frames],
        };
        Codes::write_best(schemes, &self.codes, largest, writer);
        Some(())
    }
}

/// A short string is hashed and compared as one number.
#[derive(PartialEq, Eq)]
enum StringKey<'a> {
    Short(u128),
    Long(&'a [u8]),
}

impl<'a> StringKey<'a> {
    #[inline(always)]
    fn new(text: &'a [u8]) -> Self {
        let view = StringView::new(text);
        if view.is_inline() { Self::Short(view.to_bits()) } else { Self::Long(text) }
    }
}

impl Hash for StringKey<'_> {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Short(bits) => state.write_u128(*bits),
            Self::Long(text) => state.write(text),
        }
    }
}
