//! Building, inspecting and renaming plans: what every rewrite needs.

use firn_functions::CastContext;
use firn_types::{Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::plan::{
    AggregateCall, ColumnId, Columns, CompareOp, Expr, ExprKind, Join, JoinKind, Operator, Plan,
    Query, SharedId, SubqueryKind,
};

pub(super) type ColumnSet = FxHashSet<ColumnId>;
pub(super) type Renaming = FxHashMap<ColumnId, ColumnId>;

impl Query {
    pub(super) fn plans_mut(&mut self) -> impl Iterator<Item = &mut Plan> {
        self.shared.iter_mut().chain([&mut self.root])
    }
}

impl Columns {
    /// A new column of the same name and type.
    pub(super) fn add_like(&mut self, column: ColumnId) -> ColumnId {
        let info = self[column].clone();
        self.add(info.name, info.ty)
    }

    /// A new column to hold `expr`.
    pub(super) fn add_for(&mut self, expr: &Expr) -> ColumnId {
        match expr.as_column() {
            Some(column) => self.add_like(column),
            None => self.add("?column?", expr.ty),
        }
    }
}

impl Plan {
    /// Moves the plan out of its place, which the caller fills again.
    pub(super) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::no_rows(Vec::new()))
    }

    pub(super) fn no_rows(columns: Vec<ColumnId>) -> Self {
        Operator::Values { columns, rows: Vec::new() }.into()
    }

    pub(super) fn filtered(self, conditions: Vec<Expr>) -> Self {
        if conditions.is_empty() {
            return self;
        }
        Operator::Filter { input: Box::new(self), conditions }.into()
    }

    pub(super) fn aggregated(
        self,
        keys: Vec<(ColumnId, Expr)>,
        aggregates: Vec<(ColumnId, AggregateCall)>,
    ) -> Self {
        Operator::Aggregate { input: Box::new(self), keys, aggregates }.into()
    }

    pub(crate) fn is_single_row(&self) -> bool {
        matches!(&self.operator, Operator::Values { columns, rows }
            if columns.is_empty() && rows.len() == 1)
    }

    pub(super) fn offered_set(&self) -> ColumnSet {
        self.offered_columns().into_iter().collect()
    }

    /// Visits this operator and all below it, parents first. It does not enter subqueries.
    pub(super) fn for_each_operator<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        self.inputs().into_iter().for_each(|input| input.for_each_operator(visit));
    }

    /// Visits this operator and all below it, inputs first.
    pub(super) fn rewrite_upwards(&mut self, visit: &mut impl FnMut(&mut Self)) {
        self.inputs_mut().into_iter().for_each(|input| input.rewrite_upwards(visit));
        visit(self);
    }

    /// The columns that this operator itself reads, in subqueries too.
    pub(super) fn reads(&self) -> Vec<ColumnId> {
        let mut reads = match &self.operator {
            Operator::Sort { keys, .. } => keys.iter().map(|key| key.column).collect(),
            Operator::Limit { partition, .. } => partition.clone(),
            Operator::UnionAll { inputs, .. } => {
                inputs.iter().flat_map(|(_, columns)| columns).copied().collect()
            }
            _ => Vec::new(),
        };
        self.expressions().into_iter().for_each(|expr| expr.collect_reads(&mut reads));
        reads
    }

    /// Whether any operator of this plan reads one of `columns`.
    pub(super) fn reads_any(&self, columns: &ColumnSet) -> bool {
        self.reads().iter().any(|column| columns.contains(column))
            || self.inputs().iter().any(|input| input.reads_any(columns))
    }

    /// Renames what this operator itself reads.
    pub(super) fn rename_reads(&mut self, renaming: &Renaming) {
        let rename = |column: &mut ColumnId| rename(column, renaming);
        match &mut self.operator {
            Operator::Sort { keys, .. } => keys.iter_mut().for_each(|key| rename(&mut key.column)),
            Operator::Limit { partition, .. } => partition.iter_mut().for_each(rename),
            Operator::UnionAll { inputs, .. } => {
                inputs.iter_mut().flat_map(|(_, columns)| columns).for_each(rename);
            }
            Operator::SharedScan { columns, .. } => {
                columns.iter_mut().for_each(|(source, _)| rename(source));
            }
            _ => {}
        }
        self.expressions_mut().into_iter().for_each(|expr| expr.rename(renaming));
    }

    fn rename_definitions(&mut self, renaming: &Renaming) {
        let rename = |column: &mut ColumnId| rename(column, renaming);
        match &mut self.operator {
            Operator::Scan(scan) | Operator::IndexJoin { scan, .. } => {
                scan.defined_columns_mut().for_each(rename);
            }
            Operator::Values { columns, .. } | Operator::UnionAll { columns, .. } => {
                columns.iter_mut().for_each(rename);
            }
            Operator::SharedScan { columns, .. } => {
                columns.iter_mut().for_each(|(_, own)| rename(own));
            }
            Operator::Series { sequences, .. } => {
                sequences.iter_mut().for_each(|sequence| rename(&mut sequence.column));
            }
            Operator::Join(Join { kind: JoinKind::Mark { column, .. }, .. }) => rename(column),
            Operator::Map { columns, .. } => columns.iter_mut().for_each(|(own, _)| rename(own)),
            Operator::Aggregate { keys, aggregates, .. } => {
                keys.iter_mut().for_each(|(own, _)| rename(own));
                aggregates.iter_mut().for_each(|(own, _)| rename(own));
            }
            Operator::Filter { .. }
            | Operator::Join(_)
            | Operator::Sort { .. }
            | Operator::Limit { .. } => {}
        }
    }

    /// Renames reads and definitions throughout a plan that has no subqueries.
    pub(super) fn rename(&mut self, renaming: &Renaming) {
        self.rewrite_upwards(&mut |plan| {
            plan.rename_reads(renaming);
            plan.rename_definitions(renaming);
        });
    }
}

