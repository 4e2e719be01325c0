//! What each operation does to a range. The analysis and the generated code both go by these rules.

use firn_functions::{ArithmeticOp, DateField, Function};
use firn_types::{StringView, Type, Value, calendar};

use super::{Class, Range, fixed_scale};

/// The years 1 to 9999, whose dates convert and subtract without any special case.
pub const ORDINARY_DATES: Range = Range::new(-719_162, 2_932_896);

/// The range of a constant.
pub fn constant(value: &Value<'_>, ty: Type) -> Range {
    match value {
        Value::Null if Class::of(ty) != Class::Opaque => Range::point(0),
        Value::Text(text) => Range::point(text.len() as i128),
        _ => integer(value, ty).map_or(Range::of(ty), Range::point),
    }
}

/// The integer that stands for a value of [`Class::Integer`].
pub fn integer(value: &Value<'_>, ty: Type) -> Option<i128> {
    match (value, ty) {
        (&Value::Boolean(value), _) => Some(value.into()),
        (
            &Value::Integer(value)
            | &Value::Time(value)
            | &Value::Timestamp(value)
            | &Value::TimestampTz(value),
            _,
        ) => Some(value.into()),
        (Value::Uuid(_), _) => {
            value.to_cell(ty, |_| Ok(StringView::default())).ok().map(u128::cast_signed)
        }
        (&Value::Date(days), _) => Some(days.into()),
        (Value::Numeric(number), Type::Decimal { scale, .. }) => number.to_scaled(scale.into()),
        _ => None,
    }
}

/// The exact range of a result that plain integer arithmetic gives, before it is checked against
/// its type. `None` if the operation is not of that kind.
pub fn arithmetic(op: ArithmeticOp, left: (Type, Range), right: (Type, Range)) -> Option<Range> {
    let numbers = fixed_scale(left.0).is_some() && fixed_scale(right.0).is_some();
    let is_days = |(ty, range): (Type, Range)| {
        let nearby = Range::new(-1_000_000, 1_000_000);
        ty == Type::Date && range.within(ORDINARY_DATES)
            || ty == Type::Integer && range.within(nearby)
    };
    if !(numbers || is_days(left) && is_days(right)) {
        return None;
    }
    let (left, right) = (left.1, right.1);
    // Dividing the smallest word by -1 traps.
    let divisible = left.union(right).magnitude() <= i64::MAX.into();
    let symmetric =
        |magnitude: i128, signed: bool| Range::new(if signed { -magnitude } else { 0 }, magnitude);
    match op {
        ArithmeticOp::Add => Some(left.plus(right)),
        ArithmeticOp::Subtract => Some(left.minus(right)),
        ArithmeticOp::Multiply => Some(left.times(right)),
        ArithmeticOp::Divide if divisible && right.min > 0 => {
            Some(Range::new(left.min.min(0) / right.min, left.max.max(0) / right.min))
        }
        ArithmeticOp::Divide => divisible.then(|| symmetric(left.magnitude(), true)),
        ArithmeticOp::Modulo => {
            divisible.then(|| symmetric(left.magnitude().min(right.magnitude()), left.min < 0))
        }
    }
}

/// The factor by which a cast multiplies, if that and a range check are all that it does.
pub fn cast_factor(from: Type, range: Range, to: Type) -> Option<i128> {
    if (from, to) == (Type::Date, Type::Timestamp) {
        return range.within(ORDINARY_DATES).then_some(calendar::MICROSECONDS_PER_DAY.into());
    }
    Some(10_i128.pow(fixed_scale(to)?.checked_sub(fixed_scale(from)?)?))
}

/// Whether a cast only multiplies, and no value in `range` overflows.
pub fn cast_always_fits(from: Type, range: Range, to: Type) -> bool {
    cast_factor(from, range, to)
        .is_some_and(|factor| range.times(Range::point(factor)).within(Range::of(to)))
}

/// Whether a cast leaves every value in `range` as it is.
pub fn cast_is_identity(from: Type, range: Range, to: Type) -> bool {
    let from_text = Class::of(from) == Class::Text;
    let lengths = from.max_characters().zip(to.max_characters());
    let is_shorter = lengths.is_some_and(|(from, to)| from <= to);
    match to {
        _ if from == to => true,
        Type::Text | Type::Varchar(None) => from_text,
        Type::Varchar(Some(length)) => from_text && (range.max <= length.into() || is_shorter),
        Type::Char(_) => matches!(from, Type::Char(_)) && is_shorter,
        Type::Double => from == Type::Real,
        _ => false,
    }
}

/// The range of a function's result, where more is known than its type says.
pub fn call(function: Function, first: (Type, Range), result: Type) -> Option<Range> {
    let (ty, range) = first;
    let whole_number = fixed_scale(result) == Some(0);
    let ordinary_date = ty == Type::Date && range.within(ORDINARY_DATES);
    let year = |days: i128| calendar::civil_from_days(days as i32).0.into();
    match function {
        Function::Substring if Class::of(ty) == Class::Text => Some(Range::new(0, range.max)),
        Function::Negate if fixed_scale(ty).is_some() => Some(Range::point(0).minus(range)),
        Function::Extract(field) if ordinary_date && whole_number => match field {
            DateField::Year => Some(Range::new(year(range.min), year(range.max))),
            DateField::Month => Some(Range::new(1, 12)),
            DateField::Day => Some(Range::new(1, 31)),
            _ => None,
        },
        _ => None,
    }
}

/// The exact range of every partial sum of at most `rows` values.
pub fn sum(values: Range, rows: u64) -> Range {
    values.times(Range::new(0, rows.into()))
}
