//! `RAISE`, `ASSERT` and `GET DIAGNOSTICS`.

use firn_functions::Function;
use firn_types::{Error, Result, SqlState, Type, Value};
use sqlparser::ast;

use super::Frame;
use super::assign::last_name;
use crate::bind::steps::unless;
use crate::bind::{Binder, build};
use crate::parse::procedure::conditions;
use crate::parse::procedure::tree::{self, Diagnostic, Target};
use crate::plan::Expr;
use crate::program::{Level, Raise, Step};

fn text(value: &str) -> Expr {
    build::text(value, Type::Text)
}

impl Binder<'_> {
    pub(super) fn raise(&mut self, raise: &tree::Raise) -> Result<()> {
        let formatted = (!raise.format.is_empty()).then(|| self.formatted(raise)).transpose()?;
        let code = self.raise_option(raise.code.as_ref())?;
        let message = formatted.or(self.raise_option(raise.message.as_ref())?);
        let detail = self.raise_option(raise.detail.as_ref())?;
        let hint = self.raise_option(raise.hint.as_ref())?;
        let (condition, state) = match (&raise.condition, code) {
            (Some((name, code)), _) => (text(name), text(code)),
            (None, Some(code)) => (code.clone(), state_of(code)?),
            (None, None) => {
                let state = match raise.level {
                    Level::Exception => SqlState::RAISE_EXCEPTION,
                    Level::Warning => SqlState::WARNING,
                    _ => SqlState::SUCCESSFUL_COMPLETION,
                };
                (text(state.code()), text(state.code()))
            }
        };
        self.emit(Step::Raise(Raise {
            level: raise.level,
            state,
            message: message.unwrap_or(condition),
            detail: detail.unwrap_or(Expr::null(Type::Text)),
            hint: hint.unwrap_or(Expr::null(Type::Text)),
        }));
        Ok(())
    }

    fn formatted(&mut self, raise: &tree::Raise) -> Result<Expr> {
        let mut parts = vec![text(&raise.format[0])];
        for (argument, after) in raise.arguments.iter().zip(&raise.format[1..]) {
            let value = self.any_value(argument)?;
            let value = self.once(value)?;
            // Unlike a cast, `concat` prints a value as a client would see it.
            let printed = self.call(Function::Concat, vec![value.clone()])?;
            parts.extend([
                Expr::if_else(build::is_null(value), text("<NULL>"), printed),
                text(after),
            ]);
        }
        self.call(Function::Concat, parts)
    }

    fn raise_option(&mut self, written: Option<&ast::Expr>) -> Result<Option<Expr>> {
        let Some(written) = written else { return Ok(None) };
        let value = self.value(written, Type::Text)?;
        let value = self.once(value)?;
        self.fail_if_null(&value, "RAISE statement option cannot be null".to_owned());
        Ok(Some(value))
    }

    pub(super) fn reraise(&mut self, frame: Frame) -> Result<()> {
        frame.caught.ok_or_else(|| outside_handler("RAISE without parameters"))?;
        self.emit(Step::Reraise);
        Ok(())
    }

    pub(super) fn assert(
        &mut self,
        condition: &ast::Expr,
        message: Option<&ast::Expr>,
    ) -> Result<()> {
        let condition = self.value(condition, Type::Boolean)?;
        let failure = self.steps_of(|binder| {
            let usual = text("assertion failed");
            let message = match message {
                Some(message) => binder.value(message, Type::Text)?.or_else(usual),
                None => usual,
            };
            let (state, none) = (text(SqlState::ASSERT_FAILURE.code()), Expr::null(Type::Text));
            let level = Level::Exception;
            binder.emit(Step::Raise(Raise {
                level,
                state,
                message,
                detail: none.clone(),
                hint: none,
            }));
            Ok(())
        })?;
        self.emit(unless(condition, failure));
        Ok(())
    }

    pub(super) fn diagnostics(
        &mut self,
        items: &[(Target, Diagnostic)],
        frame: Frame,
    ) -> Result<()> {
        let caught = || frame.caught.ok_or_else(|| outside_handler("GET STACKED DIAGNOSTICS"));
        for (target, item) in items {
            let source = match item {
                Diagnostic::RowCount => frame.row_count,
                Diagnostic::State => caught()?.0,
                Diagnostic::Message => caught()?.1,
            };
            self.set(last_name(target), self.target_variable(target)?, self.read(source))?;
        }
        Ok(())
    }
}

/// `ERRCODE` is a code, or a constant that names a condition.
fn state_of(code: Expr) -> Result<Expr> {
    match code.as_literal() {
        Some(Value::Text(name)) if SqlState::from_code(name).is_err() => {
            conditions::code_of(name).map(text)
        }
        _ => Ok(code),
    }
}

fn outside_handler(what: &str) -> Error {
    let message = format!("{what} cannot be used outside an exception handler");
    Error::new(SqlState::STACKED_DIAGNOSTICS_ACCESSED_WITHOUT_ACTIVE_HANDLER, message)
}