pub(super) fn rename(column: &mut ColumnId, renaming: &Renaming) {
    *column = renaming.get(column).copied().unwrap_or(*column);
}

/// A plan that has moved to `Query::shared`, to be read several times.
pub(super) struct Shared {
    id: SharedId,
    /// The names that its columns had before, and those that they have in the shared plan.
    columns: Vec<(ColumnId, ColumnId)>,
}

impl Shared {
    pub fn new(mut plan: Plan, shared: &mut Vec<Plan>, columns: &mut Columns) -> Self {
        let offered = plan.offered_columns().into_iter();
        let columns: Vec<_> = offered.map(|column| (column, columns.add_like(column))).collect();
        plan.rename(&columns.iter().copied().collect());
        shared.push(plan);
        Self { id: SharedId(shared.len() as u32 - 1), columns }
    }

    /// The one scan that offers the columns under their former names.
    pub fn scan_in_place(&self) -> Plan {
        self.scan_as(self.columns.iter().map(|&(former, _)| former).collect())
    }

    /// A scan that offers the columns under `names`, in the order of `Plan::offered_columns`.
    pub fn scan_as(&self, names: Vec<ColumnId>) -> Plan {
        let columns = self.columns.iter().map(|&(_, source)| source).zip(names).collect();
        Operator::SharedScan { shared: self.id, columns }.into()
    }

    /// A further scan, and its names for the former ones.
    pub fn scan_again(&self, columns: &mut Columns) -> (Plan, Renaming) {
        let mut scan = self.scan_in_place();
        let fresh = |&(former, _): &(ColumnId, ColumnId)| (former, columns.add_like(former));
        let renaming = self.columns.iter().map(fresh).collect();
        scan.rename_definitions(&renaming);
        (scan, renaming)
    }
}

