//! Reads values back: one, a vector, or some rows of a vector.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::codes::{Codes, Line};
use super::encoding::Kind;
use super::linear::Linear;
use super::{Body, List, Packed, sign_first};
use crate::{GROUP_ROWS, Kernels};

/// Evaluates `$body` with `$Value` as the array of bytes that is as wide as a value of `$kind`.
macro_rules! for_width {
    ($kind:expr, |$Value:ident| $body:expr) => {
        for_width!($kind, $Value, $body, 1 2 4 8 16)
    };
    ($kind:expr, $Value:ident, $body:expr, $($bytes:literal)*) => {
        match $kind.width_bytes() {
            $($bytes => {
                type $Value = [u8; $bytes];
                $body
            })*
            _ => unreachable!(),
        }
    };
}

impl List<'_> {
    #[inline]
    pub(super) fn get(&self, kind: Kind, index: usize) -> u128 {
        #[inline(always)]
        fn at<const N: usize>(bytes: &[u8], index: usize) -> [u8; N] {
            bytes.as_chunks().0[index]
        }
        match (self, kind) {
            (Self::Strings(strings), _) => strings.view(index),
            (Self::Numbers(bytes), Kind::I8) => i8::from_le_bytes(at(bytes, index)) as u128,
            (Self::Numbers(bytes), Kind::I16) => i16::from_le_bytes(at(bytes, index)) as u128,
            (Self::Numbers(bytes), Kind::I32) => i32::from_le_bytes(at(bytes, index)) as u128,
            (Self::Numbers(bytes), Kind::I64) => i64::from_le_bytes(at(bytes, index)) as u128,
            (Self::Numbers(bytes), Kind::F32) => u32::from_le_bytes(at(bytes, index)).into(),
            (Self::Numbers(bytes), Kind::F64) => u64::from_le_bytes(at(bytes, index)).into(),
            (Self::Numbers(bytes), _) => u128::from_le_bytes(at(bytes, index)),
        }
    }
}

