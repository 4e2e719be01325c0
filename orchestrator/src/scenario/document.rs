//! A scenario that is still YAML, and who is to blame for a mistake in it: the file, or a `--set`.

use std::path::{Path, PathBuf};

use serde_yaml::Value;

use super::locate::{self, Step};
use super::node::quoted;
use super::only::Only;
use super::set::{self, Assignment};
use super::{Mistake, Node, Scenario, repeated};

pub struct Document {
    file: PathBuf,
    /// Absent if the scenario is only a part of the file.
    text: Option<String>,
    value: Value,
    /// Each place that a `--set` has written, and its key as it was typed.
    assigned: Vec<(Vec<Step>, String)>,
}

impl Document {
    pub fn parse(text: String, file: &Path) -> Result<Self, String> {
        if let Some((key, line)) = repeated::find(&text) {
            return Err(format!("line {line}: {} is given twice", quoted(&key)));
        }
        let invalid = |error| describe_syntax_error(&text, &error);
        let mut value: Value = serde_yaml::from_str(&text).map_err(invalid)?;
        value.apply_merge().map_err(invalid)?;
        Ok(Self { text: Some(text), ..Self::within(file, value) })
    }

    pub fn within(file: &Path, value: Value) -> Self {
        Self { file: file.to_owned(), text: None, value, assigned: Vec::new() }
    }

    /// Only the outcome of all assignments must be valid, since some keys come in pairs.
    pub fn read(mut self, assignments: &[String], only: &Only) -> Result<Scenario, String> {
        for text in assignments {
            let assignment = Assignment::parse(text)?;
            for place in assignment.places(&self.value)? {
                *set::reach(&mut self.value, &place).map_err(|it| assignment.error(&it))? =
                    assignment.value.clone();
                self.assigned.push((place, assignment.key.to_owned()));
            }
        }
        let scenario = self.scenario_with_lists(only).map_err(|it| self.describe(&it))?;
        only.narrow(scenario)
    }

    /// An assigned word that will not do as it is may be a list without its brackets.
    fn scenario_with_lists(&mut self, only: &Only) -> Result<Scenario, Mistake> {
        let mistake = match self.scenario(only) {
            Err(it) if self.assigned.iter().any(|(place, _)| *place == it.path) => it,
            outcome => return outcome,
        };
        match set::reach(&mut self.value, &mistake.path) {
            Ok(value @ Value::String(_)) => {
                *value = value.as_str().unwrap_or_default().split(',').collect();
            }
            _ => return Err(mistake),
        }
        self.scenario_with_lists(only)
            .map_err(|it| if it.path == mistake.path { mistake } else { it })
    }

    fn scenario(&self, only: &Only) -> Result<Scenario, Mistake> {
        let folder = self.file.parent().unwrap_or(Path::new(""));
        let typed = Vec::from_iter(self.assigned.iter().map(|(place, _)| place.clone()));
        let default_name = self.file.file_stem().unwrap_or_default().to_string_lossy();
        Scenario::from_node(&Node::root(&self.value, folder).typed_at(&typed), &default_name, only)
    }

    fn describe(&self, Mistake { path, message }: &Mistake) -> String {
        let mut assigned = self.assigned.iter().rev();
        if let Some((_, key)) = assigned.find(|(place, _)| path.starts_with(place)) {
            return format!("--set {}: {message}", quoted(key));
        }
        let line = self.text.as_ref().map(|text| format!("line {}: ", locate::line(text, path)));
        let changed = if self.assigned.is_empty() { "" } else { ", as --set changes it" };
        format!("{}{changed}: {}{message}", self.file.display(), line.unwrap_or_default())
    }
}

fn describe_syntax_error(text: &str, error: &serde_yaml::Error) -> String {
    let Some(number) = error.location().map(|location| location.line()) else {
        return format!("not valid YAML: {error}");
    };
    let line = text.lines().nth(number.saturating_sub(1)).unwrap_or_default();
    if line.trim_start_matches(' ').starts_with('\t') {
        format!("line {number}: YAML is indented with spaces, and this line has a tab")
    } else if line.starts_with("```") {
        format!("line {number}: a Markdown fence is not YAML; remove it")
    } else {
        format!("line {number}: not valid YAML: {error}")
    }
}