impl Expr {
    pub(super) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::null(Type::Boolean))
    }

    pub(super) fn not_distinct(left: Self, right: Self) -> Self {
        Self::predicate(ExprKind::NotDistinct(Box::new(left), Box::new(right)))
    }

    pub(super) fn cast_to(self, ty: Type) -> Self {
        if self.ty == ty {
            return self;
        }
        Self { kind: ExprKind::Cast(Box::new(self), CastContext::Assignment), ty }
    }

    /// The operands of `=`.
    pub(crate) fn as_equality(&self) -> Option<(&Self, &Self)> {
        match &self.kind {
            ExprKind::Compare(CompareOp::Equal, left, right) => Some((left, right)),
            _ => None,
        }
    }

    /// The operands of `=` or `IS NOT DISTINCT FROM`, and whether it is the latter.
    pub(super) fn as_match(&self) -> Option<(&Self, &Self, bool)> {
        match &self.kind {
            ExprKind::NotDistinct(left, right) => Some((left, right, true)),
            _ => self.as_equality().map(|(left, right)| (left, right, false)),
        }
    }

    /// The operands of `=`, with one that satisfies `first` ahead of one that satisfies `second`.
    pub(super) fn as_equality_of(
        &self,
        first: impl Fn(&Self) -> bool,
        second: impl Fn(&Self) -> bool,
    ) -> Option<(&Self, &Self)> {
        let (left, right) = self.as_equality()?;
        [(left, right), (right, left)].into_iter().find(|(a, b)| first(a) && second(b))
    }

    pub(super) fn conjuncts(&self) -> &[Self] {
        match &self.kind {
            ExprKind::And(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub(super) fn into_conjuncts(self) -> Vec<Self> {
        match self.kind {
            ExprKind::And(items) => items,
            ExprKind::Literal(Value::Boolean(true)) => Vec::new(),
            _ => vec![self],
        }
    }

    /// The columns that it reads, in subqueries too, with repetitions.
    pub(crate) fn reads(&self) -> Vec<ColumnId> {
        let mut reads = Vec::new();
        self.collect_reads(&mut reads);
        reads
    }

    fn collect_reads(&self, reads: &mut Vec<ColumnId>) {
        match &self.kind {
            ExprKind::Column(column) => reads.push(*column),
            ExprKind::Subquery(subquery) => {
                subquery.plan.for_each_operator(&mut |plan| reads.extend(plan.reads()));
                match &subquery.kind {
                    SubqueryKind::Scalar(column) => reads.push(*column),
                    SubqueryKind::Any(test) => test.collect_reads(reads),
                    SubqueryKind::Exists => {}
                }
            }
            _ => self.operands().into_iter().for_each(|operand| operand.collect_reads(reads)),
        }
    }

    pub(super) fn reads_any(&self, columns: &ColumnSet) -> bool {
        self.reads().iter().any(|column| columns.contains(column))
    }

    pub(super) fn reads_only(&self, columns: &ColumnSet) -> bool {
        self.reads().iter().all(|column| columns.contains(column))
    }

    /// Replaces each column for which `definition` has an expression.
    pub(super) fn substitute(&mut self, definition: &impl Fn(ColumnId) -> Option<Self>) {
        match self.as_column().and_then(definition) {
            Some(replacement) => *self = replacement,
            None => self.operands_mut().into_iter().for_each(|expr| expr.substitute(definition)),
        }
    }

    pub(super) fn rename(&mut self, renaming: &Renaming) {
        match &mut self.kind {
            ExprKind::Column(column) => rename(column, renaming),
            _ => self.operands_mut().into_iter().for_each(|operand| operand.rename(renaming)),
        }
    }
}

/// Removes and returns the items that satisfy `test`. Both parts keep their order.
pub(super) fn extract<T>(items: &mut Vec<T>, mut test: impl FnMut(&T) -> bool) -> Vec<T> {
    items.extract_if(.., |item| test(item)).collect()
}
