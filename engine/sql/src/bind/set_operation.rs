//! `UNION`, `INTERSECT` and `EXCEPT`, all through `UnionAll`.
//!
//! `a EXCEPT ALL b` tags each row with its side, groups equal rows, counts each side's tags, and
//! repeats each group `left count - right count` times.

use firn_functions::ArithmeticOp;
use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast::{SetExpr, SetOperator, SetQuantifier};

use super::coerce::{Scales, result_type};
use super::scope::Field;
use super::{Binder, Output, Subplan, build};
use crate::parse::At;
use crate::plan::{
    AggregateCall, AggregateFunction, ColumnId, CompareOp, Expr, Operator, Plan, Sequence,
};

impl Binder<'_> {
    /// Binds a chain of operations from left to right. A run of unions becomes one.
    pub(super) fn set_operations(&mut self, mut body: &SetExpr) -> Result<Subplan> {
        let mut steps = Vec::new();
        while let SetExpr::SetOperation { left, op, set_quantifier, right } = body {
            let all = match set_quantifier {
                SetQuantifier::All => true,
                SetQuantifier::Distinct | SetQuantifier::None => false,
                _ => return Err(Error::unsupported(format!("{op} BY NAME"))),
            };
            steps.push((*op, all, &**right));
            body = left;
        }
        let mut result = self.query_body(body, &[])?;
        let mut steps = steps.into_iter().rev().peekable();
        while let Some((op, all, right)) = steps.next() {
            let mut inputs = vec![result, self.query_body(right, &[])?];
            result = if op == SetOperator::Union {
                while let Some((.., right)) = steps.next_if(|next| (next.0, next.1) == (op, all)) {
                    inputs.push(self.query_body(right, &[])?);
                }
                let (plan, mut fields) = self.union_all(op, inputs)?;
                let plan = if all { plan } else { self.group_rows(plan, &mut fields, Vec::new()) };
                self.subplan(plan, fields)
            } else {
                self.count_sides(op, all, inputs)?
            };
            self.limits.stack(3)?;
        }
        Ok(result)
    }

    fn union_all(
        &mut self,
        op: SetOperator,
        mut inputs: Vec<Subplan>,
    ) -> Result<(Plan, Vec<Field>)> {
        let width = inputs[0].outputs.len();
        if let Some(input) = inputs.iter().find(|input| input.outputs.len() != width) {
            let message = format!("each {op} query must have the same number of columns");
            let token = input.outputs.first().map(|output| output.token).unwrap_or_default();
            return Err(Error::new(SqlState::SYNTAX_ERROR, message).at(token));
        }
        let mut fields = Vec::new();
        for index in 0..width {
            let cells = inputs.iter().map(|input| &input.outputs[index]);
            let ty = result_type(
                &op.to_string(),
                cells.map(|it| (&it.expr, it.token)),
                Scales::AsWritten,
            )?;
            for input in &mut inputs {
                let output = &mut input.outputs[index];
                self.coerce_in_place(&mut output.expr, ty).at(output.token)?;
            }
            fields.push(self.field(&inputs[0].outputs[index].name, ty));
        }
        let converted =
            |input| self.materialize(input).map(|(plan, fields)| (plan, columns(&fields)));
        let inputs = inputs.into_iter().map(converted).collect::<Result<_>>()?;
        Ok((Operator::UnionAll { columns: columns(&fields), inputs }.into(), fields))
    }

    /// Groups by all `fields`, which then refer to the keys.
    fn group_rows(
        &mut self,
        input: Plan,
        fields: &mut [Field],
        aggregates: Vec<(ColumnId, AggregateCall)>,
    ) -> Plan {
        let mut keys = Vec::new();
        for field in fields {
            let value = self.columns.read(field.column);
            field.column = self.columns.add(&field.name, value.ty);
            keys.push((field.column, value));
        }
        // Rows of no columns are all equal, yet no rows must make no group.
        if keys.is_empty() {
            keys.push((self.columns.add("?column?", Type::Boolean), Expr::boolean(true)));
        }
        self.aggregate_plan(input, keys, aggregates)
    }

    fn count_sides(
        &mut self,
        op: SetOperator,
        all: bool,
        mut inputs: Vec<Subplan>,
    ) -> Result<Subplan> {
        for (side, input) in inputs.iter_mut().enumerate() {
            for (tag, name) in ["left", "right"].into_iter().enumerate() {
                let expr =
                    if tag == side { Expr::boolean(true) } else { Expr::null(Type::Boolean) };
                input.outputs.push(Output {
                    name: name.to_owned(),
                    expr,
                    token: Default::default(),
                });
            }
        }
        let (plan, mut fields) = self.union_all(op, inputs)?;
        let count = |tag: Field| {
            let (function, arguments) =
                (AggregateFunction::Count, vec![self.columns.read(tag.column)]);
            let column = self.columns.add(format!("{}_count", tag.name), Type::BigInt);
            (column, AggregateCall::new(function, arguments))
        };
        let counts: Vec<_> = fields.split_off(fields.len() - 2).into_iter().map(count).collect();
        let [left, right] = [0, 1].map(|side| self.columns.read(counts[side].0));
        let groups = self.group_rows(plan, &mut fields, counts);

        let against_zero = |op, count| Expr::compare(op, count, Expr::bigint(0));
        let plan = if all {
            let repeats = if op == SetOperator::Intersect {
                Expr::if_else(
                    Expr::compare(CompareOp::Less, left.clone(), right.clone()),
                    left,
                    right,
                )
            } else {
                self.arithmetic(ArithmeticOp::Subtract, left, right)?
            };
            let column = self.columns.add("repeat", Type::BigInt);
            let bounds = [Expr::bigint(1), repeats, Expr::bigint(1)];
            groups.repeated(vec![Sequence { column, bounds }])
        } else {
            let on_right =
                if op == SetOperator::Intersect { CompareOp::Greater } else { CompareOp::Equal };
            let tests = vec![against_zero(CompareOp::Greater, left), against_zero(on_right, right)];
            self.filter(groups, build::and(tests))
        };
        Ok(self.subplan(plan, fields))
    }
}

fn columns(fields: &[Field]) -> Vec<ColumnId> {
    fields.iter().map(|field| field.column).collect()
}
