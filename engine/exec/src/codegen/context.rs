//! What all pipelines of a query have in common: its domains and its constants.

use std::cell::RefCell;

use firn_functions::{Environment, Volatility};
use firn_sql::plan::{Expr, ExprKind};
use firn_storage::{Arena, Cancel, MemoryBudget};
use firn_types::{LikePattern, Result, Value};

use crate::Request;
use crate::domain::Domains;

pub struct Context<'q> {
    pub domains: Domains<'q>,
    environment: &'q Environment,
    pub cancel: Cancel,
    /// The long strings among the constants.
    pub strings: RefCell<Arena>,
}

impl<'q> Context<'q> {
    /// For one run, in which parameters and the environment are constants.
    pub fn for_query(request: &Request<'q>, budget: &MemoryBudget) -> Self {
        let (domains, cancel) = (Domains::new(Some(request.parameters)), request.cancel.clone());
        Self {
            domains,
            environment: request.environment,
            cancel,
            strings: Arena::new(budget).into(),
        }
    }

    /// For any number of calls. Only immutable functions get to see `environment`.
    pub fn for_program(environment: &'q Environment, budget: &MemoryBudget) -> Self {
        Self {
            domains: Domains::new(None),
            environment,
            cancel: Cancel::default(),
            strings: Arena::new(budget).into(),
        }
    }

    /// Evaluates an expression that reads no column.
    pub fn evaluate(&self, expr: &Expr) -> Result<Value<'static>> {
        self.cancel.check()?;
        firn_sql::evaluate(
            expr,
            &|_| Value::Null,
            self.domains.parameters.unwrap_or_default(),
            self.environment,
        )
    }

    /// The expression's value, if it is the same for every row. One that fails has none: it must
    /// fail only if a row gets to it.
    pub fn constant(&self, expr: &Expr) -> Option<Value<'static>> {
        self.is_constant(expr).then(|| self.evaluate(expr).ok())?
    }

    pub fn constants(&self, exprs: &[Expr]) -> Option<Vec<Value<'static>>> {
        exprs.iter().map(|expr| self.constant(expr)).collect()
    }

    /// The pattern for LIKE's arguments after the first, if they are constant and valid.
    pub fn like_pattern(&self, arguments: &[Expr]) -> Option<LikePattern> {
        match &self.constants(arguments)?[..] {
            [Value::Text(pattern)] => LikePattern::new(pattern, Some('\\')).ok(),
            [Value::Text(pattern), Value::Text(escape)] if escape.chars().count() <= 1 => {
                LikePattern::new(pattern, escape.chars().next()).ok()
            }
            _ => None,
        }
    }

    pub fn into_strings(self) -> Arena {
        self.strings.into_inner()
    }

    fn is_constant(&self, expr: &Expr) -> bool {
        let is_one_run = self.domains.parameters.is_some();
        let steady = match expr.kind {
            ExprKind::Column(_) | ExprKind::Subquery(_) => false,
            ExprKind::Parameter(_) => is_one_run,
            _ => match expr.own_volatility() {
                Volatility::Immutable => true,
                Volatility::Stable => is_one_run,
                Volatility::Volatile => false,
            },
        };
        steady && expr.operands().into_iter().all(|operand| self.is_constant(operand))
    }
}
