//! Layer `gvisor`: the container image in a sandbox of `runsc`, whose kernel runs in user space.
//!
//! `runsc` is run directly, so that nobody has to change Docker's configuration, or to have Docker.

mod bundle;
mod cgroup;
mod runtime;
mod sandbox;

use anyhow::Result;

use self::bundle::Bundle;
use self::runtime::Runtime;
pub use self::sandbox::Leftover;
use self::sandbox::Sandbox;
use super::Layer;
use super::container::payload::Payload;
use crate::image::{self, Kind};
use crate::network::Namespace;
use crate::provision::engine::firn;
use crate::provision::{Deployment, Resources, settings};
use crate::scenario::Target;

pub const LAYER: Layer = Layer {
    name: "gvisor",
    engines: &["firn", "postgres"],
    keys: &["cpus", "threads", "memory", "host_tuning", "image", "binary"],
    required_key: None,
    check,
    deploy,
};

fn check(target: &Target) -> Result<String> {
    let Runtime { version, platform, network } = Runtime::find()?;
    image::check_obtainable(Kind::Container, target)?;
    Ok(format!("{version}, platform {platform}, network {network}"))
}

fn deploy(resources: &Resources) -> Result<Deployment> {
    let runtime = Runtime::find()?;
    let mut payload = Payload::prepare(resources)?;
    payload.settings.extend(settings([
        ("runtime", runtime.version.clone()),
        ("platform", runtime.platform.to_owned()),
        ("network", runtime.network.to_owned()),
    ]));
    // A sandbox shows its quota as a number of processors, but never as fewer than two.
    let Target { engine, cpus, threads, host_tuning, .. } = resources.target;
    if engine.name == firn::ENGINE.name
        && (*cpus, *threads) == (Some(1), None)
        && *host_tuning != Some(false)
    {
        payload.set("threads", "1".to_owned());
    }

    let (link, namespace) = (resources.site.link()?, Namespace::new()?);
    let port = link.plug(&namespace)?;
    let sandbox = Sandbox::start(runtime, Bundle::of(&payload, namespace)?)?;
    payload.attach(Box::new(sandbox), port.host.into(), Some(link.near()))
}
