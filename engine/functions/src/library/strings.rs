//! Strings. Positions count characters from 1, and only ASCII letters have a case, as in the `C`
//! locale.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use firn_types::Type::{Integer, Text};
use firn_types::{Error, Result, SqlState, Type, Value};
use md5::{Digest, Md5};

use super::{bytes, invalid_argument};
use crate::call::Call;
use crate::cast::checked_integer;
use crate::definition::Definition;
use crate::signature::{Overload, Signature, known_or_text};
use crate::{CastContext, cast};

const MEASURE: &[Overload] = &[(&[Text], Integer)];
const MAP: &[Overload] = &[(&[Text], Text)];
const WITH_COUNT: &[Overload] = &[(&[Text, Integer], Text)];
const SUBSTITUTE: &[Overload] = &[(&[Text, Text, Text], Text)];
const TRIM: &[Overload] = &[(&[Text], Text), (&[Text, Text], Text)];
const PAD: &[Overload] = &[(&[Text, Integer], Text), (&[Text, Integer, Text], Text)];

pub(crate) const LENGTH: Definition =
    Definition::new(MEASURE, |call| Ok(Value::Integer(length(call.text(0)?))))
        .or_for_bytes(&bytes::LENGTH);

pub(crate) const OCTET_LENGTH: Definition = Definition::new(MEASURE, |call| {
    Ok(Value::Integer(call.printed_from(0).flatten().map(|text| text.len() as i64).sum()))
})
.or_for_bytes(&bytes::LENGTH);

pub(crate) const LOWER: Definition =
    Definition::new(MAP, |call| Ok(text_to_copy(call)?.to_ascii_lowercase().into()));

pub(crate) const UPPER: Definition =
    Definition::new(MAP, |call| Ok(text_to_copy(call)?.to_ascii_uppercase().into()));

pub(crate) const INITCAP: Definition = Definition::new(MAP, |call| {
    let mut in_word = false;
    let recase = |c: char| match std::mem::replace(&mut in_word, c.is_ascii_alphanumeric()) {
        true => c.to_ascii_lowercase(),
        false => c.to_ascii_uppercase(),
    };
    Ok(text_to_copy(call)?.chars().map(recase).collect::<String>().into())
});

pub(crate) const SUBSTRING: Definition =
    Definition::new(&[(&[Text, Integer], Text), (&[Text, Integer, Integer], Text)], |call| {
        let (skipped, count) = substring_bounds(call)?;
        call.slice(|text| split(split(text, skipped).1, count).0)
    })
    .or_for_bytes(&bytes::SUBSTRING);

/// How many to skip and how many to take. Either may be negative.
pub(super) fn substring_bounds(call: &Call<'_, '_>) -> Result<(i64, i64)> {
    let skipped = call.integer(1)? - 1;
    match call.optional(2, Call::integer)? {
        Some(..0) => Err(negative_length()),
        // Positions before the first use up some of the count.
        Some(count) => Ok((skipped, count + skipped.min(0))),
        None => Ok((skipped, i64::MAX)),
    }
}

pub(crate) const LEFT: Definition = Definition::new(WITH_COUNT, |call| {
    let count = call.integer(1)?;
    call.slice(|text| split(text, if count < 0 { length(text) + count } else { count }).0)
});

pub(crate) const RIGHT: Definition = Definition::new(WITH_COUNT, |call| {
    let count = call.integer(1)?;
    call.slice(|text| split(text, if count < 0 { -count } else { length(text) - count }).1)
});

pub(crate) const SPLIT_PART: Definition =
    Definition::new(&[(&[Text, Text, Integer], Text)], |call| {
        let (delimiter, position) = (call.text(1)?, call.integer(2)?);
        if position == 0 {
            return Err(invalid_argument("field position must not be zero"));
        }
        call.slice(|text| {
            let fields =
                || text.splitn(if delimiter.is_empty() { 1 } else { usize::MAX }, delimiter);
            let index =
                if position > 0 { position - 1 } else { fields().count() as i64 + position };
            usize::try_from(index).ok().and_then(|index| fields().nth(index)).unwrap_or("")
        })
    });

pub(crate) const POSITION: Definition = Definition::new(&[(&[Text, Text], Integer)], |call| {
    let text = call.text(0)?;
    let found = memchr::memmem::find(text.as_bytes(), call.text(1)?.as_bytes());
    Ok(Value::Integer(found.map_or(0, |offset| length(&text[..offset]) + 1)))
})
.or_for_bytes(&bytes::POSITION);

