//! What each kind of statement does.

use std::io::{self, Read};

use firn_exec::{Outcome, Request, Rows};
use firn_sql::plan::Query;
use firn_sql::{CopyFrom, CopySource, ParsedStatement, RelationKind, Statement};
use firn_storage::{BLOCK_ROWS, BlockBuilder, Cancellable, Workers};
use firn_types::{Error, Oid, Result, SqlState, Value};
use parking_lot::Mutex;

use super::{Call, Connection};
use crate::copy::Loaded;
use crate::response::Content;
use crate::{Client, Response, ResultSet, Severity, Tag, copy};

impl Connection {
    pub(super) fn run(&mut self, call: &Call, client: &mut dyn Client) -> Result<Response> {
        let statement = self.with_view(|view| call.prepared.plan(view, &self.cancel))?;
        let name = match call.prepared.parsed().map(ParsedStatement::first_word) {
            Some("start") => "START TRANSACTION",
            Some("reset") => "RESET",
            Some("vacuum") => "VACUUM",
            _ => command_name(&statement),
        };
        if let Some(name) = writing_command(&statement)
            && self.settings.is_read_only()
        {
            let message = format!("cannot execute {name} in a read-only transaction");
            return Err(Error::new(SqlState::READ_ONLY_SQL_TRANSACTION, message));
        }
        if uses_snapshot(&statement) {
            self.state.note_query()?;
        }
        let with_rows = |tag, content| {
            let rows = ResultSet::new(call.prepared.shared_columns(), content);
            Ok(Response { tag, rows: Some(rows) })
        };

        match &*statement {
            Statement::Query(query) => {
                let rows = self.compute(query, call, false)?.rows;
                return with_rows(Tag::Select(rows.len() as u64), Content::Computed(rows));
            }
            Statement::Explain { statement, analyze } => {
                let lines = self.explain(statement, *analyze, call)?;
                let rows = lines.into_iter().map(|line| vec![line]).collect();
                return with_rows(Tag::Command(name), Content::Text(rows));
            }
            Statement::Show { name: setting } => {
                let rows = match setting {
                    Some(setting) => vec![vec![self.settings.show(setting)?]],
                    None => self.settings.show_all(),
                };
                return with_rows(Tag::Command(name), Content::Text(rows));
            }
            Statement::Insert { table, source } => {
                let rows = self.compute(source, call, false)?.rows;
                return Ok(Tag::Insert(self.insert(*table, &rows, source.output.len())?).into());
            }
            Statement::CopyFrom(copy) => {
                return Ok(Tag::Copy(self.copy_from(copy, call, client)?).into());
            }
            Statement::Commit => return Ok(self.end_block(true, client).into()),
            Statement::Rollback => return Ok(self.end_block(false, client).into()),
            Statement::Begin(modes) => self.begin_block(modes, client)?,
            Statement::SetTransaction(modes) => {
                self.warn_outside_block("SET TRANSACTION", call, client);
                self.set_modes(modes)?;
            }
            Statement::Set { name, value, local } => {
                if *local {
                    self.warn_outside_block("SET LOCAL", call, client);
                }
                self.set(name, value.as_deref(), *local)?;
            }
            Statement::ResetAll => self.settings.reset_all(),
            Statement::Deallocate { name: Some(name) } => {
                self.prepared(name)?;
                self.deallocate(name);
            }
            Statement::Deallocate { name: None } => self.prepared.retain(|name, _| name.is_empty()),
            // Statistics are kept up on every write.
            Statement::Analyze => {}
            Statement::Checkpoint => self.database.checkpoint(&self.cancel)?,
            Statement::Backup { folder } => self.database.backup(folder, &self.cancel)?,
            Statement::CreateTable { definition, if_not_exists } => {
                if !(*if_not_exists && self.skip_existing(&definition.name, client)?) {
                    self.state.transaction_mut()?.create_table(definition.clone())?;
                }
            }
            Statement::CreateView { definition, replace } => {
                self.state.transaction_mut()?.create_view(definition.clone(), *replace)?;
            }
            Statement::CreateIndex { table, definition, if_not_exists } => {
                let skip = match &definition.name {
                    Some(name) if *if_not_exists => self.skip_existing(name, client)?,
                    _ => false,
                };
                if !skip {
                    let workers = self.database.executor.workers();
                    self.state.transaction_mut()?.create_index(
                        *table,
                        definition.clone(),
                        &Cancellable { workers, cancel: &self.cancel },
                    )?;
                }
            }
            Statement::Drop { kind, relations, missing, cascade } => {
                for name in missing {
                    let message = format!("{} \"{name}\" does not exist, skipping", kind.name());
                    let notice = Error::new(SqlState::SUCCESSFUL_COMPLETION, message);
                    self.notify(client, Severity::Notice, &notice);
                }
                self.drop_relations(relations, *cascade, client)?;
            }
        }
        Ok(Tag::Command(name).into())
    }

    pub(super) fn compute(&self, query: &Query, call: &Call, count_rows: bool) -> Result<Outcome> {
        let request = Request {
            transaction: self.state.transaction()?,
            parameters: call.parameters,
            environment: &self.environment,
            cancel: &self.cancel,
            mode: self.settings.execution_mode(),
            count_rows,
        };
        self.database.executor.run(query, &request)
    }

