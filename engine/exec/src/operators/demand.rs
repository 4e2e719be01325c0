//! What an operator asks of its input.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use firn_codec::KeyFilter;
use firn_sql::plan::{ColumnId, Expr, ExprKind};
use firn_storage::Reservation;
use firn_types::Result;

use crate::Executor;
use crate::domain::{Range, fixed_scale};
use crate::runtime::Field;
use crate::runtime::join_table::JoinTable;

#[derive(Clone, Default)]
pub struct Demand {
    /// The columns that are read.
    pub columns: BTreeSet<ColumnId>,
    /// A row whose value in such a column is not among the keys will be dropped by a join above, so
    /// the input may leave it out.
    pub filters: Vec<(ColumnId, Rc<JoinKeys>)>,
}

/// The values of one integer key in a join's table.
pub struct JoinKeys {
    table: Rc<JoinTable>,
    field: Field,
    filter: OnceCell<(Arc<KeyFilter>, Reservation)>,
}

impl JoinKeys {
    /// # Safety
    /// The table's tuples have the field, and its values fit a word.
    pub unsafe fn new(table: Rc<JoinTable>, field: Field) -> Self {
        Self { table, field, filter: OnceCell::new() }
    }

    pub fn rows(&self) -> usize {
        self.table.tuples.rows()
    }

    /// Built only when a scan wants it.
    pub fn filter(&self, executor: &Executor) -> Result<Arc<KeyFilter>> {
        if let Some(filter) = self.filter_in_use() {
            return Ok(filter);
        }
        // SAFETY: the promise to `new`.
        let filter = unsafe { self.table.key_filter(self.field, executor.workers()) }?;
        let charge = Reservation::on_heap(&executor.budget, filter.size_bytes())?;
        Ok(self.filter.get_or_init(|| (Arc::new(filter), charge)).0.clone())
    }

    pub fn filter_in_use(&self) -> Option<Arc<KeyFilter>> {
        self.filter.get().map(|(filter, _)| filter.clone())
    }
}

impl Demand {
    pub fn of(columns: impl IntoIterator<Item = ColumnId>) -> Self {
        Self { columns: columns.into_iter().collect(), filters: Vec::new() }
    }

    pub fn needs(&self, column: ColumnId) -> bool {
        self.columns.contains(&column)
    }

    /// Also asks for the columns that these expressions read.
    pub fn reading<'e>(mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Self {
        for expr in exprs {
            expr.for_each_column(&mut |column| _ = self.columns.insert(column));
        }
        self
    }

    /// The demand below an operator that computes `column` as `expr`.
    pub fn defined_by(mut self, column: ColumnId, expr: &Expr) -> Self {
        self.columns.remove(&column);
        self.copy_filters(column, expr);
        self.filters.retain(|(filtered, _)| *filtered != column);
        self.reading([expr])
    }

    /// Where `column` equals `expr`, its filters hold for that too.
    pub fn copy_filters(&mut self, column: ColumnId, expr: &Expr) {
        if let Some(source) = filterable_column(expr) {
            let copies = self.filters_on(column).map(|keys| (source, keys)).collect::<Vec<_>>();
            self.filters.extend(copies);
        }
    }

    pub fn filters_on(&self, column: ColumnId) -> impl Iterator<Item = Rc<JoinKeys>> {
        self.filters
            .iter()
            .filter(move |(filtered, _)| *filtered == column)
            .map(|(_, keys)| keys.clone())
    }

    /// The same demand on an input that calls the first column of each pair by the second's name.
    pub fn renamed(&self, pairs: impl Iterator<Item = (ColumnId, ColumnId)>) -> Self {
        let mut renamed = Self::default();
        for (column, source) in pairs.filter(|&(column, _)| self.needs(column)) {
            renamed.columns.insert(source);
            renamed.filters.extend(self.filters_on(column).map(|keys| (source, keys)));
        }
        renamed
    }

    /// The part that concerns an input with these columns.
    pub fn within(&self, offered: &BTreeSet<ColumnId>) -> Self {
        Self {
            columns: self.columns.intersection(offered).copied().collect(),
            filters: self
                .filters
                .iter()
                .filter(|(column, _)| offered.contains(column))
                .cloned()
                .collect(),
        }
    }

    pub fn without_filters(self) -> Self {
        Self { filters: Vec::new(), ..self }
    }
}

/// The column whose stored integers are the expression's.
pub fn filterable_column(expr: &Expr) -> Option<ColumnId> {
    match &expr.kind {
        ExprKind::Cast(input, _)
            if fixed_scale(input.ty).is_some() && fixed_scale(input.ty) == fixed_scale(expr.ty) =>
        {
            let widens = Range::of(input.ty).within(Range::of(expr.ty));
            input.as_column().filter(|_| widens)
        }
        _ => expr.as_column(),
    }
}
