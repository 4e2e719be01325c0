//! A list of strings, end to end: the rows of a column, or the entries of its dictionary.

use std::hint::select_unpredictable;

use firn_types::StringView;

use super::Encoding;
use super::codes::{Codes, Line, Scheme};
use super::format::{Damaged, Reader, Writer};
use super::fsst::Symbols;
use crate::Kernels;

/// Follows the last string, so that a view is made with one load whatever the length.
const PADDING_BYTES: usize = 16;

#[derive(Clone, Copy)]
pub struct Strings<'a> {
    /// Present if the strings are compressed.
    pub symbols: Option<Symbols<'a>>,
    ends: Ends<'a>,
    padded: &'a [u8],
}

#[derive(Clone, Copy)]
enum Ends<'a> {
    /// As in Arrow: a zero, then each end.
    Offsets(&'a [u32]),
    Packed(Codes<'a>),
}

/// How the ends of strings of so many bytes are packed, if at all. It costs time where single strings are read.
fn ends_scheme(encoding: Encoding, bytes: usize) -> Option<Scheme> {
    match encoding {
        Encoding::Fsst => Some(Scheme::Delta),
        Encoding::DictionaryFsst => Some(Scheme::Frames),
        _ if bytes <= i32::MAX as usize => None,
        _ => Some(Scheme::Bits),
    }
}

impl<'a> Strings<'a> {
    pub fn write(strings: &[&[u8]], encoding: Encoding, writer: &mut Writer) {
        let compressed = (!encoding.is_addressable()).then(|| Symbols::write(strings, writer));
        let (codes, ends) = compressed.unzip();
        let ends = ends.unwrap_or_else(|| {
            let mut end = 0;
            let advance = |text: &&[u8]| {
                end += text.len() as u64;
                end
            };
            strings.iter().map(advance).collect()
        });
        let bytes = ends[ends.len() - 1];
        writer.word(bytes);
        match ends_scheme(encoding, bytes as usize) {
            Some(scheme) => Codes::write(scheme, &ends, bytes, writer),
            None => {
                writer.array(&[0].iter().chain(&ends).map(|&end| end as u32).collect::<Vec<_>>());
            }
        }
        match codes {
            Some(codes) => writer.joined(bytes as usize + PADDING_BYTES, [&codes[..]]),
            None => writer.joined(bytes as usize + PADDING_BYTES, strings.iter().copied()),
        }
    }

    pub fn read(
        reader: &mut Reader<'a>,
        count: usize,
        encoding: Encoding,
    ) -> Result<Self, Damaged> {
        let symbols = (!encoding.is_addressable()).then(|| Symbols::read(reader)).transpose()?;
        let bytes = reader.at_most(if symbols.is_some() {
            u32::MAX as usize
        } else {
            isize::MAX as usize
        })?;
        let ends = match ends_scheme(encoding, bytes) {
            Some(_) => Ends::Packed(Codes::read(reader, count)?),
            None => Ends::Offsets(reader.array(count + 1)?),
        };
        Ok(Self { symbols, ends, padded: reader.array(bytes + PADDING_BYTES)? })
    }

    pub fn arrow_buffers(&self) -> Option<(&'a [u32], &'a [u8])> {
        let Ends::Offsets(offsets) = self.ends else { return None };
        Some((offsets, &self.padded[..self.padded.len() - PADDING_BYTES]))
    }

    #[inline(always)]
    fn end(&self, index: usize) -> u64 {
        match &self.ends {
            Ends::Offsets(offsets) => offsets[index + 1].into(),
            Ends::Packed(ends) => ends.get(index),
        }
    }

    #[inline(always)]
    fn start(&self, index: usize) -> u64 {
        index.checked_sub(1).map_or(0, |before| self.end(before))
    }

    #[inline(always)]
    fn between(&self, start: u64, end: u64) -> &'a [u8] {
        self.padded.get(start as usize..end as usize).unwrap_or_default()
    }

    /// A string as it is stored.
    #[inline]
    pub fn stored(&self, index: usize) -> &'a [u8] {
        self.between(self.start(index), self.end(index))
    }

    /// As many compressed strings as `ends` has room for, which is told where each ends.
    pub fn compressed_from(&self, kernels: Kernels, first: usize, ends: &mut [u32]) -> &'a [u8] {
        let Ends::Packed(packed) = &self.ends else {
            unreachable!("the strings are not compressed")
        };
        let start = self.start(first);
        packed.decode_rows(kernels, first, Line { base: start.wrapping_neg(), step: 1 }, ends);
        self.between(start, start.wrapping_add(ends.last().map_or(0, |&end| end.into())))
    }

    pub fn append(&self, index: usize, out: &mut Vec<u8>) {
        match self.symbols {
            Some(symbols) => symbols.append(self.stored(index), out),
            None => out.extend_from_slice(self.stored(index)),
        }
    }

    /// A string, which is expanded into `scratch` if it has to be.
    pub fn text<'s>(&'s self, index: usize, scratch: &'s mut Vec<u8>) -> &'s [u8] {
        let Some(symbols) = self.symbols else { return self.stored(index) };
        scratch.clear();
        symbols.append(self.stored(index), scratch);
        scratch
    }

    #[inline]
    pub fn view(&self, index: usize) -> u128 {
        self.view_between(self.start(index), self.end(index))
    }

    /// Fills `out` with the views from `first` on, which starts a tile.
    pub fn views(&self, kernels: Kernels, first: usize, out: &mut [u128]) {
        let mut start = self.start(first);
        let mut next = |end| self.view_between(std::mem::replace(&mut start, end), end);
        match &self.ends {
            Ends::Offsets(offsets) => {
                out.iter_mut()
                    .zip(&offsets[first + 1..])
                    .for_each(|(out, &end)| *out = next(end.into()));
            }
            Ends::Packed(ends) => ends.decode_mapped(kernels, first, Line::CODES, out, next),
        }
    }

    /// As `StringView::new`, with no branch on the length.
    #[inline(always)]
    fn view_between(&self, start: u64, end: u64) -> u128 {
        static KEPT_BITS: [u128; StringView::INLINE_BYTES + 1] = {
            let mut masks = [0; _];
            let mut bytes = 0;
            while bytes < masks.len() {
                masks[bytes] = ((1 << (8 * bytes)) - 1) << u32::BITS;
                bytes += 1;
            }
            masks
        };
        let padded = self.between(start, end.wrapping_add(PADDING_BYTES as u64));
        let Some(&first_bytes) = padded.first_chunk::<PADDING_BYTES>() else { return 0 };
        let length = (padded.len() - PADDING_BYTES) as u32;
        let kept = KEPT_BITS[(length as usize).min(StringView::INLINE_BYTES)];
        let inline = u128::from_le_bytes(first_bytes) << u32::BITS & kept | u128::from(length);
        let (is_inline, address) =
            (length as usize <= StringView::INLINE_BYTES, padded.as_ptr().expose_provenance());
        let second_half = select_unpredictable(is_inline, (inline >> 64) as u64, address as u64);
        u128::from(second_half) << 64 | u128::from(inline as u64)
    }
}
