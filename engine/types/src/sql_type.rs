//! SQL types, their PostgreSQL identities and their layouts in memory.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::ElementType;

/// Identifies a type or a catalog object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Oid(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Type {
    Boolean,
    SmallInt,
    Integer,
    BigInt,
    Real,
    Double,
    /// `numeric(p,s)` with `0 <= s <= p <= 38`: a scaled integer.
    Decimal {
        precision: u8,
        scale: u8,
    },
    /// `numeric` of any size, each value with its own scale.
    Numeric,
    /// Values are held without trailing blanks and padded on output. See also [`Type::BPCHAR`].
    Char(u32),
    Varchar(Option<u32>),
    Text,
    /// Days since 1970, as in Arrow.
    Date,
    /// Microseconds since 1970, as in Arrow.
    Timestamp,
    Interval,
    /// A literal or parameter whose type the binder has yet to infer.
    Unknown,
    /// One dimension, from position 1.
    Array(ElementType),
    Bytea,
    /// Microseconds since midnight, up to and including 24 hours.
    Time,
    /// Microseconds since 1970 in UTC. Only its text and its fields depend on a [`Zone`](crate::Zone).
    TimestampTz,
    Uuid,
}

/// How a column holds one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Layout {
    /// One byte, 0 or 1.
    Bool,
    I16,
    I32,
    I64,
    I128,
    F32,
    F64,
    /// A [`StringView`](crate::StringView).
    View,
    /// An [`Interval`](crate::Interval).
    Interval,
}

impl Layout {
    #[inline]
    pub const fn width_bytes(self) -> usize {
        match self {
            Self::Bool => 1,
            Self::I16 => 2,
            Self::I32 | Self::F32 => 4,
            Self::I64 | Self::F64 => 8,
            Self::I128 | Self::View | Self::Interval => 16,
        }
    }
}

/// PostgreSQL counts the header of a stored value into its type's modifier.
const MODIFIER_OFFSET: i32 = 4;

impl Type {
    pub const MAX_DECIMAL_PRECISION: u8 = 38;
    /// The greatest `n` of `char(n)` and `varchar(n)`.
    pub const MAX_STRING_LENGTH: u32 = 10_485_760;
    /// `char` without a length: trailing blanks do not count, and no value is too long.
    pub const BPCHAR: Self = Self::Char(0);

    #[inline]
    pub const fn layout(self) -> Layout {
        match self {
            Self::Boolean => Layout::Bool,
            Self::SmallInt => Layout::I16,
            Self::Integer | Self::Date => Layout::I32,
            Self::BigInt
            | Self::Time
            | Self::Timestamp
            | Self::TimestampTz
            | Self::Decimal { precision: ..=18, .. } => Layout::I64,
            Self::Decimal { .. } | Self::Uuid => Layout::I128,
            Self::Real => Layout::F32,
            Self::Double => Layout::F64,
            Self::Numeric
            | Self::Char(_)
            | Self::Varchar(_)
            | Self::Text
            | Self::Unknown
            | Self::Bytea
            | Self::Array(_) => Layout::View,
            Self::Interval => Layout::Interval,
        }
    }

    pub const fn is_integer(self) -> bool {
        matches!(self, Self::SmallInt | Self::Integer | Self::BigInt)
    }

    pub const fn is_float(self) -> bool {
        matches!(self, Self::Real | Self::Double)
    }

    /// An integer, a float or a numeric.
    pub const fn is_number(self) -> bool {
        self.is_integer() || self.is_float() || matches!(self, Self::Decimal { .. } | Self::Numeric)
    }

    pub const fn is_string(self) -> bool {
        matches!(self, Self::Char(_) | Self::Varchar(_) | Self::Text)
    }

    /// Whether this is `timestamptz` or an array of it.
    pub const fn is_zoned(self) -> bool {
        matches!(self, Self::TimestampTz | Self::Array(ElementType::TimestampTz))
    }

    /// The same type without its length or precision.
    pub const fn unconstrained(self) -> Self {
        match self {
            Self::Decimal { .. } => Self::Numeric,
            Self::Char(_) => Self::BPCHAR,
            Self::Varchar(_) => Self::Varchar(None),
            Self::Array(element) => match element.ty().unconstrained().array() {
                Some(array) => array,
                None => self,
            },
            other => other,
        }
    }

    /// The most characters that a value may have.
    #[inline]
    pub const fn max_characters(self) -> Option<usize> {
        match self {
            Self::Char(length @ 1..) | Self::Varchar(Some(length)) => Some(length as usize),
            _ => None,
        }
    }

    /// Whether this is an integer type that can hold `value`.
    #[inline]
    pub fn holds_integer(self, value: i64) -> bool {
        match self {
            Self::SmallInt => i16::try_from(value).is_ok(),
            Self::Integer => i32::try_from(value).is_ok(),
            _ => self == Self::BigInt,
        }
    }

