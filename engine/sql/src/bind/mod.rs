//! Resolves names and types, and turns syntax into plans.
//!
//! ```sql
//! SELECT k, avg(x) FROM t WHERE x > 1 GROUP BY k
//! ```
//!
//! is bound clause by clause. `FROM` makes a scan that defines the columns #0 and #1, and a
//! [`scope`] in which they are called `k` and `x`. The select list is bound over those, and each
//! aggregate is set aside as it is met, which leaves `#0` and `#2 / #3`. Then [`grouping`] replaces
//! what equals a key by that key's column, and checks that no column of the scan is left:
//!
//! ```text
//! Map #5 = #2 / #3                                     output: k = #4, avg = #5
//!   Aggregate keys: #4 = #0; #2 = sum(#1), #3 = count(#1)
//!     Filter #1 > 1
//!       Scan t: #0, #1
//! ```

mod aggregate;
mod array;
mod build;
mod call;
mod coerce;
mod comparison;
mod conditional;
mod constraint;
mod copy;
mod data_type;
mod definition;
mod describe;
mod expression;
mod from;
mod grouping;
mod invoke;
mod join;
mod limits;
mod literal;
mod lock;
mod locking_subquery;
mod operator;
mod procedure;
mod query;
mod relation;
mod reuse;
mod routine;
mod rows;
mod scope;
mod select;
mod sequence;
mod series;
mod set_operation;
mod steps;
mod subquery;
mod table_as;
#[cfg(test)]
mod tests;
mod with;
mod write;
mod zone;

use firn_storage::Catalog;
use firn_types::{Error, Oid, Result, SqlState, Type};
use rustc_hash::FxHashSet;

use crate::parse::syntax::Syntax;
use crate::parse::{ParsedStatement, TokenNumber};
use crate::plan::{ColumnId, Columns, Expr, OutputColumn, Plan, Query};
use crate::program::Step;
use crate::statement::{Bound, Command, Statement};
use limits::Limits;
use procedure::Names;
pub use procedure::bind_routine;
use rows::Use;
use scope::Level;
use steps::Rows;
use with::CommonTable;
pub use write::bind_checks;
use zone::LiteralZone;

/// Resolves `statement` against `catalog`. The type of a parameter that `declared_parameters`
/// leaves open is inferred from its first use. `time_zone` is the value of that setting.
pub fn bind(
    statement: &ParsedStatement,
    catalog: &Catalog,
    declared_parameters: &[Option<Type>],
    time_zone: &str,
) -> Result<Bound> {
    let mut binder = Binder::new(catalog);
    binder.zone = LiteralZone::named(time_zone);
    binder.variables = declared_parameters.iter().map(|ty| ty.unwrap_or(Type::Unknown)).collect();
    binder.parameter_count = declared_parameters.len().max(statement.highest_parameter());
    binder.variables.resize(binder.parameter_count, Type::Unknown);
    let bound = binder.statement(statement.syntax());
    let statement = bound.map_err(|error| statement.source().locate(error))?;
    binder.variables.truncate(binder.parameter_count);
    if let Some(index) = binder.variables.iter().position(|&ty| ty == Type::Unknown) {
        let message = format!("could not determine data type of parameter ${}", index + 1);
        return Err(Error::new(SqlState::INDETERMINATE_DATATYPE, message));
    }
    Ok(Bound { statement, parameters: binder.variables })
}

struct Binder<'a> {
    catalog: &'a Catalog,
    columns: Columns,
    shared: Vec<Plan>,
    /// The parameters, each `Unknown` until a use decides, and then the variables of a program.
    variables: Vec<Type>,
    parameter_count: usize,
    /// The steps so far of the innermost list that is being bound.
    steps: Vec<Step>,
    blocks: u32,
    /// What a routine has declared.
    names: Names,
    /// Off for text that is stored: views and defaults.
    allows_parameters: bool,
    /// Whether a cast to `numeric(p,s)` stays in the plan even if it could be folded: see [`table_as`].
    keeps_decimal_casts: bool,
    /// The queries around the expression that is being bound, the innermost last.
    levels: Vec<Level>,
    /// The `WITH` queries in scope, the innermost last.
    common_tables: Vec<CommonTable>,
    /// Ticks at each column reference and aggregate, to tell which lie within an expression.
    clock: u64,
    /// The column references outside aggregates, for the position of a grouping error.
    references: Vec<(ColumnId, TokenNumber)>,
    /// The result columns of the subqueries that [`reuse`] made.
    bindings: FxHashSet<ColumnId>,
    /// The relations that the statement's own text names.
    dependencies: Vec<Oid>,
    /// The column name of the scalar subquery that was bound last, which an output may take.
    last_subquery_name: String,
    limits: Limits,
    zone: LiteralZone,
}

/// A bound query, not yet given a place in the one around it.
struct Subplan {
    plan: Plan,
    outputs: Vec<Output>,
}

#[derive(Clone)]
struct Output {
    name: String,
    /// In a [`Subplan`], a column of the plan, or an untyped literal or parameter, whose type
    /// `UNION` or `INSERT` may yet decide.
    expr: Expr,
    token: TokenNumber,
}

