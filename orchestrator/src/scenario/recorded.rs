//! A scenario on its way into `run.json`, and out of it again.
//!
//! The record names the user's files where the user keeps them. If one has since changed or gone,
//! a repeat reads the run folder's copy, and its own record still names the original.

use std::collections::BTreeMap;
use std::path::{self, Path, PathBuf};

use anyhow::{Result, bail};
use serde_json::Value;

use super::Scenario;
use super::document::Document;
use crate::console;
use crate::exit::BadInput;
use crate::image::digest;
use crate::results::{Input, RECORD_FILE, RunRecord, secrets};

impl Scenario {
    pub fn as_recorded(&self) -> Result<Value> {
        let mut recorded = serde_json::to_value(self)?;
        for_each_text(&mut recorded, &mut |text| {
            swap_path(text, &self.originals);
            *text = secrets::masked(text);
        });
        Ok(recorded)
    }

    /// The user's file that an input is, or is a copy of.
    pub fn original_of<'a>(&'a self, input: &'a Path) -> &'a Path {
        self.originals.get(input).map_or(input, PathBuf::as_path)
    }
}

pub fn read(
    folder: &Path,
    interpret: impl FnOnce(Document) -> Result<Scenario, String>,
) -> Result<Scenario> {
    let RunRecord { mut scenario, provenance, ab, .. } = RunRecord::read(folder)?;
    let (name, file) = (folder.display(), folder.join(RECORD_FILE));
    if ab.is_some() {
        bail!(BadInput(format!(
            "{name} is a run of `firn ab`, which can be neither repeated nor resumed; \
             give `firn ab` the scenario file and the two builds again"
        )));
    }
    let absolute = path::absolute(folder)?;
    let swap = |input: &Input| Some((input.path.clone(), stand_in(input, &absolute)?));
    let copies: BTreeMap<_, _> = provenance.inputs.iter().filter_map(swap).collect();
    for_each_text(&mut scenario, &mut |text| swap_path(text, &copies));

    let document = Document::within(&file, serde_yaml::to_value(scenario)?);
    let mut scenario = interpret(document).map_err(BadInput)?;
    scenario.originals = copies.into_iter().map(|(original, copy)| (copy, original)).collect();
    for entry in &scenario.workloads {
        if entry.workload.options().to_string().contains(secrets::MASK) {
            bail!(BadInput(format!(
                "workload `{0}` had a password, which a run folder never holds; give the key that \
                 says {1} again with --set {0}.KEY=VALUE, or run the scenario file",
                entry.name,
                secrets::MASK
            )));
        }
    }
    Ok(scenario)
}

/// The copy to read, if the original is no longer what the run read.
fn stand_in(input: &Input, folder: &Path) -> Option<PathBuf> {
    let is_as_read = |path: &Path| digest::of_file(path).is_ok_and(|it| it == input.digest);
    let copy = input.copy.as_ref().map(|copy| folder.join(copy));
    let copy = copy.filter(|copy| !is_as_read(&input.path) && is_as_read(copy));
    let (path, is_there) = (input.path.display(), input.path.exists());
    match (&copy, is_there) {
        (Some(_), true) => console::note(format_args!("{path} has changed; using the run's copy")),
        (None, false) => console::warn(format_args!(
            "{path} is gone, and the run has no copy; put it back, or name its new place with --set"
        )),
        _ => {}
    }
    copy
}

fn swap_path(text: &mut String, swaps: &BTreeMap<PathBuf, PathBuf>) {
    if let Some(other) = swaps.get(Path::new(text)) {
        *text = other.to_string_lossy().into_owned();
    }
}

fn for_each_text(value: &mut Value, change: &mut impl FnMut(&mut String)) {
    match value {
        Value::String(text) => change(text),
        Value::Array(items) => items.iter_mut().for_each(|item| for_each_text(item, change)),
        Value::Object(fields) => fields.values_mut().for_each(|item| for_each_text(item, change)),
        _ => {}
    }
}
