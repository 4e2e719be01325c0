//! Which types convert to which, and where two types meet.

use firn_types::Type;
use serde::{Deserialize, Serialize};

/// Each context allows the casts of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum CastContext {
    /// Of an operand or argument.
    Implicit,
    /// Of a value stored in a column.
    Assignment,
    /// Written as `CAST` or `::`. Only this one cuts a string that is too long.
    Explicit,
}

pub fn can_cast(from: Type, to: Type, context: CastContext) -> bool {
    least_context(from, to).is_some_and(|least| least <= context)
}

fn least_context(from: Type, to: Type) -> Option<CastContext> {
    use CastContext::{Assignment, Explicit, Implicit};
    if let (Some(from), Some(to)) = (number_rank(from), number_rank(to)) {
        return Some(if from <= to { Implicit } else { Assignment });
    }
    if let (Some(from), Some(to)) = (from.element(), to.element()) {
        return least_context(from, to);
    }
    Some(match (from, to) {
        _ if from == to => Implicit,
        (_, Type::Unknown) => return None,
        (Type::Unknown, _)
        | (Type::Date, Type::Timestamp)
        | (Type::Date | Type::Timestamp, Type::TimestampTz)
        | (Type::Time, Type::Interval) => Implicit,
        (Type::Timestamp | Type::TimestampTz, Type::Date | Type::Time)
        | (Type::TimestampTz, Type::Timestamp)
        | (Type::Interval, Type::Time) => Assignment,
        (Type::Integer, Type::Boolean) | (Type::Boolean, Type::Integer) => Explicit,
        _ => match (from.is_string(), to.is_string()) {
            (true, true) => Implicit,
            (false, true) => Assignment,
            (true, false) => Explicit,
            (false, false) => return None,
        },
    })
}

/// A number converts implicitly to those of higher rank.
fn number_rank(ty: Type) -> Option<u8> {
    Some(match ty {
        Type::SmallInt => 0,
        Type::Integer => 1,
        Type::BigInt => 2,
        Type::Decimal { .. } | Type::Numeric => 3,
        Type::Real => 4,
        Type::Double => 5,
        _ => return None,
    })
}

/// The type in which values of the two types are compared.
pub fn common_type(a: Type, b: Type) -> Option<Type> {
    Some(match (a, b) {
        (Type::Unknown, Type::Unknown) => Type::Text,
        _ if a == b => a,
        (Type::Unknown, known) | (known, Type::Unknown) => known.unconstrained(),
        (Type::Array(_), Type::Array(_)) => {
            common_type(a.element()?, b.element()?)?.unconstrained().array()?
        }
        _ if a.is_number() && b.is_number() => common_number(a, b),
        _ if !a.is_string() || !b.is_string() => {
            let widens = |&(from, to): &_| can_cast(from, to, CastContext::Implicit);
            [(a, b), (b, a)].into_iter().find(widens)?.1
        }
        (Type::Text, _) | (_, Type::Text) => Type::Text,
        (Type::Char(_), _) | (_, Type::Char(_)) => Type::BPCHAR,
        _ => Type::Varchar(None),
    })
}

fn common_number(a: Type, b: Type) -> Type {
    if a.is_float() || b.is_float() {
        return Type::Double;
    }
    if a.is_integer() && b.is_integer() {
        return std::cmp::max_by_key(a, b, |&ty| number_rank(ty));
    }
    let (Some(a), Some(b)) = (Digits::of(a), Digits::of(b)) else { return Type::Numeric };
    let digits = Digits { whole: a.whole.max(b.whole), scale: a.scale.max(b.scale) };
    if digits.fit_decimal() { digits.decimal() } else { Type::Numeric }
}

/// The digits that a fixed-point type has before and after the point.
#[derive(Clone, Copy)]
pub(crate) struct Digits {
    pub whole: u8,
    pub scale: u8,
}

impl Digits {
    pub fn of(ty: Type) -> Option<Self> {
        let (whole, scale) = match ty {
            Type::SmallInt => (5, 0),
            Type::Integer => (10, 0),
            Type::BigInt => (19, 0),
            Type::Decimal { precision, scale } => (precision - scale, scale),
            _ => return None,
        };
        Some(Self { whole, scale })
    }

    pub fn fit_decimal(self) -> bool {
        self.whole + self.scale <= Type::MAX_DECIMAL_PRECISION
    }

    /// Gives up whole digits that do not fit.
    pub fn decimal(self) -> Type {
        let precision = (self.whole + self.scale).min(Type::MAX_DECIMAL_PRECISION);
        Type::Decimal { precision, scale: self.scale }
    }
}
