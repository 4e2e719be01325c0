//! Builds a program: its variables, and its steps in the order in which they are bound.
//!
//! Expressions are bound over columns, as in any query. [`Binder::lower`] then makes them read
//! variables instead, and a [`Row`] remembers which, so that a query yields only what is used.

use firn_functions::ArithmeticOp;
use firn_types::{Error, Result, SqlState, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binder, build};
use crate::plan::{ColumnId, CompareOp, Expr, ExprKind, OutputColumn, Plan, Query};
use crate::program::{BlockId, Level, Program, Raise, Step, VariableId};

/// The columns of a plan, as steps see them.
#[derive(Default)]
pub(super) struct Row {
    offered: FxHashSet<ColumnId>,
    /// The columns that steps have read, in that order.
    pub read: Vec<(ColumnId, VariableId)>,
    /// Columns that from now on stand for something else: their values after an update.
    pub replaced: FxHashMap<ColumnId, Expr>,
}

impl Row {
    pub fn new(columns: impl IntoIterator<Item = ColumnId>) -> Self {
        Self { offered: columns.into_iter().collect(), ..Self::default() }
    }

    pub fn variable(&self, column: ColumnId) -> Option<VariableId> {
        self.read.iter().find(|&&(read, _)| read == column).map(|&(_, variable)| variable)
    }
}

/// A statement that is bound except for what becomes of its rows.
pub(super) struct Rows {
    /// Names, and expressions over variables.
    pub outputs: Vec<(String, Expr)>,
    /// Makes the statement's steps from those to run for each row.
    pub around: Box<dyn FnOnce(Vec<Step>) -> Vec<Step>>,
}

impl Rows {
    pub fn new(
        outputs: Vec<(String, Expr)>,
        around: impl FnOnce(Vec<Step>) -> Vec<Step> + 'static,
    ) -> Self {
        Self { outputs, around: Box::new(around) }
    }

    pub fn values(&self) -> Vec<Expr> {
        self.outputs.iter().map(|(_, value)| value.clone()).collect()
    }
}

