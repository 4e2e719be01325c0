//! Reads a statement's tokens one by one, and hands its queries and expressions to `sqlparser`.

use std::sync::Arc;

use firn_types::{Error, Result};
use sqlparser::ast::{DataType, Expr, Ident, Query};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::dialect::Postgres;
use super::syntax::Name;
use super::{At, MAX_DEPTH, Source, TokenNumber, keywords, too_deep};

pub(super) struct Reader<'a> {
    parser: Parser<'a>,
    dialect: &'a Postgres,
    source: Arc<Source>,
}

/// Whether the unquoted `words`, which blanks separate, come next.
fn sees_words(parser: &Parser, words: &str) -> bool {
    words.split(' ').enumerate().all(|(ahead, expected)| {
        matches!(&parser.peek_nth_token_ref(ahead).token,
            Token::Word(word) if word.quote_style.is_none() && word.value == expected)
    })
}

/// Consumes all of `words` or none.
pub(super) fn accept_words(parser: &mut Parser, words: &str) -> bool {
    let seen = sees_words(parser, words);
    if seen {
        words.split(' ').for_each(|_| parser.advance_token());
    }
    seen
}

impl<'a> Reader<'a> {
    pub fn new(dialect: &'a Postgres, tokens: Vec<TokenWithSpan>, source: Arc<Source>) -> Self {
        let parser = Parser::new(dialect).with_recursion_limit(MAX_DEPTH);
        Self { parser: parser.with_tokens_with_locations(tokens), dialect, source }
    }

    pub fn source(&self) -> &Arc<Source> {
        &self.source
    }

    pub fn peek(&self, ahead: usize) -> &Token {
        &self.parser.token_at(self.parser.index() + ahead).token
    }

    pub fn peek_with_span(&self) -> &TokenWithSpan {
        self.parser.peek_token_ref()
    }

    /// The largest `n` of a `$n` in the statement that comes next.
    pub fn highest_parameter(&self) -> u16 {
        let tokens = (self.parser.index()..).map(|index| &self.parser.token_at(index).token);
        let number = |token: &Token| match token {
            Token::Placeholder(name) => name.strip_prefix('$')?.parse().ok(),
            _ => None,
        };
        let statement = tokens.take_while(|token| !matches!(token, Token::SemiColon | Token::EOF));
        statement.filter_map(number).max().unwrap_or(0)
    }

    /// The word that is `ahead` tokens away, or nothing if that is no unquoted word.
    pub fn peek_word(&self, ahead: usize) -> &str {
        match self.peek(ahead) {
            Token::Word(word) if word.quote_style.is_none() => &word.value,
            _ => "",
        }
    }

    pub fn next_number(&self) -> TokenNumber {
        match self.peek_with_span().span.into() {
            TokenNumber(0) => TokenNumber(self.parser.index() + 1),
            number => number,
        }
    }

    /// The text from `first` through the token that was read last.
    pub fn text_since(&self, first: TokenNumber) -> String {
        self.source.text(first, self.next_number().back(1)).to_owned()
    }

    pub fn syntax_error(&self) -> Error {
        self.source.syntax_error(self.next_number())
    }

    pub fn unsupported(&self, what: impl std::fmt::Display) -> Error {
        Error::unsupported(what.to_string()).at(self.next_number())
    }

    /// Fails if one of the `clauses` of `statement` comes next.
    pub fn refuse(&self, statement: &str, clauses: &[&str]) -> Result<()> {
        match clauses.iter().find(|clause| sees_words(&self.parser, clause)) {
            Some(clause) => Err(self.unsupported(format!("{statement} {}", clause.to_uppercase()))),
            None => Ok(()),
        }
    }

    pub fn accept(&mut self, words: &str) -> bool {
        accept_words(&mut self.parser, words)
    }

    pub fn accept_any(&mut self, choices: &[&str]) -> bool {
        choices.iter().any(|words| self.accept(words))
    }

    pub fn expect(&mut self, words: &str) -> Result<()> {
        if words.split(' ').all(|word| self.accept(word)) {
            Ok(())
        } else {
            Err(self.syntax_error())
        }
    }

    pub fn accept_token(&mut self, token: &Token) -> bool {
        self.parser.consume_token(token)
    }

    pub fn expect_token(&mut self, token: &Token) -> Result<()> {
        if self.accept_token(token) { Ok(()) } else { Err(self.syntax_error()) }
    }

    /// Skips semicolons, and says whether a statement follows.
    pub fn skip_to_statement(&mut self) -> bool {
        while self.accept_token(&Token::SemiColon) {}
        *self.peek(0) != Token::EOF
    }

    pub fn at_statement_end(&self) -> bool {
        matches!(self.peek(0), Token::SemiColon | Token::EOF)
    }

