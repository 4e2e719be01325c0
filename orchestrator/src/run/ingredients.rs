//! Takes stock of what goes into a run besides its scenario: the user's files and the binaries.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::image::digest;
use crate::provision;
use crate::results::{Input, Provenance, secrets};
use crate::scenario::{self, Scenario};

const COPIES_FOLDER: &str = "inputs";
const LARGEST_COPY_BYTES: u64 = 1 << 20;

pub struct Ingredients {
    pub provenance: Provenance,
    /// What belongs in the run folder, by its path there.
    pub copies: Copies,
}

pub struct Copies(BTreeMap<PathBuf, Vec<u8>>);

impl Ingredients {
    pub fn of(scenario: &Scenario) -> Result<Self> {
        let (mut inputs, mut copies) = (Vec::<Input>::new(), BTreeMap::new());
        for file in scenario.workloads.iter().flat_map(|entry| entry.workload.inputs()) {
            let path = scenario.original_of(&file).to_owned();
            if inputs.iter().all(|known| known.path != path) {
                let digest = digest::of_file(&file)?;
                let copy = contents_to_copy(&file)?.map(|contents| {
                    // The file keeps its name, which may be that of a case or a table.
                    let mut copy = Path::new(COPIES_FOLDER).join((inputs.len() + 1).to_string());
                    copy.extend(path.file_name());
                    copies.insert(copy.clone(), contents);
                    copy
                });
                inputs.push(Input { path, digest, copy });
            }
        }
        let provenance = Provenance { inputs, programs: programs(scenario)?, ..Default::default() };
        Ok(Self { provenance, copies: Copies(copies) })
    }
}

impl Copies {
    pub fn write(&self, run_folder: &Path) -> Result<()> {
        self.0.iter().try_for_each(|(copy, contents)| {
            let path = run_folder.join(copy);
            fs::create_dir_all(path.parent().unwrap_or(run_folder))
                .and_then(|()| fs::write(&path, contents))
                .with_context(|| format!("cannot write {}", path.display()))
        })
    }
}

fn contents_to_copy(file: &Path) -> Result<Option<Vec<u8>>> {
    if fs::metadata(file)?.len() > LARGEST_COPY_BYTES {
        return Ok(None);
    }
    let bytes = fs::read(file)?;
    let text = scenario::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into());
    Ok((!secrets::may_hold_password(&text)).then_some(bytes))
}

/// Every build of `firnd` between two releases has the same version.
fn programs(scenario: &Scenario) -> Result<BTreeMap<String, String>> {
    let (mut programs, mut digests) = (BTreeMap::new(), BTreeMap::<PathBuf, String>::new());
    for target in &scenario.targets {
        if target.engine.name == "firn" && target.image.is_none() && target.address.is_none() {
            let path = provision::program(target)?;
            let digest = digests.get(&path).cloned().map_or_else(|| digest::of_file(&path), Ok)?;
            digests.insert(path, digest.clone());
            programs.insert(target.label(), digest);
        }
    }
    Ok(programs)
}