impl<'a> Binder<'a> {
    fn new(catalog: &'a Catalog) -> Self {
        Self {
            catalog,
            columns: Columns::default(),
            shared: Vec::new(),
            variables: Vec::new(),
            parameter_count: 0,
            steps: Vec::new(),
            blocks: 0,
            names: Names::default(),
            allows_parameters: true,
            keeps_decimal_casts: false,
            levels: Vec::new(),
            common_tables: Vec::new(),
            clock: 0,
            references: Vec::new(),
            bindings: FxHashSet::default(),
            dependencies: Vec::new(),
            last_subquery_name: String::new(),
            limits: Limits::default(),
            zone: LiteralZone::default(),
        }
    }

    fn statement(&mut self, syntax: &Syntax) -> Result<Statement> {
        match syntax {
            Syntax::Query(query) => self.query_statement(query),
            Syntax::Call(call) => Ok(Statement::Program {
                program: self.call_statement(call)?,
                command: Command::Call,
            }),
            Syntax::Do(body) => {
                Ok(Statement::Program { program: self.do_block(body)?, command: Command::Do })
            }
            Syntax::CreateRoutine(routine) => self.create_routine(routine),
            Syntax::DropRoutine(drop) => self.drop_routines(drop),
            Syntax::Write(write) => {
                let rows = self.write(write)?;
                self.statement_of(rows, write.command())
            }
            Syntax::CopyFrom(copy) => self.copy_from(copy).map(Statement::CopyFrom),
            Syntax::CreateTable(table) => self.create_table(table),
            Syntax::CreateTableAs(table) => self.create_table_as(table),
            Syntax::CreateView(view) => self.create_view(view),
            Syntax::CreateIndex(index) => self.create_index(index),
            Syntax::CreateSequence(sequence) => self.create_sequence(sequence),
            Syntax::AlterTable(alter) => self.alter_table(alter),
            Syntax::Truncate { tables, cascade } => self.truncate(tables, *cascade),
            Syntax::Drop { kind, names, if_exists, cascade } => {
                self.drop_relations(*kind, names, *if_exists, *cascade)
            }
            Syntax::Analyze { tables, freeze } => self.analyze(tables, *freeze),
            Syntax::Explain { statement, analyze } => {
                let statement = Box::new(self.statement(statement)?);
                Ok(Statement::Explain { statement, analyze: *analyze })
            }
            Syntax::Complete(statement) => Ok((**statement).clone()),
        }
    }

    fn query_statement(&mut self, query: &sqlparser::ast::Query) -> Result<Statement> {
        if !query.locks.is_empty() {
            let rows = self.query_rows(query, Use::All)?;
            return self.statement_of(rows, Command::Select);
        }
        let subplan = self.query(query)?;
        if self.steps.is_empty() {
            return self.finish(subplan).map(Statement::Query);
        }
        let (plan, fields) = self.materialize(subplan)?;
        let rows = self.plain_rows(plan, fields, Use::All)?;
        self.statement_of(rows, Command::Select)
    }

    /// A program that counts the rows, and emits their outputs.
    fn statement_of(&mut self, rows: Rows, command: Command) -> Result<Statement> {
        self.steps.insert(0, Step::StartStatement);
        let count = self.store(Expr::bigint(0))?;
        let mut each = vec![self.add_to(count, Expr::bigint(1))];
        if command == Command::Select || !rows.outputs.is_empty() {
            each.push(Step::Emit(rows.values()));
        }
        self.steps.extend((rows.around)(each));
        let result = rows.outputs.into_iter().map(|(name, value)| (name, value.ty)).collect();
        Ok(Statement::Program { program: self.program(result, Some(count)), command })
    }

    /// Binds text from the catalog, out of sight of the statement that comes to need it.
    fn in_stored_text<T>(
        &mut self,
        text: &str,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let levels = std::mem::take(&mut self.levels);
        let common_tables = std::mem::take(&mut self.common_tables);
        let dependencies = self.dependencies.len();
        let names = std::mem::take(&mut self.names);
        let zone = std::mem::replace(&mut self.zone, LiteralZone::of_stored(text));
        let bound = bind(self);
        self.zone = zone;
        (self.levels, self.common_tables, self.names) = (levels, common_tables, names);
        self.dependencies.truncate(dependencies);
        bound.map_err(Error::without_position)
    }

    fn finish(&mut self, subplan: Subplan) -> Result<Query> {
        let (root, fields) = self.materialize(subplan)?;
        let output = |field: scope::Field| OutputColumn { name: field.name, column: field.column };
        Ok(Query {
            root,
            output: fields.into_iter().map(output).collect(),
            columns: std::mem::take(&mut self.columns),
            shared: std::mem::take(&mut self.shared),
        })
    }
}

/// Fails with the name of the first feature that is used.
fn refuse(features: &[(bool, &str)]) -> Result<()> {
    match features.iter().find(|(used, _)| *used) {
        Some((_, name)) => Err(Error::unsupported(*name)),
        None => Ok(()),
    }
}
