//! Builds SQL text safely: `quote_ident`, `quote_literal` and `format`.

use std::borrow::Cow;

use firn_types::Type::Text;
use firn_types::{Error, Result, SqlState, Type, Value};

use super::invalid_argument;
use super::strings::{length, text_then_any};
use crate::call::Call;
use crate::definition::Definition;
use crate::signature::{Signature, known_or_text};
use crate::{CastContext, cast};

pub(crate) const QUOTE_IDENT: Definition =
    Definition::new(&[(&[Text], Text)], |call| Ok(identifier(call, call.text(0)?)?.into()));

pub(crate) const QUOTE_LITERAL: Definition = Definition::generic(any_one, quote_value);
pub(crate) const QUOTE_NULLABLE: Definition =
    Definition::generic(any_one, quote_value).accepting_nulls();

pub(crate) const FORMAT: Definition = Definition::generic(text_then_any, format).accepting_nulls();

fn any_one(arguments: &[Type]) -> Option<Signature> {
    let [ty] = *arguments else { return None };
    Some(Signature::new([known_or_text(ty)], Text))
}

fn quote_value<'a>(call: &Call<'_, 'a>) -> Result<Value<'a>> {
    let ([value], [ty]) = (call.arguments, call.types) else { return Err(call.mismatch()) };
    match cast(value.borrowed(), *ty, Text, CastContext::Explicit, &call.environment.zone)? {
        Value::Text(text) => Ok(literal(call, &text)?.into()),
        _ => Ok("NULL".into()),
    }
}

fn identifier(call: &Call<'_, '_>, name: &str) -> Result<String> {
    call.make_room(2 * name.len() + 2)?;
    Ok(firn_types::quote_identifier(name).into_owned())
}

fn literal(call: &Call<'_, '_>, text: &str) -> Result<String> {
    call.make_room(2 * text.len() + 3)?;
    let prefix = if text.contains('\\') { "E" } else { "" };
    Ok(format!("{prefix}'{}'", text.replace('\\', "\\\\").replace('\'', "''")))
}

/// Expands each `%[position$][-][width]type`, where a width of `*[position$]` is an argument.
fn format<'a>(call: &Call<'_, 'a>) -> Result<Value<'a>> {
    if call.argument(0)?.is_null() {
        return Ok(Value::Null);
    }
    let mut template =
        Template { rest: call.text(0)?, arguments: call.printed_from(1).collect(), last_used: 0 };
    let mut output = String::new();
    while let Some((plain, rest)) = template.rest.split_once('%') {
        call.append(&mut output, plain)?;
        template.rest = rest;
        template.expand(call, &mut output)?;
    }
    call.append(&mut output, template.rest)?;
    Ok(output.into())
}

struct Template<'a> {
    rest: &'a str,
    arguments: Vec<Option<Cow<'a, str>>>,
    last_used: usize,
}

impl Template<'_> {
    /// Expands what follows a `%`.
    fn expand(&mut self, call: &Call<'_, '_>, output: &mut String) -> Result<()> {
        if self.eat('%') {
            return call.append(output, "%");
        }
        let position = self.position()?;
        let align_left = self.eat('-');
        let width =
            if self.eat('*') { self.width_argument()? } else { self.number()?.unwrap_or(0) };
        let hint = "For a single \"%\" use \"%%\".";
        let mut characters = self.rest.chars();
        let kind = match characters.next() {
            Some(kind @ ('s' | 'I' | 'L')) => kind,
            Some(other) => {
                let message = format!("unrecognized format() type specifier \"{other}\"");
                return Err(invalid_argument(message).with_hint(hint));
            }
            None => {
                return Err(
                    invalid_argument("unterminated format() type specifier").with_hint(hint)
                );
            }
        };
        self.rest = characters.as_str();
        let text = match (kind, self.argument(position)?) {
            ('I', Some(name)) => identifier(call, name)?,
            ('I', None) => {
                let message = "null values cannot be formatted as an SQL identifier";
                return Err(Error::new(SqlState::NULL_VALUE_NOT_ALLOWED, message));
            }
            ('L', Some(text)) => literal(call, text)?,
            ('L', None) => "NULL".to_owned(),
            (_, text) => text.unwrap_or("").to_owned(),
        };
        let blanks = (width.abs() - length(&text)).max(0) as usize;
        call.make_room(output.len() + text.len() + blanks)?;
        let padding = " ".repeat(blanks);
        output.extend(if align_left || width < 0 { [text, padding] } else { [padding, text] });
        Ok(())
    }

    fn eat(&mut self, expected: char) -> bool {
        self.rest.strip_prefix(expected).map(|rest| self.rest = rest).is_some()
    }

    fn number(&mut self) -> Result<Option<i64>> {
        let digits;
        (digits, self.rest) =
            self.rest.split_at(self.rest.bytes().take_while(u8::is_ascii_digit).count());
        match digits.parse::<i32>() {
            Ok(number) => Ok(Some(number.into())),
            Err(_) if digits.is_empty() => Ok(None),
            Err(_) => {
                Err(Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, "number is out of range"))
            }
        }
    }

    fn position(&mut self) -> Result<Option<usize>> {
        let start = self.rest;
        match self.number()?.filter(|_| self.eat('$')) {
            Some(0) => Err(invalid_argument(
                "format specifies argument 0, but arguments are numbered from 1",
            )),
            Some(position) => Ok(Some(position as usize)),
            None => {
                self.rest = start;
                Ok(None)
            }
        }
    }

    fn width_argument(&mut self) -> Result<i64> {
        let position = self.position()?;
        match Value::parse_text(Type::Integer, self.argument(position)?.unwrap_or("0"))? {
            Value::Integer(width) => Ok(width),
            _ => Ok(0),
        }
    }

    /// The argument at `position`, or else the one after the last used.
    fn argument(&mut self, position: Option<usize>) -> Result<Option<&str>> {
        self.last_used = position.unwrap_or(self.last_used + 1);
        let argument = self.arguments.get(self.last_used - 1).map(Option::as_deref);
        argument.ok_or_else(|| invalid_argument("too few arguments for format()"))
    }
}
