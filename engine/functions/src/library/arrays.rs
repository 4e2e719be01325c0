//! Arrays. They have one dimension, whose positions count from 1.

use std::cmp::Ordering;
use std::iter;

use firn_types::Type::{Boolean, Integer, Text, Unknown};
use firn_types::{Array, ElementType, Error, Result, SqlState, Type, Value};

use super::strings::join;
use crate::call::Call;
use crate::definition::Definition;
use crate::signature::{Signature, known_or_text};
use crate::{CastContext, can_cast, common_type};

/// The binder has given all elements one type.
pub(crate) const ARRAY_OF: Definition = Definition::generic(
    |arguments| {
        let element = known_or_text(*arguments.first()?);
        Some(Signature::new(vec![element; arguments.len()], element.array()?))
    },
    |call| collect(call.arguments.iter().map(Value::borrowed)),
)
.accepting_nulls();

pub(crate) const SUBSCRIPT: Definition = Definition::generic(
    |arguments| array_and(arguments, &[Integer], arguments.first()?.element()?),
    |call| {
        let (array, position) = (call.array(0)?, usize::try_from(call.integer(1)? - 1));
        Ok(position.map_or(Value::Null, |position| array.get(position)))
    },
);

/// Past the end, it fills the gap with NULLs.
pub(crate) const SET: Definition = Definition::generic(
    |arguments| {
        let &[array, position, value] = arguments else { return None };
        let element = array.element()?;
        let fits = |from, to| can_cast(from, to, CastContext::Assignment);
        (fits(position, Integer) && fits(value, element))
            .then(|| Signature::new([array, Integer, element], array))
    },
    |call| {
        let array = array_or_empty(call, 0)?;
        if call.argument(1)?.is_null() {
            let message = "array subscript in assignment must not be null";
            return Err(Error::new(SqlState::NULL_VALUE_NOT_ALLOWED, message));
        }
        // PostgreSQL would move the lower bound for the others.
        let position = usize::try_from(call.integer(1)? - 1).ok();
        let position = position.filter(|&it| it == 0 || !array.is_empty());
        let position =
            position.ok_or_else(|| Error::unsupported("an array whose lower bound is not 1"))?;
        let value = call.argument(2)?;
        let element = |at| if at == position { value.borrowed() } else { array.get(at) };
        collect((0..array.len().max(position + 1)).map(element))
    },
)
.accepting_nulls();

pub(crate) const CARDINALITY: Definition = Definition::generic(
    |arguments| array_and(arguments, &[], Integer),
    |call| Ok(Value::Integer(call.array(0)?.len() as i64)),
);

pub(crate) const LENGTH: Definition = Definition::generic(of_dimension, |call| {
    Ok(dimension_length(call)?.map_or(Value::Null, Value::Integer))
});

pub(crate) const LOWER: Definition = Definition::generic(of_dimension, |call| {
    Ok(dimension_length(call)?.map_or(Value::Null, |_| Value::Integer(1)))
});

fn of_dimension(arguments: &[Type]) -> Option<Signature> {
    array_and(arguments, &[Integer], Integer)
}

/// An empty array has no dimension.
fn dimension_length(call: &Call<'_, '_>) -> Result<Option<i64>> {
    let length = call.array(0)?.len() as i64;
    Ok((call.integer(1)? == 1 && length > 0).then_some(length))
}

pub(crate) const APPEND: Definition = Definition::generic(
    |arguments| {
        let &[array, value] = arguments else { return None };
        let (array, element) = common_array(element_of(array)?, value)?;
        Some(Signature::new([array, element], array))
    },
    |call| collect(array_or_empty(call, 0)?.elements().chain([call.argument(1)?.borrowed()])),
)
.accepting_nulls();

pub(crate) const PREPEND: Definition = Definition::generic(
    |arguments| {
        let &[value, array] = arguments else { return None };
        let (array, element) = common_array(element_of(array)?, value)?;
        Some(Signature::new([element, array], array))
    },
    |call| {
        collect(iter::once(call.argument(0)?.borrowed()).chain(array_or_empty(call, 1)?.elements()))
    },
)
.accepting_nulls();

pub(crate) const CAT: Definition = Definition::generic(
    |arguments| {
        let &[left, right] = arguments else { return None };
        let (array, _) = common_array(element_of(left)?, element_of(right)?)?;
        Some(Signature::new([array, array], array))
    },
    |call| match call.arguments {
        [Value::Null, other] | [other, Value::Null] => Ok(other.clone()),
        _ => collect(call.array(0)?.elements().chain(call.array(1)?.elements())),
    },
)
.accepting_nulls();

/// `array_fill(value, ARRAY[length])`
pub(crate) const FILL: Definition = Definition::generic(
    |arguments| {
        const LENGTHS: Type = Type::Array(ElementType::Integer);
        let &[value, lengths] = arguments else { return None };
        let value = value.unconstrained();
        can_cast(lengths, LENGTHS, CastContext::Implicit)
            .then_some(Signature::new([value, LENGTHS], value.array()?))
    },
    |call| {
        let null = |message| Err(Error::new(SqlState::NULL_VALUE_NOT_ALLOWED, message));
        let Value::Array(lengths) = call.argument(1)? else {
            return null("dimension array or low bound array cannot be null");
        };
        let length = match (lengths.len(), lengths.get(0)) {
            (0, _) => 0,
            (1, Value::Integer(length)) => usize::try_from(length).unwrap_or(usize::MAX),
            (1, _) => return null("dimension values cannot be null"),
            _ => return Err(Error::unsupported("a multidimensional array")),
        };
        collect(iter::repeat_n(call.argument(0)?.borrowed(), length))
    },
)
.accepting_nulls();

