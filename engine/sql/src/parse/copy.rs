//! Reads `COPY`, and the lists of options that it shares with other statements.

use firn_types::{Error, Result, SqlState};
use sqlparser::tokenizer::Token;

use super::reader::Reader;
use super::syntax::{CopyFrom, OptionValue, UtilityOption};
use crate::statement::CopySource;

impl Reader<'_> {
    pub fn copy(&mut self) -> Result<CopyFrom> {
        if *self.peek(0) == Token::LParen {
            return Err(self.unsupported("COPY TO"));
        }
        self.refuse("COPY", &["binary"])?;
        let table = self.name()?;
        let columns = self.optional_columns()?;
        self.refuse("COPY", &["to", "from program"])?;
        self.expect("from")?;
        let source =
            if self.accept("stdin") { CopySource::Stdin } else { CopySource::File(self.string()?) };

        let mut options = Vec::new();
        let token = self.next_number();
        if self.accept_any(&["using delimiters", "delimiters"]) {
            let value = OptionValue::Text(self.string()?);
            options.push(UtilityOption { name: "delimiter".to_owned(), value, token });
        }
        self.accept("with");
        if *self.peek(0) == Token::LParen {
            options.extend(self.parenthesized(Self::option)?);
        } else {
            while let Some(option) = self.old_option()? {
                options.push(option);
            }
        }
        self.refuse("COPY with", &["where"])?;
        Ok(CopyFrom { table, columns, source, options })
    }

    /// `name`, `name value` or `name (columns)`.
    pub fn option(&mut self) -> Result<UtilityOption> {
        let token = self.next_number();
        let name = self.word()?.value;
        let value = match self.peek(0) {
            Token::Comma | Token::RParen => OptionValue::Absent,
            Token::LParen => OptionValue::Columns(self.parenthesized(Self::word)?),
            _ => OptionValue::Text(self.setting_value()?),
        };
        Ok(UtilityOption { name, value, token })
    }

    /// An option in the spelling without parentheses: `CSV HEADER DELIMITER AS ';'`.
    fn old_option(&mut self) -> Result<Option<UtilityOption>> {
        let token = self.next_number();
        let word = self.peek_word(0).to_owned();
        let (name, value) = if self.accept_any(&["csv", "binary"]) {
            ("format".to_owned(), OptionValue::Text(word))
        } else if self.accept_any(&["header", "freeze"]) {
            (word, OptionValue::Absent)
        } else if self.accept_any(&["delimiter", "null", "quote", "escape", "encoding"]) {
            self.accept("as");
            (word, OptionValue::Text(self.string()?))
        } else if self.accept("force not null") {
            ("force_not_null".to_owned(), OptionValue::Columns(self.list(Self::identifier)?))
        } else if self.accept("force null") {
            ("force_null".to_owned(), OptionValue::Columns(self.list(Self::identifier)?))
        } else {
            return Ok(None);
        };
        Ok(Some(UtilityOption { name, value, token }))
    }
}

impl UtilityOption {
    pub fn text(&self) -> Result<&str> {
        match &self.value {
            OptionValue::Text(text) => Ok(text),
            _ => Err(self.requires("a parameter")),
        }
    }

    pub fn boolean(&self) -> Result<bool> {
        match &self.value {
            OptionValue::Absent => Ok(true),
            _ => match self.text()?.to_ascii_lowercase().as_str() {
                "true" | "on" | "1" => Ok(true),
                "false" | "off" | "0" => Ok(false),
                _ => Err(self.requires("a Boolean value")),
            },
        }
    }

    pub fn requires(&self, what: &str) -> Error {
        Error::new(SqlState::SYNTAX_ERROR, format!("{} requires {what}", self.name))
    }
}
