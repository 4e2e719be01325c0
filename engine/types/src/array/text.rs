//! The text form of an array: `{1,NULL,"two words"}`.

use std::iter::{self, Peekable};
use std::str::Chars;

use super::{Array, multidimensional};
use crate::text::{BLANKS, trim};
use crate::{Error, Result, SqlState, Type, Value, Zone, room};

impl Array<'_> {
    pub(crate) fn parse_text(element: Type, text: &str, zone: &Zone) -> Result<Self> {
        let malformed = || {
            let message = format!("malformed array literal: \"{text}\"");
            Error::new(SqlState::INVALID_TEXT_REPRESENTATION, message)
        };
        let trimmed = trim(text);
        if trimmed.starts_with('[') && trimmed.contains('=') {
            return Err(Error::unsupported("an array literal with explicit bounds"));
        }
        let inside = trimmed.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
        let inside = inside.ok_or_else(malformed)?.trim_start_matches(BLANKS);
        if inside.starts_with('{') {
            return Err(multidimensional());
        }
        let items = || {
            let (mut characters, mut more) = (inside.chars().peekable(), !inside.is_empty());
            iter::from_fn(move || {
                let item = more.then(|| item(&mut characters))?;
                more = characters.next().is_some();
                Some(item.ok_or_else(malformed))
            })
        };
        // A malformed literal is reported before a bad element.
        items().try_for_each(|item| item.map(drop))?;
        Self::try_new(items().map(|item| match item? {
            Item::Null => Ok(Value::Null),
            Item::Text(text) => Value::parse_text_in(element, &text, zone).map(Value::into_owned),
        }))
    }

    /// Fails unless there is memory for its text, which can be far longer than its bytes.
    pub(crate) fn ask_room_for_text(&self, element: Type) -> Result<()> {
        if self.as_bytes().len() <= room::UNASKED_BYTES
            && !matches!(self.get(0), Value::Numeric(_) | Value::Null)
        {
            return Ok(());
        }
        let mut text = Vec::new();
        let length = |value: Value<'_>| {
            text.clear();
            value.write_text(element, &mut text);
            text.len() + 1
        };
        room::ask(self.elements().map(length).sum())
    }

    pub(crate) fn write_text(&self, element: Type, out: &mut Vec<u8>, zone: &Zone) {
        let is_special = |byte: &u8| b"{},\"\\".contains(byte) || BLANKS.contains(&(*byte).into());
        let mut text = Vec::new();
        out.push(b'{');
        for (position, value) in self.elements().enumerate() {
            out.extend((position > 0).then_some(b','));
            text.clear();
            value.write_text_in(element, &mut text, zone);
            if value.is_null() {
                out.extend_from_slice(b"NULL");
            } else if text.is_empty()
                || text.eq_ignore_ascii_case(b"null")
                || text.iter().any(is_special)
            {
                out.push(b'"');
                for &byte in &text {
                    out.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
                    out.push(byte);
                }
                out.push(b'"');
            } else {
                out.extend_from_slice(&text);
            }
        }
        out.push(b'}');
    }
}

enum Item {
    Null,
    Text(String),
}

/// Reads up to the next comma or the end. None if what is there is malformed.
fn item(characters: &mut Peekable<Chars<'_>>) -> Option<Item> {
    skip_blanks(characters);
    let mut text = String::new();
    if characters.next_if_eq(&'"').is_some() {
        loop {
            text.push(match characters.next()? {
                '"' => break,
                '\\' => characters.next()?,
                other => other,
            });
        }
        skip_blanks(characters);
        return matches!(characters.peek(), None | Some(',')).then_some(Item::Text(text));
    }
    // Blanks at the end do not count, unless they are escaped.
    let (mut end, mut has_escape) = (0, false);
    while let Some(character) = characters.next_if(|&next| next != ',') {
        has_escape |= character == '\\';
        text.push(match character {
            '{' | '}' | '"' => return None,
            '\\' => characters.next()?,
            other => other,
        });
        if !BLANKS.contains(&character) {
            end = text.len();
        }
    }
    text.truncate(end);
    let is_null = !has_escape && text.eq_ignore_ascii_case("null");
    (end > 0).then_some(if is_null { Item::Null } else { Item::Text(text) })
}

fn skip_blanks(characters: &mut Peekable<Chars<'_>>) {
    while characters.next_if(|next| BLANKS.contains(next)).is_some() {}
}
