//! `generate_series`.

use std::mem::offset_of;

use firn_functions::ArithmeticOp;
use firn_ir::{Ty, Value, Variable};
use firn_sql::plan::{ColumnId, CompareOp, Expr, Operator, Plan, Sequence};
use firn_types::{Error, Result, SqlState, Type, Value as Constant};

use super::{Consumer, Demand};
use crate::codegen::{Binding, Pipeline, SqlValue};
use crate::domain::{Class, Domain, Range, transfer};
use crate::execution::Execution;
use crate::runtime::{Batch, BatchConsumer, Source};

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

    fn read(&self, _: usize, morsel: usize, consume: BatchConsumer<'_>) -> Result<()> {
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
        sequences: &[Sequence],
        mut demand: Demand,
        consume: Consumer<'_>,
    ) -> Result<()> {
        if let [Sequence { column, bounds }] = sequences
            && let Some(numbers) = self.numbers(input, bounds)
        {
            let domain = self.context.domains.column(*column);
            let p = self.pipeline();
            let (first, step) =
                (p.word(p.batch(), offset_of!(Batch, first)), p.parameter(numbers.step));
            p.for_range(p.word(p.batch(), offset_of!(Batch, count)), |index| {
                let number = p.add(first, p.mul(index, step));
                p.bind(*column, Binding::Computed(p.value(domain.ty, domain.range, number, None)));
                consume(&p)
            })?;
            return self.drive(p, &numbers, "series");
        }
        demand.columns.retain(|&column| sequences.iter().all(|it| it.column != column));
        self.produce(input, demand.reading(plan.expressions()), &|p| {
            p.multiply_fan_out(plan.estimated_rows / input.estimated_rows.max(1.0));
            let cursors = sequences.iter().map(|sequence| Cursor::start(p, sequence));
            let cursors = cursors.collect::<Result<Vec<_>>>()?;
            p.repeat(|done| {
                let running = cursors.iter().map(|cursor| Some(cursor.bind(p)));
                p.jump_unless(p.any(running).unwrap_or_else(|| p.bool(false)), done);
                p.allow_cancel();
                consume(p)?;
                cursors.iter().for_each(|cursor| cursor.advance(p));
                Ok(())
            })
        })
    }

    fn numbers(&self, input: &Plan, bounds: &[Expr; 3]) -> Option<Numbers> {
        if !matches!(&input.operator, Operator::Values { columns, rows } if columns.is_empty() && rows.len() == 1)
        {
            return None;
        }
        let word = |expr: &Expr| {
            i64::try_from(transfer::integer(&self.context.constant(expr)?, expr.ty)?).ok()
        };
        let [first, last, step] = bounds.each_ref().map(word);
        let (first, step) = (first?, step.filter(|&step| step != 0)?);
        let distance = (i128::from(last?) - i128::from(first)) * i128::from(step.signum());
        let count = (distance.div_euclid(step.unsigned_abs().into()) + 1).max(0);
        Some(Numbers { first, step, count: count.try_into().ok()? })
    }
}

/// Walks one sequence in generated code.
struct Cursor {
    column: ColumnId,
    domain: Domain,
    stop: SqlValue,
    step: SqlValue,
    ascending: Value,
    /// The current value. An integer has 128 bits, so that the step past the end cannot overflow.
    current: Variable,
    ended: Variable,
}

impl Cursor {
    fn start(p: &Pipeline<'_>, sequence: &Sequence) -> Result<Self> {
        let [start, stop, step] = sequence.bounds.each_ref().map(|bound| p.expr(bound));
        let bounds = [start?, stop?, step?];
        let empty = p.any_null(&bounds);
        let [start, stop, step] = bounds.map(SqlValue::assume_present);
        let (column, ascending) = (sequence.column, p.variable(p.bool(true)));
        p.if_present(empty, || {
            is_ascending(p, [start, stop, step]).map(|value| p.set(ascending, value))
        })?;
        Ok(Self {
            column,
            domain: p.context.domains.column(column),
            stop,
            step,
            ascending: p.get(ascending),
            current: p.variable(p.resize(start.data, Ty::I128)),
            ended: p.variable(empty.unwrap_or_else(|| p.bool(false))),
        })
    }

    /// Binds the column to the current value, and gives whether there is one.
    fn bind(&self, p: &Pipeline<'_>) -> Value {
        p.if_present(Some(p.get(self.ended)), || {
            let current = p.value(self.domain.ty, Range::ALL, p.get(self.current), None);
            let [first, second] = [[self.stop, current], [current, self.stop]]
                .map(|[low, high]| p.compare_values(CompareOp::Less, low, high).data);
            p.set(self.ended, p.select(self.ascending, first, second));
        });
        let ended = p.get(self.ended);
        let null = self.domain.nullable.then_some(ended);
        p.bind(self.column, Binding::Computed(SqlValue { null, ..self.value(p) }));
        p.not(ended)
    }

    fn advance(&self, p: &Pipeline<'_>) {
        p.if_present(Some(p.get(self.ended)), || {
            let next = match Class::of(self.step.ty) {
                Class::Integer => p.add(p.get(self.current), p.resize(self.step.data, Ty::I128)),
                _ => p.arithmetic(ArithmeticOp::Add, self.value(p), self.step, self.domain.ty).data,
            };
            p.set(self.current, p.resize(next, Ty::I128));
        });
    }

    fn value(&self, p: &Pipeline<'_>) -> SqlValue {
        let value = p.value(self.domain.ty, self.domain.range, p.get(self.current), None);
        SqlValue { transient: value.is_view(), ..value }
    }
}

/// Fails for bounds that give no direction.
fn is_ascending(p: &Pipeline<'_>, bounds: [SqlValue; 3]) -> Result<Value> {
    let step = bounds[2];
    let refuse = |bound: SqlValue, text: &str, message: String| {
        let constant = p.literal(&Constant::parse_text(bound.ty, text)?, bound.ty)?;
        let error = Error::new(SqlState::INVALID_PARAMETER_VALUE, message);
        p.fail_if(p.compare_values(CompareOp::Equal, bound, constant).data, error);
        Ok::<_, Error>(constant)
    };
    if step.ty == Type::Numeric {
        for (bound, name) in bounds.into_iter().zip(["start value", "stop value", "step size"]) {
            refuse(bound, "NaN", format!("{name} cannot be NaN"))?;
        }
    }
    let zero = refuse(step, "0", "step size cannot equal zero".to_owned())?;
    Ok(p.compare_values(CompareOp::Greater, step, zero).data)
}
