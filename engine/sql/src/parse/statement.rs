//! Tells statements apart, and reads `EXPLAIN`.

use firn_types::{Error, Result, SqlState};
use sqlparser::tokenizer::Token;

use super::At;
use super::reader::Reader;
use super::syntax::Syntax;
use crate::Statement;

/// The first words of the statements that PostgreSQL has and Firn has not.
const UNSUPPORTED: &str = "alter close cluster comment declare discard \
    execute fetch grant import listen load lock merge move notify prepare reassign refresh reindex \
    revoke security unlisten";

impl Reader<'_> {
    pub fn statement(&mut self) -> Result<Syntax> {
        if self.accept("explain") {
            self.explain()
        } else if self.accept("copy") {
            self.copy().map(Syntax::CopyFrom)
        } else if self.accept("call") {
            self.call().map(Syntax::Call)
        } else if self.accept("do") {
            self.do_block()
        } else if self.accept("create") {
            self.create()
        } else if self.accept("drop") {
            self.drop_relations()
        } else if self.accept("alter table") {
            self.alter_table().map(Syntax::AlterTable)
        } else if self.accept("truncate") {
            self.truncate()
        } else if self.accept_any(&["analyze", "analyse", "vacuum"]) {
            self.analyze()
        } else if self.accept("checkpoint") {
            Ok(Syntax::Complete(Box::new(Statement::Checkpoint)))
        } else if self.accept("backup") {
            self.expect("to")?;
            Ok(Syntax::Complete(Box::new(Statement::Backup { folder: self.string()? })))
        } else if let Some(statement) = self.utility()? {
            Ok(Syntax::Complete(Box::new(statement)))
        } else {
            self.plannable()
        }
    }

    fn plannable(&mut self) -> Result<Syntax> {
        if self.sees_write() {
            Ok(Syntax::Write(Box::new(self.write()?)))
        } else if self.sees_query(0) {
            self.query_or_select_into()
        } else if UNSUPPORTED.split(' ').any(|word| word == self.peek_word(0)) {
            Err(self.unsupported(self.peek_word(0).to_uppercase()))
        } else {
            Err(self.syntax_error())
        }
    }

    pub fn sees_query(&self, ahead: usize) -> bool {
        *self.peek(ahead) == Token::LParen
            || matches!(self.peek_word(ahead), "select" | "with" | "table")
            || (self.peek_word(ahead) == "values" && *self.peek(ahead + 1) == Token::LParen)
    }

    fn explain(&mut self) -> Result<Syntax> {
        let mut analyze = false;
        if *self.peek(0) == Token::LParen && !self.sees_query(1) {
            for option in self.parenthesized(Self::option)? {
                // Plans are shown in one way, which an option may ask for but cannot change.
                let as_shown = match option.name.as_str() {
                    "analyze" | "analyse" => {
                        analyze = option.boolean()?;
                        true
                    }
                    "format" => option.text()? == "text",
                    "costs" | "timing" | "summary" => option.boolean()?,
                    "verbose" | "buffers" | "settings" | "wal" => !option.boolean()?,
                    name => {
                        let message = format!("unrecognized EXPLAIN option \"{name}\"");
                        return Err(Error::new(SqlState::SYNTAX_ERROR, message).at(option.token));
                    }
                };
                if !as_shown {
                    let written = format!("{} {}", option.name, option.text().unwrap_or("on"));
                    let what = format!("EXPLAIN option {}", written.to_uppercase());
                    return Err(Error::unsupported(what).at(option.token));
                }
            }
        } else {
            analyze = self.accept_any(&["analyze", "analyse"]);
            self.refuse("EXPLAIN", &["verbose"])?;
        }
        self.refuse("EXPLAIN", &["create"])?;
        Ok(Syntax::Explain { statement: Box::new(self.plannable()?), analyze })
    }

    /// `ANALYZE` and `VACUUM`. Of their options, only `FREEZE` does anything here.
    fn analyze(&mut self) -> Result<Syntax> {
        let mut freeze = false;
        if *self.peek(0) == Token::LParen {
            for option in self.parenthesized(Self::option)?.iter().filter(|it| it.name == "freeze")
            {
                freeze = option.boolean()?;
            }
        }
        self.accept("full");
        freeze |= self.accept("freeze");
        while self.accept_any(&["verbose", "analyze", "analyse"]) {}
        let tables = match self.at_statement_end() {
            true => Vec::new(),
            false => self.list(|reader| Ok((reader.name()?, reader.optional_columns()?)))?,
        };
        Ok(Syntax::Analyze { tables, freeze })
    }
}
