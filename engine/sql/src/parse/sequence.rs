//! Reads `CREATE SEQUENCE`.

use firn_types::{Error, Result, SqlState, Type, Value};
use sqlparser::tokenizer::Token;

use super::At;
use super::reader::Reader;
use super::syntax::{CreateSequence, SequenceOptions};

impl Reader<'_> {
    pub fn create_sequence(&mut self) -> Result<CreateSequence> {
        let if_not_exists = self.accept("if not exists");
        let name = self.name()?;
        let (mut options, mut data_type) = (SequenceOptions::default(), None);
        let mut seen = Vec::new();
        while !self.at_statement_end() {
            let token = self.next_number();
            let option = self.peek_word(usize::from(self.peek_word(0) == "no")).to_owned();
            if self.accept("as") {
                data_type = Some(self.data_type()?);
            } else {
                self.sequence_option(&mut options)?;
            }
            if seen.contains(&option) {
                let message = "conflicting or redundant options";
                return Err(Error::new(SqlState::SYNTAX_ERROR, message).at(token));
            }
            seen.push(option);
        }
        Ok(CreateSequence { name, data_type, options, if_not_exists })
    }

    fn sequence_option(&mut self, options: &mut SequenceOptions) -> Result<()> {
        if self.accept_any(&["no minvalue", "no maxvalue", "no cycle", "owned by none"]) {
            return Ok(());
        }
        self.refuse("CREATE SEQUENCE ...", &["owned by", "restart"])?;
        if self.accept("cycle") {
            options.cycle = true;
            return Ok(());
        }
        let number = if self.accept_any(&["increment by", "increment"]) {
            &mut options.increment
        } else if self.accept_any(&["start with", "start"]) {
            &mut options.start
        } else if self.accept("minvalue") {
            &mut options.min
        } else if self.accept("maxvalue") {
            &mut options.max
        } else {
            self.expect("cache")?;
            &mut options.cache
        };
        if !matches!(self.peek(0), Token::Number(..) | Token::Minus | Token::Plus) {
            return Err(self.syntax_error());
        }
        match Value::parse_text(Type::BigInt, &self.setting_value()?)? {
            Value::Integer(value) => *number = Some(value),
            _ => return Err(Error::internal("a bigint is no integer")),
        }
        Ok(())
    }
}
