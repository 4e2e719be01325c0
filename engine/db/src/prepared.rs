//! Statements that are parsed once, and planned again only when their plan has gone stale.

use std::sync::Arc;

use firn_sql::plan::Query;
use firn_sql::{Command, ParsedStatement, Statement};
use firn_storage::{Catalog, Transaction};
use firn_types::{Error, Result, SqlState, Type};
use parking_lot::Mutex;

use crate::plan::{Planned, Planner, TableSizes};
use crate::summary::Summary;
use crate::{Column, settings};

pub struct Prepared {
    /// `None` when the text holds no statement.
    parsed: Option<(ParsedStatement, Summary)>,
    parameters: Vec<Type>,
    columns: Option<Arc<[Column]>>,
    /// The one in which its literals are read.
    time_zone: String,
    cache: Mutex<Option<Cached>>,
}

struct Cached {
    catalog_version: u64,
    stage: Stage,
}

enum Stage {
    Bound(Box<Statement>),
    Planned(Arc<Planned>, TableSizes),
}

impl Prepared {
    pub(crate) fn empty(declared_parameters: &[Option<Type>]) -> Self {
        let parameters = declared_parameters.iter().map(|ty| ty.unwrap_or(Type::Text)).collect();
        Self {
            parsed: None,
            parameters,
            columns: None,
            time_zone: String::new(),
            cache: Mutex::new(None),
        }
    }

    pub(crate) fn new(
        parsed: ParsedStatement,
        catalog: &Catalog,
        declared_parameters: &[Option<Type>],
        time_zone: &str,
    ) -> Result<Self> {
        let bound = firn_sql::bind(&parsed, catalog, declared_parameters, time_zone)?;
        let summary = Summary::of(&bound.statement, parsed.first_word());
        Ok(Self {
            parsed: Some((parsed, summary)),
            parameters: bound.parameters,
            columns: result_columns(&bound.statement),
            time_zone: time_zone.to_owned(),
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

    pub(crate) fn shared_columns(&self) -> Option<Arc<[Column]>> {
        self.columns.clone()
    }

    pub(crate) fn parsed(&self) -> Option<&ParsedStatement> {
        self.parsed.as_ref().map(|(parsed, _)| parsed)
    }

    pub(crate) fn summary(&self) -> Result<&Summary> {
        self.parsed.as_ref().map(|(_, summary)| summary).ok_or_else(no_statement)
    }

    /// A plan keeps its tables in memory, even once they are dropped.
    pub(crate) fn forget_plan(&self) {
        self.cache.lock().take_if(|cached| matches!(cached.stage, Stage::Planned(..)));
    }

    /// The statement, ready to run on what `transaction` sees.
    pub(crate) fn plan(
        &self,
        transaction: &Transaction,
        mut planner: Planner<'_>,
    ) -> Result<Arc<Planned>> {
        let catalog = transaction.catalog();
        let catalog_version = catalog.version();
        let mut cache = self.cache.lock();
        cache.take_if(|cached| cached.catalog_version != catalog_version);
        if let Some(Cached { stage: Stage::Planned(planned, sizes), .. }) = &*cache
            && sizes.still_hold(transaction)?
        {
            return Ok(Arc::clone(planned));
        }

        let bound = match cache.take() {
            Some(Cached { stage: Stage::Bound(statement), .. }) => *statement,
            _ => self.bind_again(catalog)?,
        };
        let planned = Arc::new(planner.statement(bound, &self.parameters)?);
        let stage = Stage::Planned(Arc::clone(&planned), planner.sizes);
        *cache = Some(Cached { catalog_version, stage });
        Ok(planned)
    }

    /// The client has been told the types of the parameters and the result, so they must stay.
    fn bind_again(&self, catalog: &Catalog) -> Result<Statement> {
        let parsed = self.parsed().ok_or_else(no_statement)?;
        let declared: Vec<_> = self.parameters.iter().copied().map(Some).collect();
        let statement = firn_sql::bind(parsed, catalog, &declared, &self.time_zone)?.statement;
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
        Statement::Program { program, command }
            if *command == Command::Select || !program.result.is_empty() =>
        {
            program.result.iter().map(|(name, ty)| Column { name: name.clone(), ty: *ty }).collect()
        }
        Statement::Explain { .. } => [Column::text("QUERY PLAN")].into(),
        Statement::Show { name: Some(name) } => [Column::text(settings::heading(name))].into(),
        Statement::Show { name: None } => {
            ["name", "setting", "description"].map(Column::text).into()
        }
        _ => return None,
    })
}

fn no_statement() -> Error {
    Error::internal("an empty query has no plan")
}
