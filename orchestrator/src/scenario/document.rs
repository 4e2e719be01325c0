//! A scenario that is still YAML, and who is to blame for a mistake in it: the file, or a `--set`.

use std::path::{Path, PathBuf};

use serde_yaml::Value;

use super::locate::{self, Step};
use super::node::quoted;
use super::only::Only;
use super::set::Assignment;
use super::{Mistake, Node, Scenario, repeated};

#[derive(Clone)]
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
        // Assignments find targets and workloads by the names in the last valid scenario.
        let mut named = self.scenario(only).map_err(|mistake| self.describe(&mistake));
        for text in assignments {
            let assignment = Assignment::parse(text)?;
            let places = assignment.places(&named)?;
            let outcome;
            (self, outcome) = self.assign(&assignment, &places, only)?;
            named = outcome.or(named);
        }
        let scenario = self.scenario(only).map_err(|mistake| self.describe(&mistake))?;
        only.narrow(scenario)
    }

    /// A value that will not do as it is may be a list without its brackets.
    fn assign(
        &self,
        assignment: &Assignment,
        places: &[Vec<Step>],
        only: &Only,
    ) -> Result<(Self, Result<Scenario, Mistake>), String> {
        let attempt = |value: &Value| {
            let mut changed = self.clone();
            for place in places {
                *assignment.reach(&mut changed.value, place)? = value.clone();
                changed.assigned.push((place.clone(), assignment.key.to_owned()));
            }
            let outcome = changed.scenario(only);
            Ok::<_, String>((changed, outcome))
        };
        let is_refused = |(_, outcome): &(Self, Result<Scenario, Mistake>)| {
            outcome.as_ref().is_err_and(|mistake| places.contains(&mistake.path))
        };
        let plain = attempt(&assignment.value)?;
        let listed = assignment.as_list().filter(|_| is_refused(&plain)).map(|it| attempt(&it));
        Ok(listed.transpose()?.filter(|listed| !is_refused(listed)).unwrap_or(plain))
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
