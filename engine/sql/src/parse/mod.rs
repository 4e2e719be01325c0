//! Turns SQL text into syntax trees.
//!
//! `sqlparser` reads queries and expressions. It knows many dialects, so three things hold it to
//! PostgreSQL's: [`tokens`] hides the keywords that PostgreSQL lacks, [`dialect`] supplies
//! PostgreSQL's precedence and type names, and the statements around queries are read here, word by
//! word, so that no option can be accepted and then ignored.

mod constraint;
mod copy;
mod definition;
mod dialect;
mod keywords;
pub(crate) mod procedure;
mod reader;
pub(crate) mod routine;
mod sequence;
mod statement;
pub(crate) mod syntax;
mod table_as;
mod tokens;
mod type_name;
mod utility;
pub(crate) mod write;

use std::sync::Arc;

use firn_storage::memory;
use firn_types::{Error, Result, SqlState};

use crate::interrupt::within_memory;
use crate::statement::Statement;
use dialect::Postgres;
use reader::Reader;
use syntax::Syntax;
pub(crate) use tokens::{At, Source, TokenNumber};

/// How deep expressions and plans may nest, so that every pass may recurse.
pub(crate) const MAX_DEPTH: usize = 1000;

pub(crate) fn too_deep() -> Error {
    Error::new(SqlState::STATEMENT_TOO_COMPLEX, "stack depth limit exceeded")
        .with_detail(format!("Expressions, joins and subqueries nest at most {MAX_DEPTH} deep."))
}

/// One statement, whose names are not yet resolved. Cloning it is cheap.
#[derive(Clone)]
pub struct ParsedStatement {
    tree: Arc<Tree<Syntax>>,
    source: Arc<Source>,
    first_word: Arc<str>,
    highest_parameter: u16,
}

impl ParsedStatement {
    /// In lower case. It tells apart commands that mean the same, such as `ANALYZE` and `VACUUM`.
    pub fn first_word(&self) -> &str {
        &self.first_word
    }

    /// Whether this is `COMMIT` or `ROLLBACK`, which alone may run in a failed transaction.
    pub fn ends_transaction(&self) -> bool {
        matches!(self.syntax(), Syntax::Complete(statement)
            if matches!(**statement, Statement::Commit | Statement::Rollback | Statement::RollbackTo { .. }))
    }

    pub(crate) fn highest_parameter(&self) -> usize {
        self.highest_parameter.into()
    }

    pub(crate) fn syntax(&self) -> &Syntax {
        &self.tree
    }

    pub(crate) fn source(&self) -> &Source {
        &self.source
    }
}

impl std::fmt::Debug for ParsedStatement {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("ParsedStatement").finish_non_exhaustive()
    }
}

/// Parses statements that semicolons separate. Empty ones are left out.
pub fn parse(sql: &str) -> Result<Vec<ParsedStatement>> {
    read(sql, |reader| {
        let mut statements = Vec::new();
        while reader.skip_to_statement() {
            memory::check()?;
            let start = reader.next_number();
            let first_word = reader.peek_word(0).to_ascii_lowercase().into();
            let highest_parameter = reader.highest_parameter();
            let syntax = reader.statement()?;
            let tree = Arc::new(Tree::new(syntax, reader.next_number().0 - start.0));
            reader.expect_statement_end()?;
            let source = Arc::clone(reader.source());
            statements.push(ParsedStatement { tree, source, first_word, highest_parameter });
        }
        Ok(statements)
    })
}

/// Parses the stored text of a view.
pub(crate) fn parse_query(sql: &str) -> Result<Tree<Box<sqlparser::ast::Query>>> {
    read(sql, |reader| Ok(Tree::new(reader.query()?, reader.next_number().0)))
}

/// Parses the stored text of a column default.
pub(crate) fn parse_expression(sql: &str) -> Result<Tree<sqlparser::ast::Expr>> {
    read(sql, |reader| Ok(Tree::new(reader.expression()?, reader.next_number().0)))
}

/// Parses a relation's name that was given as a string.
pub(crate) fn parse_name(text: &str) -> Result<syntax::Name> {
    read(text, |reader| {
        let name = reader.name()?;
        reader.expect_token(&sqlparser::tokenizer::Token::EOF).map(|()| name)
    })
}

fn read<T>(sql: &str, rule: impl FnOnce(&mut Reader) -> Result<T>) -> Result<T> {
    within_memory(|| {
        let dialect = Postgres::default();
        let (tokens, source) = tokens::tokenize(sql, &dialect)?;
        let source = Arc::new(source);
        with_stack_for(tokens.len(), || {
            rule(&mut Reader::new(&dialect, tokens, Arc::clone(&source)))
        })
        .map_err(|error| source.locate(error))
    })
}

/// `sqlparser` builds `a OR b OR ...` in a loop, as a tree as deep as the chain is long, and
/// dropping that tree recurses. So whatever may drop one runs with stack for a level a token.
fn with_stack_for<T>(tokens: usize, work: impl FnOnce() -> T) -> T {
    const BYTES_PER_TOKEN: usize = 512;
    let bytes = (256 << 10) + tokens * BYTES_PER_TOKEN;
    stacker::maybe_grow(bytes, bytes, work)
}

/// A syntax tree that any thread may drop, however deep it is.
pub(crate) struct Tree<T> {
    root: Option<T>,
    tokens: usize,
}

impl<T> Tree<T> {
    fn new(root: T, tokens: usize) -> Self {
        Self { root: Some(root), tokens }
    }
}

impl<T> std::ops::Deref for Tree<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.root.as_ref().expect("only `drop` takes the root")
    }
}

impl<T> Drop for Tree<T> {
    fn drop(&mut self) {
        with_stack_for(self.tokens, || self.root = None);
    }
}
