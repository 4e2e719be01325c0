//! `COPY FROM` as a statement: where its input, its defaults and its warnings come and go.

use std::io::{self, Read};

use firn_exec::Request;
use firn_sql::program::Program;
use firn_sql::{CopyFrom, CopySource};
use firn_storage::Serial;
use firn_types::{Error, Result, SqlState, Value};

use super::Connection;
use crate::copy::{self, Loaded, Rules};
use crate::{Client, Severity};

/// Of the notices that defaults raise while the client is busy sending, only so many are kept.
const MAX_NOTICES: usize = 1000;

impl Connection {
    pub(super) fn copy_from(&self, copy: &CopyFrom, client: &mut dyn Client) -> Result<u64> {
        let transaction = self.state.transaction()?;
        self.hold_replies_for(transaction);
        let mut notices = Vec::new();
        let listener = &mut |severity, notice: &Error| {
            if notices.len() < MAX_NOTICES {
                notices.push((severity, notice.clone()));
            }
        };
        let loaded = self.with_request(transaction, &[], listener, |request| match &copy.source {
            CopySource::File(name) => {
                self.load(copy, &mut self.database.files.open(name)?, request)
            }
            CopySource::Stdin => {
                let mut input = client.copy_in(copy.columns.len())?;
                let loaded = self.load(copy, &mut input, request)?;
                if loaded.rows.is_ok() {
                    // After an end-of-data marker the client can still call the whole COPY off.
                    io::copy(&mut input, &mut io::sink()).map_err(read_error)?;
                }
                Ok(loaded)
            }
        });
        notices.iter().for_each(|(severity, notice)| client.notice(*severity, notice));
        let Loaded { rows, warning } = loaded?;
        if let Some(warning) = warning {
            self.notify(client, Severity::Warning, &warning);
        }
        let rows = rows?;
        transaction.finish_statement()?;
        Ok(rows)
    }

    fn load(&self, copy: &CopyFrom, input: &mut dyn Read, request: Request<'_>) -> Result<Loaded> {
        let Request { transaction, environment, .. } = request;
        let (executor, catalog) = (&self.database.executor, transaction.catalog());
        let checks = firn_sql::bind_checks(catalog.table(copy.table)?, catalog)?;
        let procedure = (copy.defaults.as_ref())
            .map(|(_, query)| executor.prepare(Program::of_query(query.clone(), &[]), transaction))
            .transpose()?;
        let defaults = || -> Result<Vec<(usize, Value<'static>)>> {
            let (Some(procedure), Some((columns, _))) = (&procedure, &copy.defaults) else {
                return Ok(Vec::new());
            };
            let row = executor.call(procedure, &request)?.rows;
            let values = (0..columns.len()).map(|column| row.value(0, column).into_owned());
            Ok(columns.iter().copied().zip(values).collect())
        };
        let rules = Rules { defaults: &defaults, checks: &checks, environment };
        // Rows draw their numbers in the order of the input.
        let workers = if copy.defaults_vary { &Serial } else { executor.workers() };
        copy::load(transaction, copy, rules, input, workers, &self.database.budget, &self.cancel)
    }
}

fn read_error(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| {
        Error::new(SqlState::IO_ERROR, format!("could not read COPY data: {error}"))
    })
}
