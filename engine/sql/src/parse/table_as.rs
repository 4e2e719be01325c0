//! Reads `CREATE TABLE AS` and its older spelling, `SELECT INTO`.

use firn_types::{Error, Result, SqlState};
use sqlparser::ast::{Expr, Query, SelectInto, SetExpr};
use sqlparser::tokenizer::Token;

use super::reader::Reader;
use super::syntax::{CreateTableAs, Name, Syntax};

impl Reader<'_> {
    /// After the table's name: no column definitions follow, but at most a list of names.
    pub fn sees_table_as(&self) -> bool {
        match self.peek(0) {
            Token::LParen => {
                matches!(self.peek(1), Token::Word(_))
                    && matches!(self.peek(2), Token::Comma | Token::RParen)
            }
            _ => matches!(self.peek_word(0), "as" | "with" | "using" | "on" | "tablespace"),
        }
    }

    pub fn create_table_as(&mut self, name: Name, if_not_exists: bool) -> Result<Syntax> {
        let columns = self.optional_columns()?;
        self.refuse("CREATE TABLE ...", &["using", "with", "on commit", "tablespace"])?;
        self.expect("as")?;
        self.refuse("CREATE TABLE AS", &["execute"])?;
        let query = self.query()?;
        let with_data = self.accept("with data") || !self.accept("with no data");
        Ok(Syntax::CreateTableAs(CreateTableAs { name, columns, query, with_data, if_not_exists }))
    }

    pub fn query_or_select_into(&mut self) -> Result<Syntax> {
        let mut query = self.query()?;
        let Some(into) = take_into(&mut query) else { return Ok(Syntax::Query(query)) };
        let (schema, name) = match &into.targets[..] {
            _ if into.temporary || into.unlogged => {
                return Err(Error::unsupported("SELECT INTO a temporary or unlogged table"));
            }
            [Expr::Identifier(name)] => (None, name),
            [Expr::CompoundIdentifier(parts)] if parts.len() == 2 => {
                (Some(parts[0].value.clone()), &parts[1])
            }
            _ => {
                return Err(Error::new(SqlState::SYNTAX_ERROR, "INTO takes the name of one table"));
            }
        };
        Ok(Syntax::CreateTableAs(CreateTableAs {
            name: Name { schema, name: name.value.clone(), token: name.span.into() },
            columns: Vec::new(),
            query,
            with_data: true,
            if_not_exists: false,
        }))
    }
}

/// Only the first `SELECT` may have one.
fn take_into(query: &mut Query) -> Option<SelectInto> {
    let mut body = &mut *query.body;
    loop {
        body = match body {
            SetExpr::Select(select) => return select.into.take(),
            SetExpr::Query(query) => &mut query.body,
            SetExpr::SetOperation { left, .. } => left,
            _ => return None,
        };
    }
}
