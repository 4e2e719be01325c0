//! Scalar operations that are not generated inline.
//!
//! [`evaluate`] reaches every cast, operator and function through its one definition in
//! `firn_functions`. Generated code is only ever a shortcut for the hottest of them.

use std::hash::BuildHasher;

use firn_functions::{ArithmeticOp, CastContext, Function};
use firn_sql::plan::Routine;
use firn_types::{Array, Numeric, Result, Slot, Type, Value, calendar};
use rustc_hash::FxBuildHasher;

use super::Worker;
use super::abi::{Text, runtime_function};
use super::frame::value_of;

pub enum Operation {
    Cast(CastContext),
    Arithmetic(ArithmeticOp),
    Function(Function),
    Invoke(Routine),
    /// -1, 0 or 1.
    Compare,
    /// The same for values that compare equal.
    Hash,
    /// Whether the argument is among these values, which are in order.
    Member(Vec<Value<'static>>),
}

pub struct ScalarCall {
    pub operation: Operation,
    pub arguments: Vec<Type>,
    pub result: Type,
}

impl ScalarCall {
    fn apply<'a>(&self, arguments: &mut [Value<'a>], worker: &Worker<'_>) -> Result<Value<'a>> {
        let zone = &worker.request.environment.zone;
        match &self.operation {
            Operation::Cast(context) => {
                let value = std::mem::replace(&mut arguments[0], Value::Null);
                firn_functions::cast(value, self.arguments[0], self.result, *context, zone)
            }
            Operation::Arithmetic(op) => {
                firn_functions::arithmetic(*op, &arguments[0], &arguments[1], self.result, zone)
            }
            Operation::Function(function) => function.evaluate(
                arguments,
                &self.arguments,
                self.result,
                worker.request.environment,
            ),
            Operation::Invoke(routine) => worker.invoke(*routine, arguments),
            Operation::Compare => Ok(Value::Integer(arguments[0].compare(&arguments[1]) as i64)),
            Operation::Hash => {
                let mut key = Vec::new();
                arguments[0].write_sort_key(&mut key);
                Ok(Value::Integer(FxBuildHasher.hash_one(key) as i64))
            }
            Operation::Member(values) => Ok(Value::Boolean(
                values.binary_search_by(|value| value.compare(&arguments[0])).is_ok(),
            )),
        }
    }
}

runtime_function! {
    /// Gives the result's cell, and says in the first operand whether it is NULL. There is one for each
    /// argument, and at least one.
    pub fn evaluate(worker: &mut Worker, call: &ScalarCall, operands: *mut Slot) -> u128 {
        // SAFETY: that is how generated code calls it.
        worker.attempt(|worker| unsafe { apply_to_operands(worker, call, operands) })
    }
}

/// # Safety
/// `operands` holds a NULL or a cell of the right type for each argument, and has room for one.
#[inline]
unsafe fn apply_to_operands(
    worker: &mut Worker<'_>,
    call: &ScalarCall,
    operands: *mut Slot,
) -> Result<u128> {
    // On long values, one batch of calls can take minutes.
    worker.check_cancel()?;
    // SAFETY: the caller's promise.
    let argument =
        |position| unsafe { value_of(&*operands.add(position), call.arguments[position]) };
    let result = match call.arguments.len() {
        1 => call.apply(&mut [argument(0)], worker),
        2 => call.apply(&mut [argument(0), argument(1)], worker),
        3 => call.apply(&mut [argument(0), argument(1), argument(2)], worker),
        count => call.apply(&mut (0..count).map(argument).collect::<Vec<_>>(), worker),
    }?;
    let Slot { cell, null } = worker.slot_of(&result, call.result)?;
    // SAFETY: there is a first operand, and nothing reads it any more.
    unsafe { (*operands).null = null };
    Ok(cell)
}

runtime_function! {
    /// Compares `scaled / 10^scale` with a numeric: -1, 0 or 1.
    pub fn compare_scaled(scaled: u128, scale: u64, numeric: Text) -> u128 {
        Numeric::from_scaled(scaled as i128, scale as u32).cmp(&Numeric::decode(numeric.bytes())) as i128 as u128
    }
}

runtime_function! {
    /// An element of an array of integers in the low word, with 1 in the high word if it is NULL.
    pub fn integer_element(array: Text, position: i64) -> u128 {
        let index = usize::try_from(position.saturating_sub(1)).unwrap_or(usize::MAX);
        match Array::from_bytes(array.bytes()).get(index) {
            Value::Integer(element) => (element as u64).into(),
            _ => 1 << 64,
        }
    }
}

runtime_function! {
    /// Saturates, which puts the product out of every type's range.
    pub fn multiply_wide(left: u128, right: u128) -> u128 {
        (left as i128).saturating_mul(right as i128) as u128
    }
}

runtime_function! {
    /// The year, the month or the day of a date, for a `part` of 0, 1 or 2.
    pub fn date_part(days: i64, part: usize) -> u128 {
        let (year, month, day) = calendar::civil_from_days(days as i32);
        [year as u32, month, day][part.min(2)].into()
    }
}