pub(crate) const BTRIM: Definition = Definition::new(TRIM, |call| {
    let is_unwanted = unwanted(call)?;
    call.slice(|text| text.trim_matches(is_unwanted))
})
.or_for_bytes(&bytes::BTRIM);

pub(crate) const LTRIM: Definition = Definition::new(TRIM, |call| {
    let is_unwanted = unwanted(call)?;
    call.slice(|text| text.trim_start_matches(is_unwanted))
})
.or_for_bytes(&bytes::LTRIM);

pub(crate) const RTRIM: Definition = Definition::new(TRIM, |call| {
    let is_unwanted = unwanted(call)?;
    call.slice(|text| text.trim_end_matches(is_unwanted))
})
.or_for_bytes(&bytes::RTRIM);

fn unwanted(call: &Call<'_, '_>) -> Result<impl Fn(char) -> bool> {
    const MAX_SEARCHED_BYTES: usize = 256;
    let set = call.optional(1, Call::text)?.unwrap_or(" ");
    let hashed = (set.len() > MAX_SEARCHED_BYTES).then(|| {
        let mut hashed = HashSet::new();
        set.chars().for_each(|character| _ = hashed.insert(character));
        hashed
    });
    Ok(move |character| match &hashed {
        Some(hashed) => hashed.contains(&character),
        None => set.contains(character),
    })
}

pub(crate) const LPAD: Definition = Definition::new(PAD, |call| {
    let (text, padding) = text_and_padding(call)?;
    Ok((padding + text).into())
});

pub(crate) const RPAD: Definition = Definition::new(PAD, |call| {
    let (text, padding) = text_and_padding(call)?;
    Ok([text, &padding].concat().into())
});

fn text_and_padding<'call>(call: &Call<'call, '_>) -> Result<(&'call str, String)> {
    let (width, fill) = (call.integer(1)?.max(0), call.optional(2, Call::text)?.unwrap_or(" "));
    let text = split(call.text(0)?, width).0;
    if fill.is_empty() {
        return Ok((text, String::new()));
    }
    call.make_room(width as usize * char::MAX.len_utf8())?;
    let missing = width - length(text);
    let whole_fills = fill.repeat((missing / length(fill)) as usize);
    Ok((text, whole_fills + split(fill, missing % length(fill)).0))
}

pub(crate) const REPLACE: Definition = Definition::new(SUBSTITUTE, |call| {
    let (text, from, to) = (call.text(0)?, call.text(1)?, call.text(2)?);
    if from.is_empty() {
        return call.slice(|text| text);
    }
    let growth = to.len().saturating_sub(from.len());
    call.make_room(text.len() + if growth > 0 { text.matches(from).count() * growth } else { 0 })?;
    Ok(text.replace(from, to).into())
});

pub(crate) const TRANSLATE: Definition = Definition::new(SUBSTITUTE, |call| {
    let mut targets = call.text(2)?.chars();
    let mut mapping = HashMap::new();
    for source in call.text(1)?.chars() {
        mapping.entry(source).or_insert(targets.next());
    }
    let translate = |c: char| mapping.get(&c).copied().unwrap_or(Some(c));
    let mut translated = String::new();
    for character in call.text(0)?.chars().filter_map(translate) {
        call.append(&mut translated, character.encode_utf8(&mut [0; 4]))?;
    }
    Ok(translated.into())
});

/// `overlay(text, replacement, from[, count])`
pub(crate) const OVERLAY: Definition = Definition::new(
    &[(&[Text, Text, Integer], Text), (&[Text, Text, Integer, Integer], Text)],
    |call| {
        let (text, replacement) = (call.text(0)?, call.text(1)?);
        let (kept, resumed) = overlay_bounds(call, length(replacement))?;
        join(call, [split(text, kept).0, replacement, split(text, resumed).1], "")
    },
)
.or_for_bytes(&bytes::OVERLAY);

/// After how many the replaced part begins and ends.
pub(super) fn overlay_bounds(call: &Call<'_, '_>, default_count: i64) -> Result<(i64, i64)> {
    let kept = call.integer(2)? - 1;
    if kept < 0 {
        return Err(negative_length());
    }
    let count = call.optional(3, Call::integer)?.unwrap_or(default_count);
    checked_integer((kept + 1 + count).into(), Integer)?;
    Ok((kept, kept + count))
}

