//! Statements that are parsed once, and planned again only when their plan has gone stale.

use std::sync::Arc;

use firn_sql::plan::{Operator, Query};
use firn_sql::{ParsedStatement, Statement};
use firn_storage::{Cancel, Catalog, Transaction};
use firn_types::{Error, Oid, Result, SqlState, Type};
use parking_lot::Mutex;

use crate::{Column, settings};

/// A plan is kept until one of its tables has grown or shrunk by this factor.
const REPLAN_FACTOR: u64 = 2;

pub struct Prepared {
    /// `None` when the text holds no statement.
    parsed: Option<ParsedStatement>,
    parameters: Vec<Type>,
    columns: Option<Arc<[Column]>>,
    cache: Mutex<Option<Cached>>,
}

struct Cached {
    catalog_version: u64,
    stage: Stage,
}

enum Stage {
    Bound(Box<Statement>),
    Optimized { statement: Arc<Statement>, table_rows: Vec<(Oid, u64)> },
}

impl Prepared {
    pub(crate) fn empty(declared_parameters: &[Option<Type>]) -> Self {
        let parameters = declared_parameters.iter().map(|ty| ty.unwrap_or(Type::Text)).collect();
        Self { parsed: None, parameters, columns: None, cache: Mutex::new(None) }
    }

    pub(crate) fn new(
        parsed: ParsedStatement,
        catalog: &Catalog,
        declared_parameters: &[Option<Type>],
    ) -> Result<Self> {
        let bound = firn_sql::bind(&parsed, catalog, declared_parameters)?;
        Ok(Self {
            parsed: Some(parsed),
            parameters: bound.parameters,
            columns: result_columns(&bound.statement),
            cache: Mutex::new(Some(Cached {
                catalog_version: catalog.version(),
                stage: Stage::Bound(Box::new(bound.statement)),
            })),
        })
    }

    pub fn parameters(&self) -> &[Type] {
        &self.parameters
    }

    /// `None` unless the statement returns rows.
    pub fn columns(&self) -> Option<&[Column]> {
        self.columns.as_deref()
    }

    pub(crate) fn shared_columns(&self) -> Arc<[Column]> {
        self.columns.clone().unwrap_or_default()
    }

    pub(crate) fn parsed(&self) -> Option<&ParsedStatement> {
        self.parsed.as_ref()
    }

    /// The statement with its query optimized for what `transaction` sees.
    pub(crate) fn plan(
        &self,
        transaction: &Transaction,
        cancel: &Cancel,
    ) -> Result<Arc<Statement>> {
        let catalog = transaction.catalog();
        let catalog_version = catalog.version();
        let mut cache = self.cache.lock();
        cache.take_if(|cached| cached.catalog_version != catalog_version);
        if let Some(Cached { stage: Stage::Optimized { statement, table_rows }, .. }) = &*cache
            && sizes_hold(table_rows, transaction)?
        {
            return Ok(Arc::clone(statement));
        }

        let bound = match cache.take() {
            Some(Cached { stage: Stage::Bound(statement), .. }) => *statement,
            _ => self.bind_again(catalog)?,
        };
        let mut table_rows = Vec::new();
        let statement = Arc::new(map_query(bound, &mut |query| {
            let query = firn_sql::optimize(query, transaction, cancel)?;
            table_rows = scanned_tables(&query, transaction)?;
            Ok(query)
        })?);
        let stage = Stage::Optimized { statement: Arc::clone(&statement), table_rows };
        *cache = Some(Cached { catalog_version, stage });
        Ok(statement)
    }

    /// The client has been told the types of the parameters and the result, so they must stay.
    fn bind_again(&self, catalog: &Catalog) -> Result<Statement> {
        let parsed = self.parsed().ok_or_else(|| Error::internal("an empty query has no plan"))?;
        let declared: Vec<_> = self.parameters.iter().copied().map(Some).collect();
        let statement = firn_sql::bind(parsed, catalog, &declared)?.statement;
        if result_columns(&statement) != self.columns {
            let message = "cached plan must not change result type";
            return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message));
        }
        Ok(statement)
    }
}

fn result_columns(statement: &Statement) -> Option<Arc<[Column]>> {
    Some(match statement {
        Statement::Query(Query { output, columns, .. }) => output
            .iter()
            .map(|output| Column { name: output.name.clone(), ty: columns[output.column].ty })
            .collect(),
        Statement::Explain { .. } => [Column::text("QUERY PLAN")].into(),
        Statement::Show { name: Some(name) } => [Column::text(settings::heading(name))].into(),
        Statement::Show { name: None } => {
            ["name", "setting", "description"].map(Column::text).into()
        }
        _ => return None,
    })
}

/// Replaces the query in `statement`, if it has one.
fn map_query(
    statement: Statement,
    map: &mut dyn FnMut(Query) -> Result<Query>,
) -> Result<Statement> {
    Ok(match statement {
        Statement::Query(query) => Statement::Query(map(query)?),
        Statement::Insert { table, source } => Statement::Insert { table, source: map(source)? },
        Statement::CopyFrom(mut copy) => {
            if let Some((columns, query)) = copy.defaults {
                copy.defaults = Some((columns, map(query)?));
            }
            Statement::CopyFrom(copy)
        }
        Statement::Explain { statement, analyze } => {
            Statement::Explain { statement: Box::new(map_query(*statement, map)?), analyze }
        }
        other => other,
    })
}

/// Each table that `query` scans, and how many rows it has now.
fn scanned_tables(query: &Query, transaction: &Transaction) -> Result<Vec<(Oid, u64)>> {
    let mut tables = Vec::new();
    let mut pending: Vec<_> = query.shared.iter().chain([&query.root]).collect();
    while let Some(plan) = pending.pop() {
        if let Operator::Scan(scan) = &plan.operator
            && tables.iter().all(|&(table, _)| table != scan.table)
        {
            tables.push((scan.table, row_count(scan.table, transaction)?));
        }
        pending.extend(plan.inputs());
    }
    Ok(tables)
}

fn sizes_hold(table_rows: &[(Oid, u64)], transaction: &Transaction) -> Result<bool> {
    for &(table, then) in table_rows {
        let now = row_count(table, transaction)?;
        if now.max(then) > now.min(then) * REPLAN_FACTOR {
            return Ok(false);
        }
    }
    Ok(true)
}

fn row_count(table: Oid, transaction: &Transaction) -> Result<u64> {
    Ok(transaction.snapshot(table)?.rows() as u64)
}
