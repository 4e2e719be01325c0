//! Reads the statements of PL/pgSQL.

use firn_types::Result;
use sqlparser::tokenizer::Token;

use super::tree::{Diagnostic, Into, LoopHead, Range, Statement};
use super::{Place, Returns};
use crate::parse::reader::Reader;
use crate::parse::tokens::range_token;

/// The first words of the statements that PostgreSQL allows in a routine and Firn does not.
const UNSUPPORTED: &str = "alter analyze checkpoint close commit copy create drop execute explain \
    fetch grant lock merge move notify open reset revoke rollback savepoint set show truncate";

impl Reader<'_> {
    pub(super) fn procedural_statement(&mut self, place: &Place) -> Result<Statement> {
        let label = self.label()?;
        let assigns = (self.sees_identifier() || matches!(self.peek(0), Token::Placeholder(_)))
            && matches!(
                self.peek(1),
                Token::Assignment | Token::Eq | Token::LBracket | Token::Period
            );
        let word = self.peek_word(0).to_owned();
        match &*word {
            "declare" | "begin" => self.block(label, place).map(Statement::Block),
            "loop" | "while" | "for" | "foreach" => self.loop_statement(label, place),
            _ if label.is_some() => Err(self.syntax_error()),
            _ if assigns => self.assignment(),
            "if" => self.if_statement(place),
            "case" => self.case_statement(place),
            "exit" | "continue" => self.jump(place),
            "return" => self.return_statement(place.returns),
            "raise" => self.raise(),
            "assert" => self.assert(),
            "get" => self.diagnostics(),
            "null" => self.expect("null").map(|()| Statement::Null),
            "call" => self.expect("call").and_then(|()| self.call()).map(Statement::Call),
            _ if UNSUPPORTED.split(' ').any(|it| it == word) => {
                Err(self.unsupported(format!("{} within PL/pgSQL", word.to_uppercase())))
            }
            _ => self.sql_statement(),
        }
    }

    fn assignment(&mut self) -> Result<Statement> {
        let target = self.dotted_name()?;
        let mut subscript = None;
        if self.accept_token(&Token::LBracket) {
            subscript = Some(self.expression()?.into());
            self.expect_token(&Token::RBracket)?;
        }
        if !self.accept_assignment() {
            return Err(self.syntax_error());
        }
        Ok(Statement::Assign { target, subscript, value: self.expression()?.into() })
    }

    fn if_statement(&mut self, place: &Place) -> Result<Statement> {
        let place = place.within(None, false);
        let mut branches = Vec::new();
        self.expect("if")?;
        while branches.is_empty() || self.accept_any(&["elsif", "elseif"]) {
            let condition = self.expression()?;
            self.expect("then")?;
            branches.push((vec![condition], self.statements(&place)?));
        }
        let otherwise = if self.accept("else") { self.statements(&place)? } else { Vec::new() };
        self.expect("end if")?;
        Ok(Statement::Choice { operand: None, branches, otherwise: Some(otherwise) })
    }

    fn case_statement(&mut self, place: &Place) -> Result<Statement> {
        let place = place.within(None, false);
        self.expect("case")?;
        let operand = (self.peek_word(0) != "when").then(|| self.expression()).transpose()?;
        let mut branches = Vec::new();
        while branches.is_empty() || self.peek_word(0) == "when" {
            self.expect("when")?;
            let tests = match operand {
                Some(_) => self.list(Self::expression)?,
                None => vec![self.expression()?],
            };
            self.expect("then")?;
            branches.push((tests, self.statements(&place)?));
        }
        let otherwise = self.accept("else").then(|| self.statements(&place)).transpose()?;
        self.expect("end case")?;
        Ok(Statement::Choice { operand: operand.map(Box::new), branches, otherwise })
    }

    fn loop_statement(&mut self, label: Option<String>, place: &Place) -> Result<Statement> {
        let head = if self.accept("while") {
            LoopHead::While(self.expression()?)
        } else if self.accept("for") {
            self.for_head()?
        } else if self.accept("foreach") {
            let target = self.dotted_name()?;
            self.refuse("FOREACH with", &["slice"])?;
            self.expect("in array")?;
            LoopHead::Elements(target, self.expression()?)
        } else {
            LoopHead::Forever
        };
        self.expect("loop")?;
        let statements = self.statements(&place.within(label.as_deref(), true))?;
        self.expect("end loop")?;
        self.end_label(label.as_deref())?;
        Ok(Statement::Loop { label, head: Box::new(head), statements })
    }

    fn for_head(&mut self) -> Result<LoopHead> {
        let targets = self.list(Self::dotted_name)?;
        self.expect("in")?;
        self.refuse("FOR over", &["execute", "insert", "update", "delete"])?;
        let ends = |ahead| {
            self.peek_word(ahead) == "loop"
                || matches!(self.peek(ahead), Token::SemiColon | Token::EOF)
        };
        let length = (0..).take_while(|&ahead| !ends(ahead)).count();
        let range = range_token();
        if (0..length).all(|ahead| *self.peek(ahead) != range) {
            let tokens = (0..length).map(|_| self.take_token()).collect();
            return Ok(LoopHead::Query(targets, self.read_apart(tokens, |it| it.query())?));
        }
        let name = match &targets[..] {
            [target] if target.len() == 1 => target[0].value.clone(),
            _ => return Err(self.mistake("integer FOR loop must have only one target variable")),
        };
        let reverse = self.accept("reverse");
        let from = self.expression()?.into();
        self.expect_token(&range)?;
        let (to, step) = (self.expression()?.into(), self.expression_after("by")?.map(Box::new));
        Ok(LoopHead::Range(Range { name, reverse, from, to, step }))
    }

    fn jump(&mut self, place: &Place) -> Result<Statement> {
        let continues = self.word()?.value == "continue";
        let is_labeled = matches!(self.peek(0), Token::Word(_)) && self.peek_word(0) != "when";
        let label = is_labeled.then(|| self.word()).transpose()?.map(|label| label.value);
        let is_meant = |it: &&Place| label.as_deref().map_or(it.is_loop, |l| it.label == Some(l));
        let problem = match (place.outwards().find(is_meant), &label) {
            (None, Some(label)) => format!(
                "there is no label \"{label}\" attached to any block or loop enclosing this statement"
            ),
            (None, None) if continues => "CONTINUE cannot be used outside a loop".to_owned(),
            (None, None) => "EXIT cannot be used outside a loop, unless it has a label".to_owned(),
            (Some(meant), Some(label)) if continues && !meant.is_loop => {
                format!("block label \"{label}\" cannot be used in CONTINUE")
            }
            _ => {
                let condition = self.expression_after("when")?.map(Box::new);
                return Ok(Statement::Jump { continues, label, condition });
            }
        };
        Err(self.mistake(problem))
    }

    fn return_statement(&mut self, returns: Returns) -> Result<Statement> {
        self.expect("return")?;
        self.refuse("RETURN", &["next", "query"])?;
        match (returns, self.at_statement_end()) {
            (Returns::Value, true) => Err(self.mistake("missing expression at or near \";\"")),
            (Returns::Value, false) => Ok(Statement::Return(Some(self.expression()?.into()))),
            (Returns::Nothing(_), true) => Ok(Statement::Return(None)),
            (Returns::Nothing(reason), false) => {
                Err(self.mistake(format!("RETURN cannot have a parameter {reason}")))
            }
        }
    }

    fn assert(&mut self) -> Result<Statement> {
        self.expect("assert")?;
        let condition = self.expression()?.into();
        let message = self.accept_token(&Token::Comma).then(|| self.expression()).transpose()?;
        Ok(Statement::Assert { condition, message: message.map(Box::new) })
    }

    fn diagnostics(&mut self) -> Result<Statement> {
        self.expect("get")?;
        let items: &[_] = if !self.accept("current") && self.accept("stacked") {
            &[("returned_sqlstate", Diagnostic::State), ("message_text", Diagnostic::Message)]
        } else {
            &[("row_count", Diagnostic::RowCount)]
        };
        self.expect("diagnostics")?;
        let item = |reader: &mut Self| {
            let target = reader.dotted_name()?;
            if !reader.accept_assignment() {
                return Err(reader.syntax_error());
            }
            let item = reader.one_of(items).ok_or_else(|| {
                reader.unsupported(format!("the diagnostic {}", reader.peek_word(0).to_uppercase()))
            })?;
            Ok((target, item))
        };
        self.list(item).map(Statement::Diagnostics)
    }

    /// `INTO` may stand anywhere, so it is taken out before the rest is read as SQL.
    fn sql_statement(&mut self) -> Result<Statement> {
        let performs = self.peek_word(0) == "perform";
        let (mut tokens, mut into, mut after_insert) = (Vec::new(), None, false);
        while !self.at_statement_end() {
            if !after_insert && !performs && into.is_none() && self.accept("into") {
                let strict = self.accept("strict");
                into = Some(Into { strict, targets: self.list(Self::dotted_name)? });
            } else {
                after_insert = self.peek_word(0) == "insert";
                tokens.push(self.take_token());
            }
        }
        if performs {
            tokens[0].token = Token::make_keyword("select");
        }
        self.read_apart(tokens, |reader| {
            Ok(if performs {
                Statement::Perform(reader.query()?)
            } else if reader.sees_write() {
                Statement::Write(reader.write()?.into(), into)
            } else {
                Statement::Query(reader.query()?, into)
            })
        })
    }
}
