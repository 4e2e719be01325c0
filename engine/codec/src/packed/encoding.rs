//! What can be packed, and how.

/// The values of one column of a block. Booleans are `I8`; intervals and UUIDs are `I128`.
#[derive(Clone, Copy, Debug)]
pub enum Values<'a> {
    I8(&'a [i8]),
    I16(&'a [i16]),
    I32(&'a [i32]),
    I64(&'a [i64]),
    I128(&'a [i128]),
    F32(&'a [f32]),
    F64(&'a [f64]),
    Bytes(&'a [&'a [u8]]),
}

impl Values<'_> {
    pub fn rows(&self) -> usize {
        match self {
            Self::I8(values) => values.len(),
            Self::I16(values) => values.len(),
            Self::I32(values) => values.len(),
            Self::I64(values) => values.len(),
            Self::I128(values) => values.len(),
            Self::F32(values) => values.len(),
            Self::F64(values) => values.len(),
            Self::Bytes(values) => values.len(),
        }
    }

    pub(super) fn kind(&self) -> Kind {
        match self {
            Self::I8(_) => Kind::I8,
            Self::I16(_) => Kind::I16,
            Self::I32(_) => Kind::I32,
            Self::I64(_) => Kind::I64,
            Self::I128(_) => Kind::I128,
            Self::F32(_) => Kind::F32,
            Self::F64(_) => Kind::F64,
            Self::Bytes(_) => Kind::Bytes,
        }
    }
}

/// The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    I8 = 0,
    I16 = 1,
    I32 = 2,
    I64 = 3,
    I128 = 4,
    F32 = 5,
    F64 = 6,
    Bytes = 7,
}

impl Kind {
    pub const ALL: [Self; 8] =
        [Self::I8, Self::I16, Self::I32, Self::I64, Self::I128, Self::F32, Self::F64, Self::Bytes];

    /// Of a decoded value, which for a string is its view.
    pub fn width_bytes(self) -> usize {
        match self {
            Self::I8 => 1,
            Self::I16 => 2,
            Self::I32 | Self::F32 => 4,
            Self::I64 | Self::F64 => 8,
            Self::I128 | Self::Bytes => 16,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The value of a float of this kind.
    #[inline(always)]
    pub fn float(self, bits: u64) -> f64 {
        if self == Self::F32 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
    }

    pub fn encodings(self) -> &'static [Encoding] {
        use Encoding::*;
        match self {
            Self::F32 | Self::F64 => {
                &[Plain, Alp, FrameOfReference, Dictionary, DictionaryRunLength, BitVector]
            }
            Self::Bytes => {
                &[Plain, Dictionary, DictionaryRunLength, BitVector, Fsst, DictionaryFsst]
            }
            _ => &[
                Plain,
                BitPacked,
                FrameOfReference,
                RunLength,
                Delta,
                Dictionary,
                DictionaryRunLength,
                BitVector,
            ],
        }
    }
}

/// The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Encoding {
    Plain = 0,
    BitPacked = 1,
    FrameOfReference = 2,
    Delta = 3,
    RunLength = 4,
    BitVector = 5,
    Dictionary = 6,
    DictionaryRunLength = 7,
    Fsst = 8,
    DictionaryFsst = 9,
    Alp = 10,
}

impl Encoding {
    /// The encodings for values of this type, `Plain` first. Of two that are as small, the earlier reads faster.
    pub fn candidates(values: &Values) -> &'static [Self] {
        values.kind().encodings()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::BitPacked => "bit-packed",
            Self::FrameOfReference => "frame-of-reference",
            Self::Delta => "delta",
            Self::RunLength => "run-length",
            Self::BitVector => "bit-vector",
            Self::Dictionary => "dictionary",
            Self::DictionaryRunLength => "dictionary-run-length",
            Self::Fsst => "fsst",
            Self::DictionaryFsst => "dictionary-fsst",
            Self::Alp => "alp",
        }
    }

    /// Whether a string lies in the packed bytes as it is, so that a view can point to it.
    pub fn is_addressable(self) -> bool {
        !matches!(self, Self::Fsst | Self::DictionaryFsst)
    }

    pub(super) fn has_dictionary(self) -> bool {
        matches!(
            self,
            Self::BitVector | Self::Dictionary | Self::DictionaryRunLength | Self::DictionaryFsst
        )
    }
}
