//! Expressions in PL/pgSQL, and their assignment to variables, records and array elements.

use firn_functions::{CastContext, Function, can_cast};
use firn_types::{Error, Result, SqlState, Type, Value};
use sqlparser::ast::{self, Ident};

use super::names::{Item, Slot, Variable};
use crate::bind::describe::unparenthesized;
use crate::bind::scope::Clause;
use crate::bind::steps::{Row, fail, when};
use crate::bind::{Binder, build};
use crate::parse::procedure::tree::Target;
use crate::plan::{Expr, ExprKind};
use crate::program::{Step, VariableId};

impl Binder<'_> {
    /// As it is in SQL: perhaps untyped, perhaps with subqueries.
    pub(super) fn unconverted(&mut self, written: &ast::Expr) -> Result<Expr> {
        self.in_level(Clause::Routine, |binder| binder.expression(written))
    }

    /// The expression as a step may have it, of this type.
    pub(super) fn value(&mut self, written: &ast::Expr, ty: Type) -> Result<Expr> {
        let value = self.unconverted(written)?;
        let value = self.convert(value, ty)?;
        self.evaluate(value)
    }

    /// The expression as a step may have it, of its own type.
    pub(super) fn any_value(&mut self, written: &ast::Expr) -> Result<Expr> {
        let mut value = self.unconverted(written)?;
        self.settle_type(&mut value)?;
        self.evaluate(value)
    }

    pub(super) fn evaluate(&mut self, value: Expr) -> Result<Expr> {
        if value.has_subquery() {
            self.emit(Step::StartStatement);
        }
        self.lower(value, &mut Row::default())
    }

    /// Where there is no assignment cast, PL/pgSQL converts through text.
    pub(super) fn convert(&mut self, value: Expr, ty: Type) -> Result<Expr> {
        if value.ty == Type::Unknown || can_cast(value.ty, ty, CastContext::Assignment) {
            return self.coerce(value, ty, CastContext::Assignment);
        }
        let text = self.explicit_cast(value, Type::Text)?;
        let value = self.explicit_cast(text, ty.unconstrained())?;
        self.coerce(value, ty, CastContext::Assignment)
    }

    pub(super) fn clear(&self, variable: VariableId) -> Step {
        Step::Assign(variable, Expr::null(self.read(variable).ty))
    }

    pub(super) fn assignment(
        &mut self,
        target: &[Ident],
        subscript: Option<&ast::Expr>,
        value: &ast::Expr,
    ) -> Result<()> {
        if let Some(record) = self.record(target).filter(|_| subscript.is_none()) {
            return self.assign_record(record, value);
        }
        let (name, variable) = (last_name(target), self.target_variable(target)?);
        let Some(subscript) = subscript else {
            return self.assign_written(name, variable, value);
        };
        let array = self.read(variable.id);
        let position =
            self.in_level(Clause::Routine, |it| it.array_position(array.ty, subscript))?;
        let position = self.evaluate(position)?;
        let element = self.value(value, array.ty.element().unwrap_or(array.ty))?;
        let changed = self.call(Function::ArraySet, vec![array, position, element])?;
        self.set(name, variable, changed)
    }

    pub(super) fn assign_written(
        &mut self,
        name: &str,
        variable: Variable,
        written: &ast::Expr,
    ) -> Result<()> {
        let value = self.value(written, self.read(variable.id).ty)?;
        self.set(name, variable, value)
    }

    fn assign_record(&mut self, record: Slot, written: &ast::Expr) -> Result<()> {
        let source = path_of(written).and_then(|path| self.record(path));
        let values = match source.map(|slot| self.names.item(slot).clone()) {
            Some((_, Item::Record(source))) => {
                source.fields.iter().map(|(name, it)| (name.clone(), self.read(*it))).collect()
            }
            _ if self.unconverted(written)?.as_literal() == Some(&Value::Null) => Vec::new(),
            _ => return Err(Error::unsupported("assigning an expression to a whole record")),
        };
        let fields = self.record_fields(record, &values)?;
        self.set_all(&fields, values.into_iter().map(|(_, value)| value).collect())
    }

    fn record(&self, path: &[Ident]) -> Option<Slot> {
        self.names.find(path).filter(|&slot| matches!(self.names.item(slot).1, Item::Record(_)))
    }

    pub(super) fn target_variable(&self, path: &[Ident]) -> Result<Variable> {
        self.names.scalar(path).unwrap_or_else(|| Err(unknown_variable(path)))
    }

    /// The variables that take a row of these outputs: the targets, or one record's fields.
    pub(super) fn receivers(
        &mut self,
        targets: &[Target],
        outputs: &[(String, Expr)],
    ) -> Result<Vec<(String, Variable)>> {
        if let [target] = targets
            && let Some(record) = self.record(target)
        {
            return self.record_fields(record, outputs);
        }
        targets.iter().map(|it| Ok((last_name(it).to_owned(), self.target_variable(it)?))).collect()
    }

    /// Those that it had before come last, where [`Self::set_all`] makes them NULL.
    fn record_fields(
        &mut self,
        slot: Slot,
        outputs: &[(String, Expr)],
    ) -> Result<Vec<(String, Variable)>> {
        let (name, Item::Record(mut record)) = self.names.item(slot).clone() else {
            return Err(Error::internal("the fields of a scalar"));
        };
        let mut lost = Vec::new();
        if !record.is_typed {
            lost =
                self.reshape(&mut record, outputs.iter().map(|(name, it)| (name.clone(), it.ty)))?;
        }
        let fields = record.fields.iter().map(|&(_, field)| field).chain(lost);
        let fields = fields.map(|field| (name.clone(), Variable::plain(field))).collect();
        self.replace_record(slot, record);
        Ok(fields)
    }

    /// Assigns all at once. Spare values are dropped, and spare variables become NULL.
    pub(super) fn set_all(
        &mut self,
        variables: &[(String, Variable)],
        mut values: Vec<Expr>,
    ) -> Result<()> {
        values.resize(variables.len(), Expr::null(Type::Unknown));
        for (index, value) in values.iter_mut().enumerate() {
            let is_overwritten = |part: &Expr| {
                variables[..index].iter().any(|(_, it)| part.kind == ExprKind::Parameter(it.id.0))
            };
            if value.contains(&is_overwritten) {
                let copy = self.store(value.clone())?;
                *value = self.read(copy);
            }
        }
        variables.iter().zip(values).try_for_each(|((name, it), value)| self.set(name, *it, value))
    }

    pub(super) fn set(&mut self, name: &str, variable: Variable, value: Expr) -> Result<()> {
        if variable.constant {
            let message = format!("variable \"{name}\" is declared CONSTANT");
            return Err(Error::new(SqlState::ERROR_IN_ASSIGNMENT, message));
        }
        let mut value = self.convert(value, self.read(variable.id).ty)?;
        if variable.not_null {
            value = self.once(value)?;
            let message =
                format!("null value cannot be assigned to variable \"{name}\" declared NOT NULL");
            self.fail_if_null(&value, message);
        }
        self.emit(Step::Assign(variable.id, value));
        Ok(())
    }

    /// `value` is a variable or a constant.
    pub(super) fn fail_if_null(&mut self, value: &Expr, message: String) {
        if value.as_literal().is_none_or(Value::is_null) {
            let error = Error::new(SqlState::NULL_VALUE_NOT_ALLOWED, message);
            self.emit(when(build::is_null(value.clone()), vec![fail(&error)]));
        }
    }
}

/// The name that an expression is, if it is no more than that.
pub(super) fn path_of(written: &ast::Expr) -> Option<&[Ident]> {
    match unparenthesized(written) {
        ast::Expr::Identifier(name) => Some(std::slice::from_ref(name)),
        ast::Expr::CompoundIdentifier(path) => Some(path),
        _ => None,
    }
}

pub(super) fn last_name(path: &[Ident]) -> &str {
    path.last().map_or("", |name| &name.value)
}

pub(super) fn unknown_variable(path: &[Ident]) -> Error {
    let path: Vec<_> = path.iter().map(|part| &*part.value).collect();
    Error::new(SqlState::SYNTAX_ERROR, format!("\"{}\" is not a known variable", path.join(".")))
}
