//! UUIDs, as the number that their 16 bytes spell from the first to the last.

use crate::{Error, Result, Type, bytes};

/// A cell has this bit flipped, so that cells compare as signed integers.
pub(crate) const CELL_FLIP: u128 = 1 << 127;

/// 32 digits, perhaps in braces, and perhaps with a hyphen after any group of four.
pub(crate) fn parse_text(text: &str) -> Result<u128> {
    let read = || {
        let mut rest = text.strip_prefix('{').map_or(Some(text), |it| it.strip_suffix('}'))?;
        let mut value = 0;
        for group in 0..8 {
            let digits;
            rest = rest.strip_prefix('-').filter(|_| group > 0).unwrap_or(rest);
            (digits, rest) = rest.split_at_checked(4)?;
            for digit in digits.chars() {
                value = value << 4 | u128::from(digit.to_digit(16)?);
            }
        }
        rest.is_empty().then_some(value)
    };
    read().ok_or_else(|| Error::invalid_syntax(Type::Uuid, text))
}

pub(crate) fn write_text(value: u128, out: &mut Vec<u8>) {
    for (index, pair) in value.to_be_bytes().chunks(2).enumerate() {
        out.extend(matches!(index, 2..=5).then_some(b'-'));
        bytes::write_hex(pair, out);
    }
}
