//! Calls of scalar functions: shortcuts for the hottest, and one general way for all.

use std::mem::offset_of;

use firn_functions::{ArithmeticOp, DateField, Function};
use firn_ir::{Comparison, Ty, Value, Width};
use firn_sql::plan::{Expr, Routine};
use firn_types::{Layout, Result, Slot, Type, Value as Constant};

use super::{Pipeline, SqlValue};
use crate::domain::{Range, fixed_scale, transfer};
use crate::runtime::scalar::{self, Operation, ScalarCall};
use crate::runtime::strings;

impl Pipeline<'_> {
    pub fn function(&self, function: Function, arguments: &[Expr], ty: Type) -> Result<SqlValue> {
        let values =
            arguments.iter().map(|argument| self.expr(argument)).collect::<Result<Vec<_>>>()?;
        if let Some(result) =
            values.first().and_then(|&first| self.shortcut(function, first, &arguments[1..], ty))
        {
            return Ok(result);
        }
        if let (Function::Subscript, &[array, position]) = (function, &values[..])
            && ty.is_integer()
        {
            let [data, null] =
                self.words(self.call(scalar::integer_element(), &[array.data, position.data]));
            let null = self.any([self.any_null(&values), Some(self.resize(null, Ty::Bool))]);
            return Ok(self.value(ty, Range::of(ty), data, null));
        }
        let skip = self.any_null(&values).filter(|_| function.is_strict());
        Ok(self.nullable_call(Operation::Function(function), &values, skip, ty))
    }

    pub fn invoke(&self, routine: Routine, arguments: &[Expr], ty: Type) -> Result<SqlValue> {
        // Its effects must happen one at a time and in order.
        self.needs.borrow_mut().serial = true;
        let values =
            arguments.iter().map(|argument| self.expr(argument)).collect::<Result<Vec<_>>>()?;
        let skip = self.any_null(&values).filter(|_| !matches!(routine, Routine::Function(_)));
        Ok(self.nullable_call(Operation::Invoke(routine), &values, skip, ty))
    }

    /// An operation that may give NULL for any arguments, and does without a call if `skip` is set.
    fn nullable_call(
        &self,
        operation: Operation,
        arguments: &[SqlValue],
        skip: Option<Value>,
        ty: Type,
    ) -> SqlValue {
        let null = self.variable(self.bool(true));
        let cell = self.cell_if_present(skip, || {
            let (cell, slots) = self.library_call(operation, arguments, ty);
            self.set(null, self.is_nonzero(self.load(Width::I8, slots, offset_of!(Slot, null))));
            cell
        });
        self.result_from_cell(cell, ty, Some(self.get(null)))
    }

    fn shortcut(
        &self,
        function: Function,
        first: SqlValue,
        rest: &[Expr],
        ty: Type,
    ) -> Option<SqlValue> {
        let range = transfer::call(function, (first.ty, first.range), ty);
        match function {
            Function::Like => {
                let pattern = self.keep(self.context.like_pattern(rest)?);
                let matches = self.call(strings::like(), &[first.data, pattern]);
                Some(SqlValue::boolean(self.resize(matches, Ty::Bool), first.null))
            }
            Function::Substring => {
                let (range, bounds) = (range?, substring_bounds(&self.context.constants(rest)?)?);
                let [skip, count] = bounds.map(|bound| self.parameter(bound));
                let data = self.call(strings::substring(), &[first.data, skip, count]);
                Some(SqlValue { ty, data, range, ..first })
            }
            Function::Extract(field) => {
                let parts = [DateField::Year, DateField::Month, DateField::Day];
                let (range, part) = (range?, parts.iter().position(|&part| part == field)?);
                let data = self.call(scalar::date_part(), &[first.data, self.int(part as i64)]);
                Some(self.value(ty, range, data, first.null))
            }
            Function::Negate if fixed_scale(first.ty).is_some() => {
                let zero = self.value(first.ty, Range::point(0), self.int(0), None);
                Some(self.arithmetic(ArithmeticOp::Subtract, zero, first, ty))
            }
            Function::Abs if fixed_scale(first.ty).is_some() => {
                let exact = Range::new(0, first.range.magnitude());
                let data = self.resize(first.data, exact.width().ty());
                let zero = self.constant(self.ty(data), 0);
                let negative = self.compare(Comparison::Less, data, zero);
                Some(self.checked(
                    self.select(negative, self.sub(zero, data), data),
                    exact,
                    first.null,
                    ty,
                ))
            }
            _ => None,
        }
    }

    /// An operation whose result is NULL exactly when an argument is.
    pub fn strict_call(&self, operation: Operation, arguments: &[SqlValue], ty: Type) -> SqlValue {
        let null = self.any_null(arguments);
        let present: Vec<_> = arguments.iter().map(|argument| argument.assume_present()).collect();
        let cell = self.cell_if_present(null, || self.library_call(operation, &present, ty).0);
        self.result_from_cell(cell, ty, null)
    }

    /// Gives the result's cell and the address of the operands.
    fn library_call(
        &self,
        operation: Operation,
        arguments: &[SqlValue],
        result: Type,
    ) -> (Value, Value) {
        let operands = self.slots(arguments);
        let arguments = arguments.iter().map(|argument| argument.ty).collect();
        let call = self.keep(ScalarCall { operation, arguments, result });
        (self.try_call(scalar::evaluate(), &[call, operands]), operands)
    }

    fn result_from_cell(&self, cell: Value, ty: Type, null: Option<Value>) -> SqlValue {
        let data = if ty == Type::Real { self.single_to_float(cell) } else { cell };
        SqlValue {
            transient: ty.layout() == Layout::View,
            ..self.value(ty, Range::of(ty), data, null)
        }
    }
}

/// How many characters SUBSTRING skips and takes, unless its arguments are unusual.
fn substring_bounds(arguments: &[Constant<'_>]) -> Option<[i64; 2]> {
    match *arguments {
        [Constant::Integer(from @ 1..)] => Some([from - 1, i64::MAX]),
        [Constant::Integer(from @ 1..), Constant::Integer(count @ 0..)] => Some([from - 1, count]),
        _ => None,
    }
}
