//! Workload `tpch`: the 22 queries of TPC-H, one at a time.

mod data;
mod official;
mod queries;
mod substitution;
mod tables;

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::query_suite::{Query, QuerySuite};
use super::{Kind, Trial, Workload};
use crate::console::Stage;
use crate::provision::{Engine, Profile};
use crate::scenario::{Mistake, Node};

pub const KIND: Kind = Kind { name: "tpch", read };

const QUERY_COUNT: u8 = 22;
/// The scale of the official answers.
const VALIDATION_SCALE: f64 = 1.0;

struct Tpch {
    scale: f64,
    queries: Vec<u8>,
}

fn read(options: &Node) -> Result<Box<dyn Workload>, Mistake> {
    let fields = options.fields(&["scale", "queries"])?;
    let scale = fields.optional("scale", |node| match node.number(0.01..=100_000.0)? {
        scale if data::has_unique_keys(scale) => Ok(scale),
        scale => Err(node.mistake(format_args!(
            "at scale {scale}, TPC-H's rules give a part the same supplier twice; \
             use 0.01, 0.02, or any scale from 0.025 up"
        ))),
    })?;
    let queries = fields
        .optional("queries", |list| list.distinct_items(|item| item.integer(1..=QUERY_COUNT)))?;
    Ok(Box::new(Tpch {
        scale: scale.unwrap_or(VALIDATION_SCALE),
        queries: queries.unwrap_or_else(|| (1..=QUERY_COUNT).collect()),
    }))
}

impl Tpch {
    fn draw_queries(&self, seed: u64, repetition: u32) -> Vec<Query> {
        let draw = |&number| {
            queries::instantiate(number, &substitution::draw(number, self.scale, seed, repetition))
        };
        self.queries.iter().map(draw).collect()
    }
}

impl Workload for Tpch {
    fn options(&self) -> serde_json::Value {
        json!({ "scale": self.scale, "queries": self.queries })
    }

    fn title(&self) -> String {
        format!("TPC-H at scale {}", self.scale)
    }

    fn notes(&self) -> Vec<String> {
        vec![
            "This workload is derived from TPC-H. It is unaudited, has no refresh functions, and its \
             figures cannot be compared with published TPC-H results."
                .to_owned(),
            "Every target gets the same data and the same SQL, with fresh substitution values in each \
             repetition. Each query runs on all targets in turn before the next one starts."
                .to_owned(),
        ]
    }

    fn profile(&self) -> Profile {
        Profile::Analytics
    }

    fn obstacle(&self, _: &Engine) -> Option<&'static str> {
        None
    }

    fn prepare(&self) -> Result<PathBuf> {
        data::folder(self.scale)
    }

    fn run(&self, trial: &mut Trial) -> Result<()> {
        let (name, scenario) = (trial.name, trial.scenario);
        let begin = |what: &str, passes: u32| {
            Stage::begin(format!("{name}: {what}"), self.queries.len() * passes as usize)
        };
        let mut suite = QuerySuite::load(trial, &tables::all(self.scale))?;

        let stage = begin("cold pass", 1);
        suite.time(&self.draw_queries(scenario.seed, 0), 0, &stage)?;
        stage.finish();

        if self.scale == VALIDATION_SCALE {
            let stage = begin("checking the official answers", 1);
            for &number in &self.queries {
                let query = queries::instantiate(number, &substitution::validation(number));
                suite.validate(
                    &query,
                    |rows| official::check(number, rows, query.shape),
                    &stage,
                )?;
            }
            stage.finish();
        }

        let stage = begin("warm passes", scenario.repetitions);
        for repetition in 1..=scenario.repetitions {
            suite.time(&self.draw_queries(scenario.seed, repetition), repetition, &stage)?;
        }
        stage.finish();
        Ok(())
    }
}
