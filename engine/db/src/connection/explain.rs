//! `EXPLAIN`, and with `ANALYZE` where the time went.

use std::time::{Duration, Instant};

use firn_exec::Request;
use firn_sql::Statement;
use firn_types::{Error, Result};

use super::state::now_microseconds;
use super::{Call, Connection};
use crate::Client;

impl Connection {
    pub(super) fn explain(
        &self,
        statement: &Statement,
        analyze: bool,
        call: &Call,
        client: &mut dyn Client,
    ) -> Result<Vec<String>> {
        let planning = now_microseconds() - self.environment.statement_start;
        let planning = Duration::from_micros(planning.try_into().unwrap_or(0));
        let (executor, transaction) = (&self.database.executor, self.state.transaction()?);
        let catalog = transaction.catalog();
        let (mut lines, compile, execution) = match statement {
            Statement::Query(query) if analyze => {
                let run = |it: Request| executor.run(query, &Request { count_rows: true, ..it });
                let profile = self.request(call, client, run)?.profile;
                let mut lines = firn_sql::explain(query, catalog, &|it| profile.actual_rows(it));
                let pipelines = (1..).zip(&profile.pipelines);
                lines.extend(pipelines.map(|(number, it)| format!("Pipeline {number}: {it}")));
                (lines, profile.compile, profile.run)
            }
            Statement::Query(query) => return Ok(firn_sql::explain(query, catalog, &|_| None)),
            Statement::Program { program, command } => {
                let lines = firn_sql::explain_program(program, *command, catalog);
                if !analyze {
                    return Ok(lines);
                }
                let start = Instant::now();
                let procedure = executor.prepare(program.clone(), transaction)?;
                let compile = start.elapsed();
                self.call(&procedure, call, client)?;
                (lines, compile, start.elapsed() - compile)
            }
            _ => return Err(Error::unsupported("EXPLAIN of this statement")),
        };
        let times = [("Planning", planning), ("Compile", compile), ("Execution", execution)];
        lines.extend(
            times.map(|(phase, time)| format!("{phase} Time: {:.3} ms", time.as_secs_f64() * 1e3)),
        );
        Ok(lines)
    }
}
