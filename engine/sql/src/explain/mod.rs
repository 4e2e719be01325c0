//! Prints a plan as an indented tree, in the manner of PostgreSQL's `EXPLAIN`.
//!
//! ```text
//! Hash Join  (rows=120)
//!   Keys: (item.shop = shop.id)
//!   Build: right
//!   ->  Scan on item  (rows=6000)
//!   ->  Scan on shop  (rows=2)
//!         Filter: (shop.city = 'Bern')
//! ```

mod expr;

use firn_storage::Catalog;

use self::expr::Names;
use crate::plan::{
    ColumnId, Expr, IndexAccess, IndexBound, Join, JoinKind, Operator, Plan, Query, Scan, Side,
    SortKey,
};
use crate::program::{Program, Step};
use crate::statement::Command;

const ARROW: &str = "->  ";

/// The lines of the plan. `actual_rows` tells how many rows an operator yielded, if that is known.
pub fn explain(
    query: &Query,
    catalog: &Catalog,
    actual_rows: &dyn Fn(&Plan) -> Option<u64>,
) -> Vec<String> {
    let mut printer =
        Printer { names: Names::new(query, catalog), catalog, actual_rows, lines: Vec::new() };
    printer.print(&query.root, 0, "");
    for (index, plan) in query.shared.iter().enumerate() {
        printer.lines.push(format!("Shared Plan {}", index + 1));
        printer.print(plan, 2, ARROW);
    }
    printer.lines
}

/// What a statement's program does to which table, and under that the plans of its queries.
pub fn explain_program(program: &Program, command: Command, catalog: &Catalog) -> Vec<String> {
    let table = program.steps().find_map(|step| match step {
        Step::Insert { table, .. } | Step::Update { table, .. } | Step::Delete { table, .. } => {
            catalog.table(*table).ok()
        }
        _ => None,
    });
    let locks = program.steps().any(|step| matches!(step, Step::Lock { .. }));
    let mut lines = vec![match (command, table) {
        (Command::Insert, Some(table)) => format!("Insert on {}", table.name),
        (Command::Update, Some(table)) => format!("Update on {}", table.name),
        (Command::Delete, Some(table)) => format!("Delete on {}", table.name),
        _ => if locks { "LockRows" } else { "Result" }.to_owned(),
    }];
    for query in program.queries() {
        let plan = explain(query, catalog, &|_| None).into_iter().enumerate();
        lines.extend(
            plan.map(|(at, line)| format!("  {:4}{line}", if at == 0 { ARROW } else { "" })),
        );
    }
    lines
}

/// Labels and texts. Those without a text are not printed.
type Details = Vec<(&'static str, String)>;

struct Printer<'a> {
    names: Names<'a>,
    catalog: &'a Catalog,
    actual_rows: &'a dyn Fn(&Plan) -> Option<u64>,
    lines: Vec<String>,
}

