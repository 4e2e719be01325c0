//! Splits an aggregate into one over parts of each group and one that combines the parts.

use firn_types::Type;

use crate::plan::{AggregateCall, AggregateFunction, ColumnId, Columns, Expr};

const MAX_PRECISION: u8 = 38;

impl AggregateCall {
    pub(super) fn of(function: AggregateFunction, argument: Expr) -> Self {
        Self::new(function, vec![argument])
    }

    pub(super) fn can_split(&self) -> bool {
        self.function != AggregateFunction::Concatenate
    }
}

/// The upper half of a split aggregation.
#[derive(Default)]
pub(super) struct Combination {
    pub aggregates: Vec<(ColumnId, AggregateCall)>,
    /// A map above the aggregation that restores the types of the results.
    pub results: Vec<(ColumnId, Expr)>,
}

impl Combination {
    /// Defines `result` as `function` over whole groups, given its value `part` for their parts.
    pub fn add(
        &mut self,
        result: ColumnId,
        function: AggregateFunction,
        part: Expr,
        columns: &mut Columns,
    ) {
        if !matches!(function, AggregateFunction::Count | AggregateFunction::Sum) {
            self.aggregates.push((result, AggregateCall::of(function, part)));
            return;
        }
        let total = columns.add(columns[result].name.clone(), sum_type(part.ty));
        self.aggregates.push((total, AggregateCall::of(AggregateFunction::Sum, part)));
        let mut value = columns.read(total).cast_to(columns[result].ty);
        if function == AggregateFunction::Count {
            value = value.or_else(Expr::bigint(0));
        }
        self.results.push((result, value));
    }
}

fn sum_type(ty: Type) -> Type {
    match ty {
        Type::SmallInt | Type::Integer => Type::BigInt,
        Type::BigInt => Type::Decimal { precision: MAX_PRECISION, scale: 0 },
        Type::Decimal { scale, .. } => Type::Decimal { precision: MAX_PRECISION, scale },
        other => other,
    }
}
