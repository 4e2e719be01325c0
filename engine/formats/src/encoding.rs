//! Input must be UTF-8 without zero bytes.

use firn_types::{Error, Result, SqlState, validate_text};

/// How many bytes `signature_length` needs to see, unless the input is shorter.
pub(crate) const SIGNATURE_BYTES: usize = 4;

/// The length of the byte order mark that opens the input, or an error if the input is in a wider encoding.
pub(crate) fn signature_length(start: &[u8]) -> Result<usize> {
    let encoding = match start {
        [0xEF, 0xBB, 0xBF, ..] => return Ok(3),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => "UTF-32",
        [0xFF, 0xFE, ..]
        | [0xFE, 0xFF, ..]
        | [1..=0x7F, 0, 1..=0x7F, 0, ..]
        | [0, 1..=0x7F, 0, 1..=0x7F, ..] => "UTF-16",
        _ => return Ok(0),
    };
    let message = format!("invalid byte sequence for encoding \"UTF8\": the data is {encoding}");
    let hint = format!("Convert the data from {encoding} to UTF-8.");
    Err(Error::new(SqlState::CHARACTER_NOT_IN_REPERTOIRE, message).with_hint(hint))
}

/// The longest valid start of `bytes`, and what is wrong with the rest if there is any.
pub fn valid_text(bytes: &[u8]) -> (&str, Option<Error>) {
    match validate_text(bytes) {
        Ok(text) => (text, None),
        Err(error) => {
            let utf8 = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            match utf8.split_once('\0') {
                Some((text, _)) => (text, validate_text(b"\0").err()),
                None => (utf8, Some(error)),
            }
        }
    }
}
