//! Reads `INSERT`, `UPDATE` and `DELETE`.

use firn_types::Result;
use sqlparser::ast::{Expr, Ident, Query, SelectItem, TableWithJoins, With};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::TokenNumber;
use super::reader::Reader;
use super::syntax::Name;

pub(crate) struct Write {
    pub with: Option<With>,
    pub table: Name,
    pub alias: Option<Ident>,
    pub action: Action,
    pub returning: Vec<SelectItem>,
}

pub(crate) enum Action {
    Insert(Insert),
    Update(Vec<Assignment>, Search),
    Delete(Search),
}

pub(crate) struct Insert {
    pub columns: Vec<Ident>,
    /// `DEFAULT VALUES` has none.
    pub source: Option<Box<Query>>,
    pub on_conflict: Option<OnConflict>,
}

/// The other tables of `FROM` or `USING`, and `WHERE`.
pub(crate) struct Search {
    pub from: Vec<TableWithJoins>,
    pub condition: Option<Expr>,
}

pub(crate) enum Assignment {
    Column(Ident, Expr),
    Row(Vec<Ident>, Expr),
}

pub(crate) struct OnConflict {
    pub target: ConflictTarget,
    /// `DO NOTHING` has none.
    pub assignments: Vec<Assignment>,
    pub condition: Option<Expr>,
    pub token: TokenNumber,
}

pub(crate) enum ConflictTarget {
    Any,
    Columns(Vec<Ident>),
    Constraint(Ident),
}

impl Reader<'_> {
    /// Whether a statement that writes comes next, perhaps after `WITH` queries.
    pub fn sees_write(&self) -> bool {
        let writes = |ahead| matches!(self.peek_word(ahead), "insert" | "update" | "delete");
        if self.peek_word(0) != "with" {
            return writes(0);
        }
        let mut depth = 0_usize;
        for ahead in 1.. {
            match self.peek(ahead) {
                Token::LParen => depth += 1,
                Token::RParen if depth == 1 => {
                    if *self.peek(ahead + 1) != Token::Comma && self.peek_word(ahead + 1) != "as" {
                        return writes(ahead + 1);
                    }
                    depth = 0;
                }
                Token::RParen => depth = depth.saturating_sub(1),
                Token::SemiColon | Token::EOF => break,
                _ => {}
            }
        }
        false
    }

    pub fn write(&mut self) -> Result<Write> {
        let with = self.with()?;
        let (table, alias, action) = if self.accept("insert") {
            self.expect("into")?;
            let table = self.name()?;
            let alias = self.accept("as").then(|| self.identifier()).transpose()?;
            (table, alias, Action::Insert(self.insert()?))
        } else if self.accept("update") {
            let (table, alias) = self.target()?;
            (table, alias, Action::Update(self.assignments()?, self.search("from")?))
        } else {
            self.expect("delete from")?;
            let (table, alias) = self.target()?;
            (table, alias, Action::Delete(self.search("using")?))
        };
        let returning =
            self.list_after("returning", |it| it.delegate(Parser::parse_select_item))?;
        Ok(Write { with, table, alias, action, returning })
    }

    fn with(&mut self) -> Result<Option<With>> {
        let with_token = self.peek_with_span().clone().into();
        if !self.accept("with") {
            return Ok(None);
        }
        let recursive = self.accept("recursive");
        let cte_tables = self.list(|reader| reader.delegate(Parser::parse_cte))?;
        Ok(Some(With { with_token, recursive, cte_tables }))
    }

    /// No table inherits from another, so `ONLY` changes nothing.
    fn target(&mut self) -> Result<(Name, Option<Ident>)> {
        self.accept("only");
        let table = self.name()?;
        let aliased = self.accept("as") || (self.sees_identifier() && self.peek_word(0) != "set");
        Ok((table, aliased.then(|| self.identifier()).transpose()?))
    }

    fn insert(&mut self) -> Result<Insert> {
        let columns = if self.sees_query(1) { Vec::new() } else { self.optional_columns()? };
        self.refuse("INSERT with", &["overriding"])?;
        let all_defaults = columns.is_empty() && self.accept("default values");
        let source = if all_defaults { None } else { Some(self.query()?) };
        let token = self.next_number();
        let on_conflict =
            self.accept("on conflict").then(|| self.on_conflict(token)).transpose()?;
        Ok(Insert { columns, source, on_conflict })
    }

    fn on_conflict(&mut self, token: TokenNumber) -> Result<OnConflict> {
        let target = if self.accept("on constraint") {
            ConflictTarget::Constraint(self.identifier()?)
        } else if *self.peek(0) == Token::LParen {
            ConflictTarget::Columns(self.parenthesized(Self::identifier)?)
        } else {
            ConflictTarget::Any
        };
        self.refuse("an ON CONFLICT target with", &["where"])?;
        self.expect("do")?;
        if self.accept("nothing") {
            return Ok(OnConflict { target, assignments: Vec::new(), condition: None, token });
        }
        self.expect("update")?;
        let assignments = self.assignments()?;
        Ok(OnConflict { target, assignments, condition: self.expression_after("where")?, token })
    }

    fn assignments(&mut self) -> Result<Vec<Assignment>> {
        self.expect("set")?;
        self.list(|reader| {
            if *reader.peek(0) == Token::LParen {
                let columns = reader.parenthesized(Self::identifier)?;
                reader.expect_token(&Token::Eq)?;
                return Ok(Assignment::Row(columns, reader.expression()?));
            }
            let column = reader.identifier()?;
            if matches!(reader.peek(0), Token::LBracket | Token::Period) {
                return Err(reader.unsupported("SET of an element or a field"));
            }
            reader.expect_token(&Token::Eq)?;
            Ok(Assignment::Column(column, reader.expression()?))
        })
    }

    fn search(&mut self, keyword: &str) -> Result<Search> {
        let from = self.list_after(keyword, |it| it.delegate(Parser::parse_table_and_joins))?;
        self.refuse("a statement with", &["where current of"])?;
        Ok(Search { from, condition: self.expression_after("where")? })
    }
}
