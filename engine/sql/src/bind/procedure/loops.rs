//! `LOOP`, `WHILE`, `FOR` and `FOREACH`.

use firn_functions::{CastContext, Function};
use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast;

use super::Frame;
use super::assign::last_name;
use super::names::{Item, Scope, Variable};
use crate::bind::Binder;
use crate::bind::rows::Use;
use crate::bind::steps::{block, fail, unless, when};
use crate::parse::procedure::tree::{LoopHead, Range, Statement, Target};
use crate::plan::{CompareOp, Expr};
use crate::program::{BlockId, Step, VariableId};

/// A loop's body, not yet bound.
struct Round<'a> {
    label: Option<&'a str>,
    statements: &'a [Statement],
    exit: BlockId,
    /// Of a `FOR` or `FOREACH`: whether the body has run, which `FOUND` says afterwards.
    has_run: Option<VariableId>,
    frame: Frame,
}

impl Binder<'_> {
    pub(super) fn loop_statement(
        &mut self,
        label: Option<&str>,
        head: &LoopHead,
        statements: &[Statement],
        frame: Frame,
    ) -> Result<()> {
        let sets_found = !matches!(head, LoopHead::Forever | LoopHead::While(_));
        let has_run = sets_found.then(|| self.store(Expr::boolean(false))).transpose()?;
        let round = Round { label, statements, exit: self.block_id(), has_run, frame };
        let steps = self.steps_of(|binder| match head {
            LoopHead::Forever => binder.while_loop(None, &round),
            LoopHead::While(condition) => binder.while_loop(Some(condition), &round),
            LoopHead::Range(range) => binder.range_loop(range, &round),
            LoopHead::Query(targets, query) => binder.query_loop(targets, query, &round),
            LoopHead::Elements(target, array) => binder.element_loop(target, array, &round),
        })?;
        self.emit(block(round.exit, steps));
        self.steps.extend(has_run.map(|has_run| Step::Assign(frame.found, self.read(has_run))));
        Ok(())
    }

    /// Emits the body, with `items` in its scope.
    fn round(&mut self, round: &Round, items: Vec<(String, Item)>) -> Result<()> {
        let (label, next) = (round.label.map(str::to_owned), self.block_id());
        let scope = Scope { label, items, exit: Some(round.exit), next: Some(next) };
        let body = self.in_scope(scope, |binder| {
            let early_reads = binder.names.early_reads.get();
            let body = binder.statements(round.statements, round.frame)?;
            if binder.names.early_reads.get() == early_reads {
                return Ok(body);
            }
            // It may read what the round before assigned, further down. Those fields are known now.
            binder.statements(round.statements, round.frame)
        })?;
        self.steps.extend(round.has_run.map(|it| Step::Assign(it, Expr::boolean(true))));
        self.emit(block(next, body));
        Ok(())
    }

    fn repeat(&mut self, bind: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let body = self.steps_of(bind)?;
        self.emit(Step::Loop(body));
        Ok(())
    }

    fn while_loop(&mut self, condition: Option<&ast::Expr>, round: &Round) -> Result<()> {
        self.repeat(|binder| {
            if let Some(condition) = condition {
                let condition = binder.value(condition, Type::Boolean)?;
                binder.emit(unless(condition, vec![Step::Leave(round.exit)]));
            }
            binder.round(round, Vec::new())
        })
    }

    /// It counts in a bigint of its own, which cannot overflow and which the body cannot change.
    fn range_loop(&mut self, range: &Range, round: &Round) -> Result<()> {
        let counter = self.loop_bound(&range.from, "lower bound")?;
        let end = self.loop_bound(&range.to, "upper bound")?;
        let mut step = Expr::bigint(1);
        if let Some(written) = &range.step {
            let variable = self.loop_bound(written, "BY value")?;
            let message = "BY value of FOR loop must be greater than zero";
            let error = fail(&Error::new(SqlState::INVALID_PARAMETER_VALUE, message));
            self.emit(when(self.test(variable, CompareOp::LessOrEqual, 0), vec![error]));
            step = self.read(variable);
        }
        let mut beyond = CompareOp::Greater;
        if range.reverse {
            (beyond, step) = (CompareOp::Less, self.call(Function::Negate, vec![step])?);
        }
        self.repeat(|binder| {
            let is_done = Expr::compare(beyond, binder.read(counter), binder.read(end));
            binder.emit(when(is_done, vec![Step::Leave(round.exit)]));
            let value = binder.convert(binder.read(counter), Type::Integer)?;
            let variable = Variable::plain(binder.store(value)?);
            binder.round(round, vec![(range.name.clone(), Item::Scalar(variable))])?;
            binder.emit(binder.add_to(counter, step));
            Ok(())
        })
    }

    fn loop_bound(&mut self, written: &ast::Expr, what: &str) -> Result<VariableId> {
        let value = self.value(written, Type::Integer)?;
        let value = self.once(value)?;
        self.fail_if_null(&value, format!("{what} of FOR loop cannot be null"));
        let value = self.coerce(value, Type::BigInt, CastContext::Implicit)?;
        self.store(value)
    }

    fn query_loop(&mut self, targets: &[Target], query: &ast::Query, round: &Round) -> Result<()> {
        self.emit(Step::StartStatement);
        let rows = self.query_rows(query, Use::Loop)?;
        let receivers = self.receivers(targets, &rows.outputs)?;
        let body = self.steps_of(|binder| {
            binder.set_all(&receivers, rows.values())?;
            binder.round(round, Vec::new())
        })?;
        self.steps.extend((rows.around)(body));
        let without_rows = self.steps_of(|binder| binder.set_all(&receivers, Vec::new()))?;
        self.steps.extend(round.has_run.map(|has_run| unless(self.read(has_run), without_rows)));
        Ok(())
    }

    fn element_loop(&mut self, target: &Target, array: &ast::Expr, round: &Round) -> Result<()> {
        let (variable, array) = (self.target_variable(target)?, self.any_value(array)?);
        if !array.ty.is_array() {
            let message =
                format!("FOREACH expression must yield an array, not type {}", array.ty.name());
            return Err(Error::new(SqlState::DATATYPE_MISMATCH, message));
        }
        let array = self.store(array).map(|copy| self.read(copy))?;
        self.fail_if_null(&array, "FOREACH expression must not be null".to_owned());
        let length = self.call(Function::Cardinality, vec![array.clone()])?;
        let length = self.convert(length, Type::BigInt)?;
        let (length, counter) = (self.store(length)?, self.store(Expr::bigint(0))?);
        self.repeat(|binder| {
            let is_done =
                Expr::compare(CompareOp::Equal, binder.read(counter), binder.read(length));
            binder.emit(when(is_done, vec![Step::Leave(round.exit)]));
            binder.emit(binder.add_to(counter, Expr::bigint(1)));
            let position = binder.convert(binder.read(counter), Type::Integer)?;
            let element = binder.call(Function::Subscript, vec![array, position])?;
            binder.set(last_name(target), variable, element)?;
            binder.round(round, Vec::new())
        })
    }
}