    pub(super) fn insert(&mut self, table: Oid, rows: &Rows, width: usize) -> Result<u64> {
        let workers =
            &Cancellable { workers: self.database.executor.workers(), cancel: &self.cancel };
        let transaction = self.state.transaction_mut()?;
        let (definition, budget) = (transaction.catalog().table(table)?, transaction.budget());
        let blocks: Vec<_> =
            (0..rows.len().div_ceil(BLOCK_ROWS)).map(|_| Mutex::new(None)).collect();
        workers.run(blocks.len(), &|_, index| {
            let range = index * BLOCK_ROWS..rows.len().min((index + 1) * BLOCK_ROWS);
            let mut block = BlockBuilder::new(definition, budget, range.len())?;
            for row in range.map(|row| rows.row(row)) {
                workers.cancel.check()?;
                (0..width).try_for_each(|column| block.push_value(column, &row.value(column)))?;
                block.finish_row();
            }
            *blocks[index].lock() = Some(block);
            Ok(())
        })?;
        transaction.append(
            table,
            blocks.into_iter().filter_map(Mutex::into_inner).collect(),
            workers,
        )
    }

    fn copy_from(&mut self, copy: &CopyFrom, call: &Call, client: &mut dyn Client) -> Result<u64> {
        let mut defaults: Vec<(usize, Value<'static>)> = Vec::new();
        if let Some((columns, query)) = &copy.defaults {
            let row = self.compute(query, call, false)?.rows;
            let values = (0..columns.len()).map(|column| row.value(0, column).into_owned());
            defaults.extend(columns.iter().copied().zip(values));
        }
        let database = &self.database;
        let transaction = self.state.transaction_mut()?;
        let mut load = |input: &mut dyn Read| {
            let workers = database.executor.workers();
            copy::load(transaction, copy, &defaults, input, workers, &database.budget, &self.cancel)
        };
        let Loaded { rows, warning } = match &copy.source {
            CopySource::File(name) => load(&mut database.files.open(name)?)?,
            CopySource::Stdin => {
                let mut input = client.copy_in(copy.columns.len())?;
                let loaded = load(&mut input)?;
                if loaded.rows.is_ok() {
                    // After an end-of-data marker the client can still call the whole COPY off.
                    io::copy(&mut input, &mut io::sink()).map_err(|error| {
                        error.downcast().unwrap_or_else(|error| {
                            Error::new(
                                SqlState::IO_ERROR,
                                format!("could not read COPY data: {error}"),
                            )
                        })
                    })?;
                }
                loaded
            }
        };
        if let Some(warning) = warning {
            self.notify(client, Severity::Warning, &warning);
        }
        rows
    }

    fn drop_relations(
        &mut self,
        relations: &[Oid],
        cascade: bool,
        client: &mut dyn Client,
    ) -> Result<()> {
        let cascaded = self.state.transaction_mut()?.drop_relations(relations, cascade)?;
        let lines: Vec<_> =
            cascaded.iter().map(|object| format!("drop cascades to {object}")).collect();
        let notice = |message| Error::new(SqlState::SUCCESSFUL_COMPLETION, message);
        let notice = match &lines[..] {
            [] => return Ok(()),
            [line] => notice(line.clone()),
            _ => notice(format!("drop cascades to {} other objects", lines.len()))
                .with_detail(lines.join("\n")),
        };
        self.notify(client, Severity::Notice, &notice);
        Ok(())
    }

    fn skip_existing(&self, name: &str, client: &mut dyn Client) -> Result<bool> {
        let exists = self.state.transaction()?.catalog().relation(None, name).is_some();
        if exists {
            let message = format!("relation \"{name}\" already exists, skipping");
            self.notify(client, Severity::Notice, &Error::new(SqlState::DUPLICATE_TABLE, message));
        }
        Ok(exists)
    }
}

fn command_name(statement: &Statement) -> &'static str {
    match statement {
        Statement::Query(_) => "SELECT",
        Statement::Insert { .. } => "INSERT",
        Statement::Program { command, .. } => command.name(),
        Statement::CopyFrom(_) => "COPY FROM",
        Statement::CreateTable { .. } => "CREATE TABLE",
        Statement::CreateView { .. } => "CREATE VIEW",
        Statement::CreateIndex { .. } => "CREATE INDEX",
        Statement::Drop { kind: RelationKind::Table, .. } => "DROP TABLE",
        Statement::Drop { kind: RelationKind::View, .. } => "DROP VIEW",
        Statement::Drop { kind: RelationKind::Index, .. } => "DROP INDEX",
        Statement::Drop { kind: RelationKind::Sequence, .. } => "DROP SEQUENCE",
        Statement::Begin(_) => "BEGIN",
        Statement::Commit => "COMMIT",
        Statement::Rollback => "ROLLBACK",
        Statement::ResetAll => "RESET",
        Statement::Set { .. } | Statement::SetTransaction(_) => "SET",
        Statement::Show { .. } => "SHOW",
        Statement::Deallocate { name: Some(_) } => "DEALLOCATE",
        Statement::Deallocate { name: None } => "DEALLOCATE ALL",
        Statement::Analyze => "ANALYZE",
        Statement::Checkpoint => "CHECKPOINT",
        Statement::Backup { .. } => "BACKUP",
        Statement::Explain { .. } => "EXPLAIN",
    }
}

/// The name of the command by which `statement` would change the database.
fn writing_command(statement: &Statement) -> Option<&'static str> {
    match statement {
        Statement::Insert { .. }
        | Statement::CopyFrom(_)
        | Statement::CreateTable { .. }
        | Statement::CreateView { .. }
        | Statement::CreateIndex { .. }
        | Statement::Drop { .. } => Some(command_name(statement)),
        Statement::Explain { statement, analyze: true } => writing_command(statement),
        _ => None,
    }
}

fn uses_snapshot(statement: &Statement) -> bool {
    matches!(statement, Statement::Query(_) | Statement::Explain { .. })
        || writing_command(statement).is_some()
}
