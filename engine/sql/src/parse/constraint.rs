//! Reads constraints, and `ALTER TABLE`, which adds and drops them.

use firn_types::Result;
use sqlparser::ast::Ident;
use sqlparser::tokenizer::Token;

use super::reader::Reader;
use super::syntax::{Action, AlterTable, Alteration, Constraint, ConstraintKind, Reference};

impl Reader<'_> {
    pub fn sees_table_constraint(&self) -> bool {
        matches!(self.peek_word(0), "constraint" | "primary" | "unique" | "check" | "foreign")
    }

    pub fn table_constraint(&mut self) -> Result<Constraint> {
        self.constraint(None)?.ok_or_else(|| self.syntax_error())
    }

    /// A constraint of the table, or of one `column`. It consumes `CONSTRAINT name` whatever follows.
    pub fn constraint(&mut self, column: Option<&Ident>) -> Result<Option<Constraint>> {
        let token = self.next_number();
        let name = if self.accept("constraint") { Some(self.identifier()?.value) } else { None };
        self.refuse("the constraint", &["exclude"])?;
        let kind = if self.accept("primary") {
            self.expect("key")?;
            ConstraintKind::Key { columns: self.key_columns(column)?, primary: true }
        } else if self.accept("unique") {
            self.accept("nulls distinct");
            self.refuse("UNIQUE", &["nulls not distinct"])?;
            ConstraintKind::Key { columns: self.key_columns(column)?, primary: false }
        } else if self.accept("check") {
            self.expect_token(&Token::LParen)?;
            let start = self.next_number();
            let condition = Box::new(self.expression()?);
            let text = self.text_since(start);
            self.expect_token(&Token::RParen)?;
            ConstraintKind::Check { condition, text }
        } else if self.peek_word(0) == if column.is_some() { "references" } else { "foreign" } {
            if column.is_none() {
                self.expect("foreign key")?;
            }
            let columns = self.key_columns(column)?;
            ConstraintKind::ForeignKey(self.reference(columns)?)
        } else {
            return Ok(None);
        };
        while self.accept_any(&["not deferrable", "initially immediate"]) {}
        self.refuse("a constraint with", &["include", "with", "using index", "no inherit"])?;
        self.refuse("a constraint that is", &["deferrable", "initially deferred", "not valid"])?;
        Ok(Some(Constraint { name, kind, token }))
    }

    fn key_columns(&mut self, column: Option<&Ident>) -> Result<Vec<Ident>> {
        self.refuse("a constraint with", &["using index"])?;
        match column {
            Some(column) => Ok(vec![column.clone()]),
            None => self.parenthesized(Self::identifier),
        }
    }

    fn reference(&mut self, columns: Vec<Ident>) -> Result<Reference> {
        self.expect("references")?;
        let (parent, parent_columns) = (self.name()?, self.optional_columns()?);
        self.accept("match simple");
        self.refuse("a foreign key with", &["match full", "match partial"])?;
        let (mut on_delete, mut on_update) = (None, None);
        loop {
            if on_delete.is_none() && self.accept("on delete") {
                on_delete = Some(self.action()?);
            } else if on_update.is_none() && self.accept("on update") {
                on_update = Some(self.action()?);
            } else {
                let [on_delete, on_update] = [on_delete, on_update].map(Option::unwrap_or_default);
                return Ok(Reference { columns, parent, parent_columns, on_delete, on_update });
            }
        }
    }

    fn action(&mut self) -> Result<Action> {
        let actions = [
            ("no action", Action::None),
            ("restrict", Action::Restrict),
            ("cascade", Action::Cascade),
            ("set null", Action::SetNull),
            ("set default", Action::SetDefault),
        ];
        let found = actions.into_iter().find(|(words, _)| self.accept(words));
        let (words, action) = found.ok_or_else(|| self.syntax_error())?;
        if words.starts_with("set") && *self.peek(0) == Token::LParen {
            return Err(self.unsupported(format!("{} with columns", words.to_uppercase())));
        }
        Ok(action)
    }

    pub fn alter_table(&mut self) -> Result<AlterTable> {
        let if_exists = self.accept("if exists");
        self.accept("only");
        let table = self.name()?;
        Ok(AlterTable { table, if_exists, alterations: self.list(Self::alteration)? })
    }

    fn alteration(&mut self) -> Result<Alteration> {
        if self.accept("drop constraint") {
            let if_exists = self.accept("if exists");
            let name = self.identifier()?.value;
            Ok(Alteration::Drop { name, if_exists, cascade: self.cascade() })
        } else if self.accept("add") {
            self.refuse("the constraint", &["exclude using"])?;
            if !self.sees_table_constraint() {
                return Err(self.unsupported("ALTER TABLE ... ADD COLUMN"));
            }
            self.table_constraint().map(Alteration::Add)
        } else {
            Err(match self.peek_word(0) {
                "" => self.syntax_error(),
                word => self.unsupported(format!("ALTER TABLE ... {}", word.to_uppercase())),
            })
        }
    }
}
