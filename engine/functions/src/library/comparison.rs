//! Extremes and pattern matching.

use std::cmp::Ordering;

use firn_types::Type::{Boolean, Text};
use firn_types::{Error, LikePattern, Result, SqlState, Type, Value};

use crate::call::Call;
use crate::coercion::Digits;
use crate::common_type;
use crate::definition::Definition;
use crate::signature::{Overload, Signature, known_or_text};

pub(crate) const GREATEST: Definition =
    Definition::generic(all_alike, |call| Ok(extreme(call, Ordering::Greater))).accepting_nulls();
pub(crate) const LEAST: Definition =
    Definition::generic(all_alike, |call| Ok(extreme(call, Ordering::Less))).accepting_nulls();

fn all_alike(arguments: &[Type]) -> Option<Signature> {
    let mut known = arguments.iter().copied().filter(|&ty| ty != Type::Unknown);
    let first = known.next().or(arguments.first().copied())?;
    let common = known.try_fold(known_or_text(first), common_type)?;
    // The winner keeps its own scale, and a literal all its digits.
    let scale = |ty: Type| Digits::of(ty).map(|digits| digits.scale);
    let is_uniform = arguments.iter().all(|&ty| ty != Type::Unknown && scale(ty) == scale(common));
    let result = if is_uniform { common } else { common.unconstrained() };
    Some(Signature::new(vec![result; arguments.len()], result))
}

fn extreme<'a>(call: &Call<'_, 'a>, wanted: Ordering) -> Value<'a> {
    let values = call.arguments.iter().filter(|value| !value.is_null());
    let best =
        values.reduce(|best, value| if value.compare(best) == wanted { value } else { best });
    best.cloned().unwrap_or(Value::Null)
}

const MATCH: &[Overload] = &[(&[Text, Text], Boolean), (&[Text, Text, Text], Boolean)];

pub(crate) const LIKE: Definition = Definition::new(MATCH, |call| {
    let pattern = LikePattern::new(call.text(1)?, escape(call)?)?;
    Ok(Value::Boolean(pattern.matches(call.text(0)?.as_bytes())))
});

pub(crate) const ILIKE: Definition = Definition::new(MATCH, |call| {
    let escape = escape(call)?;
    // The escape character is recognized before case is folded, so it gives way to a backslash.
    let mut folded = String::new();
    let mut characters = call.text(1)?.chars();
    while let Some(character) = characters.next() {
        let is_escape = Some(character) == escape;
        folded.extend((is_escape || character == '\\').then_some('\\'));
        folded.extend(if is_escape { characters.next() } else { Some(character) });
    }
    folded.make_ascii_lowercase();
    let text = call.text(0)?.to_ascii_lowercase();
    Ok(Value::Boolean(LikePattern::new(&folded, Some('\\'))?.matches(text.as_bytes())))
});

fn escape(call: &Call<'_, '_>) -> Result<Option<char>> {
    let mut characters = call.optional(2, Call::text)?.unwrap_or("\\").chars();
    match (characters.next(), characters.next()) {
        (escape, None) => Ok(escape),
        _ => Err(Error::new(SqlState::INVALID_ESCAPE_SEQUENCE, "invalid escape string")
            .with_hint("Escape string must be empty or one character.")),
    }
}

pub(crate) const STARTS_WITH: Definition = Definition::new(&[(&[Text, Text], Boolean)], |call| {
    Ok(Value::Boolean(call.text(0)?.starts_with(call.text(1)?)))
});