/// `array_position(array, sought[, start])`, which finds a NULL too.
pub(crate) const POSITION: Definition = Definition::generic(
    |arguments| {
        let (&[array, value], start) = arguments.split_first_chunk()?;
        let (array, element) = common_array(element_of(array)?, value)?;
        let parameters = [array, element, Integer];
        start
            .iter()
            .all(|&start| can_cast(start, Integer, CastContext::Implicit))
            .then_some(Signature::new(parameters.get(..arguments.len())?, Integer))
    },
    |call| {
        let (array, sought) = (array_or_empty(call, 0)?, call.argument(1)?);
        if call.arguments.get(2).is_some_and(Value::is_null) {
            let message = "initial position must not be null";
            return Err(Error::new(SqlState::NULL_VALUE_NOT_ALLOWED, message));
        }
        let start = call.optional(2, Call::integer)?.unwrap_or(1);
        let mut numbered = (1..).zip(array.elements());
        let found = numbered.find(|(at, value)| *at >= start && value.compare(sought).is_eq());
        Ok(found.map_or(Value::Null, |(at, _)| Value::Integer(at)))
    },
)
.accepting_nulls();

/// `array_to_string(array, separator[, text for NULL])`
pub(crate) const TO_STRING: Definition = Definition::generic(
    |arguments| {
        array_and(arguments, &[Text], Text).or_else(|| array_and(arguments, &[Text, Text], Text))
    },
    |call| {
        let ([Value::Array(array), Value::Text(separator), ..], Some(element)) =
            (call.arguments, call.types.first().and_then(|ty| ty.element()))
        else {
            return Ok(Value::Null);
        };
        let for_null = call.printed_from(2).flatten().next();
        let print = |value: Value<'_>| match value {
            Value::Null => for_null.clone(),
            _ => Some(value.to_text_in(element, &call.environment.zone).into()),
        };
        join(call, array.elements().filter_map(print), separator)
    },
)
.accepting_nulls();

/// Defines `value op ANY (array)`.
macro_rules! any {
    ($($name:ident $holds:ident,)*) => {
        $(pub(crate) const $name: Definition =
            Definition::generic(value_and_array, |call| any(call, Ordering::$holds))
                .accepting_nulls();)*
    };
}

any! {
    EQUALS_ANY is_eq,
    DIFFERS_FROM_ANY is_ne,
    BELOW_ANY is_lt,
    AT_MOST_ANY is_le,
    ABOVE_ANY is_gt,
    AT_LEAST_ANY is_ge,
}

fn value_and_array(arguments: &[Type]) -> Option<Signature> {
    let &[value, array] = arguments else { return None };
    let element = element_of(array)?;
    // Converting the array would copy it for every row.
    if value.is_integer() && element.is_integer() {
        return Some(Signature::new(arguments, Boolean));
    }
    let (array, element) = common_array(element, value)?;
    Some(Signature::new([element, array], Boolean))
}

fn any<'a>(call: &Call<'_, 'a>, holds: fn(Ordering) -> bool) -> Result<Value<'a>> {
    let (value, Value::Array(array)) = (call.argument(0)?, call.argument(1)?) else {
        return Ok(Value::Null);
    };
    let mut answer = Value::Boolean(false);
    for element in array.elements() {
        if value.is_null() || element.is_null() {
            answer = Value::Null;
        } else if holds(value.compare(&element)) {
            return Ok(Value::Boolean(true));
        }
    }
    Ok(answer)
}

/// The signature of a function that takes any array and then `others`.
fn array_and(arguments: &[Type], others: &[Type], result: Type) -> Option<Signature> {
    let (&array, rest) = arguments.split_first()?;
    let fits = |(&from, &to)| can_cast(from, to, CastContext::Implicit);
    (array.is_array() && rest.len() == others.len() && rest.iter().zip(others).all(fits))
        .then(|| Signature::new([&[array], others].concat(), result))
}

fn element_of(array: Type) -> Option<Type> {
    if array == Unknown { Some(Unknown) } else { array.element() }
}

/// The array that can hold values of both types, and its element.
fn common_array(a: Type, b: Type) -> Option<(Type, Type)> {
    let element = common_type(a, b)?.unconstrained();
    Some((element.array()?, element))
}

fn array_or_empty<'call>(call: &Call<'call, '_>, index: usize) -> Result<Array<'call>> {
    Ok(match call.argument(index)? {
        Value::Null => Array::default(),
        _ => Array::from_bytes(call.array(index)?.as_bytes()),
    })
}

fn collect<'v>(elements: impl Iterator<Item = Value<'v>>) -> Result<Value<'static>> {
    Array::new(elements).map(Value::Array)
}
