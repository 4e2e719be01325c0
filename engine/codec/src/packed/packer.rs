//! Turns values into a packed column.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::hash::Hash;

use bytemuck::{Pod, cast_slice};

use super::alp::Alp;
use super::codes::{Codes, Scheme};
use super::dictionary::Dictionary;
use super::encoding::Kind;
use super::format::Writer;
use super::linear::{Fitted, Linear};
use super::strings::Strings;
use super::{Encoding, MAX_ROWS, VERSION, Values, is_valid, sign_last};
use crate::Integer;

/// Offsets into expanded strings have 32 bits, and escapes can double a string.
const MAX_COMPRESSED_TEXT_BYTES: usize = i32::MAX as usize;

/// Packs one column in one encoding, as [`Packer::new`] and [`Packer::pack`] do.
pub fn pack(values: Values, validity: Option<&[u64]>, encoding: Encoding) -> Option<Vec<u8>> {
    Packer::new(values, validity).pack(encoding)
}

/// Tries every candidate. See [`Packer::new`].
pub fn pack_smallest(values: Values, validity: Option<&[u64]>) -> Vec<u8> {
    let packer = Packer::new(values, validity);
    let packed = Encoding::candidates(&values).iter().filter_map(|&encoding| packer.pack(encoding));
    packed.min_by_key(Vec::len).expect("any values can be plain")
}

/// Packs one column in several encodings, and does the work that they share once.
pub struct Packer<'a> {
    kind: Kind,
    rows: usize,
    column: Box<dyn Column + 'a>,
}

impl<'a> Packer<'a> {
    /// Takes 1 to 65,536 rows. A row whose validity bit is clear gets the value of a valid row. If there is none it
    /// gets zero, and a string outside a dictionary gets the empty string.
    pub fn new(values: Values<'a>, validity: Option<&'a [u64]>) -> Self {
        let (kind, rows) = (values.kind(), values.rows());
        assert!((1..=MAX_ROWS).contains(&rows), "a packed column cannot have {rows} rows");
        let column = match values {
            Values::I8(values) => Numbers::boxed(kind, values, validity),
            Values::I16(values) => Numbers::boxed(kind, values, validity),
            Values::I32(values) => Numbers::boxed(kind, values, validity),
            Values::I64(values) => Numbers::boxed(kind, values, validity),
            Values::I128(values) => Numbers::boxed(kind, values, validity),
            Values::F32(values) => Numbers::<i32>::boxed(kind, cast_slice(values), validity),
            Values::F64(values) => Numbers::<i64>::boxed(kind, cast_slice(values), validity),
            Values::Bytes(values) => Box::new(Texts {
                values: without_nulls(values, validity),
                validity,
                dictionary: OnceCell::new(),
            }),
        };
        Self { kind, rows, column }
    }

    /// Returns `None` if the encoding cannot hold the values, or would compress a dictionary too small to gain by it.
    pub fn pack(&self, encoding: Encoding) -> Option<Vec<u8>> {
        self.kind.encodings().contains(&encoding).then_some(())?;
        let mut writer = Writer::default();
        writer.array(&[VERSION, self.kind as u8, encoding as u8]);
        writer.word(self.rows as u64);
        self.column.write(encoding, &mut writer)?;
        Some(writer.bytes)
    }
}

trait Column {
    /// The encoding is one for this type.
    fn write(&self, encoding: Encoding, writer: &mut Writer) -> Option<()>;
}

/// Each NULL repeats the value before it, which lengthens a run and widens no range.
fn without_nulls<'a, T: Copy + Default>(values: &'a [T], validity: Option<&[u64]>) -> Cow<'a, [T]> {
    if validity.is_none() {
        return values.into();
    }
    let first_valid = (0..values.len()).find(|&row| is_valid(validity, row));
    let mut last = first_valid.map_or_else(T::default, |row| values[row]);
    let value_or_last = |(row, &value)| {
        last = std::hint::select_unpredictable(is_valid(validity, row), value, last);
        last
    };
    values.iter().enumerate().map(value_or_last).collect()
}

/// Integers, or the bits of floats.
struct Numbers<'a, T: Clone> {
    kind: Kind,
    values: Cow<'a, [T]>,
    validity: Option<&'a [u64]>,
    fitted: OnceCell<Option<Fitted>>,
    dictionary: OnceCell<Dictionary>,
}

