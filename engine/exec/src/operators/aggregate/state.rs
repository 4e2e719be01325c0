//! The running state of each aggregate in a group's entry.
//!
//! A zeroed state is an empty one. A partial state is merged by adding it as if it were a value, so
//! each aggregate's logic is written once.

use firn_functions::ArithmeticOp;
use firn_ir::{Ty, Value, Width};
use firn_sql::plan::{AggregateCall, AggregateFunction, ColumnId, CompareOp, Expr};
use firn_types::{Result, Type};

use crate::codegen::{Pipeline, Record, SqlValue};
use crate::domain::{Class, Domain, Domains, Range};
use crate::runtime::{Field, strings};

pub struct States<'p> {
    states: Vec<State<'p>>,
    /// Each aggregate's column and state. Equal aggregates share one.
    columns: Vec<(ColumnId, usize)>,
}

struct State<'p> {
    function: AggregateFunction,
    arguments: &'p [Expr],
    field: Field,
    /// Of `string_agg`, whose state starts with a separator that the result leaves out.
    first_separator_bytes: Option<Field>,
}

impl<'p> States<'p> {
    pub fn new(
        aggregates: impl Iterator<Item = &'p (ColumnId, AggregateCall)>,
        record: &mut Record,
        domains: &Domains<'_>,
    ) -> Self {
        let mut all = Self { states: Vec::new(), columns: Vec::new() };
        for (column, call) in aggregates {
            let function = call.function;
            let never_null =
                |argument| !domains.expr(argument).nullable && Expr::as_column(argument).is_some();
            let counts_rows =
                function == AggregateFunction::Count && call.arguments.iter().all(never_null);
            let arguments = if counts_rows { &[] } else { &call.arguments[..] };
            let same = all
                .states
                .iter()
                .position(|state| state.function == function && state.arguments == arguments);
            let index = same.unwrap_or_else(|| {
                all.states.push(State::new(function, arguments, domains.column(*column), record));
                all.states.len() - 1
            });
            all.columns.push((*column, index));
        }
        all
    }

    pub fn arguments(&self) -> impl Iterator<Item = &'p Expr> {
        self.states.iter().flat_map(|state| state.arguments)
    }

    /// For the first row of a new entry, before [`Self::add_row`].
    pub fn start(&self, p: &Pipeline<'_>, entry: Value) -> Result<()> {
        for state in self.states.iter().filter(|state| state.function == AggregateFunction::Any) {
            p.store_field(entry, state.field, p.expr(&state.arguments[0])?);
        }
        Ok(())
    }

    pub fn add_row(&self, p: &Pipeline<'_>, entry: Value) -> Result<()> {
        // All loads come before all stores, so that LLVM can share those of equal subexpressions.
        let running =
            || self.states.iter().filter(|state| state.function != AggregateFunction::Any);
        let arguments = running()
            .map(|state| state.arguments.iter().map(|argument| p.expr(argument)).collect());
        let arguments: Vec<Vec<SqlValue>> = arguments.collect::<Result<_>>()?;
        for (state, arguments) in running().zip(arguments) {
            match state.function {
                AggregateFunction::Count => {
                    let one = p.zero_if_null(p.any_null(&arguments), p.int(1));
                    state.add(p, entry, p.value(Type::BigInt, Range::new(0, 1), one, None));
                }
                AggregateFunction::Concatenate => {
                    p.needs.borrow_mut().serial = true;
                    let separator = p.zero_if_null(arguments[1].null, arguments[1].data);
                    p.if_present(arguments[0].null, || {
                        state.concatenate(
                            p,
                            entry,
                            p.view_length(separator),
                            &[separator, arguments[0].data],
                        );
                    });
                }
                _ => state.add(p, entry, arguments[0]),
            }
        }
        Ok(())
    }

    pub fn merge(&self, p: &Pipeline<'_>, entry: Value, partial: Value) {
        for state in self.states.iter().filter(|state| state.function != AggregateFunction::Any) {
            let value = p.load_field(partial, state.field);
            match state.first_separator_bytes {
                Some(field) => p.if_present(value.null, || {
                    state.concatenate(p, entry, p.load_field(partial, field).data, &[value.data]);
                }),
                None => state.add(p, entry, value),
            }
        }
    }

    pub fn results(&self, p: &Pipeline<'_>, entry: Value) -> Vec<(ColumnId, SqlValue)> {
        let result = |&(column, state): &(ColumnId, usize)| {
            let state = &self.states[state];
            let mut value = p.load_field(entry, state.field);
            if let Some(field) = state.first_separator_bytes {
                value.data =
                    p.call(strings::skip_bytes(), &[value.data, p.load_field(entry, field).data]);
            }
            (
                column,
                if p.context.domains.column(column).nullable {
                    value
                } else {
                    value.assume_present()
                },
            )
        };
        self.columns.iter().map(result).collect()
    }
}

