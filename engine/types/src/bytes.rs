//! Binary strings as text: in hexadecimal, or with octal escapes.

use std::borrow::Cow;

use crate::{Error, MAX_STRING_BYTES, Result, SqlState, room};

const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";

pub fn write_hex(bytes: &[u8], out: &mut Vec<u8>) {
    let digits = |byte: &u8| [byte >> 4, byte & 15].map(|digit| HEX_DIGITS[usize::from(digit)]);
    out.extend(bytes.iter().flat_map(digits));
}

/// Blanks may stand between pairs of digits.
pub fn parse_hex(text: &str) -> Result<Vec<u8>> {
    let invalid = |message: String| Error::new(SqlState::INVALID_PARAMETER_VALUE, message);
    let digit = |character: Option<char>| {
        let character = character
            .ok_or_else(|| invalid("invalid hexadecimal data: odd number of digits".into()))?;
        (character.to_digit(16))
            .ok_or_else(|| invalid(format!("invalid hexadecimal digit: \"{character}\"")))
    };
    room::ask(text.len() / 2)?;
    let (mut bytes, mut characters) = (Vec::with_capacity(text.len() / 2), text.chars());
    while let Some(first) = characters.find(|c| !matches!(c, ' ' | '\t' | '\n' | '\r')) {
        bytes.push((digit(Some(first))? << 4 | digit(characters.next())?) as u8);
    }
    Ok(bytes)
}

/// `\\` is a backslash, and `\000` to `\377` any byte.
pub fn parse_escaped(text: &str) -> Result<Cow<'_, [u8]>> {
    let mut rest = text.as_bytes();
    if !rest.contains(&b'\\') {
        return Ok(rest.into());
    }
    room::ask(rest.len())?;
    let mut bytes = Vec::with_capacity(rest.len());
    loop {
        let byte;
        (byte, rest) = match rest {
            [] => return Ok(bytes.into()),
            [b'\\', b'\\', rest @ ..] => (b'\\', rest),
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', rest @ ..] => {
                ((a & 7) << 6 | (b & 7) << 3 | c & 7, rest)
            }
            [b'\\', ..] => {
                let message = "invalid input syntax for type bytea";
                return Err(Error::new(SqlState::INVALID_TEXT_REPRESENTATION, message));
            }
            [byte, rest @ ..] => (*byte, rest),
        };
        bytes.push(byte);
    }
}

pub(crate) fn parse_text(text: &str) -> Result<Cow<'_, [u8]>> {
    match text.strip_prefix("\\x") {
        Some(digits) => parse_hex(digits).map(Cow::Owned),
        None => parse_escaped(text),
    }
}

pub(crate) fn write_text(bytes: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(b"\\x");
    write_hex(bytes, out);
}

pub(crate) fn ask_room_for_text(bytes: &[u8]) -> Result<()> {
    match 2 + 2 * bytes.len() {
        length @ ..=MAX_STRING_BYTES => room::ask(length),
        _ => Err(crate::string::too_long()),
    }
}

pub(crate) fn parse_binary(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    if bytes.len() > MAX_STRING_BYTES { Err(crate::string::too_long()) } else { Ok(bytes.into()) }
}

/// Two zeros end the key, so a zero within it is followed by something greater.
pub(crate) fn write_sort_key(bytes: &[u8], key: &mut Vec<u8>) {
    for run in bytes.split(|&byte| byte == 0) {
        key.extend_from_slice(run);
        key.extend([0, 1]);
    }
    key.pop();
    key.push(0);
}
