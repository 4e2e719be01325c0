//! Reads PL/pgSQL: blocks and declarations here, and what is in them in [`statement`].

pub(crate) mod conditions;
mod raise;
mod statement;
pub(crate) mod tree;

use firn_types::{Error, Result, SqlState};
use sqlparser::ast::Ident;
use sqlparser::tokenizer::Token;

use super::reader::Reader;
use super::{At, Tree, read};
use tree::{Block, Body, Declaration, Handler, Preference, Statement, TypeName};

/// How deep blocks, branches and loops may nest.
const MAX_NESTING: usize = 100;

/// What the routine's head allows after `RETURN`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Returns {
    Value,
    /// Nothing, for this reason: "in a procedure".
    Nothing(&'static str),
}

/// Where a statement stands.
#[derive(Clone, Copy)]
struct Place<'a> {
    returns: Returns,
    depth: usize,
    label: Option<&'a str>,
    is_loop: bool,
    outer: Option<&'a Place<'a>>,
}

impl<'a> Place<'a> {
    fn within(&'a self, label: Option<&'a str>, is_loop: bool) -> Self {
        Self { depth: self.depth + 1, label, is_loop, outer: Some(self), ..*self }
    }

    fn outwards(&'a self) -> impl Iterator<Item = &'a Self> {
        std::iter::successors(Some(self), |place| place.outer)
    }
}

/// An error has a line of the body as its context, in place of a position.
pub(crate) fn parse_body(source: &str, name: &str, returns: Returns) -> Result<Tree<Body>> {
    let body = read(source, |reader| {
        let preference = reader.preference()?;
        let place = Place { returns, depth: 0, label: None, is_loop: false, outer: None };
        let label = reader.label()?;
        let block = reader.block(label, &place)?;
        reader.accept_token(&Token::SemiColon);
        reader.expect_token(&Token::EOF)?;
        Ok(Tree::new(Body { preference, block }, reader.next_number().0))
    });
    body.map_err(|error| {
        let before = source.chars().take(error.position().unwrap_or(0));
        let line = 1 + before.filter(|&character| character == '\n').count();
        let context = format!("compilation of PL/pgSQL function \"{name}\" near line {line}");
        error.without_position().with_context(context)
    })
}

impl Reader<'_> {
    fn preference(&mut self) -> Result<Preference> {
        if !self.accept_token(&Token::Sharp) {
            return Ok(Preference::Neither);
        }
        self.expect("variable_conflict")?;
        self.one_of(&[
            ("error", Preference::Neither),
            ("use_variable", Preference::Variable),
            ("use_column", Preference::Column),
        ])
        .ok_or_else(|| self.syntax_error())
    }

