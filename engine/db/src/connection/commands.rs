//! What each kind of statement does.

use std::sync::Arc;

use firn_exec::{Completion, Procedure};
use firn_sql::{Command, Statement};
use firn_storage::{Savepoint, Transaction};
use firn_types::{Error, Result, SqlState};

use super::{Call, Connection};
use crate::plan::{Planned, Planner};
use crate::response::Content;
use crate::{Client, Response, ResultSet, Tag};

impl Connection {
    pub(super) fn run(&mut self, call: &Call, client: &mut dyn Client) -> Result<Response> {
        let summary = call.prepared.summary()?;
        if summary.uses_snapshot {
            self.take_snapshot()?;
        }
        let planned = self.plan(call)?;
        if let Some(command) = summary.writes {
            self.check_writable(command)?;
        }
        let start = summary
            .uses_snapshot
            .then(|| self.state.transaction().map(Transaction::savepoint))
            .transpose()?;
        let tag = Tag::Command(summary.name);
        let outcome = match &*planned {
            Planned::Procedure { procedure, command } => {
                self.call(procedure, call, client).map(|Completion { rows, row_count }| {
                    let tag = match command {
                        Command::Insert => Tag::Insert(row_count),
                        Command::Update => Tag::Update(row_count),
                        Command::Delete => Tag::Delete(row_count),
                        Command::Select => Tag::Select(rows.len() as u64),
                        Command::Call | Command::Do => tag,
                    };
                    self.respond(call, tag, Content::Computed(rows))
                })
            }
            Planned::Statement(statement) => self.run_statement(statement, tag, call, client),
        };
        if let (Err(error), Some(start)) = (&outcome, start)
            && may_be_overtaken(&planned, error)
            && self.catch_up(start)?
        {
            return self.run(call, client);
        }
        outcome
    }

    /// Goes back to `start`, and tells whether the catalog that the statement may use has changed.
    #[cold]
    fn catch_up(&mut self, start: Savepoint) -> Result<bool> {
        let transaction = self.state.transaction_mut()?;
        transaction.rollback_to(start);
        transaction.refresh_catalog();
        self.follow_catalog()
    }

    fn plan(&self, call: &Call) -> Result<Arc<Planned>> {
        self.with_view(|view| {
            call.prepared.plan(view, Planner::new(&self.database.executor, view, &self.cancel))
        })
    }

    pub(super) fn call(
        &self,
        procedure: &Procedure,
        call: &Call,
        client: &mut dyn Client,
    ) -> Result<Completion> {
        self.request(call, client, |request| self.database.executor.call(procedure, &request))
    }

    fn respond(&self, call: &Call, tag: Tag, content: Content) -> Response {
        let columns = call.prepared.shared_columns();
        Response { tag, rows: columns.map(|it| ResultSet::new(it, content, self.zone().clone())) }
    }

    /// Unless the statement has a count to report, its response has `tag`.
    fn run_statement(
        &mut self,
        statement: &Statement,
        tag: Tag,
        call: &Call,
        client: &mut dyn Client,
    ) -> Result<Response> {
        match statement {
            Statement::Query(query) => {
                let executor = &self.database.executor;
                let rows = self.request(call, client, |it| executor.run(query, &it))?.rows;
                return Ok(self.respond(
                    call,
                    Tag::Select(rows.len() as u64),
                    Content::Computed(rows),
                ));
            }
            Statement::Explain { statement, analyze } => {
                let lines = self.explain(statement, *analyze, call, client)?;
                let rows = lines.into_iter().map(|line| vec![line]).collect();
                return Ok(self.respond(call, tag, Content::Text(rows)));
            }
            Statement::Show { name } => {
                let rows = match name {
                    Some(name) => vec![vec![self.settings.show(name)?]],
                    None => self.settings.show_all(),
                };
                return Ok(self.respond(call, tag, Content::Text(rows)));
            }
            Statement::CopyFrom(copy) => return Ok(Tag::Copy(self.copy_from(copy, client)?).into()),
            Statement::CreateTableAs { definition, source: Some(source), .. }
                if !self.has_relation(&definition.name)? =>
            {
                return Ok(
                    Tag::Select(self.create_table_as(definition, source, call, client)?).into()
                );
            }
            Statement::Commit => return self.end_block(true, client).map(Response::from),
            Statement::Rollback => return self.end_block(false, client).map(Response::from),
            Statement::Begin(modes) => self.begin_block(modes, client)?,
            Statement::Savepoint { name } => self.define_savepoint(name)?,
            Statement::RollbackTo { name } => self.roll_back_to(name)?,
            Statement::Release { name } => self.release_savepoint(name)?,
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
            Statement::Freeze { tables } => self.freeze(tables, call)?,
            Statement::Checkpoint => self.database.checkpoint(&self.cancel)?,
            Statement::Backup { folder } => self.database.backup(folder, &self.cancel)?,
            definition => self.define(definition, client)?,
        }
        Ok(tag.into())
    }
}

/// Whether the cause may be DDL that committed after planning, and the statement can run again.
fn may_be_overtaken(planned: &Planned, error: &Error) -> bool {
    let is_conflict = error.state() == SqlState::SERIALIZATION_FAILURE;
    match planned {
        Planned::Procedure { .. } => is_conflict,
        // The input of a COPY is gone.
        Planned::Statement(statement) if matches!(**statement, Statement::CopyFrom(_)) => false,
        Planned::Statement(_) => {
            is_conflict
                || matches!(error.state(), SqlState::UNDEFINED_TABLE | SqlState::DUPLICATE_TABLE)
        }
    }
}