impl Packed<'_> {
    /// An integer sign-extended, the bits of a float, or those of a view into the packed bytes.
    #[inline]
    pub fn get(&self, row: usize) -> u128 {
        assert!(row < self.rows && self.is_addressable());
        match &self.body {
            Body::Plain(list) => list.get(self.kind, row),
            Body::Dictionary(codes, list) => list.get(self.kind, entry(codes, codes.get(row))),
            Body::Linear(codes, linear) => self.linear_value(*linear, codes.get(row)),
            Body::Alp(alp) => {
                alp.exception(row).unwrap_or_else(|| alp.bits_of_code(alp.codes.get(row))).into()
            }
        }
    }

    #[inline(always)]
    fn linear_value(&self, linear: Linear, code: u64) -> u128 {
        let value = linear.value(code);
        if self.kind.is_float() {
            sign_first(self.kind, value as u64).into()
        } else {
            value as u128
        }
    }

    /// Fills the start of `out` with an array of the native type, or of views.
    pub fn decode(&self, kernels: Kernels, first_row: usize, rows: usize, out: &mut [u128]) {
        assert!(self.is_addressable());
        self.check_vector(first_row, rows);
        let width = self.kind.width_bytes();
        let out = &mut cast_slice_mut::<_, u8>(out)[..rows * width];
        match &self.body {
            Body::Plain(List::Numbers(bytes)) => {
                out.copy_from_slice(&bytes[first_row * width..][..out.len()]);
            }
            Body::Plain(List::Strings(strings)) => {
                strings.views(kernels, first_row, cast_slice_mut(out));
            }
            Body::Dictionary(codes, List::Numbers(bytes)) => {
                for_width!(self.kind, |Value| look_up::<Value>(
                    kernels, codes, first_row, bytes, out
                ));
            }
            Body::Dictionary(codes, List::Strings(strings)) if codes.largest < 2 * rows as u64 => {
                let mut views = vec![0; codes.largest as usize + 1];
                strings.views(kernels, 0, &mut views);
                look_up::<[u8; 16]>(kernels, codes, first_row, cast_slice(&views), out);
            }
            Body::Dictionary(codes, List::Strings(strings)) => {
                let view = |code: u16| strings.view(entry(codes, code.into()));
                codes.decode_mapped(kernels, first_row, Line::CODES, cast_slice_mut(out), view);
            }
            Body::Linear(codes, linear) => {
                self.decode_linear(kernels, codes, *linear, first_row, out);
            }
            Body::Alp(alp) => alp.decode(kernels, first_row, out),
        }
    }

    fn decode_linear(
        &self,
        kernels: Kernels,
        codes: &Codes,
        linear: Linear,
        first_row: usize,
        out: &mut [u8],
    ) {
        let line = linear.line();
        match self.kind {
            Kind::I8 => {
                codes.decode_mapped(kernels, first_row, line, out, |value: u16| value as u8);
            }
            Kind::I16 => codes.decode_rows::<u16>(kernels, first_row, line, cast_slice_mut(out)),
            Kind::I32 => codes.decode_rows::<u32>(kernels, first_row, line, cast_slice_mut(out)),
            Kind::I64 => codes.decode_rows::<u64>(kernels, first_row, line, cast_slice_mut(out)),
            Kind::F32 => {
                let float = |bits: u32| sign_first(Kind::F32, bits.into()) as u32;
                codes.decode_mapped(kernels, first_row, line, cast_slice_mut(out), float);
            }
            Kind::F64 => {
                let float = |bits: u64| sign_first(Kind::F64, bits);
                codes.decode_mapped(kernels, first_row, line, cast_slice_mut(out), float);
            }
            Kind::I128 | Kind::Bytes => {
                let wide = |offset: u64| linear.least.wrapping_add(offset.into());
                codes.decode_mapped(
                    kernels,
                    first_row,
                    Line { base: 0, ..line },
                    cast_slice_mut(out),
                    wide,
                );
            }
        }
    }

    /// Writes only these slots of the array that [`decode`](Self::decode) would fill.
    pub fn gather(&self, first_row: usize, positions: &[u16], out: &mut [u128]) {
        assert!(self.is_addressable());
        let row = |position: u16| first_row + usize::from(position);
        // Fetching the codes of a batch first lets their cache misses overlap.
        let mut codes = [0; GROUP_ROWS];
        for positions in positions.chunks(GROUP_ROWS) {
            assert!(positions.iter().copied().max().is_some_and(|last| row(last) < self.rows));
            if let Some(stored) = self.codes() {
                stored.gather(first_row, positions, &mut codes);
            }
            let rows = positions.iter().copied().zip(codes.iter().copied());
            match &self.body {
                Body::Plain(list) => self.scatter(out, rows, |at, _| list.get(self.kind, row(at))),
                Body::Dictionary(stored, list) => {
                    self.scatter(out, rows, |_, code| list.get(self.kind, entry(stored, code)));
                }
                Body::Linear(_, linear) => {
                    self.scatter(out, rows, |_, code| self.linear_value(*linear, code));
                }
                Body::Alp(alp) => {
                    let bits =
                        |at, code| alp.exception(row(at)).unwrap_or_else(|| alp.bits_of_code(code));
                    self.scatter(out, rows, |at, code| bits(at, code).into());
                }
            }
        }
    }

    /// Writes the value of each position, which comes with its code.
    #[inline(always)]
    fn scatter(
        &self,
        out: &mut [u128],
        rows: impl Iterator<Item = (u16, u64)>,
        value: impl Fn(u16, u64) -> u128,
    ) {
        for_width!(self.kind, |Value| {
            let out: &mut [Value] = cast_slice_mut(out);
            for (position, code) in rows {
                out[usize::from(position)]
                    .copy_from_slice(&value(position, code).to_le_bytes()[..size_of::<Value>()]);
            }
        });
    }

    /// Replaces `bytes` with the strings of any range of rows, end to end, and `ends` with where each ends. They must
    /// come to less than 4 GB, as strings that are not addressable always do.
    pub fn expand(&self, first_row: usize, rows: usize, bytes: &mut Vec<u8>, ends: &mut Vec<u32>) {
        assert!(first_row + rows <= self.rows);
        bytes.clear();
        ends.clear();
        ends.resize(rows, 0);
        match &self.body {
            Body::Plain(List::Strings(strings)) if let Some(symbols) = strings.symbols => {
                let codes = strings.compressed_from(Kernels::best(), first_row, ends);
                symbols.append_all(codes, ends, bytes);
            }
            Body::Dictionary(codes, List::Strings(strings)) => {
                codes.decode_rows(Kernels::best(), first_row, Line::CODES, ends);
                for end in ends {
                    strings.append(entry(codes, (*end).into()), bytes);
                    *end = bytes.len() as u32;
                }
            }
            _ => {
                for (row, end) in (first_row..).zip(ends) {
                    self.append(row, bytes);
                    *end = bytes.len() as u32;
                }
            }
        }
    }

    /// Appends one string, in any encoding.
    pub fn append(&self, row: usize, bytes: &mut Vec<u8>) {
        assert!(row < self.rows);
        match &self.body {
            Body::Plain(List::Strings(strings)) => strings.append(row, bytes),
            Body::Dictionary(codes, List::Strings(strings)) => {
                strings.append(entry(codes, codes.get(row)), bytes);
            }
            _ => panic!("{self:?} are not strings"),
        }
    }

    /// The number of distinct values, if the column has a dictionary. Its codes count up from zero in their order.
    pub fn dictionary_len(&self) -> Option<usize> {
        let Body::Dictionary(codes, _) = &self.body else { return None };
        Some(codes.largest as usize + 1)
    }

    /// Fills the start of `out` with the dictionary codes of a vector.
    pub fn decode_codes(&self, kernels: Kernels, first_row: usize, rows: usize, out: &mut [u16]) {
        self.check_vector(first_row, rows);
        let (codes, _) = self.dictionary();
        let largest = codes.largest as u16;
        codes.decode_mapped(kernels, first_row, Line::CODES, &mut out[..rows], |code: u16| {
            code.min(largest)
        });
    }

    /// The value of a dictionary code, as [`get`](Self::get) gives it.
    pub fn dictionary_value(&self, code: u16) -> u128 {
        let (codes, list) = self.dictionary();
        assert!(u64::from(code) <= codes.largest && self.is_addressable());
        list.get(self.kind, code.into())
    }

    /// Appends the string of a dictionary code, addressable or not.
    pub fn append_dictionary_value(&self, code: u16, bytes: &mut Vec<u8>) {
        let (codes, List::Strings(strings)) = self.dictionary() else {
            panic!("{self:?} are not strings")
        };
        assert!(u64::from(code) <= codes.largest);
        strings.append(code.into(), bytes);
    }

    fn dictionary(&self) -> (&Codes<'_>, &List<'_>) {
        let Body::Dictionary(codes, list) = &self.body else {
            panic!("{self:?} have no dictionary")
        };
        (codes, list)
    }

    #[inline(always)]
    pub(super) fn codes(&self) -> Option<&Codes<'_>> {
        match &self.body {
            Body::Plain(_) => None,
            Body::Dictionary(codes, _) | Body::Linear(codes, _) => Some(codes),
            Body::Alp(alp) => Some(&alp.codes),
        }
    }
}

/// The place of a code in its dictionary, even if it is damaged.
#[inline(always)]
fn entry(codes: &Codes, code: u64) -> usize {
    code.min(codes.largest) as usize
}

fn look_up<V: Pod>(
    kernels: Kernels,
    codes: &Codes,
    first_row: usize,
    entries: &[u8],
    out: &mut [u8],
) {
    let entries: &[V] = cast_slice(entries);
    if let [only] = entries {
        return cast_slice_mut(out).fill(*only);
    }
    let last = u16::try_from(entries.len() - 1).expect("a dictionary has 1 to 65,536 entries");
    codes.decode_with(
        kernels,
        first_row,
        Line::CODES,
        cast_slice_mut(out),
        |codes: &[u16; _], out: &mut [V]| {
            let codes = codes.map(|code| code.min(last));
            for (out, &code) in out.iter_mut().zip(&codes) {
                // SAFETY: no code exceeds the last entry's.
                *out = unsafe { *entries.get_unchecked(usize::from(code)) };
            }
        },
    );
}
