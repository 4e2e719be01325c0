//! The reader of scenarios and a real validator, side by side.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde_json::Value;
use tempfile::TempDir;

use super::{ROOT, SCHEMA};
use crate::provision::output_of;
use crate::scenario::Scenario;

pub struct Judges(TempDir);

impl Judges {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("schema.json"), SCHEMA).unwrap();
        fs::write(folder.path().join("rows.csv"), "id\n1\n").unwrap();
        Self(folder)
    }

    /// The scenario as `run.json` would hold it, or the reader's complaint.
    pub fn read(&self, scenario: &Value) -> Result<Value, String> {
        let path = self.0.path().join("scenario.yaml");
        fs::write(&path, scenario.to_string()).unwrap();
        read_file(&path)
    }

    /// The names that the reader lists when it meets an unknown one.
    pub fn names_known_instead(&self, scenario: &Value) -> BTreeSet<String> {
        let complaint = self.read(scenario).unwrap_err();
        let list = complaint.split_once("(valid: ").unwrap_or_else(|| panic!("{complaint}")).1;
        list.trim_end_matches(')').split(", ").map(str::to_owned).collect()
    }

    /// The validator's complaint about each scenario, if any. `None` if the test is skipped.
    pub fn validate(&self, scenarios: &[Value]) -> Option<Vec<Option<String>>> {
        let names = Vec::from_iter((0..scenarios.len()).map(|number| format!("{number}.json")));
        for (name, scenario) in names.iter().zip(scenarios) {
            fs::write(self.0.path().join(name), scenario.to_string()).unwrap();
        }
        let mut command = validator()?;
        command.args(["--schemafile", "schema.json", "--output-format", "json"]).args(&names);
        let output = command.current_dir(self.0.path()).output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("the validator gave no report: {output:?}"));
        let errors = report["errors"].as_array().unwrap();
        let complaint = |name: &String| {
            let error = errors.iter().find(|error| error["filename"] == **name)?;
            Some(format!("{}: {}", error["path"], error["message"]))
        };
        Some(names.iter().map(complaint).collect())
    }

    #[track_caller]
    pub fn assert_agreement(&self, scenarios: &[Value]) {
        let Some(complaints) = self.validate(scenarios) else { return };
        let disagreement = |(scenario, complaint)| match (self.read(scenario), complaint) {
            (Ok(_), Some(why)) => Some(format!("only the schema refuses {scenario}: {why}")),
            (Err(why), None) => Some(format!("only the reader refuses {scenario}: {why}")),
            _ => None,
        };
        let found = Vec::from_iter(scenarios.iter().zip(complaints).filter_map(disagreement));
        assert!(found.is_empty(), "{}", found.join("\n"));
    }
}

pub fn read_file(path: &Path) -> Result<Value, String> {
    let scenario = Scenario::read(path).map_err(|error| error.to_string())?;
    Ok(serde_json::to_value(&scenario).unwrap())
}

fn validator() -> Option<Command> {
    let installed = Path::new(ROOT).join(".tools/venv/bin/python");
    let python = env::var_os("FIRN_PYTHON").map_or(installed, PathBuf::from);
    let command = || {
        let mut command = Command::new(&python);
        command.args(["-I", "-m", "check_jsonschema"]);
        command
    };
    let Err(why) = output_of(command().arg("--version")) else { return Some(command()) };
    assert!(env::var_os("FIRN_FORBID_SKIPS").is_none_or(|it| it != "1"), "may not skip: {why:#}");
    eprintln!("skipped: there is no check-jsonschema (run ci/setup): {why:#}");
    None
}
