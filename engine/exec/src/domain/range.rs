//! Bounds on integers, and the classes of types that generated code tells apart.

use firn_ir::{Ty, Width};
use firn_types::Type;

/// How generated code holds and compares the values of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// Booleans, integers, fixed-scale numerics, dates, times, timestamps and UUIDs.
    Integer,
    /// Held as an `f64`, reals too.
    Float,
    /// A string view.
    Text,
    /// Sixteen bytes that only precompiled code understands.
    Opaque,
}

impl Class {
    pub fn of(ty: Type) -> Self {
        match ty {
            Type::Boolean
            | Type::SmallInt
            | Type::Integer
            | Type::BigInt
            | Type::Decimal { .. }
            | Type::Date
            | Type::Time
            | Type::TimestampTz
            | Type::Uuid
            | Type::Timestamp => Self::Integer,
            Type::Real | Type::Double => Self::Float,
            Type::Char(_) | Type::Varchar(_) | Type::Text | Type::Unknown => Self::Text,
            Type::Numeric | Type::Interval | Type::Bytea | Type::Array(_) => Self::Opaque,
        }
    }
}

/// The scale of an exact number that is held as an integer.
pub fn fixed_scale(ty: Type) -> Option<u32> {
    match ty {
        Type::SmallInt | Type::Integer | Type::BigInt => Some(0),
        Type::Decimal { scale, .. } => Some(scale.into()),
        _ => None,
    }
}

/// Inclusive bounds on a value of [`Class::Integer`], or on the length in bytes of a string.
/// Arithmetic saturates, and no number is as large as the point where it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub min: i128,
    pub max: i128,
}

impl Range {
    pub const ALL: Self = Self::new(i128::MIN, i128::MAX);
    pub const WORD: Self = Self::signed(64);

    pub const fn new(min: i128, max: i128) -> Self {
        Self { min, max }
    }

    pub const fn point(value: i128) -> Self {
        Self::new(value, value)
    }

    const fn signed(bits: u32) -> Self {
        Self::new(-(1 << (bits - 1)), (1 << (bits - 1)) - 1)
    }

    pub fn of(ty: Type) -> Self {
        match ty {
            Type::Boolean => Self::new(0, 1),
            Type::SmallInt => Self::signed(16),
            Type::Integer | Type::Date => Self::signed(32),
            Type::BigInt | Type::Time | Type::Timestamp | Type::TimestampTz => Self::WORD,
            Type::Decimal { precision, .. } => {
                let largest = 10_i128.pow(precision.into()) - 1;
                Self::new(-largest, largest)
            }
            _ if Class::of(ty) == Class::Text => Self::new(0, u32::MAX.into()),
            _ => Self::ALL,
        }
    }

    pub fn contains(self, value: i128) -> bool {
        (self.min..=self.max).contains(&value)
    }

    pub fn within(self, outer: Self) -> bool {
        outer.min <= self.min && self.max <= outer.max
    }

    pub fn union(self, other: Self) -> Self {
        Self::new(self.min.min(other.min), self.max.max(other.max))
    }

    /// What is left once the values outside `limits` have raised an error.
    pub fn clamp(self, limits: Self) -> Self {
        Self::new(self.min.clamp(limits.min, limits.max), self.max.clamp(limits.min, limits.max))
    }

    pub fn plus(self, other: Self) -> Self {
        Self::new(self.min.saturating_add(other.min), self.max.saturating_add(other.max))
    }

    pub fn minus(self, other: Self) -> Self {
        Self::new(self.min.saturating_sub(other.max), self.max.saturating_sub(other.min))
    }

    pub fn times(self, other: Self) -> Self {
        let by = |factor: i128| {
            Self::point(self.min.saturating_mul(factor))
                .union(Self::point(self.max.saturating_mul(factor)))
        };
        by(other.min).union(by(other.max))
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> i128 {
        self.min.saturating_abs().max(self.max.saturating_abs())
    }

    pub fn is_saturated(self) -> bool {
        self.magnitude() == i128::MAX
    }

    /// How many values there are, at most `u128::MAX`.
    pub fn span(self) -> u128 {
        self.max.abs_diff(self.min).saturating_add(1)
    }

    /// The narrowest integer that holds every value.
    pub fn width(self) -> Width {
        let mut widths = [Width::I8, Width::I16, Width::I32, Width::I64].into_iter();
        widths
            .find(|width| self.within(Self::signed(8 * width.bytes() as u32)))
            .unwrap_or(Width::I128)
    }

    /// The register that holds a value of `ty` in this range.
    pub fn register(self, ty: Type) -> Ty {
        match Class::of(ty) {
            Class::Integer if ty == Type::Boolean => Ty::Bool,
            Class::Integer => self.width().ty(),
            Class::Float => Ty::F64,
            Class::Text | Class::Opaque => Ty::I128,
        }
    }
}
