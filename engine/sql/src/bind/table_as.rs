//! `CREATE TABLE AS`.
//!
//! Within a query `1.5` is a `numeric(2,1)`, and a product has the digits that it needs. A column
//! gets such a limit only where a user declared it, since later rows would be rounded or refused.

use std::collections::BTreeMap;

use firn_functions::CastContext;
use firn_storage::{ColumnDefinition, TableDefinition};
use firn_types::{Error, Result, SqlState, Type};
use rustc_hash::FxHashSet;

use super::Binder;
use super::coerce::is_decimal;
use super::definition::{check_columns, new_name};
use crate::parse::syntax::CreateTableAs;
use crate::plan::{ColumnId, Expr, ExprKind, Operator, Query};
use crate::statement::Statement;

impl Binder<'_> {
    pub(super) fn create_table_as(&mut self, table: &CreateTableAs) -> Result<Statement> {
        let name = new_name(&table.name)?;
        self.keeps_decimal_casts = true;
        let source = self.query_statement(&table.query)?;
        let mut columns = match &source {
            Statement::Query(query) => declared_columns(query),
            Statement::Program { program, .. } => program.result.clone(),
            _ => return Err(Error::internal("a query was bound to another statement")),
        };
        if table.columns.len() > columns.len() {
            return Err(Error::new(SqlState::SYNTAX_ERROR, "too many column names were specified"));
        }
        for ((name, _), given) in columns.iter_mut().zip(&table.columns) {
            name.clone_from(&given.value);
        }
        check_columns(columns.iter().map(|(name, _)| name))?;
        let define = |(name, ty)| ColumnDefinition { name, ty, not_null: false, default: None };
        let columns = columns.into_iter().map(define).collect();
        Ok(Statement::CreateTableAs {
            definition: TableDefinition { name, columns, indexes: Vec::new() },
            source: table.with_data.then(|| Box::new(source)),
            if_not_exists: table.if_not_exists,
        })
    }
}

fn declared_columns(query: &Query) -> Vec<(String, Type)> {
    let (mut declared, mut computed) = (sources(query), FxHashSet::default());
    // Most columns come after those that they are made from, so few passes are needed.
    loop {
        let known = computed.len();
        declared.retain(|&column, sources| {
            let stays = !sources.is_empty() && sources.iter().all(|it| is_declared(it, &computed));
            computed.extend((!stays).then_some(column));
            stays
        });
        if computed.len() == known {
            break;
        }
    }
    let columns = query.output.iter().map(|output| {
        let ty = query.columns[output.column].ty;
        let is_derived =
            is_decimal(ty.element().unwrap_or(ty)) && computed.contains(&output.column);
        (output.name.clone(), if is_derived { ty.unconstrained() } else { ty })
    });
    columns.collect()
}

/// What each column takes its values from, unless they are stored. An aggregate has nothing.
fn sources(query: &Query) -> BTreeMap<ColumnId, Vec<Expr>> {
    let mut sources = BTreeMap::new();
    let read = |column| query.columns.read(column);
    for plan in query.plans() {
        let given = |(column, expr): &(ColumnId, Expr)| (*column, vec![expr.clone()]);
        match &plan.operator {
            Operator::Map { columns, .. } => sources.extend(columns.iter().map(given)),
            Operator::Aggregate { keys, aggregates, .. } => {
                sources.extend(keys.iter().map(given));
                sources.extend(aggregates.iter().map(|(column, _)| (*column, Vec::new())));
            }
            Operator::Series { sequences, .. } => {
                sources.extend(sequences.iter().map(|sequence| (sequence.column, Vec::new())));
            }
            Operator::SharedScan { columns, .. } => {
                sources.extend(columns.iter().map(|&(from, to)| (to, vec![read(from)])));
            }
            Operator::Values { columns, rows } => {
                let cells = |at: usize| rows.iter().map(|row| row[at].clone()).collect();
                sources.extend(columns.iter().enumerate().map(|(at, &it)| (it, cells(at))));
            }
            Operator::UnionAll { columns, inputs } => {
                let cells = |at: usize| inputs.iter().map(|(_, from)| read(from[at])).collect();
                sources.extend(columns.iter().enumerate().map(|(at, &it)| (it, cells(at))));
            }
            _ => {}
        }
    }
    sources
}

fn is_declared(expr: &Expr, computed: &FxHashSet<ColumnId>) -> bool {
    match &expr.kind {
        ExprKind::Column(column) => !computed.contains(column),
        ExprKind::Cast(_, context) => *context == CastContext::Explicit,
        ExprKind::Coalesce(items) => items.iter().all(|item| is_declared(item, computed)),
        ExprKind::Case { branches, otherwise } => {
            let mut results = branches.iter().map(|(_, then)| then).chain([&**otherwise]);
            results.all(|result| is_declared(result, computed))
        }
        _ => false,
    }
}
