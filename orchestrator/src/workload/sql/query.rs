//! The items of `queries` and of `conditions`.

use std::collections::BTreeMap;
use std::slice;

use fastrand::Rng;
use serde::Serialize;

use super::expect::Expect;
use super::parameter::Parameters;
use super::source::{self, Source};
use super::template::Template;
use super::{Names, shape};
use crate::scenario::{Mistake, Node};
use crate::sql_text::{Flaw, Kind, Statement};
use crate::workload::answer::Shape;
use crate::workload::oltp::{self, Expected};
use crate::workload::query_suite::Query;

const FIRST_WORDS: &[&str] = &["select", "with", "values", "table", "from", "call", "("];

#[derive(Serialize)]
pub struct Queries {
    name: String,
    #[serde(flatten)]
    pub source: Source,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expect: Option<Expect>,
    /// The values for which `expect` holds. Without them it holds for all.
    #[serde(skip_serializing_if = "Option::is_none")]
    with: Option<BTreeMap<String, String>>,
    /// One for each statement.
    #[serde(skip)]
    cases: Vec<(String, Template)>,
}

#[derive(Serialize)]
pub struct Condition {
    name: String,
    #[serde(flatten)]
    pub source: Source,
    pub expect: Expect,
    #[serde(skip)]
    sql: String,
    #[serde(skip)]
    shape: Shape,
}

fn template(statement: &Statement, parameters: &Parameters) -> Result<Template, Flaw> {
    let first = statement.tokens[0];
    if !first.is_any(FIRST_WORDS) {
        return Err(statement.flaw(format_args!(
            "a query cannot start with `{}`; changes go in `setup` or `transactions`",
            first.text
        )));
    }
    Template::new(slice::from_ref(statement), parameters)
}

impl Queries {
    pub fn read(item: &Node, parameters: &Parameters, names: &mut Names) -> Result<Self, Mistake> {
        let (source, fields) = source::read_item(item, &["name", "expect", "with"])?;
        let name = source.name(&fields, names.numbered("Q"))?;
        let expect = fields.optional("expect", Expect::read)?;
        let templates: Vec<_> = source.parse(item, |statements| match statements {
            [_, second, ..] if expect.is_some() => {
                Err(second.flaw("a second query starts here, and `expect` is for one"))
            }
            _ => statements.iter().map(|it| template(it, parameters)).collect(),
        })?;
        let with = fields.optional("with", |node| {
            let parameters = &templates[0].parameters;
            if expect.is_none() || parameters.is_empty() {
                return Err(node.mistake("`with` is for a query with parameters and `expect`"));
            }
            let fields = node.fields(&Vec::from_iter(parameters.iter().map(|it| &*it.0)))?;
            let values = parameters.iter().map(|(name, parameter)| {
                Ok((name.clone(), fields.required(name, |it| parameter.of_type.read(it))?))
            });
            values.collect()
        })?;
        let (mut cases, is_alone) = (Vec::new(), templates.len() == 1);
        for (template, number) in templates.into_iter().zip(1..) {
            let case = if is_alone { name.clone() } else { format!("{name}-{number}") };
            cases.push((names.claim(item, case)?, template));
        }
        Ok(Self { name, source, expect, with, cases })
    }

    pub fn count(&self) -> usize {
        self.cases.len()
    }

    pub fn draw(&self, random: &mut Rng) -> Vec<Query> {
        let expect = self.expect.as_ref().filter(|_| self.with.is_none());
        self.cases.iter().map(|case| query(case, &case.1.draw(random), expect)).collect()
    }

    /// The query with the values of `with`.
    pub fn validation(&self) -> Option<Query> {
        let (with, case) = (self.with.as_ref()?, &self.cases[0]);
        let values = Vec::from_iter(case.1.parameters.iter().map(|(name, _)| with[name].clone()));
        Some(query(case, &values, self.expect.as_ref()))
    }
}

fn query(
    (case, template): &(String, Template),
    values: &[String],
    expect: Option<&Expect>,
) -> Query {
    let sql = template.spelled(values).remove(0);
    let (unlimited_sql, shape) = shape::of(&sql);
    let expected = expect.map(|expect| expect.rows.clone());
    Query { case: case.clone(), unlimited_sql: unlimited_sql.to_owned(), shape, expected }
}

impl Condition {
    pub fn read(item: &Node, names: &mut Names) -> Result<Self, Mistake> {
        let (source, fields) = source::read_item(item, &["name", "expect"])?;
        let name = source.name(&fields, names.numbered("condition "))?;
        let sql = source.parse(item, |statements| match statements {
            [_, second, ..] => Err(second.flaw("a second query starts here; a condition is one")),
            _ => {
                let first = &statements[0];
                match first.tokens.iter().find(|it| it.kind == Kind::Parameter) {
                    Some(it) => {
                        Err(Flaw::at(first.script, it.start, "a condition has no parameters"))
                    }
                    None => template(first, &Parameters::new()).map(|_| first.text().to_owned()),
                }
            }
        })?;
        let truth = || Expect { file: None, rows: vec![vec![Some("true".to_owned())]] };
        Ok(Self {
            name: names.claim(item, name)?,
            source,
            expect: fields.optional("expect", Expect::read)?.unwrap_or_else(truth),
            shape: shape::of(&sql).1,
            sql,
        })
    }

    pub fn check(&self) -> oltp::Condition<'_> {
        let expected = Expected::Rows(&self.expect.rows, &self.shape);
        oltp::Condition { name: &self.name, sql: &self.sql, expected }
    }
}