impl Binder<'_> {
    pub(super) fn variable(&mut self, ty: Type) -> Result<VariableId> {
        let Ok(number) = u16::try_from(self.variables.len()) else {
            let message = format!("a statement or routine can have at most {} values", u16::MAX);
            return Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message));
        };
        self.variables.push(ty);
        Ok(VariableId(number))
    }

    pub(super) fn read(&self, variable: VariableId) -> Expr {
        Expr { kind: ExprKind::Parameter(variable.0), ty: self.variables[usize::from(variable.0)] }
    }

    pub(super) fn block_id(&mut self) -> BlockId {
        self.blocks += 1;
        BlockId(self.blocks)
    }

    pub(super) fn emit(&mut self, step: Step) {
        self.steps.push(step);
    }

    /// The steps that `bind` emits, for the caller to place.
    pub(super) fn collect<T>(
        &mut self,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(Vec<Step>, T)> {
        let around = std::mem::take(&mut self.steps);
        let bound = bind(self);
        let steps = std::mem::replace(&mut self.steps, around);
        Ok((steps, bound?))
    }

    pub(super) fn steps_of(
        &mut self,
        bind: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Vec<Step>> {
        Ok(self.collect(bind)?.0)
    }

    /// A new variable that starts as `value`.
    pub(super) fn store(&mut self, value: Expr) -> Result<VariableId> {
        let variable = self.variable(value.ty)?;
        self.emit(Step::Assign(variable, value));
        Ok(variable)
    }

    /// Computes `value` here, once, and returns what reads it.
    pub(super) fn once(&mut self, value: Expr) -> Result<Expr> {
        if matches!(value.kind, ExprKind::Literal(_) | ExprKind::Parameter(_)) {
            return Ok(value);
        }
        let variable = self.store(value)?;
        Ok(self.read(variable))
    }

    pub(super) fn add_to(&self, counter: VariableId, amount: Expr) -> Step {
        let sum = ExprKind::Arithmetic(ArithmeticOp::Add, self.read(counter).into(), amount.into());
        Step::Assign(counter, Expr { kind: sum, ty: Type::BigInt })
    }

    /// Compares an integer variable with a constant.
    pub(super) fn test(&self, variable: VariableId, op: CompareOp, constant: i64) -> Expr {
        let variable = self.read(variable);
        let constant = Expr::literal(Value::Integer(constant), variable.ty);
        Expr::compare(op, variable, constant)
    }

    pub(super) fn column_variable(
        &mut self,
        column: ColumnId,
        row: &mut Row,
    ) -> Result<VariableId> {
        if let Some(variable) = row.variable(column) {
            return Ok(variable);
        }
        let variable = self.variable(self.columns[column].ty)?;
        row.read.push((column, variable));
        Ok(variable)
    }

    /// The expression as a step may have it. If it has a subquery, a query is emitted that computes
    /// it on the spot.
    pub(super) fn lower(&mut self, mut expr: Expr, row: &mut Row) -> Result<Expr> {
        if expr.has_subquery() {
            return self.query_for(expr, row);
        }
        let mut pending = vec![&mut expr];
        while let Some(part) = pending.pop() {
            match part.as_column() {
                Some(column) => *part = self.column_value(column, row)?,
                None => pending.extend(part.operands_mut()),
            }
        }
        Ok(expr)
    }

    fn column_value(&mut self, column: ColumnId, row: &mut Row) -> Result<Expr> {
        if let Some(value) = row.replaced.get(&column) {
            return Ok(value.clone());
        }
        let variable = self.column_variable(column, row)?;
        Ok(self.read(variable))
    }

    fn query_for(&mut self, mut expr: Expr, row: &mut Row) -> Result<Expr> {
        let mut outer = expr.reads();
        outer.retain(|column| row.offered.contains(column));
        outer.sort_unstable();
        outer.dedup();
        let mut definitions = Vec::new();
        for column in outer {
            definitions.push((column, self.column_value(column, row)?));
        }
        self.hoist(&mut expr, &mut definitions);
        let (result, variable) = (self.columns.add("?column?", expr.ty), self.variable(expr.ty)?);
        definitions.push((result, expr));
        let rows = self.for_rows(Plan::single_row().mapped(definitions), &[(result, variable)]);
        self.emit(rows(Vec::new()));
        Ok(self.read(variable))
    }

    /// A loop over the rows of `plan`, which still lacks its body.
    pub(super) fn for_rows(
        &self,
        root: Plan,
        read: &[(ColumnId, VariableId)],
    ) -> impl FnOnce(Vec<Step>) -> Step + use<> {
        let output = |&(column, _): &(ColumnId, _)| OutputColumn {
            name: self.columns[column].name.clone(),
            column,
        };
        let query = Query {
            root,
            output: read.iter().map(output).collect(),
            columns: self.columns.clone(),
            shared: self.shared.clone(),
        };
        let into = read.iter().map(|&(_, variable)| variable).collect();
        move |body| Step::ForRows { query, into, body }
    }

    /// The steps that were emitted, as a program.
    pub(super) fn program(
        &mut self,
        result: Vec<(String, Type)>,
        row_count: Option<VariableId>,
    ) -> Program {
        Program {
            variables: self.variables.clone(),
            parameters: self.parameter_count,
            body: std::mem::take(&mut self.steps),
            result,
            row_count,
        }
    }
}

pub(super) fn when(condition: Expr, then: Vec<Step>) -> Step {
    Step::If { condition, then, otherwise: Vec::new() }
}

/// Runs the steps if the condition is false or NULL.
pub(super) fn unless(condition: Expr, otherwise: Vec<Step>) -> Step {
    Step::If { condition, then: Vec::new(), otherwise }
}

pub(super) fn block(id: BlockId, body: Vec<Step>) -> Step {
    Step::Block { id, body, handlers: Vec::new() }
}

/// A step that fails with this error.
pub(super) fn fail(error: &Error) -> Step {
    let text = |text: Option<&str>| {
        text.map_or(Expr::null(Type::Text), |text| build::text(text, Type::Text))
    };
    Step::Raise(Raise {
        level: Level::Exception,
        state: text(Some(error.state().code())),
        message: text(Some(error.message())),
        detail: text(error.detail()),
        hint: text(error.hint()),
    })
}
