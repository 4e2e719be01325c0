//! Tokenizes as PostgreSQL does, and leads from a token back to its place in the text.
//!
//! Names are folded here, once. Blanks are dropped, and each token's span is replaced by its
//! number. `sqlparser` keeps no span for operators or parentheses, but with numbers they can be
//! counted: the `+` of `a + b` is the token before `b`.

use std::ops::Range;

use firn_types::{Error, Result, SqlState};
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer, TokenizerError, Word};

use super::dialect::Postgres;
use super::keywords::{self, Class};
use crate::interrupt::check_memory;

/// Tokens and trees take about a hundred times the memory of their text.
const MAX_TEXT_BYTES: usize = 32 << 20;
const MAX_TOKENS: usize = 4_000_000;
/// The tree of a `SELECT` or `VALUES` is as large as that of this many other tokens.
const QUERY_WEIGHT: usize = 32;
const MAX_NAME_BYTES: usize = 63;

/// A token's place among those of its text, from 1. Zero is no place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TokenNumber(pub usize);

impl TokenNumber {
    pub fn back(self, tokens: usize) -> Self {
        Self(self.0.saturating_sub(tokens))
    }
}

impl From<Span> for TokenNumber {
    fn from(span: Span) -> Self {
        Self(span.start.column as usize)
    }
}

/// Points an error at a token, unless it already points somewhere. Until [`Source::locate`] has
/// seen the error, its position is a token's number.
pub(crate) trait At {
    fn at(self, token: impl Into<TokenNumber>) -> Self;
}

impl At for Error {
    fn at(self, token: impl Into<TokenNumber>) -> Self {
        if self.position().is_some() {
            return self;
        }
        match token.into() {
            TokenNumber(0) => self,
            TokenNumber(number) => self.with_position(number),
        }
    }
}

impl<T> At for Result<T> {
    fn at(self, token: impl Into<TokenNumber>) -> Self {
        self.map_err(|error| error.at(token))
    }
}

/// A text and the bytes of each of its tokens. The last token is the empty end of the input.
pub(crate) struct Source {
    text: String,
    tokens: Vec<Range<usize>>,
}

impl Source {
    /// Turns the token number that an error points at into a character position.
    pub fn locate(&self, error: Error) -> Error {
        match error.position() {
            Some(number) => {
                let start = self.bytes(TokenNumber(number)).start;
                error.with_position(character_position(&self.text, start))
            }
            None => error,
        }
    }

    /// The text from one token through another.
    pub(super) fn text(&self, first: TokenNumber, last: TokenNumber) -> &str {
        &self.text[self.bytes(first).start..self.bytes(last).end]
    }

    pub(super) fn syntax_error(&self, token: TokenNumber) -> Error {
        let message = match self.text(token, token) {
            "" => "syntax error at end of input".to_owned(),
            text => format!("syntax error at or near \"{text}\""),
        };
        Error::new(SqlState::SYNTAX_ERROR, message).at(token)
    }

    fn bytes(&self, token: TokenNumber) -> Range<usize> {
        self.tokens[token.0.clamp(1, self.tokens.len()) - 1].clone()
    }
}

pub(super) fn tokenize(sql: &str, dialect: &Postgres) -> Result<(Vec<TokenWithSpan>, Source)> {
    if sql.len() > MAX_TEXT_BYTES {
        return Err(too_long());
    }
    let mut raw = Vec::new();
    let outcome = Tokenizer::new(dialect, sql).tokenize_with_location_into_buf_with_mapper(
        &mut raw,
        |token| {
            check_memory();
            token
        },
    );
    let mut cursor = Cursor { text: sql, offset: 0, location: Location::new(1, 1) };
    let mut stream =
        Stream { text: sql, tokens: Vec::new(), bytes: Vec::new(), weight: 0, fetches: Vec::new() };
    for TokenWithSpan { token, span } in raw {
        check_memory();
        let start = cursor.offset;
        stream.accept(token, start..cursor.advance_to(span.end))?;
    }
    outcome.map_err(|error| unreadable(sql, cursor.offset, &error))?;
    stream.push(Token::EOF, sql.len()..sql.len());
    Ok((stream.tokens, Source { text: sql.to_owned(), tokens: stream.bytes }))
}

/// Follows the tokenizer's lines and columns through the bytes of the text.
struct Cursor<'a> {
    text: &'a str,
    offset: usize,
    location: Location,
}

impl Cursor<'_> {
    fn advance_to(&mut self, target: Location) -> usize {
        let mut characters = self.text[self.offset..].chars();
        while self.location < target
            && let Some(character) = characters.next()
        {
            self.offset += character.len_utf8();
            let Location { line, column } = self.location;
            self.location = match character {
                '\n' => Location::new(line + 1, 1),
                _ => Location::new(line, column + 1),
            };
        }
        self.offset
    }
}

