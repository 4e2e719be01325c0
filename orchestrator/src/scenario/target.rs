//! One item of a scenario's `targets`.

use std::path::PathBuf;

use serde::Serialize;

use super::{MAX_THREADS, Mistake, Node, Size, unused_name};
use crate::provision::{ENGINES, Engine, LAYERS, Layer, ServerUrl};

#[derive(Serialize)]
pub struct Target {
    /// Tells the target from the others on its layer.
    pub name: String,
    pub engine: &'static Engine,
    pub layer: &'static Layer,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cpus: Option<u32>,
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
        let (cpus, memory, url, host_tuning, image, cpu_model, emulate, address, ssh) =
            Default::default();
        let name = engine.name.to_owned();
        Self {
            name,
            engine,
            layer,
            cpus,
            memory,
            url,
            host_tuning,
            image,
            cpu_model,
            emulate,
            address,
            ssh,
        }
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
    let fields = item.fields(&[
        "engine",
        "layer",
        "name",
        "cpus",
        "memory",
        "url",
        "host_tuning",
        "image",
        "cpu_model",
        "emulate",
        "address",
        "ssh",
    ])?;
    let engine = *fields.required("engine", |node| node.choice("engine", ENGINES, |it| it.name))?;
    let layer = fields.optional("layer", |node| node.choice("layer", LAYERS, |it| it.name))?;
    let layer = *layer.unwrap_or(&LAYERS[0]);
    let cpus = fields.optional("cpus", |node| node.integer(1..=MAX_THREADS))?;
    let memory = fields.optional("memory", Node::parsed)?;

    let url = fields.optional("url", |node| {
        if engine.name != "postgres" {
            return Err(node.mistake("`url` goes only with `engine: postgres`"));
        }
        if cpus.is_some() || memory.is_some() {
            return Err(node.mistake("`cpus` and `memory` cannot limit a server given by `url`"));
        }
        ServerUrl::parse(&node.text()?).map_err(|problem| node.mistake(problem))
    })?;

    let is_taken = |name: &str| {
        earlier.iter().any(|other| other.name == name && other.layer.name == layer.name)
    };
    let name = fields.optional("name", |node| match node.name()? {
        name if is_taken(&name) => {
            Err(node.mistake(format_args!("two targets are named `{name}`")))
        }
        name => Ok(name),
    })?;
    let name = name.unwrap_or_else(|| unused_name(engine.name, is_taken));
    Ok(Target {
        name,
        engine,
        layer,
        cpus,
        memory,
        url,
        host_tuning: fields.optional("host_tuning", Node::switch)?,
        image: fields.optional("image", Node::name)?.map(PathBuf::from),
        cpu_model: fields.optional("cpu_model", Node::name)?,
        emulate: fields.optional("emulate", Node::switch)?,
        address: fields.optional("address", Node::name)?,
        ssh: fields.optional("ssh", Node::name)?,
    })
}