pub(crate) const REPEAT: Definition = Definition::new(WITH_COUNT, |call| {
    let (text, count) = (call.text(0)?, call.integer(1)?.max(0) as usize);
    call.make_room(text.len().saturating_mul(count))?;
    Ok(text.repeat(count).into())
});

pub(crate) const REVERSE: Definition =
    Definition::new(MAP, |call| Ok(text_to_copy(call)?.chars().rev().collect::<String>().into()));

/// One operand is a string, and the other is cast to one.
pub(crate) const CONCATENATE: Definition = Definition::generic(
    |arguments| {
        let [left, right] = <[Type; 2]>::try_from(arguments).ok()?.map(known_or_text);
        (left.is_string() || right.is_string()).then(|| Signature::new([left, right], Text))
    },
    |call| {
        let as_text = |index: usize| {
            let ty = *call.types.get(index).ok_or_else(|| call.mismatch())?;
            match cast(
                call.argument(index)?.borrowed(),
                ty,
                Text,
                CastContext::Explicit,
                &call.environment.zone,
            )? {
                Value::Text(text) => Ok(text),
                _ => Err::<Cow<'_, str>, _>(call.mismatch()),
            }
        };
        join(call, [as_text(0)?, as_text(1)?], "")
    },
)
.or_for_bytes(&bytes::CONCATENATE);

pub(crate) const CONCAT: Definition = Definition::generic(
    |arguments| {
        let types: Vec<_> = arguments.iter().copied().map(known_or_text).collect();
        (!types.is_empty()).then(|| Signature::new(types, Text))
    },
    |call| join(call, call.printed_from(0).flatten(), ""),
)
.accepting_nulls();

pub(crate) const CONCAT_WS: Definition = Definition::generic(
    |arguments| text_then_any(arguments).filter(|_| arguments.len() > 1),
    |call| match call.argument(0)? {
        Value::Null => Ok(Value::Null),
        _ => join(call, call.printed_from(1).flatten(), call.text(0)?),
    },
)
.accepting_nulls();

pub(super) fn text_then_any(arguments: &[Type]) -> Option<Signature> {
    let types: Vec<_> = arguments.iter().copied().map(known_or_text).collect();
    types.first()?.is_string().then(|| Signature::new(types, Text))
}

pub(crate) const ASCII: Definition = Definition::new(MEASURE, |call| {
    Ok(Value::Integer(call.text(0)?.chars().next().map_or(0, |first| u32::from(first).into())))
});

pub(crate) const CHR: Definition = Definition::new(&[(&[Integer], Text)], |call| {
    let code = call.integer(0)?;
    let message = match (code, char::from_u32(code as u32)) {
        (..0, _) => return Err(invalid_argument("character number must be positive")),
        (0, _) => "null character not permitted".to_owned(),
        (_, Some(character)) => return Ok(character.to_string().into()),
        (0x11_0000.., _) => format!("requested character too large for encoding: {code}"),
        _ => format!("requested character not valid for encoding: {code}"),
    };
    Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message))
});

pub(crate) const MD5: Definition =
    Definition::new(MAP, |call| Ok(format!("{:x}", Md5::digest(call.text(0)?)).into()))
        .or_for_bytes(&bytes::MD5);

/// The first argument, with room for a result as long.
fn text_to_copy<'call>(call: &Call<'call, '_>) -> Result<&'call str> {
    let text = call.text(0)?;
    call.make_room(text.len()).map(|()| text)
}

pub(super) fn length(text: &str) -> i64 {
    text.chars().count() as i64
}

/// Splits after `count` characters, or at the nearer end.
fn split(text: &str, count: i64) -> (&str, &str) {
    let count = count.clamp(0, text.len() as i64) as usize;
    if count == text.len() || text.as_bytes()[..count].is_ascii() {
        return text.split_at(count);
    }
    text.split_at(text.char_indices().nth(count).map_or(text.len(), |(offset, _)| offset))
}

pub(super) fn join(
    call: &Call<'_, '_>,
    parts: impl IntoIterator<Item: AsRef<str>>,
    separator: &str,
) -> Result<Value<'static>> {
    let mut joined = String::new();
    for (index, part) in parts.into_iter().enumerate() {
        call.append(&mut joined, if index == 0 { "" } else { separator })?;
        call.append(&mut joined, part.as_ref())?;
    }
    Ok(joined.into())
}

fn negative_length() -> Error {
    Error::new(SqlState::SUBSTRING_ERROR, "negative substring length not allowed")
}
