//! The arguments that say which scenario to run.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::document::Document;
use super::only::Only;
use super::{Scenario, encoding, recorded};
use crate::exit::BadInput;
use crate::results::RECORD_FILE;

#[derive(clap::Args)]
pub struct Source {
    /// The scenario's YAML file, or the folder of an earlier run
    scenario: PathBuf,
    /// Keep to a part of the matrix. KEY is target, engine, layer, network or workload
    #[arg(long, value_name = "KEY=A,B")]
    only: Vec<String>,
    /// Override a key of the scenario (seed=3), of a workload (tpch.scale=0.1) or of a target
    /// (firn.threads=1)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Source {
    pub fn read(&self) -> Result<Scenario> {
        let only = Only::parse(&self.only).map_err(BadInput)?;
        let Some(folder) = self.run_folder() else {
            return Ok(self.document()?.read(&self.set, &only).map_err(BadInput)?);
        };
        if !folder.join(RECORD_FILE).exists() {
            let folder = folder.display();
            bail!(BadInput(format!("{folder} is neither a scenario file nor a run folder")));
        }
        recorded::read(folder, |document| document.read(&self.set, &only))
    }

    /// If the scenario is that of an earlier run.
    pub fn run_folder(&self) -> Option<&Path> {
        let path = &self.scenario;
        if path.is_dir() {
            return Some(path);
        }
        let folder = path.parent().filter(|_| path.ends_with(RECORD_FILE) && path.is_file())?;
        Some(if folder.as_os_str().is_empty() { Path::new(".") } else { folder })
    }

    fn document(&self) -> Result<Document, BadInput> {
        let file = self.scenario.display();
        let bytes = fs::read(&self.scenario)
            .map_err(|error| BadInput(format!("cannot read {file}: {error}")))?;
        // A no-break space pasted from a web page would otherwise become part of a key.
        let text = encoding::decode(&bytes).map(|text| text.replace('\u{A0}', " "));
        let document = text.and_then(|it| Document::parse(it, &self.scenario));
        document.map_err(|problem| BadInput(format!("{file}: {problem}")))
    }
}

#[cfg(test)]
impl Scenario {
    pub fn read(path: &Path) -> Result<Self> {
        Source { scenario: path.to_owned(), only: Vec::new(), set: Vec::new() }.read()
    }
}
