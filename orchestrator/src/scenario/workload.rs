//! One item of a scenario's `workloads`, and the part of the matrix that it runs on.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{Mistake, Network, Node, Only, Target, unused_name};
use crate::results::WorkloadFacts;
use crate::workload::{KINDS, Workload};

/// What every workload takes, besides its own keys.
const COMMON_KEYS: &[&str] = &["engines", "layers", "networks", "name"];

pub struct WorkloadEntry {
    /// What samples call it: by default its kind, numbered from the second of that kind on.
    pub name: String,
    pub(super) kind: &'static str,
    pub workload: Box<dyn Workload>,
    engines: Selection,
    layers: Selection,
    networks: Selection,
}

/// Some of the scenario's engines, layers or networks, or by default all.
struct Selection(Option<Vec<String>>);

/// A cell that `only` leaves out need not be possible.
pub(super) fn read_all(
    list: &Node,
    targets: &[Target],
    networks: &[Network],
    only: &Only,
) -> Result<Vec<WorkloadEntry>, Mistake> {
    let engine_names = Vec::from_iter(targets.iter().map(|target| target.engine.name));
    let layer_names = Vec::from_iter(targets.iter().map(|target| target.layer.name));
    let network_names = Vec::from_iter(networks.iter().map(|network| network.name.as_str()));
    let mut entries: Vec<WorkloadEntry> = Vec::new();
    for item in list.items()? {
        let (kind, options) = item.variant("workload", KINDS, |kind| kind.name)?;
        let options = options.also_taking(COMMON_KEYS);
        let is_taken = |name: &str| entries.iter().any(|entry| entry.name == name);
        let name = options.child_at("name").map(|node| match node.name()? {
            name if is_taken(&name) => {
                Err(node.mistake(format_args!("two workloads are named `{name}`")))
            }
            name => Ok(name),
        });
        let entry = WorkloadEntry {
            name: name.transpose()?.unwrap_or_else(|| unused_name(kind.name, is_taken)),
            kind: kind.name,
            workload: (kind.read)(&options)?,
            engines: Selection::read(&options, "engines", "target with engine", &engine_names)?,
            layers: Selection::read(&options, "layers", "target on layer", &layer_names)?,
            networks: Selection::read(&options, "networks", "network", &network_names)?,
        };
        if !targets.iter().any(|target| entry.takes(target)) {
            return Err(options.mistake("no target has both one of `engines` and one of `layers`"));
        }
        for target in targets {
            let runs = |it: &&Network| entry.runs_on(target, it) && only.takes(&entry, target, it);
            for network in networks.iter().filter(runs) {
                entry.check_cell(target, network).map_err(|problem| options.mistake(problem))?;
            }
        }
        entries.push(entry);
    }
    Ok(entries)
}

impl WorkloadEntry {
    /// Whether this cell of the matrix is run.
    pub fn runs_on(&self, target: &Target, network: &Network) -> bool {
        self.takes(target) && self.networks.holds(&network.name)
    }

    pub fn facts(&self) -> WorkloadFacts {
        let Self { name, workload, .. } = self;
        WorkloadFacts { workload: name.clone(), title: workload.title(), notes: workload.notes() }
    }

    /// Forgets the engines, layers and networks that the scenario no longer has.
    pub(super) fn keep_to(&mut self, targets: &[Target], networks: &[Network]) {
        self.engines.retain(|name| targets.iter().any(|it| it.engine.name == name));
        self.layers.retain(|name| targets.iter().any(|it| it.layer.name == name));
        self.networks.retain(|name| networks.iter().any(|it| it.name == name));
    }

    fn takes(&self, target: &Target) -> bool {
        self.engines.holds(target.engine.name) && self.layers.holds(target.layer.name)
    }

    fn check_cell(&self, target: &Target, network: &Network) -> Result<(), String> {
        let (engine, name) = (target.engine.name, &self.name);
        if let Some(why) = self.workload.obstacle(target.engine) {
            return Err(format!(
                "{engine} cannot run `{name}`: {why}; `engines: [...]` keeps a workload to the others"
            ));
        }
        if network.is_shaped() && !target.engine.is_server {
            return Err(format!(
                "{engine} cannot run `{name}` on network `{}`: it is a library, and has no \
                 connection to shape; give the workload `networks: [local]`, or `engines` without it",
                network.name
            ));
        }
        Ok(())
    }
}

impl Selection {
    fn read(options: &Node, key: &str, what: &str, known: &[&str]) -> Result<Self, Mistake> {
        let read_name = |item: &Node| {
            let given = item.name()?;
            let exact = known.iter().find(|name| **name == given);
            let name = exact.or_else(|| known.iter().find(|it| it.eq_ignore_ascii_case(&given)));
            name.map(ToString::to_string).ok_or_else(|| item.lacking(what, known))
        };
        let names = options.child_at(key).map(|node| match node.is_list() {
            true => node.distinct_items(read_name),
            false => Ok(vec![read_name(&node)?]),
        });
        names.transpose().map(Self)
    }

    fn retain(&mut self, keeps: impl Fn(&str) -> bool) {
        self.0.iter_mut().for_each(|names| names.retain(|name| keeps(name)));
    }

    fn holds(&self, name: &str) -> bool {
        self.0.as_ref().is_none_or(|names| names.iter().any(|it| it == name))
    }
}

impl Serialize for WorkloadEntry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut options = self.workload.options();
        for (key, selection) in
            COMMON_KEYS.iter().zip([&self.engines, &self.layers, &self.networks])
        {
            if let Selection(Some(names)) = selection {
                options[key] = names.clone().into();
            }
        }
        if self.name != self.kind {
            options["name"] = self.name.as_str().into();
        }
        let mut map = serializer.serialize_map(Some(1))?;
        map.serialize_entry(self.kind, &options)?;
        map.end()
    }
}
