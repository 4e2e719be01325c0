//! Statements and routines that are ready to run, and when they stop being so.

use firn_exec::{Executor, Procedure, runs_inline};
use firn_sql::plan::{Operator, Query};
use firn_sql::program::Program;
use firn_sql::{Command, Statement};
use firn_storage::{Cancel, Transaction};
use firn_types::{Oid, Result, Type};

/// A plan is kept until one of its tables has grown or shrunk by this factor.
const REPLAN_FACTOR: u64 = 2;

pub(crate) enum Planned {
    Procedure {
        procedure: Box<Procedure>,
        command: Command,
    },
    /// Its queries are optimized.
    Statement(Box<Statement>),
}

/// The sizes of the tables that a plan was chosen for.
#[derive(Default)]
pub(crate) struct TableSizes(Vec<(Oid, u64)>);

impl TableSizes {
    pub fn still_hold(&self, transaction: &Transaction) -> Result<bool> {
        for &(table, then) in &self.0 {
            let now = transaction.estimated_rows(table)?;
            if now.max(then) > now.min(then) * REPLAN_FACTOR {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

pub(crate) struct Planner<'a> {
    executor: &'a Executor,
    transaction: &'a Transaction,
    cancel: &'a Cancel,
    pub sizes: TableSizes,
}

impl<'a> Planner<'a> {
    pub fn new(executor: &'a Executor, transaction: &'a Transaction, cancel: &'a Cancel) -> Self {
        Self { executor, transaction, cancel, sizes: TableSizes::default() }
    }

    pub fn statement(&mut self, statement: Statement, parameters: &[Type]) -> Result<Planned> {
        let (program, command) = match self.optimize(statement)? {
            Statement::Program { program, command } => (program, command),
            Statement::Query(query)
                if runs_inline(&query)
                    && u16::try_from(parameters.len() + query.output.len()).is_ok() =>
            {
                (Program::of_query(query, parameters), Command::Select)
            }
            other => return Ok(Planned::Statement(Box::new(other))),
        };
        let procedure = Box::new(self.executor.prepare(program, self.transaction)?);
        Ok(Planned::Procedure { procedure, command })
    }

    pub fn procedure(&mut self, program: Program) -> Result<Procedure> {
        self.executor.prepare(self.program(program)?, self.transaction)
    }

    pub fn query(&mut self, query: Query) -> Result<Query> {
        let query = firn_sql::optimize(query, self.transaction, self.cancel)?;
        self.note_sizes(&query)?;
        Ok(query)
    }

    fn program(&mut self, program: Program) -> Result<Program> {
        let program = firn_sql::optimize_program(program, self.transaction, self.cancel)?;
        program.queries().try_for_each(|query| self.note_sizes(query))?;
        Ok(program)
    }

    fn optimize(&mut self, statement: Statement) -> Result<Statement> {
        Ok(match statement {
            Statement::Query(query) => Statement::Query(self.query(query)?),
            Statement::Program { program, command } => {
                Statement::Program { program: self.program(program)?, command }
            }
            Statement::CopyFrom(mut copy) => {
                if let Some((columns, query)) = copy.defaults {
                    copy.defaults = Some((columns, self.query(query)?));
                }
                Statement::CopyFrom(copy)
            }
            Statement::CreateTableAs { definition, source: Some(source), if_not_exists } => {
                let source = Some(Box::new(self.optimize(*source)?));
                Statement::CreateTableAs { definition, source, if_not_exists }
            }
            Statement::Explain { statement, analyze } => {
                Statement::Explain { statement: Box::new(self.optimize(*statement)?), analyze }
            }
            other => other,
        })
    }

    /// A query that only follows indexes is as good for a table of any size.
    fn note_sizes(&mut self, query: &Query) -> Result<()> {
        if runs_inline(query) {
            return Ok(());
        }
        let TableSizes(sizes) = &mut self.sizes;
        for plan in query.plans() {
            if let Operator::Scan(scan) = &plan.operator
                && sizes.iter().all(|&(table, _)| table != scan.table)
            {
                sizes.push((scan.table, self.transaction.estimated_rows(scan.table)?));
            }
        }
        Ok(())
    }
}
