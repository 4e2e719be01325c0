//! The statements that change the catalog.

use firn_sql::{Alteration, Statement, TableAdditions};
use firn_storage::{Cancellable, ConstraintDefinition, TableDefinition};
use firn_types::{Error, Oid, Result, SqlState};

use super::Connection;
use crate::{Client, Severity};

impl Connection {
    pub(super) fn define(&mut self, statement: &Statement, client: &mut dyn Client) -> Result<()> {
        if let Some(name) = optional_name(statement)
            && self.has_relation(name)?
        {
            let message = format!("relation \"{name}\" already exists, skipping");
            self.notify(client, Severity::Notice, &Error::new(SqlState::DUPLICATE_TABLE, message));
            return Ok(());
        }
        let transaction = self.state.transaction_mut()?;
        match statement {
            Statement::CreateTable { definition, additions, .. } => {
                self.create_table(definition, additions)?;
            }
            // It has no rows, or its name is taken.
            Statement::CreateTableAs { definition, .. } => {
                transaction.create_table(definition.clone())?;
            }
            Statement::CreateView { definition, replace } => {
                transaction.create_view(definition.clone(), *replace)?;
            }
            Statement::CreateIndex { table, definition, .. } => {
                let workers = self.database.executor.workers();
                let workers = &Cancellable { workers, cancel: &self.cancel };
                transaction.create_index(*table, definition.clone(), workers)?;
            }
            Statement::CreateSequence { definition, .. } => {
                transaction.create_sequence(definition.clone(), None)?;
            }
            Statement::CreateRoutine { definition, replace } => {
                transaction.create_routine(definition.clone(), *replace)?;
            }
            Statement::AlterTable { table, alterations } => {
                alterations.iter().try_for_each(|change| self.alter(*table, change, client))?;
            }
            Statement::AlterMissingTable { name } => {
                self.remark(client, format!("relation \"{name}\" does not exist, skipping"));
            }
            Statement::Truncate { tables, cascade } => self.truncate(tables, *cascade, client)?,
            Statement::Drop { kind, relations, missing, cascade } => {
                for name in missing {
                    let message = format!("{} \"{name}\" does not exist, skipping", kind.name());
                    self.remark(client, message);
                }
                let cascaded = self.state.transaction_mut()?.drop_relations(relations, *cascade)?;
                self.report_cascade(&cascaded, client);
            }
            Statement::DropRoutine { routines, missing, .. } => {
                routines.iter().try_for_each(|&routine| transaction.drop_routine(routine))?;
                missing.iter().for_each(|message| self.remark(client, message.clone()));
            }
            _ => return Err(Error::internal("a statement is no definition")),
        }
        Ok(())
    }

    pub(super) fn has_relation(&self, name: &str) -> Result<bool> {
        Ok(self.state.transaction()?.catalog().relation(None, name).is_some())
    }

    fn create_table(&mut self, table: &TableDefinition, additions: &TableAdditions) -> Result<()> {
        let table = self.state.transaction_mut()?.create_table(table.clone())?;
        let transaction = self.state.transaction_mut()?;
        for (column, definition) in &additions.serials {
            let sequence = transaction.create_sequence(definition.clone(), Some(table))?;
            transaction.add_default_sequence(table, *column, sequence)?;
        }
        for &(column, sequence) in &additions.default_sequences {
            transaction.add_default_sequence(table, column, sequence)?;
        }
        additions.constraints.iter().try_for_each(|it| self.add_constraint(table, it).map(drop))
    }

    fn add_constraint(&mut self, table: Oid, definition: &ConstraintDefinition) -> Result<String> {
        let workers =
            &Cancellable { workers: self.database.executor.workers(), cancel: &self.cancel };
        self.state.transaction_mut()?.add_constraint(table, definition.clone(), workers)
    }

    fn alter(
        &mut self,
        table: Oid,
        alteration: &Alteration,
        client: &mut dyn Client,
    ) -> Result<()> {
        match alteration {
            Alteration::Add(definition) => {
                let name = self.add_constraint(table, definition)?;
                self.validate(table, &name, definition)
            }
            Alteration::Drop { name, if_exists, cascade } => {
                match self.state.transaction_mut()?.drop_constraint(table, name, *cascade) {
                    Ok(cascaded) => self.report_cascade(&cascaded, client),
                    Err(error) if *if_exists && error.state() == SqlState::UNDEFINED_OBJECT => {
                        self.remark(client, format!("{}, skipping", error.message()));
                    }
                    Err(error) => return Err(error),
                }
                Ok(())
            }
        }
    }

    fn truncate(&mut self, named: &[Oid], cascade: bool, client: &mut dyn Client) -> Result<()> {
        let catalog = self.state.transaction()?.catalog();
        let (mut tables, mut next) = (named.to_vec(), 0);
        while cascade && let Some(&parent) = tables.get(next) {
            for (child, _) in catalog.foreign_keys_to(parent) {
                if !tables.contains(&child.oid) {
                    self.remark(client, format!("truncate cascades to table \"{}\"", child.name));
                    tables.push(child.oid);
                }
            }
            next += 1;
        }
        self.state.transaction_mut()?.truncate(&tables, cascade)
    }

    fn report_cascade(&self, dropped: &[String], client: &mut dyn Client) {
        let lines: Vec<_> = dropped.iter().map(|it| format!("drop cascades to {it}")).collect();
        let notice = match &lines[..] {
            [] => return,
            [line] => remark(line.clone()),
            _ => remark(format!("drop cascades to {} other objects", lines.len()))
                .with_detail(lines.join("\n")),
        };
        self.notify(client, Severity::Notice, &notice);
    }

    fn remark(&self, client: &mut dyn Client, message: String) {
        self.notify(client, Severity::Notice, &remark(message));
    }
}

fn remark(message: String) -> Error {
    Error::new(SqlState::SUCCESSFUL_COMPLETION, message)
}

/// The name that follows `IF NOT EXISTS`.
fn optional_name(statement: &Statement) -> Option<&str> {
    match statement {
        Statement::CreateTable { definition, if_not_exists: true, .. }
        | Statement::CreateTableAs { definition, if_not_exists: true, .. } => {
            Some(&definition.name)
        }
        Statement::CreateSequence { definition, if_not_exists: true } => Some(&definition.name),
        Statement::CreateIndex { definition, if_not_exists: true, .. } => {
            definition.name.as_deref()
        }
        _ => None,
    }
}
