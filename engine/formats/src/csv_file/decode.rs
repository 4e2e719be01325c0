//! From a file's bytes to text. UTF-8 is not copied.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use firn_types::{Error, Result, SqlState};

use super::Notice;
use super::scan::{count_lines, line_at};
use crate::malformed;

const GIVE_ENCODING: &str = "Give the file's encoding if it is another.";

/// The text, and the name of its encoding.
pub fn decode<'a>(
    bytes: &'a [u8],
    given: Option<&str>,
    notices: &mut Vec<Notice>,
) -> Result<(Cow<'a, str>, &'static str)> {
    let given = given.map(named).transpose()?;
    refuse_other_formats(bytes)?;
    let (text, name) = match bytes {
        [0xFF, 0xFE, 0, 0, rest @ ..] => (utf32(rest, u32::from_le_bytes, notices), "UTF-32LE"),
        [0, 0, 0xFE, 0xFF, rest @ ..] => (utf32(rest, u32::from_be_bytes, notices), "UTF-32BE"),
        _ => {
            let (marked, mark_bytes) = Encoding::for_bom(bytes).unzip();
            let bytes = &bytes[mark_bytes.unwrap_or(0)..];
            match marked.or(given).or_else(|| unmarked_utf16(bytes)) {
                Some(encoding) if encoding != UTF_8 || given == Some(UTF_8) => {
                    let (text, is_damaged) = encoding.decode_without_bom_handling(bytes);
                    if is_damaged {
                        notices.push(damage(&text, encoding.name()));
                    }
                    (text, encoding.name())
                }
                _ => utf8_or_western(bytes, notices),
            }
        }
    };
    let Some(at) = memchr::memchr(0, text.as_bytes()) else { return Ok((text, name)) };
    let line = line_at(&text, at);
    let message = format!("NUL characters are dropped, the first on line {line}");
    notices.push(Notice::with_hint(message, GIVE_ENCODING));
    Ok((text.replace('\0', "").into(), name))
}

fn named(name: &str) -> Result<&'static Encoding> {
    let label = name.to_ascii_lowercase();
    let code_page = label.strip_prefix("win").map(|number| format!("windows-{number}"));
    let mut labels = [Some(label.replace('_', "-")), code_page, Some(label)].into_iter().flatten();
    labels.find_map(|label| Encoding::for_label_no_replacement(label.as_bytes())).ok_or_else(|| {
        Error::new(SqlState::INVALID_PARAMETER_VALUE, format!("encoding \"{name}\" is not known"))
    })
}

fn refuse_other_formats(bytes: &[u8]) -> Result<()> {
    let format = match bytes {
        [b'P', b'K', 3, 4, ..] => "a ZIP archive or a spreadsheet",
        [0xD0, 0xCF, 0x11, 0xE0, ..] => "a spreadsheet",
        [0x1F, 0x8B, ..] => "compressed with gzip",
        [0x28, 0xB5, 0x2F, 0xFD, ..] => "compressed with zstd",
        [b'P', b'A', b'R', b'1', .., 0, b'P', b'A', b'R', b'1'] => "Parquet",
        _ => return Ok(()),
    };
    Err(malformed(&format!("the file is not CSV: it is {format}")))
}

/// Separators, digits and line ends have a zero byte each, always on the same side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = bytes[..bytes.len().min(4096)].as_chunks::<2>().0;
    let zeros = |side: usize| units.iter().filter(|unit| unit[side] == 0).count();
    let prevails = |side| zeros(side) > (units.len() / 4).max(4 * zeros(1 - side)).max(1);
    [UTF_16BE, UTF_16LE].into_iter().zip(0..).find(|&(_, side)| prevails(side)).map(|found| found.0)
}

fn utf32(bytes: &[u8], code: fn([u8; 4]) -> u32, notices: &mut Vec<Notice>) -> Cow<'static, str> {
    let letters = bytes.chunks(4).map(|unit| char::from_u32(code(unit.try_into().ok()?)));
    let text: String =
        letters.clone().map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER)).collect();
    if letters.clone().any(|letter| letter.is_none()) {
        notices.push(damage(&text, "UTF-32"));
    }
    text.into()
}

fn damage(text: &str, encoding: &str) -> Notice {
    let line = line_at(text, text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0));
    let message = format!("bytes that are not {encoding} become U+FFFD, the first on line {line}");
    Notice::with_hint(message, GIVE_ENCODING)
}

fn utf8_or_western<'a>(bytes: &'a [u8], notices: &mut Vec<Notice>) -> (Cow<'a, str>, &'static str) {
    if let Some(text) = UTF_8.decode_without_bom_handling_and_without_replacement(bytes) {
        return (text, UTF_8.name());
    }
    let western = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let line = 1 + count_lines(bytes.utf8_chunks().next().map_or("", |part| part.valid()));
    let (mut valid, mut invalid) = (0, 0);
    for part in bytes.utf8_chunks() {
        valid += part.valid().bytes().filter(|&byte| byte >= 0xC0).count();
        invalid += usize::from(!part.invalid().is_empty());
    }
    // Windows-1252 is seldom UTF-8 by chance, so as much of both means that rows of two origins were joined.
    let (text, encoding, what) = if valid >= invalid {
        let parts =
            bytes.utf8_chunks().flat_map(|part| [part.valid().into(), western(part.invalid())]);
        (parts.collect::<String>().into(), UTF_8, "such bytes are")
    } else {
        (western(bytes), WINDOWS_1252, "the file is")
    };
    let message = format!("line {line} is not UTF-8, so {what} read as Windows-1252");
    notices.push(Notice::with_hint(message, GIVE_ENCODING));
    (text, encoding.name())
}
