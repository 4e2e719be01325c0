//! `EXPLAIN`, and with `ANALYZE` where the time went.

use std::time::{Duration, Instant};

use firn_sql::Statement;
use firn_types::{Error, Result};

use super::{Call, Connection};

impl Connection {
    pub(super) fn explain(
        &mut self,
        statement: &Statement,
        analyze: bool,
        call: &Call,
    ) -> Result<Vec<String>> {
        let planning = call.planning_start.elapsed();
        let (query, target) = match statement {
            Statement::Query(query) => (query, None),
            Statement::Insert { table, source } => (source, Some(*table)),
            _ => return Err(Error::unsupported("EXPLAIN of this statement")),
        };
        let outcome = analyze.then(|| self.compute(query, call, true)).transpose()?;

        let catalog = self.state.transaction()?.catalog();
        let mut lines =
            firn_sql::explain(query, catalog, &|plan| outcome.as_ref()?.profile.actual_rows(plan));
        if let Some(table) = target {
            for (index, line) in lines.iter_mut().enumerate() {
                line.insert_str(0, if index == 0 { "  ->  " } else { "      " });
            }
            lines.insert(0, format!("Insert on {}", catalog.table(table)?.name));
        }
        let Some(outcome) = outcome else { return Ok(lines) };

        let insert_start = Instant::now();
        if let Some(table) = target {
            self.insert(table, &outcome.rows, query.output.len())?;
        }
        let execution = outcome.profile.run + insert_start.elapsed();

        let pipelines = (1..).zip(&outcome.profile.pipelines);
        lines.extend(pipelines.map(|(number, pipeline)| format!("Pipeline {number}: {pipeline}")));
        lines.push(time_line("Planning", planning));
        lines.push(time_line("Compile", outcome.profile.compile));
        lines.push(time_line("Execution", execution));
        Ok(lines)
    }
}

fn time_line(phase: &str, time: Duration) -> String {
    format!("{phase} Time: {:.3} ms", time.as_secs_f64() * 1e3)
}
