//! Tests the binder by running its plans, unoptimized, on the reference interpreter.
//!
//! In the `.txt` files each statement is followed by what PostgreSQL 15 answers over `schema.sql`.

mod limits;
mod statements;

use firn_functions::Environment;
use firn_storage::{Cancel, MemoryBudget, Serial, Store, Transaction};
use firn_types::{Oid, Result, Type, Value};

use crate::optimize::tests::reference::{self, Tuple};
use crate::plan::Query;
use crate::program::Step;
use crate::{Bound, Statement, bind, evaluate, parse};

struct Database {
    transaction: Transaction,
    tables: Vec<(Oid, Vec<Tuple>)>,
}

impl Database {
    fn new() -> Self {
        let transaction = Store::new(MemoryBudget::new(None)).begin(Cancel::default());
        let mut database = Self { transaction, tables: Vec::new() };
        database.execute(include_str!("schema.sql"));
        database
    }

    fn execute(&mut self, script: &str) {
        for parsed in parse(script).unwrap() {
            match bind(&parsed, self.transaction.catalog(), &[], "UTC").unwrap().statement {
                Statement::CreateTable { definition, .. } => {
                    self.tables
                        .push((self.transaction.create_table(definition).unwrap(), Vec::new()));
                }
                Statement::CreateView { definition, replace } => {
                    self.transaction.create_view(definition, replace).unwrap();
                }
                Statement::Program { program, .. } => {
                    self.run(&program.body, &mut vec![Value::Null; program.variables.len()]);
                }
                other => panic!("cannot execute {other:?}"),
            }
        }
    }

    /// Runs the steps of a plain `INSERT`.
    fn run(&mut self, steps: &[Step], variables: &mut [Value<'static>]) {
        let value = |expr, variables: &[Value]| {
            evaluate(expr, &|_| Value::Null, variables, &Environment::default()).unwrap()
        };
        for step in steps {
            match step {
                Step::Assign(to, expr) => variables[usize::from(to.0)] = value(expr, variables),
                Step::ForRows { query, into, body } => {
                    let catalog = self.transaction.catalog();
                    for row in reference::run(query, catalog, &self.tables).unwrap() {
                        into.iter().zip(row).for_each(|(to, it)| variables[usize::from(to.0)] = it);
                        self.run(body, variables);
                    }
                }
                Step::Insert { table, values, conflict: None } => {
                    let row: Tuple = values.iter().map(|expr| value(expr, variables)).collect();
                    self.transaction
                        .insert(*table, &mut [row.clone()].into_iter(), &Serial)
                        .unwrap();
                    self.tables.iter_mut().find(|(oid, _)| oid == table).unwrap().1.push(row);
                }
                Step::StartStatement | Step::FinishStatement => {}
                other => panic!("cannot run {other:?}"),
            }
        }
    }

    fn bind(&self, sql: &str, parameters: &[Option<Type>]) -> Result<Bound> {
        bind(&parse(sql)?[0], self.transaction.catalog(), parameters, "UTC")
    }

    fn statement(&self, sql: &str) -> Statement {
        self.bind(sql, &[]).unwrap_or_else(|error| panic!("{sql:.200}: {error}")).statement
    }

    fn query(&self, sql: &str) -> Query {
        let Statement::Query(query) = self.statement(sql) else { panic!("not a query: {sql}") };
        query
    }

    /// The columns and rows, or the error, as the `.txt` files write them.
    fn answer(&self, sql: &str) -> String {
        let outcome = self.bind(sql, &[]).and_then(|bound| match bound.statement {
            Statement::Query(query) => self.describe(&query),
            _ => Ok("bound".to_owned()),
        });
        outcome.unwrap_or_else(|error| {
            let position = error.position().map(|at| format!(" at {at}")).unwrap_or_default();
            format!("{}{position}: {}", error.state().code(), error.message())
        })
    }

    fn describe(&self, query: &Query) -> Result<String> {
        assert!(!format!("{query:?}").contains("Unknown"), "an untyped value is left in {query:?}");
        crate::optimize(query.clone(), &self.transaction, &Cancel::default())?;
        let types: Vec<_> =
            query.output.iter().map(|output| query.columns[output.column].ty).collect();
        let columns =
            query.output.iter().zip(&types).map(|(it, ty)| format!("{} {}", it.name, ty.name()));
        let mut text = columns.collect::<Vec<_>>().join(", ") + ":";
        for row in reference::run(query, self.transaction.catalog(), &self.tables)? {
            let cells = row.iter().zip(&types);
            let cells = cells.map(
                |(value, &ty)| if value.is_null() { "NULL".into() } else { value.to_text(ty) },
            );
            text += &format!(" ({})", cells.collect::<Vec<_>>().join("|"));
        }
        Ok(text)
    }
}

fn assert_answers(cases: &str) {
    let database = Database::new();
    let lines: Vec<_> = cases.lines().collect();
    let check = |case: &[&str]| {
        let answer = format!("=> {}", database.answer(case[0]));
        (answer != case[1]).then(|| format!("{}\nwanted {}\n   got {answer}\n", case[0], case[1]))
    };
    let failures: String = lines.chunks(2).filter_map(check).collect();
    assert!(failures.is_empty() && !lines.is_empty(), "\n{failures}");
}

#[test]
fn expressions_answer_as_in_postgresql() {
    assert_answers(include_str!("expressions.txt"));
}

#[test]
fn arrays_answer_as_in_postgresql() {
    assert_answers(include_str!("arrays.txt"));
}

#[test]
fn queries_answer_as_in_postgresql() {
    assert_answers(include_str!("queries.txt"));
}

#[test]
fn mistakes_fail_as_in_postgresql() {
    assert_answers(include_str!("errors.txt"));
}