/// The tokens that the parser will see.
struct Stream<'a> {
    text: &'a str,
    tokens: Vec<TokenWithSpan>,
    bytes: Vec<Range<usize>>,
    weight: usize,
    /// Where each `FETCH` stands whose `ONLY` is still to come.
    fetches: Vec<usize>,
}

impl Stream<'_> {
    fn accept(&mut self, token: Token, bytes: Range<usize>) -> Result<()> {
        let before = self.bytes.last().cloned().unwrap_or_default();
        let previous = self.tokens.last_mut().map(|previous| &mut previous.token);
        match (previous, token) {
            (_, Token::Whitespace(_)) => {}
            // The tokenizer takes the dots of `1..2` for parts of the numbers.
            (_, Token::Period) if bytes.start < before.end => {}
            (_, Token::Number(digits, long)) if bytes.start < before.end => {
                self.push(Token::Number(digits[1..].to_owned(), long), before.end..bytes.end);
            }
            (_, token @ (Token::Period | Token::Number(..)))
                if self.text.as_bytes()[bytes.end - 1..].starts_with(b"..") =>
            {
                let dot = bytes.end - 1;
                if let Token::Number(_, long) = token {
                    let digits = self.text[bytes.start..dot].to_owned();
                    self.push(Token::Number(digits, long), bytes.start..dot);
                }
                self.push(range_token(), dot..dot + 2);
            }
            (Some(Token::Number(..)), Token::Word(word))
                if before.end == bytes.start && word.quote_style.is_none() =>
            {
                return Err(self.error(TRAILING_JUNK, before.start..bytes.end));
            }
            (_, Token::Number(_, true)) => return Err(self.error(TRAILING_JUNK, bytes)),
            (_, Token::Word(word)) if word.value.is_empty() => {
                return Err(self.error("zero-length delimited identifier", bytes));
            }
            (previous, Token::Word(mut word)) => {
                if word.quote_style.is_none() {
                    word.value.make_ascii_lowercase();
                }
                word.value.truncate(word.value.floor_char_boundary(MAX_NAME_BYTES));
                let class = keywords::class(&word);
                if matches!(previous, Some(Token::Period))
                    || class.is_none_or(|it| it == Class::Value)
                {
                    word.keyword = Keyword::NoKeyword;
                } else if word.value == "isnull" {
                    self.push(Token::make_keyword("is"), bytes.clone());
                    self.push(Token::make_keyword("null"), bytes);
                    return Ok(());
                }
                if matches!(word.keyword, Keyword::SELECT | Keyword::VALUES | Keyword::TABLE) {
                    self.weight += QUERY_WEIGHT;
                }
                self.push_word(word, bytes);
            }
            // Two strings with a line break between them are one.
            (Some(Token::SingleQuotedString(first)), Token::SingleQuotedString(second))
                if self.text[before.end..bytes.start].contains('\n') =>
            {
                first.push_str(&second);
                self.bytes.pop();
                self.bytes.push(before.start..bytes.end);
            }
            (_, Token::DollarQuotedString(text)) => self.push_string(text.value, bytes)?,
            (
                _,
                Token::SingleQuotedString(text)
                | Token::EscapedStringLiteral(text)
                | Token::UnicodeStringLiteral(text)
                | Token::NationalStringLiteral(text),
            ) => self.push_string(text, bytes)?,
            // `sqlparser` reads one table for each `FOR UPDATE OF`.
            (_, Token::Comma) => match &self.tokens[..] {
                [.., first, lock, of, _]
                    if is_keyword(first, Keyword::FOR) && is_keyword(of, Keyword::OF) =>
                {
                    for token in [first, lock, of].map(|it| it.token.clone()) {
                        self.push(token, bytes.clone());
                    }
                }
                _ => self.push(Token::Comma, bytes),
            },
            (_, token) => self.push(token, bytes),
        }
        if self.weight > MAX_TOKENS { Err(too_long()) } else { Ok(()) }
    }

    /// Respells the clauses that `sqlparser` cannot read.
    fn push_word(&mut self, word: Word, bytes: Range<usize>) {
        match word.keyword {
            // These only matter among grouping sets.
            Keyword::ALL | Keyword::DISTINCT if self.ends_with(&[Keyword::GROUP, Keyword::BY]) => {
                return;
            }
            // There is one kind of row lock.
            Keyword::UPDATE => self.drop_after_for(&["no", "key"]),
            Keyword::SHARE => self.drop_after_for(&["key"]),
            Keyword::FETCH => self.fetches.push(self.tokens.len()),
            Keyword::ONLY if self.fetch_as_limit(bytes.end) => return,
            _ => {}
        }
        self.push(Token::Word(word), bytes);
    }

    /// Turns `FETCH FIRST count ROWS` into `LIMIT (count)`, unless the count is a plain constant.
    fn fetch_as_limit(&mut self, end: usize) -> bool {
        let after_rows = self.ends_with(&[Keyword::ROW]) || self.ends_with(&[Keyword::ROWS]);
        let Some(fetch) = self.fetches.pop_if(|_| after_rows) else { return false };
        let [keyword, first, count @ .., rows] = &mut self.tokens[fetch..] else { return false };
        let is_computed = matches!(
            count,
            [.., TokenWithSpan { token: Token::RParen | Token::Word(_), .. }]
                | [TokenWithSpan { token: Token::Plus | Token::Minus, .. }, _]
        );
        if !is_computed || !(is_keyword(first, Keyword::FIRST) || is_keyword(first, Keyword::NEXT))
        {
            return false;
        }
        (keyword.token, first.token, rows.token) =
            (Token::make_keyword("limit"), Token::LParen, Token::RParen);
        self.bytes[self.tokens.len() - 1].end = end;
        true
    }

    /// Drops the last tokens if they are `words` and follow `FOR`.
    fn drop_after_for(&mut self, words: &[&str]) {
        let Some(start) = self.tokens.len().checked_sub(words.len()).filter(|&it| it > 0) else {
            return;
        };
        let is_word = |(token, word): (&TokenWithSpan, &&str)| matches!(&token.token, Token::Word(it) if it.value == *word);
        if is_keyword(&self.tokens[start - 1], Keyword::FOR)
            && self.tokens[start..].iter().zip(words).all(is_word)
        {
            self.tokens.truncate(start);
            self.bytes.truncate(start);
        }
    }

    fn ends_with(&self, keywords: &[Keyword]) -> bool {
        let mut tokens = self.tokens.iter().rev();
        keywords
            .iter()
            .rev()
            .all(|&keyword| tokens.next().is_some_and(|it| is_keyword(it, keyword)))
    }

    fn push_string(&mut self, text: String, bytes: Range<usize>) -> Result<()> {
        if text.contains('\0') {
            let message = "invalid byte sequence for encoding \"UTF8\": 0x00";
            return Err(Error::new(SqlState::CHARACTER_NOT_IN_REPERTOIRE, message));
        }
        self.push(Token::SingleQuotedString(text), bytes);
        Ok(())
    }

    fn push(&mut self, token: Token, bytes: Range<usize>) {
        let number = Location::new(1, self.tokens.len() as u64 + 1);
        self.tokens.push(TokenWithSpan::at(token, number, number));
        self.bytes.push(bytes);
        self.weight += 1;
    }

    fn error(&self, problem: &str, bytes: Range<usize>) -> Error {
        lexical_error(self.text, problem, bytes)
    }
}