impl Printer<'_> {
    fn print(&mut self, plan: &Plan, indent: usize, arrow: &str) {
        let (title, details) = self.describe(plan);
        let estimate = plan.estimated_rows;
        let actual = (self.actual_rows)(plan).map(|rows| format!(" (actual rows={rows})"));
        let actual = actual.unwrap_or_default();
        self.lines.push(format!("{:indent$}{arrow}{title}  (rows={estimate:.0}){actual}", ""));

        let indent = indent + arrow.len() + 2;
        for (label, text) in details.into_iter().filter(|(_, text)| !text.is_empty()) {
            self.lines.push(format!("{:indent$}{label}: {text}", ""));
        }
        plan.inputs().into_iter().for_each(|input| self.print(input, indent, ARROW));
    }

    fn describe(&self, plan: &Plan) -> (String, Details) {
        let names = &self.names;
        let optional = |expr: &Option<Expr>| names.list(expr);
        let (title, details) = match &plan.operator {
            Operator::Scan(scan) => return self.describe_scan(scan),
            Operator::Join(join) => return self.describe_join(join),
            Operator::IndexJoin { kind, scan, .. } => {
                let (access, details) = self.describe_scan(scan);
                return (format!("Index{} Join: {access}", kind_name(kind)), details);
            }
            Operator::SharedScan { shared, .. } => {
                return (format!("Scan on Shared Plan {}", shared.0 + 1), Details::new());
            }
            Operator::Values { rows, .. } if rows.is_empty() => ("No Rows", Details::new()),
            Operator::Values { columns, .. } => {
                ("Values", vec![("Columns", self.columns(columns))])
            }
            Operator::Series { sequences, .. } => {
                let calls = sequences.iter().map(|sequence| {
                    let call = format!("generate_series({})", names.list(&sequence.bounds));
                    names.definition(sequence.column, &call)
                });
                ("Series", vec![("Compute", calls.collect::<Vec<_>>().join(", "))])
            }
            Operator::Filter { conditions, .. } => {
                ("Filter", vec![("Condition", names.conjunction(conditions))])
            }
            Operator::Map { columns, .. } => ("Map", vec![("Compute", self.definitions(columns))]),
            Operator::Aggregate { keys, aggregates, .. } => {
                let calls =
                    aggregates.iter().map(|(id, call)| names.definition(*id, &names.call(call)));
                let details =
                    vec![("Group Key", self.definitions(keys)), ("Compute", commas(calls))];
                (if keys.is_empty() { "Aggregate" } else { "Hash Aggregate" }, details)
            }
            Operator::Sort { keys, .. } => {
                ("Sort", vec![("Sort Key", commas(keys.iter().map(|key| self.sort_key(key))))])
            }
            Operator::Limit { limit, offset, partition, .. } => {
                let partition = ("For Each", self.columns(partition));
                ("Limit", vec![("Count", optional(limit)), ("Offset", optional(offset)), partition])
            }
            Operator::UnionAll { columns, .. } => {
                ("Union All", vec![("Columns", self.columns(columns))])
            }
        };
        (title.to_owned(), details)
    }

    fn describe_scan(&self, scan: &Scan) -> (String, Details) {
        let target = match self.catalog.table(scan.table) {
            Ok(table) if table.name != scan.alias => format!("{} {}", table.name, scan.alias),
            _ => scan.alias.clone(),
        };
        let filter = ("Filter", self.names.conjunction(&scan.conditions));
        let Some(access) = &scan.access else {
            return (format!("Scan on {target}"), vec![filter]);
        };
        let index = self.catalog.index(access.index).map_or("an index", |index| &index.name);
        let method = match access {
            IndexAccess { unique: true, .. } => "Lookup",
            IndexAccess { backward: true, .. } => "Scan Backward",
            _ => "Scan",
        };
        let bound = |bound: &Option<IndexBound>, symbol: &str| {
            bound.as_ref().map(|IndexBound { value, inclusive }| {
                format!("{symbol}{} {}", if *inclusive { "=" } else { "" }, self.names.expr(value))
            })
        };
        let range = commas(bound(&access.low, ">").into_iter().chain(bound(&access.high, "<")));
        let details = vec![("Key", self.names.list(&access.prefix)), ("Range", range), filter];
        (format!("Index {method} using {index} on {target}"), details)
    }

    fn describe_join(&self, join: &Join) -> (String, Details) {
        let names = &self.names;
        let kind = kind_name(&join.kind);
        let mark = match &join.kind {
            JoinKind::Mark { column, test } => Some((*column, test)),
            _ => None,
        };
        let hashes_test = join.conditions.is_empty()
            && join.build == Side::Right
            && matches!(mark, Some((_, Some(test))) if test.as_equality().is_some());
        let method = if join.keys.is_empty() && !hashes_test { "Nested Loop" } else { "Hash" };
        let keys = join.keys.iter().map(|key| {
            let operator = if key.nulls_equal { "IS NOT DISTINCT FROM" } else { "=" };
            names.binary(&key.left, operator, &key.right)
        });
        let mark = mark.map(|(column, test)| match test {
            Some(test) => names.definition(column, &format!("ANY {}", names.expr(test))),
            None => names.definition(column, "EXISTS"),
        });
        let details = vec![
            ("Keys", commas(keys)),
            ("Join Filter", names.conjunction(&join.conditions)),
            ("Compute", mark.unwrap_or_default()),
            ("Build", if join.build == Side::Left { "left" } else { "right" }.to_owned()),
        ];
        (format!("{method}{kind} Join"), details)
    }

    fn sort_key(&self, key: &SortKey) -> String {
        let order = match (key.descending, key.nulls_first) {
            (false, false) => "",
            (false, true) => " NULLS FIRST",
            (true, true) => " DESC",
            (true, false) => " DESC NULLS LAST",
        };
        format!("{}{order}", self.names.column(key.column))
    }

    fn columns(&self, columns: &[ColumnId]) -> String {
        commas(columns.iter().map(|&column| self.names.column(column).to_owned()))
    }

    fn definitions(&self, definitions: &[(ColumnId, Expr)]) -> String {
        let names = &self.names;
        commas(
            definitions.iter().map(|(column, expr)| names.definition(*column, &names.expr(expr))),
        )
    }
}

fn kind_name(kind: &JoinKind) -> &'static str {
    match kind {
        JoinKind::Inner => "",
        JoinKind::Left => " Left",
        JoinKind::Full => " Full",
        JoinKind::Semi => " Semi",
        JoinKind::Anti => " Anti",
        JoinKind::Single => " Single",
        JoinKind::Mark { .. } => " Mark",
    }
}

fn commas(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}
