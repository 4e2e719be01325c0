//! `INSERT`, `UPDATE` and `DELETE`.

mod column;
mod conflict;
mod insert;
mod update;

use firn_storage::{Relation, Table};
use firn_types::{Error, Result};
use sqlparser::ast::{SelectItem, TableAlias};

use super::from::FromItem;
use super::scope::Clause;
use super::steps::{Row, Rows};
use super::{Binder, Output};
use crate::parse::At;
use crate::parse::write::{Action, Write};
use crate::plan::{ColumnId, Expr};
use crate::program::Step;
use crate::statement::Command;

pub use column::bind_checks;

/// The table that is written, and the columns by which expressions read its row.
struct Target<'a> {
    table: &'a Table,
    columns: Vec<ColumnId>,
}

impl Write {
    pub(super) fn command(&self) -> Command {
        match self.action {
            Action::Insert(_) => Command::Insert,
            Action::Update(..) => Command::Update,
            Action::Delete(_) => Command::Delete,
        }
    }
}

impl<'a> Binder<'a> {
    /// The rows are those that the statement writes, with the outputs of `RETURNING`.
    pub(super) fn write(&mut self, write: &Write) -> Result<Rows> {
        if matches!(self.find_relation(&write.table), Some(Relation::View(_))) {
            let verb = match write.action {
                Action::Insert(_) => "INSERT into",
                Action::Update(..) => "UPDATE of",
                Action::Delete(_) => "DELETE from",
            };
            return Err(Error::unsupported(format!("{verb} a view")));
        }
        let table = self.table(&write.table).at(write.table.token)?;
        let in_scope = self.common_tables.len();
        if let Some(with) = &write.with {
            self.descend(1, |binder| binder.define_common_tables(with))?;
        }
        let Rows { outputs, around } = match &write.action {
            Action::Insert(insert) => self.insert(write, table, insert),
            Action::Update(assignments, search) => {
                self.in_level(Clause::From, |it| it.modify(write, table, Some(assignments), search))
            }
            Action::Delete(search) => {
                self.in_level(Clause::From, |it| it.modify(write, table, None, search))
            }
        }?;
        self.common_tables.truncate(in_scope);
        Ok(Rows::new(outputs, |body| {
            around(body).into_iter().chain([Step::FinishStatement]).collect()
        }))
    }

    /// A scan of the table under the name that the statement gives it.
    fn target(&mut self, write: &Write, table: &'a Table) -> Result<(Target<'a>, FromItem)> {
        let alias = |name| TableAlias { explicit: true, name, columns: Vec::new(), at: None };
        let item = self.scan(table, write.alias.clone().map(alias).as_ref())?;
        let columns = item.names.fields.iter().map(|field| field.column).collect();
        Ok((Target { table, columns }, item))
    }

    fn returning(&mut self, items: &[SelectItem]) -> Result<Vec<Output>> {
        let mut outputs = self.in_clause(Clause::Returning, |it| it.select_list(items))?;
        outputs.iter_mut().try_for_each(|output| self.settle_type(&mut output.expr))?;
        Ok(outputs)
    }

    fn lower_outputs(
        &mut self,
        outputs: Vec<Output>,
        row: &mut Row,
    ) -> Result<Vec<(String, Expr)>> {
        outputs.into_iter().map(|output| Ok((output.name, self.lower(output.expr, row)?))).collect()
    }
}
