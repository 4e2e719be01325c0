//! Reads `CREATE`, `DROP` and `TRUNCATE`.

use firn_types::{Error, Result, SqlState};
use sqlparser::ast::Ident;
use sqlparser::tokenizer::Token;

use super::At;
use super::reader::Reader;
use super::syntax::{Column, Constraint, CreateIndex, CreateTable, CreateView, Name, Syntax};
use crate::statement::RelationKind;

/// The words after `CREATE` or `DROP` that PostgreSQL knows and Firn does not.
const OTHER_OBJECTS: &str = "access aggregate cast collation constraint conversion database domain \
    event extension foreign global group language local materialized operator owned \
    policy publication recursive role rule schema server statistics \
    subscription tablespace temp temporary text transform trigger type unlogged user";

impl Reader<'_> {
    pub fn create(&mut self) -> Result<Syntax> {
        let replace = self.accept("or replace");
        if matches!(self.peek_word(0), "function" | "procedure") {
            self.create_routine(replace)
        } else if self.accept("view") {
            self.create_view(replace).map(Syntax::CreateView)
        } else if !replace && self.accept("table") {
            self.create_table()
        } else if !replace && self.accept("sequence") {
            self.create_sequence().map(Syntax::CreateSequence)
        } else if !replace && self.accept("index") {
            self.create_index(false).map(Syntax::CreateIndex)
        } else if !replace && self.accept("unique index") {
            self.create_index(true).map(Syntax::CreateIndex)
        } else {
            Err(self.other_object("CREATE"))
        }
    }

    pub fn drop_relations(&mut self) -> Result<Syntax> {
        if matches!(self.peek_word(0), "function" | "procedure" | "routine") {
            return self.drop_routines();
        }
        let kinds =
            [RelationKind::Table, RelationKind::View, RelationKind::Index, RelationKind::Sequence];
        let Some(kind) = kinds.into_iter().find(|kind| self.accept(kind.name())) else {
            return Err(self.other_object("DROP"));
        };
        self.refuse("DROP INDEX", &["concurrently"])?;
        let if_exists = self.accept("if exists");
        let names = self.list(Self::name)?;
        Ok(Syntax::Drop { kind, names, if_exists, cascade: self.cascade() })
    }

    pub fn truncate(&mut self) -> Result<Syntax> {
        self.accept("table");
        let tables = self.list(|reader| {
            reader.accept("only");
            reader.name()
        })?;
        self.accept("continue identity");
        self.refuse("TRUNCATE ...", &["restart identity"])?;
        Ok(Syntax::Truncate { tables, cascade: self.cascade() })
    }

    pub fn cascade(&mut self) -> bool {
        !self.accept("restrict") && self.accept("cascade")
    }

    fn other_object(&self, verb: &str) -> Error {
        let (word, next) = (self.peek_word(0), self.peek_word(1));
        if !OTHER_OBJECTS.split(' ').any(|object| object == word) {
            return self.syntax_error();
        }
        let words =
            if matches!(next, "table" | "view") { &[verb, word, next][..] } else { &[verb, word] };
        self.unsupported(words.join(" ").to_uppercase())
    }

    fn create_table(&mut self) -> Result<Syntax> {
        let if_not_exists = self.accept("if not exists");
        let name = self.name()?;
        if self.sees_table_as() {
            return self.create_table_as(name, if_not_exists);
        }
        let mut table =
            CreateTable { name, columns: Vec::new(), constraints: Vec::new(), if_not_exists };
        self.refuse("CREATE TABLE", &["of", "partition of"])?;
        self.expect_token(&Token::LParen)?;
        if *self.peek(0) != Token::RParen {
            self.list(|reader| reader.table_element(&mut table))?;
        }
        self.expect_token(&Token::RParen)?;
        let clauses = ["inherits", "partition by", "using", "with", "on commit", "tablespace"];
        self.refuse("CREATE TABLE ...", &clauses)?;
        Ok(Syntax::CreateTable(table))
    }

    fn table_element(&mut self, table: &mut CreateTable) -> Result<()> {
        self.refuse("CREATE TABLE ...", &["like", "exclude using"])?;
        if self.sees_table_constraint() {
            table.constraints.push(self.table_constraint()?);
        } else {
            let column = self.column(&table.name, &mut table.constraints)?;
            table.columns.push(column);
        }
        Ok(())
    }

    fn column(&mut self, table: &Name, constraints: &mut Vec<Constraint>) -> Result<Column> {
        let name = self.identifier()?;
        let data_type = self.data_type()?;
        let (mut not_null, mut default) = (None, None);
        loop {
            let token = self.next_number();
            let conflict = |problem: &str| {
                let message =
                    format!("{problem} for column \"{}\" of table \"{}\"", name.value, table.name);
                Err(Error::new(SqlState::SYNTAX_ERROR, message).at(token))
            };
            if let Some(constraint) = self.constraint(Some(&name))? {
                constraints.push(constraint);
            } else if let Some(wanted) = self.nullability() {
                if not_null.replace(wanted) == Some(!wanted) {
                    return conflict("conflicting NULL/NOT NULL declarations");
                }
            } else if self.accept("default") {
                let start = self.next_number();
                let expression = self.expression()?;
                if default.replace((expression, self.text_since(start))).is_some() {
                    return conflict("multiple default values specified");
                }
            } else if token == self.next_number() {
                self.refuse("a column with", &["collate", "generated", "compression"])?;
                return Ok(Column { name, data_type, not_null: not_null == Some(true), default });
            } else {
                return Err(self.syntax_error());
            }
        }
    }

    fn nullability(&mut self) -> Option<bool> {
        let not_null = self.accept("not null");
        (not_null || self.accept("null")).then_some(not_null)
    }

    fn create_view(&mut self, replace: bool) -> Result<CreateView> {
        let name = self.name()?;
        let columns = self.optional_columns()?;
        self.refuse("CREATE VIEW ...", &["with"])?;
        self.expect("as")?;
        let start = self.next_number();
        let query = self.query()?;
        let clauses =
            ["with check option", "with local check option", "with cascaded check option"];
        self.refuse("CREATE VIEW ...", &clauses)?;
        Ok(CreateView { name, columns, query, text: self.text_since(start), replace })
    }

    fn create_index(&mut self, unique: bool) -> Result<CreateIndex> {
        self.refuse("CREATE INDEX", &["concurrently"])?;
        let if_not_exists = self.accept("if not exists");
        let named = if_not_exists || self.peek_word(0) != "on";
        let name = if named { Some(self.identifier()?.value) } else { None };
        self.expect("on")?;
        self.accept("only");
        let table = self.name()?;
        if self.accept("using") && !self.accept("btree") {
            return Err(self.unsupported(format!("the index method \"{}\"", self.peek(0))));
        }
        let columns = self.parenthesized(Self::index_column)?;
        self.accept("nulls distinct");
        let clauses = ["include", "nulls not distinct", "with", "tablespace", "where"];
        self.refuse("CREATE INDEX ...", &clauses)?;
        Ok(CreateIndex { name, table, columns, unique, if_not_exists })
    }

    fn index_column(&mut self) -> Result<Ident> {
        if *self.peek(0) == Token::LParen || *self.peek(1) == Token::LParen {
            return Err(self.unsupported("an index on an expression"));
        }
        let column = self.identifier()?;
        // An index never supplies an order, so its direction cannot be observed.
        self.accept_any(&["asc", "desc"]);
        self.accept_any(&["nulls first", "nulls last"]);
        if matches!(self.peek(0), Token::Word(_)) {
            return Err(self.unsupported("an index with a collation or an operator class"));
        }
        Ok(column)
    }
}
