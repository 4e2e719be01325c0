//! Ways to build and inspect plans that the binder and the optimizer share.

use firn_types::{Type, Value};

use super::{ColumnId, Expr, ExprKind, Join, JoinKind, Operator, Plan, Scan, Sequence, Side};

impl Plan {
    pub(crate) fn mapped(self, columns: Vec<(ColumnId, Expr)>) -> Self {
        if columns.is_empty() {
            return self;
        }
        let estimated_rows = self.estimated_rows;
        Self { operator: Operator::Map { input: Box::new(self), columns }, estimated_rows }
    }

    pub(crate) fn repeated(self, sequences: Vec<Sequence>) -> Self {
        Operator::Series { input: Box::new(self), sequences }.into()
    }

    pub(crate) fn joined(self, kind: JoinKind, right: Self, conditions: Vec<Expr>) -> Self {
        let (left, right) = (Box::new(self), Box::new(right));
        let join = Join { kind, left, right, keys: Vec::new(), conditions, build: Side::Right };
        Operator::Join(join).into()
    }
}

impl Scan {
    /// Where in the table `column` is stored, if it is one of this scan's.
    pub(crate) fn position_of(&self, column: ColumnId) -> Option<usize> {
        self.columns.iter().find(|&&(_, own)| own == column).map(|&(position, _)| position)
    }

    pub(crate) fn defined_columns_mut(&mut self) -> impl Iterator<Item = &mut ColumnId> {
        self.columns.iter_mut().map(|(_, column)| column).chain(&mut self.row_id)
    }
}

impl Expr {
    pub(crate) fn null(ty: Type) -> Self {
        Self::literal(Value::Null, ty)
    }

    pub(crate) fn bigint(value: i64) -> Self {
        Self::literal(Value::Integer(value), Type::BigInt)
    }

    pub(crate) fn if_else(condition: Self, then: Self, otherwise: Self) -> Self {
        let ty = then.ty;
        let branches = vec![(condition, then)];
        Self { kind: ExprKind::Case { branches, otherwise: Box::new(otherwise) }, ty }
    }

    pub(crate) fn or_else(self, fallback: Self) -> Self {
        Self { ty: self.ty, kind: ExprKind::Coalesce(vec![self, fallback]) }
    }

    pub(crate) fn as_literal(&self) -> Option<&Value<'static>> {
        match &self.kind {
            ExprKind::Literal(value) => Some(value),
            _ => None,
        }
    }

    /// Whether this expression or one below it satisfies `test`. It does not enter subqueries.
    pub(crate) fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.operands().into_iter().any(|operand| operand.contains(test))
    }

    pub(crate) fn has_subquery(&self) -> bool {
        self.contains(&|expr| matches!(expr.kind, ExprKind::Subquery(_)))
    }

    /// Whether it calls a routine, which may write.
    pub fn has_invocation(&self) -> bool {
        self.contains(&|expr| matches!(expr.kind, ExprKind::Invoke(..)))
    }

    pub(crate) fn size(&self) -> usize {
        1 + self.operands().into_iter().map(Self::size).sum::<usize>()
    }
}
