//! What a string must be: UTF-8 without NUL, and no longer than its type allows.

use std::borrow::Cow;

use crate::{Error, Result, SqlState, Type, Value};

/// As in PostgreSQL, a string is shorter than 1 GiB.
pub const MAX_STRING_BYTES: usize = (1 << 30) - 5;

/// Checks bytes from outside the engine.
#[inline]
pub fn validate_text(bytes: &[u8]) -> Result<&str> {
    match str::from_utf8(bytes) {
        Ok(text) => check_text(text).map(|()| text),
        Err(error) => Err(invalid_sequence(&bytes[error.valid_up_to()..])),
    }
}

#[inline]
pub(crate) fn check_text(text: &str) -> Result<()> {
    if text.len() > MAX_STRING_BYTES {
        return Err(too_long());
    }
    match memchr::memchr(0, text.as_bytes()) {
        None => Ok(()),
        Some(_) => Err(invalid_sequence(&[0])),
    }
}

pub(crate) fn too_long() -> Error {
    Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, "string is too long")
}

/// Names the bytes of the character that `rest` should begin with.
#[cold]
fn invalid_sequence(rest: &[u8]) -> Error {
    let length = match rest[0].leading_ones() {
        length @ 2..=4 => length as usize,
        _ => 1,
    };
    let bytes: Vec<_> = rest.iter().take(length).map(|byte| format!("0x{byte:02x}")).collect();
    Error::new(
        SqlState::CHARACTER_NOT_IN_REPERTOIRE,
        format!("invalid byte sequence for encoding \"UTF8\": {}", bytes.join(" ")),
    )
}

impl<'a> Value<'a> {
    /// Makes `text` a value of the string type `ty`. Blanks beyond the type's length are dropped;
    /// anything else there is an error unless `truncate` is set.
    #[inline]
    pub fn fit_string(ty: Type, text: Cow<'a, str>, truncate: bool) -> Result<Self> {
        let mut end = text.len();
        if let Some(limit) = ty.max_characters().filter(|&limit| text.len() > limit)
            && let Some((cut, _)) = text.char_indices().nth(limit)
        {
            if !truncate && text[cut..].bytes().any(|byte| byte != b' ') {
                let message = format!("value too long for type {ty}");
                return Err(Error::new(SqlState::STRING_DATA_RIGHT_TRUNCATION, message));
            }
            end = cut;
        }
        if matches!(ty, Type::Char(_)) {
            end = text[..end].trim_end_matches(' ').len();
        }
        Ok(match text {
            Cow::Borrowed(text) => text[..end].into(),
            Cow::Owned(mut text) => {
                text.truncate(end);
                text.into()
            }
        })
    }
}

/// Appends a string, with the blanks that `char(n)` is held without.
#[inline]
pub(crate) fn write_padded(text: &str, ty: Type, out: &mut Vec<u8>) {
    out.extend_from_slice(text.as_bytes());
    if let Type::Char(length) = ty {
        let blanks = (length as usize).saturating_sub(text.chars().count());
        out.resize(out.len() + blanks, b' ');
    }
}
