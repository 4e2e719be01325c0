//! Workload `ssb`: the 13 queries of the Star Schema Benchmark, one at a time.

mod calendar;
mod data;
mod rows;
mod tables;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;
use serde_json::json;

use super::answer::Column::{self, Exact, Padded};
use super::answer::Shape;
use super::query_suite::{Query, QuerySuite};
use super::{Kind, Trial, Volume, Workload, schema};
use crate::console::Stage;
use crate::provision::{Deployment, Engine, Profile};
use crate::scenario::{Mistake, Node};

pub const KIND: Kind = Kind { name: "ssb", read };

const BYTES_PER_SCALE: f64 = 6.1e8;

/// A query's flight, and its place in that.
const NUMBERS: [&str; 13] =
    ["1.1", "1.2", "1.3", "2.1", "2.2", "2.3", "3.1", "3.2", "3.3", "3.4", "4.1", "4.2", "4.3"];

#[derive(Serialize)]
struct Ssb {
    scale: f64,
    /// Numbers, as they are in YAML.
    queries: Vec<f64>,
}

fn read(options: &Node) -> Result<Box<dyn Workload>, Mistake> {
    let fields = options.fields(&["scale", "queries"])?;
    let scale = fields.optional("scale", |node| node.number(0.01..=10_000.0))?;
    let queries = fields.optional("queries", |list| {
        list.distinct_items(|item| item.choice("query", &NUMBERS, |number| number).copied())
    })?;
    let queries = queries.as_deref().unwrap_or(&NUMBERS).iter().flat_map(|number| number.parse());
    Ok(Box::new(Ssb { scale: scale.unwrap_or(1.0), queries: queries.collect() }))
}

fn query(number: &str) -> Query {
    let (columns, sort_keys): (&[Column], &[usize]) = match number.split_at(1) {
        ("1", _) => (&[Exact], &[]),
        ("2", _) => (&[Exact, Exact, Padded], &[1, 2]),
        ("3", _) => (&[Padded, Padded, Exact, Exact], &[2, 3]),
        (_, ".1") => (&[Exact, Padded, Exact], &[0, 1]),
        _ => (&[Exact, Padded, Padded, Exact], &[0, 1, 2]),
    };
    let case = format!("Q{number}");
    let rest = include_str!("queries.sql").split_once(&format!("-- {case}\n"));
    let (sql, _) = rest.and_then(|(_, rest)| rest.split_once(';')).expect("a number has a query");
    let shape = Shape::new(columns, sort_keys, None);
    Query { case, unlimited_sql: sql.to_owned(), shape, expected: None }
}

impl Workload for Ssb {
    fn options(&self) -> serde_json::Value {
        json!(self)
    }

    fn title(&self) -> String {
        format!("SSB at scale {}", self.scale)
    }

    fn notes(&self) -> Vec<String> {
        vec![
            "The Star Schema Benchmark is derived from TPC-H. Its data is generated here, so its \
             answers are not those of other generators."
                .to_owned(),
            "The queries of the Star Schema Benchmark are the same in each repetition. Each runs \
             on all targets in turn before the next one starts."
                .to_owned(),
        ]
    }

    fn profile(&self) -> Profile {
        Profile::Analytics
    }

    fn obstacle(&self, _: &Engine) -> Option<&'static str> {
        None
    }

    fn volume(&self, _threads: u32) -> Volume {
        let data_bytes = self.scale * BYTES_PER_SCALE;
        Volume { data_bytes, goes_to_reference: true, ..Volume::default() }
    }

    fn prepare(&self) -> Result<PathBuf> {
        data::folder(self.scale)
    }

    fn run(&self, trial: &mut Trial) -> Result<()> {
        let (name, repetitions) = (trial.name, trial.scenario.repetitions);
        let queries = Vec::from_iter(self.queries.iter().map(|it| query(&it.to_string())));
        let (tables, data) = (tables::all(self.scale), trial.data);
        let load = |it: &mut Deployment, stage: &Stage| schema::load(it, &tables, data, stage);
        let mut suite = QuerySuite::load(trial, tables.len(), &load)?;
        suite.trial().shape_link()?;

        let stage = Stage::begin(format!("{name}: cold pass"), queries.len());
        suite.time(&queries, 0, &stage)?;
        stage.finish();

        let steps = queries.len() * repetitions as usize;
        let stage = Stage::begin(format!("{name}: warm passes"), steps);
        for repetition in 1..=repetitions {
            if suite.trial().recorder.next_step()? {
                suite.time(&queries, repetition, &stage)?;
            }
        }
        stage.finish();
        Ok(())
    }
}
