//! Tests the optimizer through SQL: that it keeps answers, and that it finds good plans.

mod access;
mod answers;
mod plans;
mod random;
pub(crate) mod reference;

use firn_storage::{Cancel, MemoryBudget, Serial, Store, Transaction};
use firn_types::{Oid, Result, Value};

use self::reference::Tuple;
use crate::plan::Query;
use crate::{Statement, bind, explain, optimize, parse};

struct Database {
    transaction: Transaction,
    tables: Vec<(Oid, Vec<Tuple>)>,
}

impl Database {
    fn new() -> Self {
        let transaction = Store::new(MemoryBudget::new(None)).begin(Cancel::default());
        Self { transaction, tables: Vec::new() }
    }

    /// Three small tables with duplicates and NULLs, and an empty one.
    fn small() -> Self {
        let mut database = Self::new();
        let columns = "(id int primary key, x int, y int)";
        database.create(
            &format!("a {columns}"),
            "values (1, 1, 1), (2, 1, 2), (3, 2, null), (4, null, 3), (5, 0, 0)",
        );
        database.create(
            &format!("b {columns}"),
            "values (1, 2, 1), (2, 2, 2), (3, 1, null), (4, null, null), (6, 3, 3)",
        );
        database.create(
            "c (id int not null, x int, y int)",
            "values (1, 1, 2), (1, 1, 2), (2, null, 1), (7, 4, 0)",
        );
        database.create(&format!("e {columns}"), "select 1, 1, 1 where false");
        for index in ["on a (y)", "on b (x, y)", "on c (id, x)"] {
            database.create_index(index);
        }
        database
    }

    fn create(&mut self, table: &str, rows: &str) {
        let Statement::CreateTable { definition, .. } = self.bind(&format!("create table {table}"))
        else {
            panic!("not a table: {table}");
        };
        let rows = self.run(&self.query(rows)).unwrap();
        let oid = self.transaction.create_table(definition).unwrap();
        self.transaction.insert(oid, &mut rows.iter().cloned(), &Serial).unwrap();
        self.tables.push((oid, rows));
    }

    fn create_index(&mut self, index: &str) {
        let Statement::CreateIndex { table, definition, .. } =
            self.bind(&format!("create index {index}"))
        else {
            panic!("not an index: {index}");
        };
        self.transaction.create_index(table, definition, &Serial).unwrap();
    }

    fn bind(&self, sql: &str) -> Statement {
        let bound =
            parse(sql).and_then(|parsed| bind(&parsed[0], self.transaction.catalog(), &[], "UTC"));
        bound.unwrap_or_else(|error| panic!("{sql}: {error}")).statement
    }

    fn query(&self, sql: &str) -> Query {
        let Statement::Query(query) = self.bind(sql) else { panic!("not a query: {sql}") };
        query
    }

    fn optimize(&self, sql: &str) -> Query {
        let optimized = optimize(self.query(sql), &self.transaction, &Cancel::default());
        optimized.unwrap_or_else(|error| panic!("{sql}: {error}"))
    }

    fn explain(&self, sql: &str) -> String {
        explain(&self.optimize(sql), self.transaction.catalog(), &|_| None).join("\n")
    }

    fn run(&self, query: &Query) -> Result<Vec<Tuple>> {
        reference::run(query, self.transaction.catalog(), &self.tables)
    }

    /// The rows, in an order of their own.
    fn answer(&self, query: &Query) -> Result<Vec<Tuple>> {
        let mut rows = self.run(query)?;
        rows.sort_by_cached_key(|row: &Vec<Value<'_>>| format!("{row:?}"));
        Ok(rows)
    }

    #[track_caller]
    fn assert_same_answer(&self, sql: &str) {
        let answer = |query| self.answer(&query).map_err(|error| error.state());
        let (expected, actual) = (answer(self.query(sql)), answer(self.optimize(sql)));
        assert_eq!(actual, expected, "\n{sql}\n{}", self.explain(sql));
    }
}