    fn one_of<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        choices.iter().find(|(words, _)| self.accept(words)).map(|&(_, meaning)| meaning)
    }

    fn mistake(&self, message: impl Into<String>) -> Error {
        Error::new(SqlState::SYNTAX_ERROR, message).at(self.next_number())
    }

    fn label(&mut self) -> Result<Option<String>> {
        if !self.accept_token(&Token::ShiftLeft) {
            return Ok(None);
        }
        let label = self.word()?.value;
        self.expect_token(&Token::ShiftRight)?;
        Ok(Some(label))
    }

    fn end_label(&mut self, label: Option<&str>) -> Result<()> {
        if !matches!(self.peek(0), Token::Word(_)) {
            return Ok(());
        }
        let end = self.word()?.value;
        Err(self.mistake(match label {
            Some(label) if label == end => return Ok(()),
            Some(label) => format!("end label \"{end}\" differs from block's label \"{label}\""),
            None => format!("end label \"{end}\" specified for unlabeled block"),
        }))
    }

    fn block(&mut self, label: Option<String>, place: &Place) -> Result<Block> {
        let mut declarations: Vec<(String, Declaration)> = Vec::new();
        let declares = self.accept("declare");
        while declares && self.peek_word(0) != "begin" {
            if self.accept("declare") {
                continue;
            }
            let name = self.identifier()?.value;
            if declarations.iter().any(|(earlier, _)| *earlier == name) {
                return Err(self.mistake(format!("duplicate declaration at or near \"{name}\"")));
            }
            let declaration = self.declaration(&name)?;
            declarations.push((name, declaration));
            self.expect_token(&Token::SemiColon)?;
        }
        self.expect("begin")?;
        let place = place.within(label.as_deref(), false);
        let statements = self.statements(&place)?;
        let mut handlers = Vec::new();
        if self.accept("exception") {
            while handlers.is_empty() || self.peek_word(0) == "when" {
                let states = self.handled_states()?;
                handlers.push(Handler { states, statements: self.statements(&place)? });
            }
        }
        self.expect("end")?;
        self.end_label(label.as_deref())?;
        Ok(Block { label, declarations, statements, handlers })
    }

    fn declaration(&mut self, name: &str) -> Result<Declaration> {
        if self.accept("alias for") {
            return Ok(Declaration::Alias(self.dotted_name()?));
        }
        if matches!(self.peek_word(0), "cursor" | "refcursor" | "scroll" | "no") {
            return Err(self.unsupported("a cursor"));
        }
        let constant = self.accept("constant");
        let ty = self.type_name()?;
        let not_null = self.accept("not null");
        let has_default = self.accept("default") || self.accept_assignment();
        if not_null && !has_default {
            let message = format!(
                "variable \"{name}\" must have a default value, since it's declared NOT NULL"
            );
            return Err(
                Error::new(SqlState::NULL_VALUE_NOT_ALLOWED, message).at(self.next_number())
            );
        }
        let default = has_default.then(|| self.expression()).transpose()?.map(Box::new);
        Ok(Declaration::Variable { ty, constant, not_null, default })
    }

    fn accept_assignment(&mut self) -> bool {
        self.accept_token(&Token::Assignment) || self.accept_token(&Token::Eq)
    }

    pub fn type_name(&mut self) -> Result<TypeName> {
        let dots = (0..).take_while(|dot| *self.peek(2 * dot + 1) == Token::Period).count();
        if *self.peek(2 * dots + 1) != Token::Mod {
            return self.data_type().map(TypeName::Plain);
        }
        let (ty, word) = match self.peek_word(2 * dots + 2) {
            "rowtype" => (TypeName::Row(self.name()?), "rowtype"),
            _ => (TypeName::Like(self.dotted_name()?), "type"),
        };
        self.expect_token(&Token::Mod)?;
        self.expect(word)?;
        Ok(ty)
    }

    /// `a`, `a.b` and so on, or `$1`.
    fn dotted_name(&mut self) -> Result<Vec<Ident>> {
        if let Token::Placeholder(name) = self.peek(0).clone() {
            return Ok(vec![Ident::with_span(self.take_token().span, name)]);
        }
        let mut parts = vec![self.identifier()?];
        while self.accept_token(&Token::Period) {
            parts.push(self.word()?);
        }
        Ok(parts)
    }

    fn statements(&mut self, place: &Place) -> Result<Vec<Statement>> {
        const RED_ZONE_BYTES: usize = 256 << 10;
        const GROWTH_BYTES: usize = 4 << 20;
        if place.depth > MAX_NESTING {
            return Err(Error::new(SqlState::STATEMENT_TOO_COMPLEX, "stack depth limit exceeded")
                .with_detail(format!(
                    "Blocks, branches and loops nest at most {MAX_NESTING} deep."
                )));
        }
        let mut statements = Vec::new();
        while !matches!(
            self.peek_word(0),
            "end" | "else" | "elsif" | "elseif" | "when" | "exception"
        ) {
            let read = || self.procedural_statement(place);
            statements.push(stacker::maybe_grow(RED_ZONE_BYTES, GROWTH_BYTES, read)?);
            self.expect_token(&Token::SemiColon)?;
        }
        Ok(statements)
    }
}
