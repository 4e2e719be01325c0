//! SQL statements within PL/pgSQL: where their rows go, and what they leave in `FOUND`.

use firn_storage::ParameterMode;
use firn_types::{Error, Result, SqlState};
use sqlparser::ast;

use super::Frame;
use super::assign::{last_name, path_of};
use crate::bind::Binder;
use crate::bind::rows::Use;
use crate::bind::steps::{Rows, fail, when};
use crate::parse::procedure::tree::Into;
use crate::parse::routine::Call;
use crate::parse::write::Write;
use crate::plan::{CompareOp, Expr};
use crate::program::Step;

impl Binder<'_> {
    pub(super) fn select_into(
        &mut self,
        query: &ast::Query,
        into: Option<&Into>,
        frame: Frame,
    ) -> Result<()> {
        let into = into.ok_or_else(|| {
            no_destination()
                .with_hint("If you want to discard the results of a SELECT, use PERFORM instead.")
        })?;
        self.emit(Step::StartStatement);
        let rows = self.query_rows(query, Use::First(if into.strict { 2 } else { 1 }))?;
        self.receive(rows, into, into.strict, frame)
    }

    pub(super) fn perform(&mut self, query: &ast::Query, frame: Frame) -> Result<()> {
        self.emit(Step::StartStatement);
        let rows = self.query_rows(query, Use::All)?;
        self.count_rows(rows, Vec::new(), frame);
        Ok(())
    }

    pub(super) fn write_into(
        &mut self,
        write: &Write,
        into: Option<&Into>,
        frame: Frame,
    ) -> Result<()> {
        self.emit(Step::StartStatement);
        let rows = self.write(write)?;
        match (into, rows.outputs.is_empty()) {
            (None, true) => {
                self.count_rows(rows, Vec::new(), frame);
                Ok(())
            }
            (None, false) => Err(no_destination()),
            (Some(into), false) => self.receive(rows, into, true, frame),
            (Some(_), true) => {
                let message = "INTO used with a command that cannot return data";
                Err(Error::new(SqlState::SYNTAX_ERROR, message))
            }
        }
    }

    /// Runs the statement, with `each` for a row once it is counted.
    fn count_rows(&mut self, rows: Rows, mut each: Vec<Step>, frame: Frame) {
        each.insert(0, self.add_to(frame.row_count, Expr::bigint(1)));
        self.emit(Step::Assign(frame.row_count, Expr::bigint(0)));
        self.steps.extend((rows.around)(each));
        self.emit(Step::Assign(frame.found, self.test(frame.row_count, CompareOp::Greater, 0)));
    }

    /// Puts the first row in the targets. With `at_most_one`, a second is an error.
    fn receive(&mut self, rows: Rows, into: &Into, at_most_one: bool, frame: Frame) -> Result<()> {
        let receivers = self.receivers(&into.targets, &rows.outputs)?;
        let each = self.steps_of(|binder| {
            if at_most_one {
                let error = Error::new(SqlState::TOO_MANY_ROWS, "query returned more than one row")
                    .with_hint("Make sure the query returns a single row, or use LIMIT 1.");
                let is_second = binder.test(frame.row_count, CompareOp::Greater, 1);
                binder.emit(when(is_second, vec![fail(&error)]));
            }
            binder.set_all(&receivers, rows.values())
        })?;
        self.count_rows(rows, each, frame);
        let without_rows = if into.strict {
            vec![fail(&Error::new(SqlState::NO_DATA_FOUND, "query returned no rows"))]
        } else {
            self.steps_of(|binder| binder.set_all(&receivers, Vec::new()))?
        };
        self.emit(when(self.test(frame.row_count, CompareOp::Equal, 0), without_rows));
        Ok(())
    }

    /// The arguments for output parameters are variables, which take their values.
    pub(super) fn nested_call(&mut self, call: &Call) -> Result<()> {
        let (routine, outputs) = self.call_procedure(call)?;
        let mut receivers = Vec::new();
        for (index, parameter) in routine.parameters.iter().enumerate() {
            if parameter.mode == ParameterMode::In {
                continue;
            }
            let Some(path) = call.arguments.get(index).and_then(path_of) else {
                let name = parameter.name.as_ref();
                let name = name.map_or((index + 1).to_string(), |name| format!("\"{name}\""));
                let message = format!(
                    "procedure parameter {name} is an output parameter but corresponding argument \
                     is not writable"
                );
                return Err(Error::new(SqlState::SYNTAX_ERROR, message));
            };
            receivers.push((last_name(path).to_owned(), self.target_variable(path)?));
        }
        self.set_all(&receivers, outputs)
    }
}

fn no_destination() -> Error {
    Error::new(SqlState::SYNTAX_ERROR, "query has no destination for result data")
}
