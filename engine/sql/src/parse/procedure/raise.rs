//! Reads `RAISE`, and the conditions that it and handlers name.

use firn_types::{Result, SqlState};
use sqlparser::tokenizer::Token;

use super::conditions;
use super::tree::{Raise, Statement};
use crate::parse::At;
use crate::parse::reader::Reader;
use crate::program::Level;

const LEVELS: [(&str, Level); 6] = [
    ("debug", Level::Debug),
    ("log", Level::Log),
    ("info", Level::Info),
    ("notice", Level::Notice),
    ("warning", Level::Warning),
    ("exception", Level::Exception),
];

impl Reader<'_> {
    pub(super) fn raise(&mut self) -> Result<Statement> {
        self.expect("raise")?;
        if self.at_statement_end() {
            return Ok(Statement::Reraise);
        }
        let mut raise = Raise {
            level: self.one_of(&LEVELS).unwrap_or(Level::Exception),
            condition: None,
            format: Vec::new(),
            arguments: Vec::new(),
            message: None,
            detail: None,
            hint: None,
            code: None,
        };
        if matches!(self.peek(0), Token::SingleQuotedString(_)) {
            raise.format = split_format(&self.string()?);
            if self.accept_token(&Token::Comma) {
                raise.arguments = self.list(Self::expression)?;
            }
            let placeholders = raise.format.len() - 1;
            if raise.arguments.len() != placeholders {
                let amount = if raise.arguments.len() > placeholders { "many" } else { "few" };
                return Err(self.mistake(format!("too {amount} parameters specified for RAISE")));
            }
        } else if self.peek_word(0) != "using" {
            raise.condition = Some(self.condition()?);
        }
        self.list_after("using", |reader| reader.raise_option(&mut raise))?;
        Ok(Statement::Raise(Box::new(raise)))
    }

    fn raise_option(&mut self, raise: &mut Raise) -> Result<()> {
        self.refuse("the RAISE option", &["column", "constraint", "datatype", "table", "schema"])?;
        let name = self.word()?.value;
        let (option, is_implied) = match &*name {
            "message" => (&mut raise.message, !raise.format.is_empty()),
            "errcode" => (&mut raise.code, raise.condition.is_some()),
            "detail" => (&mut raise.detail, false),
            "hint" => (&mut raise.hint, false),
            _ => return Err(self.mistake("unrecognized RAISE statement option")),
        };
        if !self.accept_assignment() {
            return Err(self.syntax_error());
        }
        if option.replace(self.expression()?).is_some() || is_implied {
            let message = format!("RAISE option already specified: {}", name.to_uppercase());
            return Err(self.mistake(message));
        }
        Ok(())
    }

    /// `WHEN a OR b THEN`. A code that ends in 000 stands for its class.
    pub(super) fn handled_states(&mut self) -> Result<Vec<String>> {
        self.expect("when")?;
        let (mut states, mut catches_all) = (Vec::new(), false);
        loop {
            if self.accept("others") {
                catches_all = true;
            } else {
                let (_, code) = self.condition()?;
                states.push(if code.ends_with("000") { code[..2].to_owned() } else { code });
            }
            if !self.accept("or") {
                self.expect("then")?;
                return Ok(if catches_all { Vec::new() } else { states });
            }
        }
    }

    /// As it was written, and its code.
    fn condition(&mut self) -> Result<(String, String)> {
        let token = self.next_number();
        if self.accept("sqlstate") {
            let code = self.string()?;
            SqlState::from_code(&code).at(token)?;
            return Ok((code.clone(), code));
        }
        let name = self.word()?.value;
        let code = conditions::code_of(&name).at(token)?;
        Ok((name, code.to_owned()))
    }
}

/// The text around each `%`. `%%` is a percent sign.
fn split_format(format: &str) -> Vec<String> {
    let (mut pieces, mut piece) = (Vec::new(), String::new());
    let mut characters = format.chars().peekable();
    while let Some(character) = characters.next() {
        if character == '%' && characters.next_if_eq(&'%').is_none() {
            pieces.push(std::mem::take(&mut piece));
        } else {
            piece.push(character);
        }
    }
    pieces.push(piece);
    pieces
}
