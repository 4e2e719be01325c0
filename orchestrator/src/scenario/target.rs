//! One item of a scenario's `targets`.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{MAX_THREADS, Mistake, Node, Size, destination, unused_name};
use crate::provision::{ENGINES, Engine, LAYERS, Layer, ServerUrl};
use crate::results;

const COMMON_KEYS: &[&str] = &["engine", "layer", "name"];
/// Those that only some layers take.
const LAYER_KEYS: &[&str] = &[
    "cpus",
    "threads",
    "memory",
    "url",
    "host_tuning",
    "image",
    "binary",
    "cpu_model",
    "emulate",
    "address",
    "ssh",
];
/// Those that only one engine takes.
const ENGINE_KEYS: [(&str, &str); 4] =
    [("url", "postgres"), ("host_tuning", "firn"), ("image", "firn"), ("binary", "firn")];

#[derive(Clone, Serialize)]
pub struct Target {
    /// Tells the target from the others on its layer.
    pub name: String,
    pub engine: &'static Engine,
    pub layer: &'static Layer,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cpus: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threads: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<Size>,
    /// A server that the user runs, instead of one that we start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<ServerUrl>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host_tuning: Option<bool>,
    /// The folder of an image to run, instead of one made of the `firnd` beside us.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub image: Option<PathBuf>,
    /// A `firnd` to run, or to make the image of, instead of the one beside us.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub binary: Option<PathBuf>,
    /// As QEMU's `-cpu` takes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cpu_model: Option<String>,
    /// Whether to simulate the processor. By default, only where KVM does not work.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub emulate: Option<bool>,
    /// `HOST[:PORT]` of a machine that has booted the metal image.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    /// A destination as `ssh` takes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ssh: Option<String>,
}

impl Target {
    /// One with nothing but defaults.
    pub fn new(engine: &'static Engine, layer: &'static Layer) -> Self {
        Self {
            name: engine.name.to_owned(),
            engine,
            layer,
            cpus: None,
            threads: None,
            memory: None,
            url: None,
            host_tuning: None,
            image: None,
            binary: None,
            cpu_model: None,
            emulate: None,
            address: None,
            ssh: None,
        }
    }

    /// One target, from the keys that a scenario would give it. Paths start at the working folder.
    pub fn from_keys(keys: &serde_json::Value) -> Result<Self, String> {
        let keys = serde_yaml::to_value(keys).map_err(|error| error.to_string())?;
        read(&Node::root(&keys, Path::new("")), &[]).map_err(|mistake| mistake.message)
    }

    /// For messages from before it is deployed, when only the scenario can say that it is emulated.
    pub fn label(&self) -> String {
        results::label(&self.name, self.layer.name, self.emulate == Some(true))
    }
}

pub(super) fn read_all(list: &Node) -> Result<Vec<Target>, Mistake> {
    let mut targets = Vec::new();
    for item in list.items()? {
        targets.push(read(&item, &targets)?);
    }
    Ok(targets)
}

fn read(item: &Node, earlier: &[Target]) -> Result<Target, Mistake> {
    let fields = item.fields(&[COMMON_KEYS, LAYER_KEYS].concat())?;
    let engine = *fields.required("engine", |node| node.choice("engine", ENGINES, |it| it.name))?;
    let layer = fields.optional("layer", |node| node.choice("layer", LAYERS, |it| it.name))?;
    let layer = *layer.unwrap_or(&LAYERS[0]);
    check_fit(item, engine, layer)?;
    let cpus = fields.optional("cpus", |node| node.integer(1..=MAX_THREADS))?;
    let threads = fields.optional("threads", |node| node.integer(1..=MAX_THREADS))?;
    let memory = fields.optional("memory", Node::parsed)?;

    let url = fields.optional("url", |node| {
        if cpus.or(threads).is_some() || memory.is_some() {
            return Err(
                node.mistake("`cpus`, `threads` and `memory` cannot limit a server given by `url`")
            );
        }
        ServerUrl::parse(&node.text()?).map_err(|problem| node.mistake(problem))
    })?;

    let is_taken = |name: &str| {
        earlier.iter().any(|other| other.name == name && other.layer.name == layer.name)
    };
    let name =
        fields.optional("name", |node| match node.name()? {
            name if is_taken(&name) => Err(node
                .mistake(format_args!("two targets are named `{name}` on layer `{}`", layer.name))),
            name => Ok(name),
        })?;
    let name = name.unwrap_or_else(|| unused_name(engine.name, is_taken));
    Ok(Target {
        name,
        engine,
        layer,
        cpus,
        threads,
        memory,
        url,
        host_tuning: fields.optional("host_tuning", Node::switch)?,
        image: fields.optional("image", Node::file_path)?,
        binary: fields.optional("binary", |node| match item.child_at("image") {
            Some(_) => Err(node.mistake("an `image` has its own binary; give one of the two")),
            None => node.file_path(),
        })?,
        cpu_model: fields.optional("cpu_model", Node::name)?,
        emulate: fields.optional("emulate", Node::switch)?,
        address: fields
            .optional("address", |node| read_checked(node, destination::check_address))?,
        ssh: fields.optional("ssh", |node| read_checked(node, destination::check_ssh))?,
    })
}

/// Whether the engine, the layer and the other keys go together.
fn check_fit(item: &Node, engine: &Engine, layer: &Layer) -> Result<(), Mistake> {
    let (engine, here) = (engine.name, layer.name);
    let layers_where = |holds: &dyn Fn(&Layer) -> bool| {
        Vec::from_iter(LAYERS.iter().filter(|it| holds(it)).map(|it| it.name)).join(", ")
    };
    if !layer.engines.contains(&engine) {
        let others = layers_where(&|it| it.engines.contains(&engine));
        let problem = format!("{engine} does not run on layer `{here}`, only on {others}");
        return Err(item.child_at("layer").as_ref().unwrap_or(item).mistake(problem));
    }
    for key in LAYER_KEYS {
        let Some(node) = item.child_at(key) else { continue };
        if let Some((_, owner)) = ENGINE_KEYS.iter().find(|it| it.0 == *key && it.1 != engine) {
            return Err(node.mistake(format_args!("`{key}` goes only with `engine: {owner}`")));
        }
        if !layer.keys.contains(key) {
            let others = layers_where(&|it| it.keys.contains(key));
            let problem = format!("`{key}` does not go with layer `{here}`, only with {others}");
            return Err(node.mistake(problem));
        }
    }
    match layer.required_key {
        Some(key) if item.child_at(key).is_none() => {
            Err(item.mistake(format_args!("a target on layer `{here}` needs `{key}`")))
        }
        _ => Ok(()),
    }
}

fn read_checked(
    node: &Node,
    check: fn(&str) -> Result<(), &'static str>,
) -> Result<String, Mistake> {
    let text = node.text()?;
    check(&text).map_err(|problem| node.mistake(problem))?;
    Ok(text)
}
