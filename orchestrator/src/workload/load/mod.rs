//! Workload `load`: the tables of TPC-H, loaded from CSV again and again.

mod checksum;
mod loader;

use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;
use serde_json::json;

use self::loader::Loader;
use super::{Kind, Trial, Volume, Workload, tpch};
use crate::console::Stage;
use crate::provision::{Engine, Profile};
use crate::scenario::{Mistake, Node};

pub const KIND: Kind = Kind { name: "load", read };

#[derive(Serialize)]
struct Load {
    scale: f64,
}

fn read(options: &Node) -> Result<Box<dyn Workload>, Mistake> {
    let scale = options.fields(&["scale"])?.optional("scale", tpch::read_scale)?;
    Ok(Box::new(Load { scale: scale.unwrap_or(1.0) }))
}

impl Workload for Load {
    fn options(&self) -> serde_json::Value {
        json!(self)
    }

    fn title(&self) -> String {
        format!("TPC-H from CSV at scale {}", self.scale)
    }

    fn notes(&self) -> Vec<String> {
        vec![
            "The targets take turns to load the same CSV files into new tables. A table's time \
             runs from its CREATE TABLE until it is ready for queries, with the keys that the \
             setup lists. After each load the tables' counts and sums are checked, and the tables \
             are dropped. The first load, on a fresh server, is reported apart."
                .to_owned(),
        ]
    }

    fn profile(&self) -> Profile {
        Profile::Analytics
    }

    fn obstacle(&self, _: &Engine) -> Option<&'static str> {
        None
    }

    /// Only one target has tables at a time, but a server need not give back what it has freed.
    fn volume(&self, _threads: u32) -> Volume {
        tpch::volume(self.scale)
    }

    fn prepare(&self) -> Result<PathBuf> {
        tpch::data::folder(self.scale)
    }

    fn run(&self, trial: &mut Trial) -> Result<()> {
        let (name, repetitions) = (trial.name, trial.scenario.repetitions);
        let tables = tpch::tables::all(self.scale);
        let steps = trial.contenders.len() * tables.len();
        let mut loader = Loader::new(trial, &tables)?;

        let stage = Stage::begin(format!("{name}: first load"), steps);
        loader.take_turns(trial, 0, &stage)?;
        stage.finish();
        trial.shape_link()?;

        let stage = Stage::begin(format!("{name}: further loads"), steps * repetitions as usize);
        for repetition in 1..=repetitions {
            if trial.recorder.next_step()? {
                loader.take_turns(trial, repetition, &stage)?;
            }
        }
        stage.finish();
        Ok(())
    }
}