/// The `..` of a loop over integers.
pub(super) fn range_token() -> Token {
    Token::CustomBinaryOperator("..".to_owned())
}

fn is_keyword(token: &TokenWithSpan, keyword: Keyword) -> bool {
    matches!(&token.token, Token::Word(word) if word.keyword == keyword)
}

const TRAILING_JUNK: &str = "trailing junk after numeric literal";

/// The error for the token at `start`, which the tokenizer could not finish.
fn unreadable(text: &str, start: usize, error: &TokenizerError) -> Error {
    let problem = match text.as_bytes()[start..] {
        [b'\'', ..] => "unterminated quoted string",
        [b'e' | b'E', b'\'', ..] => "unterminated or wrongly escaped quoted string",
        [b'"', ..] => "unterminated quoted identifier",
        [b'$', ..] => "unterminated dollar-quoted string",
        [b'/', b'*', ..] => "unterminated /* comment",
        _ => {
            return lexical_error(text, "syntax error", start..text.len())
                .with_detail(error.message.clone());
        }
    };
    lexical_error(text, problem, start..text.len())
}

fn lexical_error(text: &str, problem: &str, bytes: Range<usize>) -> Error {
    let position = character_position(text, bytes.start);
    Error::new(SqlState::SYNTAX_ERROR, format!("{problem} at or near \"{}\"", &text[bytes]))
        .with_position(position)
}

fn character_position(text: &str, offset: usize) -> usize {
    text[..offset].chars().count() + 1
}

fn too_long() -> Error {
    let mebibytes = MAX_TEXT_BYTES >> 20;
    Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, "query text is too long")
        .with_detail(format!("The limits are {mebibytes} MiB and {MAX_TOKENS} tokens."))
        .with_hint("Send several queries, or load the data with COPY.")
}
