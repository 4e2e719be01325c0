//! The types that an array can hold: a mirror of the scalar ones, so that [`Type`] stays `Copy`.

use serde::{Deserialize, Serialize};

use crate::Type;

macro_rules! element_types {
    ($($variant:ident $(($length:ident: $ty:ty))? $({ $($field:ident: $field_ty:ty),* })?
        => $oid:literal $name:literal $short_name:literal,)*) => {
        /// [`Type::array`] and [`Type::element`] convert to and from it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum ElementType {
            $($variant $(($ty))? $({ $($field: $field_ty),* })?,)*
        }

        impl ElementType {
            #[inline]
            pub(crate) const fn ty(self) -> Type {
                match self {
                    $(Self::$variant $(($length))? $({ $($field),* })?
                        => Type::$variant $(($length))? $({ $($field),* })?,)*
                }
            }

            /// The OID, the SQL name and the name in `pg_type` of an array of these.
            pub(crate) const fn array_identity(self) -> (u32, &'static str, &'static str) {
                match self {
                    $(Self::$variant { .. } => ($oid, $name, $short_name),)*
                }
            }
        }

        impl Type {
            /// The type of an array of these, unless this is an array or unknown.
            pub const fn array(self) -> Option<Self> {
                Some(Self::Array(match self {
                    $(Self::$variant $(($length))? $({ $($field),* })?
                        => ElementType::$variant $(($length))? $({ $($field),* })?,)*
                    Self::Array(_) | Self::Unknown => return None,
                }))
            }
        }
    };
}

element_types! {
    Boolean => 1000 "boolean[]" "_bool",
    SmallInt => 1005 "smallint[]" "_int2",
    Integer => 1007 "integer[]" "_int4",
    BigInt => 1016 "bigint[]" "_int8",
    Real => 1021 "real[]" "_float4",
    Double => 1022 "double precision[]" "_float8",
    Decimal { precision: u8, scale: u8 } => 1231 "numeric[]" "_numeric",
    Numeric => 1231 "numeric[]" "_numeric",
    Char(length: u32) => 1014 "character[]" "_bpchar",
    Varchar(length: Option<u32>) => 1015 "character varying[]" "_varchar",
    Text => 1009 "text[]" "_text",
    Date => 1182 "date[]" "_date",
    Timestamp => 1115 "timestamp without time zone[]" "_timestamp",
    Interval => 1187 "interval[]" "_interval",
    Bytea => 1001 "bytea[]" "_bytea",
    Time => 1183 "time without time zone[]" "_time",
    TimestampTz => 1185 "timestamp with time zone[]" "_timestamptz",
    Uuid => 2951 "uuid[]" "_uuid",
}

impl Type {
    /// The type of the elements, if this is an array.
    #[inline]
    pub const fn element(self) -> Option<Self> {
        match self {
            Self::Array(element) => Some(element.ty()),
            _ => None,
        }
    }

    pub const fn is_array(self) -> bool {
        matches!(self, Self::Array(_))
    }
}
