//! `generate_series`.

use std::mem::offset_of;

use firn_functions::ArithmeticOp;
use firn_ir::{Comparison, Label, Ty};
use firn_sql::plan::{ColumnId, CompareOp, Expr, Operator, Plan};
use firn_types::{Error, Interval, Result, SqlState, Type, Value};

use super::{Consumer, Demand};
use crate::codegen::{Binding, Pipeline, SqlValue};
use crate::domain::{Domain, Range, transfer};
use crate::execution::Execution;
use crate::runtime::{Batch, Source};

const MORSEL_ROWS: u64 = 16_384;

/// A series of integers that is known beforehand, so that it can be cut into morsels.
struct Numbers {
    first: i64,
    step: i64,
    count: u64,
}

impl Source for Numbers {
    fn rows(&self) -> u64 {
        self.count
    }

    fn morsels(&self) -> usize {
        self.count.div_ceil(MORSEL_ROWS) as usize
    }

    fn read(
        &self,
        _: usize,
        morsel: usize,
        consume: &mut dyn FnMut(*const ()) -> Result<()>,
    ) -> Result<()> {
        let skipped = morsel as u64 * MORSEL_ROWS;
        let first = (self.first as u64).wrapping_add(skipped.wrapping_mul(self.step as u64));
        Batch::split(
            first,
            MORSEL_ROWS.min(self.count - skipped) as usize,
            self.step as u64,
            consume,
        )
    }
}

impl Execution<'_> {
    pub(super) fn series(
        &self,
        plan: &Plan,
        input: &Plan,
        column: ColumnId,
        arguments: [&Expr; 3],
        mut demand: Demand,
        consume: Consumer<'_>,
    ) -> Result<()> {
        let domain = self.context.domains.column(column);
        if let Some(numbers) = self.numbers(input, arguments) {
            let p = self.pipeline();
            let (first, step) =
                (p.word(p.batch(), offset_of!(Batch, first)), p.parameter(numbers.step));
            p.for_range(p.word(p.batch(), offset_of!(Batch, count)), |index| {
                let number = p.add(first, p.mul(index, step));
                p.bind(column, Binding::Computed(p.value(domain.ty, domain.range, number, None)));
                consume(&p)
            })?;
            return self.drive(p, &numbers, "series");
        }
        demand.columns.remove(&column);
        self.produce(input, demand.reading(arguments), &|p| {
            p.multiply_fan_out(plan.estimated_rows / input.estimated_rows.max(1.0));
            let [start, stop, step] = arguments.map(|argument| p.expr(argument));
            let (start, stop, step) = (start?, stop?, step?);
            p.if_present(p.any_null(&[start, stop, step]), || {
                let [start, stop, step] = [start, stop, step].map(SqlValue::assume_present);
                for_each_step(p, domain, [start, stop, step], &|value| {
                    p.bind(column, Binding::Computed(value));
                    consume(p)
                })
            })
        })
    }

    fn numbers(&self, input: &Plan, arguments: [&Expr; 3]) -> Option<Numbers> {
        if !matches!(&input.operator, Operator::Values { columns, rows } if columns.is_empty() && rows.len() == 1)
        {
            return None;
        }
        let word = |expr: &Expr| {
            i64::try_from(transfer::integer(&self.context.constant(expr)?, expr.ty)?).ok()
        };
        let [first, last, step] = arguments.map(word);
        let (first, step) = (first?, step.filter(|&step| step != 0)?);
        let distance = (i128::from(last?) - i128::from(first)) * i128::from(step.signum());
        let count = (distance.div_euclid(step.unsigned_abs().into()) + 1).max(0);
        Some(Numbers { first, step, count: count.try_into().ok()? })
    }
}

fn for_each_step(
    p: &Pipeline<'_>,
    domain: Domain,
    [start, stop, step]: [SqlValue; 3],
    body: &dyn Fn(SqlValue) -> Result<()>,
) -> Result<()> {
    let zero = match step.ty {
        Type::Interval => {
            p.literal(&Value::Interval(Interval { months: 0, days: 0, microseconds: 0 }), step.ty)?
        }
        ty => p.value(ty, Range::point(0), p.int(0), None),
    };
    let error = Error::new(SqlState::INVALID_PARAMETER_VALUE, "step size cannot equal zero");
    p.fail_if(p.compare_values(CompareOp::Equal, step, zero).data, error);
    let ascending = p.compare_values(CompareOp::Greater, step, zero).data;

    // Counted in 128 bits, so that the step past the end cannot overflow.
    let wide = |value: SqlValue| p.resize(value.data, Ty::I128);
    let next = p.variable(wide(start));
    let leave_if_past = |current, done: Label| {
        let past = [Comparison::Greater, Comparison::Less]
            .map(|order| p.compare(order, current, wide(stop)));
        p.jump_if(p.select(ascending, past[0], past[1]), done);
    };
    p.repeat(|done| {
        let current = p.get(next);
        leave_if_past(current, done);
        p.allow_cancel();
        let value = p.value(domain.ty, domain.range, current, None);
        body(value)?;
        let following = match step.ty {
            Type::Interval => wide(p.arithmetic(ArithmeticOp::Add, value, step, domain.ty)),
            _ => p.add(current, wide(step)),
        };
        p.set(next, following);
        Ok(())
    })
}
