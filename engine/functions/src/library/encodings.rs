//! Between bytes and text: by a notation such as Base64, or by a character set.

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{GeneralPurpose, GeneralPurposeConfig};
use firn_types::Type::{Bytea, Text};
use firn_types::{Error, Result, SqlState, Value, bytes, validate_text};

use super::invalid_argument;
use crate::call::Call;
use crate::definition::Definition;

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_allow_trailing_bits(true),
);
/// They make a line of 76 characters.
const BASE64_LINE_BYTES: usize = 57;

enum Notation {
    Hex,
    Base64,
    Escape,
}

fn notation(call: &Call<'_, '_>) -> Result<Notation> {
    let name = call.text(1)?;
    match name.to_ascii_lowercase().as_str() {
        "hex" => Ok(Notation::Hex),
        "base64" => Ok(Notation::Base64),
        "escape" => Ok(Notation::Escape),
        _ => Err(invalid_argument(format!("unrecognized encoding: \"{name}\""))),
    }
}

pub(crate) const ENCODE: Definition = Definition::new(&[(&[Bytea, Text], Text)], |call| {
    let (data, mut text) = (call.bytes(0)?, String::new());
    match notation(call)? {
        Notation::Hex => {
            call.make_room(2 * data.len())?;
            let mut digits = Vec::with_capacity(2 * data.len());
            bytes::write_hex(data, &mut digits);
            text = String::from_utf8(digits).map_err(|_| call.mismatch())?;
        }
        Notation::Base64 => {
            for line in data.chunks(BASE64_LINE_BYTES) {
                BASE64.encode_string(line, &mut text);
                call.append(&mut text, if line.len() == BASE64_LINE_BYTES { "\n" } else { "" })?;
            }
        }
        Notation::Escape => {
            for &byte in data {
                match byte {
                    0 | 128.. => call.append(&mut text, &format!("\\{byte:03o}"))?,
                    b'\\' => call.append(&mut text, "\\\\")?,
                    _ => call.append(&mut text, char::from(byte).encode_utf8(&mut [0]))?,
                }
            }
        }
    }
    Ok(text.into())
});

pub(crate) const DECODE: Definition = Definition::new(&[(&[Text, Text], Bytea)], |call| {
    let text = call.text(0)?;
    call.make_room(text.len())?;
    let data = match notation(call)? {
        Notation::Hex => bytes::parse_hex(text)?,
        Notation::Base64 => decode_base64(text)?,
        Notation::Escape => bytes::parse_escaped(text)?.into_owned(),
    };
    Ok(Value::Bytes(data.into()))
});

fn decode_base64(text: &str) -> Result<Vec<u8>> {
    let symbols = text.replace([' ', '\t', '\n', '\r'], "");
    BASE64.decode(&symbols).map_err(|_| {
        let is_foreign = |c: &char| !c.is_ascii_alphanumeric() && !"+/=".contains(*c);
        invalid_argument(match symbols.chars().find(is_foreign) {
            Some(c) => format!("invalid symbol \"{c}\" found while decoding base64 sequence"),
            None if symbols.find('=').is_some_and(|at| at % 4 < 2) => {
                "unexpected \"=\" while decoding base64 sequence".to_owned()
            }
            None => "invalid base64 end sequence".to_owned(),
        })
    })
}

/// The character sets with a byte for each character.
#[derive(Clone, Copy)]
enum SingleByte {
    Latin1,
    Windows1252,
}

/// Where Windows-1252 differs from Latin-1, from 0x80 on. It has no character where this has NUL.
const WINDOWS_1252: &str = "€\0‚ƒ„…†‡ˆ‰Š‹Œ\0Ž\0\0‘’“”•–—˜™š›œ\0žŸ";

impl SingleByte {
    /// `None` where there is nothing to convert.
    fn named(name: &str) -> Result<Option<Self>> {
        let letters = name.replace(|c: char| !c.is_ascii_alphanumeric(), "");
        match letters.to_ascii_uppercase().as_str() {
            "UTF8" | "UNICODE" | "SQLASCII" => Ok(None),
            "LATIN1" | "ISO88591" => Ok(Some(Self::Latin1)),
            "WIN1252" | "WINDOWS1252" => Ok(Some(Self::Windows1252)),
            _ => Err(Error::unsupported(format!("the encoding \"{name}\""))
                .with_hint("Use UTF8, LATIN1 or WIN1252.")),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Latin1 => "LATIN1",
            Self::Windows1252 => "WIN1252",
        }
    }

    fn character(self, byte: u8) -> Option<char> {
        match (self, byte) {
            (Self::Windows1252, 0x80..0xa0) => {
                WINDOWS_1252.chars().nth(usize::from(byte - 0x80)).filter(|&c| c != '\0')
            }
            _ => Some(byte.into()),
        }
    }

    fn byte(self, character: char) -> Option<u8> {
        let mut candidates = u8::try_from(character).into_iter().chain(0x80..0xa0);
        candidates.find(|&byte| self.character(byte) == Some(character))
    }
}

pub(crate) const CONVERT_TO: Definition = Definition::new(&[(&[Text, Text], Bytea)], |call| {
    let text = call.text(0)?;
    call.make_room(text.len())?;
    let Some(set) = SingleByte::named(call.text(1)?)? else {
        return Ok(Value::Bytes(text.as_bytes().to_vec().into()));
    };
    let convert = |c: char| {
        set.byte(c).ok_or_else(|| untranslatable(c.to_string().as_bytes(), "UTF8", set.name()))
    };
    Ok(Value::Bytes(text.chars().map(convert).collect::<Result<_>>()?))
});

pub(crate) const CONVERT_FROM: Definition = Definition::new(&[(&[Bytea, Text], Text)], |call| {
    let (data, mut text) = (call.bytes(0)?, String::new());
    match SingleByte::named(call.text(1)?)? {
        None => call.append(&mut text, validate_text(data)?)?,
        Some(set) => {
            for &byte in data {
                let character = set
                    .character(byte)
                    .ok_or_else(|| untranslatable(&[byte], set.name(), "UTF8"))?;
                call.append(&mut text, character.encode_utf8(&mut [0; 4]))?;
            }
            validate_text(text.as_bytes())?;
        }
    }
    Ok(text.into())
});

fn untranslatable(character: &[u8], from: &str, to: &str) -> Error {
    let bytes: Vec<_> = character.iter().map(|byte| format!("0x{byte:02x}")).collect();
    let message = format!(
        "character with byte sequence {} in encoding \"{from}\" has no equivalent in encoding \"{to}\"",
        bytes.join(" ")
    );
    Error::new(SqlState::UNTRANSLATABLE_CHARACTER, message)
}
