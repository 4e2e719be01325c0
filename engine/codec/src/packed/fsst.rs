//! FSST: each byte of a compressed string stands for a symbol of 1 to 8 bytes, or escapes the byte after it.
//!
//! The `fsst` crate finds the symbols and compresses. The stored form and all that reads it are here.

use fsst::Compressor;

use super::format::{Damaged, Reader, Writer, require};

pub const ESCAPE: u8 = u8::MAX;
const SYMBOL_BYTES: usize = 8;
/// So many codes are expanded between two checks for room.
const BATCH_CODES: usize = 2048;

#[derive(Clone, Copy)]
pub struct Symbols<'a> {
    texts: &'a [[u8; SYMBOL_BYTES]],
    /// As many as `texts`, and none above 8.
    lengths: &'a [u8],
}

impl<'a> Symbols<'a> {
    /// Writes symbols that suit these strings. Returns the compressed strings, and where each ends.
    pub fn write(strings: &[&[u8]], writer: &mut Writer) -> (Vec<u8>, Vec<u64>) {
        let compressor =
            Compressor::train(&strings.iter().copied().filter(|text| !text.is_empty()).collect());
        let texts: Vec<_> =
            compressor.symbol_table().iter().map(|symbol| symbol.to_u64()).collect();
        writer.word(texts.len() as u64);
        writer.array(&texts);
        writer.array(compressor.symbol_lengths());

        let (mut codes, mut ends) = (Vec::new(), Vec::new());
        compressor.compress_bulk_into::<{ Compressor::DEFAULT_BULK_LANES }>(
            strings, &mut codes, &mut ends,
        );
        (codes, ends)
    }

    pub fn read(reader: &mut Reader<'a>) -> Result<Self, Damaged> {
        let count = reader.at_most(ESCAPE.into())?;
        let (texts, lengths): (_, &[u8]) = (reader.array(count)?, reader.array(count)?);
        require(
            lengths.iter().all(|&length| usize::from(length) <= SYMBOL_BYTES),
            "has too long a symbol",
        )?;
        Ok(Self { texts, lengths })
    }

    /// The text of each code, from zero on.
    pub fn iter(&self) -> impl Iterator<Item = &'a [u8]> {
        self.texts.iter().zip(self.lengths).map(|(text, &length)| &text[..length.into()])
    }

    pub fn append(&self, codes: &[u8], out: &mut Vec<u8>) {
        let mut at = 0;
        while at < codes.len() {
            at = self.append_batch(codes, at, out, |_, _| {});
        }
    }

    /// Expands strings that follow each other. `ends` turns from offsets in `codes` into offsets in `out`.
    ///
    /// A loop for each string would mispredict its end. So one loop runs through all, and notes how far the output
    /// has come after every code.
    pub fn append_all(&self, codes: &[u8], mut ends: &mut [u32], out: &mut Vec<u8>) {
        let (mut reached, mut at, mut last_end) = ([0; BATCH_CODES + 2], 0, 0);
        while !ends.is_empty() {
            let start = at;
            reached[0] = out.len() as u32;
            at = self
                .append_batch(codes, start, out, |at, length| reached[at - start] = length as u32);
            while let Some(end) =
                ends.first_mut().filter(|end| **end as usize <= at || at >= codes.len())
            {
                // Damaged ends still give strings that lie in `out`.
                last_end = reached[(*end as usize).clamp(start, at) - start].max(last_end);
                *end = last_end;
                ends = &mut ends[1..];
            }
        }
    }

    /// Expands a batch from `codes[at]` on, and tells `after` of the progress in both. Returns where it stopped.
    #[inline(always)]
    fn append_batch(
        &self,
        codes: &[u8],
        mut at: usize,
        out: &mut Vec<u8>,
        mut after: impl FnMut(usize, usize),
    ) -> usize {
        let batch = &codes[..codes.len().min(at + BATCH_CODES)];
        out.reserve((batch.len() - at) * SYMBOL_BYTES);
        let (start, mut length) = (out.as_mut_ptr(), out.len());
        let lengths = &self.lengths[..self.texts.len()];
        while let Some(&code) = batch.get(at) {
            let (text, text_length) = if let Some(&text) = self.texts.get(usize::from(code)) {
                (text, lengths[usize::from(code)])
            } else {
                at += 1;
                (u64::from(codes.get(at).copied().unwrap_or(0)).to_le_bytes(), 1)
            };
            // SAFETY: 8 bytes are reserved for each code of the batch, and none advances by more.
            unsafe { start.add(length).cast::<[u8; SYMBOL_BYTES]>().write(text) };
            (at, length) = (at + 1, length + usize::from(text_length));
            after(at, length);
        }
        // SAFETY: each code wrote at least the bytes that it added to the length.
        unsafe { out.set_len(length) };
        at
    }
}