    pub const fn oid(self) -> Oid {
        Oid(match self {
            Self::Boolean => 16,
            Self::Bytea => 17,
            Self::BigInt => 20,
            Self::SmallInt => 21,
            Self::Integer => 23,
            Self::Text => 25,
            Self::Real => 700,
            Self::Double => 701,
            Self::Unknown => 705,
            Self::Char(_) => 1042,
            Self::Varchar(_) => 1043,
            Self::Date => 1082,
            Self::Time => 1083,
            Self::Timestamp => 1114,
            Self::TimestampTz => 1184,
            Self::Interval => 1186,
            Self::Decimal { .. } | Self::Numeric => 1700,
            Self::Uuid => 2950,
            Self::Array(element) => element.array_identity().0,
        })
    }

    /// The unconstrained type with this OID.
    pub fn from_oid(oid: Oid) -> Option<Self> {
        const ALL: [Type; 18] = [
            Type::Boolean,
            Type::SmallInt,
            Type::Integer,
            Type::BigInt,
            Type::Real,
            Type::Double,
            Type::Numeric,
            Type::BPCHAR,
            Type::Varchar(None),
            Type::Text,
            Type::Date,
            Type::Timestamp,
            Type::Interval,
            Type::Bytea,
            Type::Time,
            Type::TimestampTz,
            Type::Uuid,
            Type::Unknown,
        ];
        ALL.into_iter().chain(ALL.into_iter().filter_map(Self::array)).find(|ty| ty.oid() == oid)
    }

    /// PostgreSQL's `atttypmod`: the length or precision, or -1.
    pub const fn modifier(self) -> i32 {
        match self {
            Self::Decimal { precision, scale } => {
                ((precision as i32) << 16 | scale as i32) + MODIFIER_OFFSET
            }
            Self::Char(length @ 1..) | Self::Varchar(Some(length)) => {
                length as i32 + MODIFIER_OFFSET
            }
            Self::Array(element) => element.ty().modifier(),
            _ => -1,
        }
    }

    /// The inverse of [`Self::modifier`]. A modifier that the type cannot have is ignored.
    pub fn with_modifier(self, modifier: i32) -> Self {
        let Ok(value @ 1..) = u32::try_from(modifier.saturating_sub(MODIFIER_OFFSET)) else {
            return self;
        };
        match (self.unconstrained(), value >> 16, value & 0xffff) {
            (Self::Numeric, precision @ 1..=38, scale) if scale <= precision => {
                Self::Decimal { precision: precision as u8, scale: scale as u8 }
            }
            (Self::Char(_), ..) => Self::Char(value),
            (Self::Varchar(_), ..) => Self::Varchar(Some(value)),
            _ => self,
        }
    }

    /// PostgreSQL's `typlen`: the size in bytes, or a negative number if it varies.
    pub const fn wire_size(self) -> i16 {
        match self {
            Self::Unknown => -2,
            Self::Decimal { .. }
            | Self::Numeric
            | Self::Char(_)
            | Self::Varchar(_)
            | Self::Text
            | Self::Bytea
            | Self::Array(_) => -1,
            fixed => fixed.layout().width_bytes() as i16,
        }
    }

    /// The SQL name, without length or precision.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Boolean => "boolean",
            Self::SmallInt => "smallint",
            Self::Integer => "integer",
            Self::BigInt => "bigint",
            Self::Real => "real",
            Self::Double => "double precision",
            Self::Char(_) => "character",
            Self::Varchar(_) => "character varying",
            Self::Time => "time without time zone",
            Self::Timestamp => "timestamp without time zone",
            Self::TimestampTz => "timestamp with time zone",
            Self::Array(element) => element.array_identity().1,
            other => other.short_name(),
        }
    }

    /// The name in `pg_type`, which also labels the column of a cast.
    pub const fn short_name(self) -> &'static str {
        match self {
            Self::Boolean => "bool",
            Self::SmallInt => "int2",
            Self::Integer => "int4",
            Self::BigInt => "int8",
            Self::Real => "float4",
            Self::Double => "float8",
            Self::Decimal { .. } | Self::Numeric => "numeric",
            Self::Char(_) => "bpchar",
            Self::Varchar(_) => "varchar",
            Self::Text => "text",
            Self::Date => "date",
            Self::Timestamp => "timestamp",
            Self::Interval => "interval",
            Self::Bytea => "bytea",
            Self::Time => "time",
            Self::TimestampTz => "timestamptz",
            Self::Uuid => "uuid",
            Self::Unknown => "unknown",
            Self::Array(element) => element.array_identity().2,
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self, self.max_characters()) {
            (Self::Decimal { precision, scale }, _) => write!(f, "numeric({precision},{scale})"),
            (Self::Array(element), _) => write!(f, "{}[]", element.ty()),
            (_, Some(length)) => write!(f, "{}({length})", self.name()),
            _ => f.write_str(self.name()),
        }
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
