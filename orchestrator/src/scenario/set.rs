//! `--set KEY=VALUE`: finds the places in a scenario's YAML that a key stands for.
//!
//! `seed` is a key of the scenario. `tpch.scale` is one of the workload `tpch`, which is also
//! `workloads.tpch.scale` and, if it is the first, `workloads.0.scale`. Likewise for targets and
//! networks.

use serde_yaml::{Mapping, Value};

use super::locate::Step;
use super::node::{choose, lacking, quoted};
use super::{KEYS, Scenario};

const LISTS: [&str; 3] = ["workloads", "targets", "networks"];

pub struct Assignment<'a> {
    pub key: &'a str,
    pub value: Value,
}

/// A workload, a target or a network.
struct Item<'a> {
    list: &'static str,
    index: usize,
    name: &'a str,
    /// A workload's keys lie one level down, under this.
    kind: Option<&'static str>,
}

impl<'a> Assignment<'a> {
    /// No error quotes the value, which may hold a password.
    pub fn parse(argument: &'a str) -> Result<Self, String> {
        let Some((key, text)) = argument.split_once('=') else {
            return Err("--set takes KEY=VALUE, such as seed=3 or tpch.scale=0.1".to_owned());
        };
        let (key, text) = (key.trim(), text.trim());
        let is_yaml = [('[', ']'), ('{', '}'), ('"', '"'), ('\'', '\'')]
            .iter()
            .any(|&(first, last)| text.starts_with(first) && text.ends_with(last));
        let value = match text {
            "" => Value::Null,
            _ if is_yaml => serde_yaml::from_str(text)
                .map_err(|_| format!("--set {}: the value is not valid YAML", quoted(key)))?,
            _ => text.into(),
        };
        Ok(Self { key, value })
    }

    pub fn as_list(&self) -> Option<Value> {
        Some(self.value.as_str()?.split(',').collect())
    }

    /// Targets on several layers can share a name, and then there is a place for each.
    pub fn places(&self, scenario: &Result<Scenario, String>) -> Result<Vec<Vec<Step>>, String> {
        let key = self.key.replace('[', ".").replace(']', "");
        let Some((first, after)) = key.split_once('.') else {
            choose("key", &key, KEYS, |key| key).map_err(|problem| {
                self.error(&format!("{problem}; a workload's key is set as in tpch.scale=0.1"))
            })?;
            return Ok(vec![vec![Step::Key(key)]]);
        };
        let mut items = Item::all(scenario.as_ref()?);
        let is_listed = LISTS.contains(&first);
        items.retain(|item| !is_listed || item.list == first);
        let path = if is_listed { after } else { &key };
        let below = |name: &str| path.strip_prefix(name)?.strip_prefix('.');
        let is_meant = |item: &'_ Item| {
            below(item.name).or_else(|| below(&item.index.to_string()).filter(|_| is_listed))
        };
        let found = Vec::from_iter(items.iter().filter_map(|item| Some((item, is_meant(item)?))));
        let Some((one, _)) = found.first() else {
            let Some((name, _)) = path.split_once('.') else {
                return Err(self.error(&format!("name one of its keys, as in {first}.NAME.KEY")));
            };
            let what = if is_listed { first.trim_end_matches('s') } else { "part named" };
            let names = Vec::from_iter(items.iter().map(|item| item.name));
            return Err(self.error(&lacking(what, name, &names)));
        };
        if let Some((other, _)) = found.iter().find(|(item, _)| item.list != one.list) {
            let (one, other) = (one.list, other.list);
            return Err(self.error(&format!("it is ambiguous; put `{one}.` or `{other}.` first")));
        }
        Ok(found.iter().map(|(item, keys)| item.place(keys)).collect())
    }

    /// Makes the mappings on the way that the file leaves out.
    pub fn reach<'v>(&self, root: &'v mut Value, place: &[Step]) -> Result<&'v mut Value, String> {
        place.iter().try_fold(root, |value, step| match step {
            Step::Index(index) => (value.as_sequence_mut().and_then(|it| it.get_mut(*index)))
                .ok_or_else(|| self.error(&format!("there is no item {index}; the first is 0"))),
            Step::Key(key) => {
                // The second is a bare workload, such as `- tpch`.
                if value.is_null() || value.as_str().is_some_and(|word| word.trim() == key) {
                    *value = Mapping::new().into();
                }
                let no_keys = || self.error(&format!("what precedes {} has no keys", quoted(key)));
                let mapping = value.as_mapping_mut().ok_or_else(no_keys)?;
                Ok(mapping.entry(key.as_str().into()).or_insert(Value::Null))
            }
        })
    }

    fn error(&self, problem: &str) -> String {
        format!("--set {}: {problem}", quoted(self.key))
    }
}

impl<'a> Item<'a> {
    fn all(scenario: &'a Scenario) -> Vec<Self> {
        let lists: [Vec<(&str, _)>; 3] = [
            scenario.workloads.iter().map(|it| (&*it.name, Some(it.kind))).collect(),
            scenario.targets.iter().map(|it| (&*it.name, None)).collect(),
            scenario.networks.iter().map(|it| (&*it.name, None)).collect(),
        ];
        let items = LISTS.into_iter().zip(lists).flat_map(|(list, items)| {
            let items = items.into_iter().enumerate();
            items.map(move |(index, (name, kind))| Self { list, index, name, kind })
        });
        items.collect()
    }

    fn place(&self, keys: &str) -> Vec<Step> {
        let mut keys = keys.split('.').peekable();
        // As the file spells it: `workloads.0.tpch.scale`.
        keys.next_if(|key| Some(*key) == self.kind);
        let step = |key: &str| key.parse().map_or_else(|_| Step::Key(key.to_owned()), Step::Index);
        let below = self.kind.into_iter().chain(keys).map(step);
        [Step::Key(self.list.to_owned()), Step::Index(self.index)]
            .into_iter()
            .chain(below)
            .collect()
    }
}