    pub fn expect_statement_end(&self) -> Result<()> {
        if self.at_statement_end() {
            return Ok(());
        }
        Err(self.failure_at(self.next_number()))
    }

    /// One or more items that commas separate.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept_token(&Token::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A list that `keyword` introduces, or nothing.
    pub fn list_after<T>(
        &mut self,
        keyword: &str,
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        if self.accept(keyword) { self.list(item) } else { Ok(Vec::new()) }
    }

    pub fn expression_after(&mut self, keyword: &str) -> Result<Option<Expr>> {
        self.accept(keyword).then(|| self.expression()).transpose()
    }

    pub fn sees_identifier(&self) -> bool {
        matches!(self.peek(0), Token::Word(word) if keywords::is_name(word))
    }

    pub fn parenthesized<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect_token(&Token::LParen)?;
        let items = self.list(item)?;
        self.expect_token(&Token::RParen)?;
        Ok(items)
    }

    /// `(a, b)`, or nothing.
    pub fn optional_columns(&mut self) -> Result<Vec<Ident>> {
        match self.peek(0) {
            Token::LParen => self.parenthesized(Self::identifier),
            _ => Ok(Vec::new()),
        }
    }

    /// A word that is not reserved.
    pub fn identifier(&mut self) -> Result<Ident> {
        match self.peek(0) {
            Token::Word(word) if keywords::is_name(word) => self.word(),
            _ => Err(self.syntax_error()),
        }
    }

    pub fn word(&mut self) -> Result<Ident> {
        match self.peek(0) {
            Token::Word(_) => self.delegate(Parser::parse_identifier),
            _ => Err(self.syntax_error()),
        }
    }

    pub fn name(&mut self) -> Result<Name> {
        let token = self.next_number();
        let first = self.identifier()?.value;
        if !self.accept_token(&Token::Period) {
            return Ok(Name { schema: None, name: first, token });
        }
        let name = self.word()?.value;
        if *self.peek(0) == Token::Period {
            return Err(Error::unsupported("a name qualified by a database").at(token));
        }
        Ok(Name { schema: Some(first), name, token })
    }

    pub fn string(&mut self) -> Result<String> {
        match self.peek(0) {
            Token::SingleQuotedString(_) => self.setting_value(),
            _ => Err(self.syntax_error()),
        }
    }

    /// A word, a string or a signed number.
    pub fn setting_value(&mut self) -> Result<String> {
        let negative = self.accept_token(&Token::Minus);
        let signed = negative || self.accept_token(&Token::Plus);
        let value = match self.peek(0) {
            Token::Number(digits, _) if negative => format!("-{digits}"),
            Token::Number(digits, _) => digits.clone(),
            Token::SingleQuotedString(text) if !signed => text.clone(),
            Token::Word(word) if !signed => word.value.clone(),
            _ => return Err(self.syntax_error()),
        };
        self.parser.advance_token();
        Ok(value)
    }

    pub fn query(&mut self) -> Result<Box<Query>> {
        self.delegate(Parser::parse_query)
    }

    pub fn expression(&mut self) -> Result<Expr> {
        self.delegate(Parser::parse_expr)
    }

    pub fn data_type(&mut self) -> Result<DataType> {
        self.delegate(Parser::parse_data_type)
    }

    pub fn take_token(&mut self) -> TokenWithSpan {
        self.parser.next_token()
    }

    /// Reads all of `tokens`, which were taken from this reader, as if nothing followed them.
    pub fn read_apart<T>(
        &self,
        mut tokens: Vec<TokenWithSpan>,
        rule: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        tokens.push(TokenWithSpan::new(Token::EOF, self.peek_with_span().span));
        let mut reader = Self::new(self.dialect, tokens, Arc::clone(&self.source));
        let read = rule(&mut reader)?;
        reader.expect_statement_end()?;
        Ok(read)
    }

    pub fn delegate<T>(
        &mut self,
        rule: impl FnOnce(&mut Parser<'a>) -> Result<T, ParserError>,
    ) -> Result<T> {
        rule(&mut self.parser).map_err(|error| match error {
            ParserError::RecursionLimitExceeded => too_deep(),
            ParserError::ParserError(message) | ParserError::TokenizerError(message) => {
                // The message is the only place where `sqlparser` says which token it met.
                let column = message.rsplit_once("Column: ").and_then(|(_, it)| it.parse().ok());
                self.failure_at(column.map_or(self.next_number(), TokenNumber))
            }
        })
    }

    fn failure_at(&self, token: TokenNumber) -> Error {
        let unsupported = self.dialect.unsupported.take();
        unsupported
            .unwrap_or_else(|| self.source.syntax_error(token.max(self.dialect.furthest.get())))
    }
}