impl<'p> State<'p> {
    fn new(
        function: AggregateFunction,
        arguments: &'p [Expr],
        result: Domain,
        record: &mut Record,
    ) -> Self {
        // Where zero is no neutral start, the NULL flag says that there has been no value yet.
        let starts_from_zero = match function {
            AggregateFunction::Count | AggregateFunction::Any => true,
            AggregateFunction::Sum => matches!(result.class(), Class::Integer | Class::Float),
            AggregateFunction::Min | AggregateFunction::Max | AggregateFunction::Concatenate => {
                false
            }
        };
        let field = record.add(Domain { nullable: result.nullable || !starts_from_zero, ..result });
        let concatenates = function == AggregateFunction::Concatenate;
        let first_separator_bytes =
            concatenates.then(|| record.add(Domain::of(Type::BigInt, false)));
        Self { function, arguments, field, first_separator_bytes }
    }

    fn add(&self, p: &Pipeline<'_>, entry: Value, value: SqlValue) {
        let domain = self.field.domain;
        let current = p.load_field(entry, self.field);
        let is_sum = matches!(self.function, AggregateFunction::Count | AggregateFunction::Sum);
        let limits = Range::of(domain.ty);
        let cannot_overflow = limits.min < domain.range.min && domain.range.max < limits.max;
        if is_sum && domain.class() == Class::Integer && cannot_overflow {
            // Without a branch: this is the innermost loop of most analytical queries.
            let addend = p.resize(p.zero_if_null(value.null, value.data), p.ty(current.data));
            let null = current.null.zip(value.null).map(|(current, value)| p.and(current, value));
            return p.store_field(
                entry,
                self.field,
                SqlValue { data: p.add(current.data, addend), null, ..current },
            );
        }
        p.if_present(value.null, || {
            let (value, empty, current) =
                (value.assume_present(), current.null, current.assume_present());
            if is_sum {
                let sum = || p.arithmetic(ArithmeticOp::Add, current, value, domain.ty).data;
                let first = empty.filter(|_| domain.class() == Class::Opaque);
                let data =
                    first.map_or_else(sum, |first| p.replace_if(p.not(first), value.data, sum));
                return self.replace(p, entry, current, data);
            }
            let op = if self.function == AggregateFunction::Min {
                CompareOp::Less
            } else {
                CompareOp::Greater
            };
            p.block(|keep| {
                p.if_present(empty, || {
                    p.jump_unless(p.compare_values(op, value, current).data, keep);
                });
                self.replace(p, entry, current, value.data);
            });
        });
    }

    fn replace(&self, p: &Pipeline<'_>, entry: Value, current: SqlValue, mut data: Value) {
        if current.is_view() {
            data = p.try_call(strings::overwrite(), &[current.data, data]);
        }
        p.store_field(entry, self.field, SqlValue { data, ..current });
    }

    fn concatenate(
        &self,
        p: &Pipeline<'_>,
        entry: Value,
        separator_bytes: Value,
        pieces: &[Value],
    ) {
        let current = p.load_field(entry, self.field);
        if let Some(field) = self.first_separator_bytes {
            p.if_then(p.is_null(current), || {
                p.store(Width::I64, entry, field.offset, separator_bytes);
            });
        }
        let append =
            |text, &piece| p.try_call(strings::append(), &[text, p.resize(piece, Ty::I128)]);
        let data = pieces.iter().fold(current.data, append);
        p.store_field(entry, self.field, SqlValue { data, null: None, ..current });
    }
}
