//! SQL values in registers.

use firn_ir::{Ty, Value, Variable};
use firn_types::{Layout, Result, Type, Value as Constant};

use super::Pipeline;
use crate::domain::{Class, Domain, Range, transfer};
use crate::runtime::register_bits;

#[derive(Clone, Copy, Debug)]
pub struct SqlValue {
    pub ty: Type,
    /// In the register that `range` calls for. Under a NULL it is arbitrary, and may be out of
    /// range, except that a view is still a valid one.
    pub data: Value,
    /// `None` if the value cannot be NULL.
    pub null: Option<Value>,
    pub range: Range,
    /// Whether it may point into the worker's scratch memory, which dies with the batch.
    pub transient: bool,
}

impl SqlValue {
    pub fn boolean(data: Value, null: Option<Value>) -> Self {
        Self { ty: Type::Boolean, data, null, range: Range::of(Type::Boolean), transient: false }
    }

    pub fn class(&self) -> Class {
        Class::of(self.ty)
    }

    pub fn is_view(&self) -> bool {
        self.ty.layout() == Layout::View
    }

    /// For code that runs only when the value is not NULL.
    pub fn assume_present(self) -> Self {
        Self { null: None, ..self }
    }
}

/// A variable for SQL values of one domain, which starts as NULL (or 0).
pub struct SqlVariable {
    domain: Domain,
    data: Variable,
    null: Option<Variable>,
    transient: bool,
}

impl Pipeline<'_> {
    /// Puts `data` in the register that its type and range call for.
    pub fn value(&self, ty: Type, range: Range, data: Value, null: Option<Value>) -> SqlValue {
        SqlValue { ty, data: self.resize(data, range.register(ty)), null, range, transient: false }
    }

    /// A constant is a parameter of the code, so the code serves for other constants too.
    pub fn literal(&self, value: &Constant<'_>, ty: Type) -> Result<SqlValue> {
        if value.is_null() {
            return Ok(self.null(ty));
        }
        let range = transfer::constant(value, ty);
        let bits = register_bits(value, ty, &mut self.context.strings.borrow_mut())?;
        Ok(self.value(ty, range, self.typed_parameter(range.register(ty), bits), None))
    }

    pub fn null(&self, ty: Type) -> SqlValue {
        let range = transfer::constant(&Constant::Null, ty);
        self.value(ty, range, self.constant(range.register(ty), 0), Some(self.bool(true)))
    }

    pub fn is_null(&self, value: SqlValue) -> Value {
        value.null.unwrap_or_else(|| self.bool(false))
    }

    /// The NULL flag of a strict operation on these values.
    pub fn any_null(&self, values: &[SqlValue]) -> Option<Value> {
        self.any(values.iter().map(|value| value.null))
    }

    /// The OR of those conditions that exist.
    pub fn any(&self, conditions: impl IntoIterator<Item = Option<Value>>) -> Option<Value> {
        conditions.into_iter().flatten().reduce(|left, right| self.or(left, right))
    }

    /// `condition`, and `null` is not set.
    pub fn unless_null(&self, null: Option<Value>, condition: Value) -> Value {
        null.map_or(condition, |null| self.and(condition, self.not(null)))
    }

    pub fn is_true(&self, value: SqlValue) -> Value {
        self.unless_null(value.null, value.data)
    }

    /// Emits `body` for the rows where `null` is not set.
    pub fn if_present<R>(&self, null: Option<Value>, body: impl FnOnce() -> R) -> R {
        match null {
            Some(null) => self.if_then(self.not(null), body),
            None => body(),
        }
    }

    /// Gives the cell from `compute`, or zero without computing anything where `null` is set.
    pub fn cell_if_present(&self, null: Option<Value>, compute: impl FnOnce() -> Value) -> Value {
        match null {
            Some(null) => self.replace_if(self.not(null), self.constant(Ty::I128, 0), compute),
            None => compute(),
        }
    }

    /// `data`, or zero where `null` is set.
    pub fn zero_if_null(&self, null: Option<Value>, data: Value) -> Value {
        null.map_or(data, |null| self.select(null, self.constant(self.ty(data), 0), data))
    }

    pub fn sql_variable(&self, domain: Domain) -> SqlVariable {
        SqlVariable {
            domain,
            data: self.variable(self.constant(domain.range.register(domain.ty), 0)),
            null: domain.nullable.then(|| self.variable(self.bool(true))),
            transient: false,
        }
    }

    pub fn assign(&self, variable: &mut SqlVariable, value: SqlValue) {
        let Domain { ty, range, .. } = variable.domain;
        self.set(variable.data, self.resize(value.data, range.register(ty)));
        if let Some(null) = variable.null {
            self.set(null, self.is_null(value));
        }
        variable.transient |= value.transient;
    }

    pub fn read(&self, variable: &SqlVariable) -> SqlValue {
        let Domain { ty, range, .. } = variable.domain;
        let null = variable.null.map(|null| self.get(null));
        SqlValue { ty, data: self.get(variable.data), null, range, transient: variable.transient }
    }
}