impl<'a, T: Integer + Pod + Default + Hash> Numbers<'a, T> {
    fn boxed(kind: Kind, values: &'a [T], validity: Option<&'a [u64]>) -> Box<dyn Column + 'a> {
        let values = without_nulls(values, validity);
        Box::new(Self {
            kind,
            values,
            validity,
            fitted: OnceCell::new(),
            dictionary: OnceCell::new(),
        })
    }

    fn float_bits(&self) -> impl Iterator<Item = u64> {
        let mask = if self.kind == Kind::F32 { u32::MAX.into() } else { u64::MAX };
        self.values.iter().map(move |&bits| bits.into() as u64 & mask)
    }

    fn fitted(&self) -> Option<&Fitted> {
        let fit = || {
            if !self.kind.is_float() {
                return Linear::fit(&self.values);
            }
            Linear::fit(
                &self
                    .float_bits()
                    .map(|bits| i128::from(sign_last(self.kind, bits)))
                    .collect::<Vec<_>>(),
            )
        };
        self.fitted.get_or_init(fit).as_ref()
    }

    fn dictionary(&self) -> Dictionary {
        let is_float = self.kind.is_float();
        if !is_float && let Some(dictionary) = self.fitted().and_then(Dictionary::counted) {
            return dictionary;
        }
        // The bits of negative floats descend.
        let key = |row: usize| match self.values[row].into() {
            bits @ ..0 if is_float => bits ^ i128::MAX,
            value => value,
        };
        Dictionary::hashed(self.values.iter().copied(), |a, b| key(a).cmp(&key(b)))
    }
}

impl<T: Integer + Pod + Default + Hash> Column for Numbers<'_, T> {
    fn write(&self, encoding: Encoding, writer: &mut Writer) -> Option<()> {
        let scheme = match encoding {
            Encoding::BitPacked => Scheme::Bits,
            Encoding::FrameOfReference => Scheme::Frames,
            Encoding::Delta => Scheme::Delta,
            Encoding::RunLength => Scheme::Runs,
            Encoding::Alp => {
                return Alp::write(
                    self.kind,
                    &self.float_bits().collect::<Vec<_>>(),
                    self.validity,
                    writer,
                );
            }
            Encoding::Plain => {
                writer.array(&self.values);
                return Some(());
            }
            _ => {
                let dictionary = self.dictionary.get_or_init(|| self.dictionary());
                dictionary.write_codes(encoding, writer)?;
                writer.array(
                    &dictionary.examples.iter().map(|&row| self.values[row]).collect::<Vec<_>>(),
                );
                return Some(());
            }
        };
        let fitted = self.fitted()?;
        fitted.linear.write(writer);
        Codes::write(scheme, &fitted.codes, fitted.largest, writer);
        Some(())
    }
}

struct Texts<'a> {
    values: Cow<'a, [&'a [u8]]>,
    validity: Option<&'a [u64]>,
    dictionary: OnceCell<Dictionary>,
}

fn total_bytes(strings: &[&[u8]]) -> usize {
    strings.iter().map(|text| text.len()).sum()
}

impl Column for Texts<'_> {
    fn write(&self, encoding: Encoding, writer: &mut Writer) -> Option<()> {
        if !encoding.is_addressable() && total_bytes(&self.values) > MAX_COMPRESSED_TEXT_BYTES {
            return None;
        }
        let strings: Cow<[_]> = if encoding.has_dictionary() {
            let dictionary = self.dictionary.get_or_init(|| Dictionary::of_strings(&self.values));
            let entries: Vec<_> = dictionary.examples.iter().map(|&row| self.values[row]).collect();
            dictionary.write_codes(encoding, writer)?;
            // Compressed strings are far slower to read, which a dictionary smaller than its codes cannot make up for.
            if !encoding.is_addressable() && total_bytes(&entries) < writer.bytes.len() {
                return None;
            }
            entries.into()
        } else if self.validity.is_some() {
            let or_empty = |(row, &text)| if is_valid(self.validity, row) { text } else { &[][..] };
            self.values.iter().enumerate().map(or_empty).collect()
        } else {
            Cow::Borrowed(&self.values)
        };
        Strings::write(&strings, encoding, writer);
        Some(())
    }
}
