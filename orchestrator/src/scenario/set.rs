//! `--set KEY=VALUE`: finds the places in a scenario's YAML that a key stands for.
//!
//! `seed` is a key of the scenario. `tpch.scale` is one of the workload `tpch`, which is also
//! `workloads.tpch.scale` and, if it is the first, `workloads.0.scale`. Likewise for targets and
//! networks.

use serde_yaml::{Mapping, Value};

use super::locate::Step;
use super::node::{choose, lacking, quoted, scalar};
use super::{KEYS, unused_name};
use crate::results::NATIVE;

const LISTS: [&str; 3] = ["workloads", "targets", "networks"];

pub struct Assignment<'a> {
    pub key: &'a str,
    pub value: Value,
}

/// A workload, a target or a network.
struct Item<'a> {
    list: &'static str,
    index: usize,
    name: String,
    /// Of a target, whose name is its own only there.
    layer: String,
    /// A workload's keys lie one level down, under this.
    kind: Option<&'a str>,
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

    /// Targets on several layers can share a name, and then there is a place for each.
    pub fn places(&self, scenario: &Value) -> Result<Vec<Vec<Step>>, String> {
        let key = self.key.replace('[', ".").replace(']', "");
        let Some((first, after)) = key.split_once('.') else {
            choose("key", &key, KEYS, |key| key).map_err(|problem| {
                self.error(&format!("{problem}; a workload's key is set as in tpch.scale=0.1"))
            })?;
            return Ok(vec![vec![Step::Key(key)]]);
        };
        let mut items = Item::all(scenario);
        let is_listed = LISTS.contains(&first);
        items.retain(|item| !is_listed || item.list == first);
        let path = if is_listed { after } else { &key };
        let below = |name: &str| path.strip_prefix(name)?.strip_prefix('.');
        let is_meant = |item: &'_ Item| {
            below(&item.name).or_else(|| below(&item.index.to_string()).filter(|_| is_listed))
        };
        let found = Vec::from_iter(items.iter().filter_map(|item| Some((item, is_meant(item)?))));
        let Some((one, _)) = found.first() else {
            let Some((name, _)) = path.split_once('.') else {
                return Err(self.error(&format!("name one of its keys, as in {first}.NAME.KEY")));
            };
            let what = if is_listed { first.trim_end_matches('s') } else { "part named" };
            let names = Vec::from_iter(items.iter().map(|item| &*item.name));
            return Err(self.error(&lacking(what, name, &names)));
        };
        if let Some((other, _)) = found.iter().find(|(item, _)| item.list != one.list) {
            let (one, other) = (one.list, other.list);
            return Err(self.error(&format!("it is ambiguous; put `{one}.` or `{other}.` first")));
        }
        Ok(found.iter().map(|(item, keys)| item.place(keys)).collect())
    }

    pub fn error(&self, problem: &str) -> String {
        format!("--set {}: {problem}", quoted(self.key))
    }
}

impl<'a> Item<'a> {
    /// Under the names that the reader gives them, though the scenario may not be valid yet.
    fn all(scenario: &'a Value) -> Vec<Self> {
        let mut items: Vec<Self> = Vec::new();
        for list in LISTS {
            for (index, item) in scenario[list].as_sequence().into_iter().flatten().enumerate() {
                let first_key = item.as_mapping().and_then(|it| it.keys().next()?.as_str());
                let kind = item.as_str().or(first_key).filter(|_| list == "workloads");
                let keys = kind.map_or(item, |kind| &item[kind]);
                let layer =
                    scalar(&keys["layer"]).map_or(NATIVE.to_owned(), |it| it.to_lowercase());
                let is_taken = |name: &str| {
                    items.iter().any(|it| (it.list, &*it.name, &it.layer) == (list, name, &layer))
                };
                let word = kind.or(item.as_str()).or(item["engine"].as_str()).unwrap_or_default();
                let name = scalar(&keys["name"])
                    .unwrap_or_else(|| unused_name(&word.trim().to_lowercase(), is_taken));
                items.push(Self { list, index, name, layer, kind });
            }
        }
        items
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

/// Makes the mappings on the way that the file leaves out.
pub fn reach<'v>(scenario: &'v mut Value, place: &[Step]) -> Result<&'v mut Value, String> {
    place.iter().try_fold(scenario, |value, step| match step {
        Step::Index(index) => (value.as_sequence_mut().and_then(|it| it.get_mut(*index)))
            .ok_or_else(|| format!("there is no item {index}; the first is 0")),
        Step::Key(key) => {
            // The second is a bare workload, such as `- tpch`.
            if value.is_null() || value.as_str() == Some(key) {
                *value = Mapping::new().into();
            }
            let no_keys = || format!("what precedes {} has no keys", quoted(key));
            let mapping = value.as_mapping_mut().ok_or_else(no_keys)?;
            Ok(mapping.entry(key.as_str().into()).or_insert(Value::Null))
        }
    })
}
