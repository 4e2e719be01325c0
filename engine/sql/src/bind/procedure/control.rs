//! `IF`, `CASE`, `EXIT`, `CONTINUE` and `RETURN`.

use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast;

use super::Frame;
use crate::bind::steps::{block, fail, when};
use crate::bind::{Binder, build};
use crate::parse::procedure::tree::Statement;
use crate::plan::{CompareOp, Expr};
use crate::program::Step;

impl Binder<'_> {
    /// All branches but the last leave a block, so that a long chain nests no deeper than a short.
    pub(super) fn choice(
        &mut self,
        operand: Option<&ast::Expr>,
        branches: &[(Vec<ast::Expr>, Vec<Statement>)],
        otherwise: Option<&[Statement]>,
        frame: Frame,
    ) -> Result<()> {
        let operand = operand.map(|operand| self.any_value(operand)).transpose()?;
        let operand = operand.map(|operand| self.once(operand)).transpose()?;
        let done = self.block_id();
        let steps = self.steps_of(|binder| {
            for (number, (tests, statements)) in (1..).zip(branches) {
                binder.forget_queries();
                let condition = binder.branch_condition(operand.as_ref(), tests)?;
                let mut then = binder.statements(statements, frame)?;
                let otherwise = match otherwise {
                    _ if number < branches.len() => {
                        then.push(Step::Leave(done));
                        Vec::new()
                    }
                    Some(statements) => binder.statements(statements, frame)?,
                    None => vec![fail(
                        &Error::new(SqlState::CASE_NOT_FOUND, "case not found")
                            .with_hint("CASE statement is missing ELSE part."),
                    )],
                };
                binder.emit(Step::If { condition, then, otherwise });
            }
            Ok(())
        })?;
        self.emit(block(done, steps));
        Ok(())
    }

    fn branch_condition(&mut self, operand: Option<&Expr>, tests: &[ast::Expr]) -> Result<Expr> {
        let test = |written| {
            let value = self.unconverted(written)?;
            match operand {
                Some(operand) => self.compare(CompareOp::Equal, operand.clone(), value),
                None => self.convert(value, Type::Boolean),
            }
        };
        let condition = build::or(tests.iter().map(test).collect::<Result<_>>()?);
        self.evaluate(condition)
    }

    pub(super) fn jump(
        &mut self,
        continues: bool,
        label: Option<&str>,
        condition: Option<&ast::Expr>,
    ) -> Result<()> {
        let leave = Step::Leave(self.names.destination(label, continues)?);
        let step = match condition {
            Some(condition) => when(self.value(condition, Type::Boolean)?, vec![leave]),
            None => leave,
        };
        self.emit(step);
        Ok(())
    }

    pub(super) fn return_statement(
        &mut self,
        value: Option<&ast::Expr>,
        frame: Frame,
    ) -> Result<()> {
        if let Some((result, value)) = frame.result.zip(value) {
            let value = self.value(value, self.read(result).ty)?;
            self.emit(Step::Assign(result, value));
        }
        self.emit(Step::Leave(frame.exit));
        Ok(())
    }
}
