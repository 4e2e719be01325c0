//! Layer `container`: the engine's image, run by the Docker daemon of this machine.

mod daemon;
mod image;
mod instance;
mod leftover;
pub(super) mod payload;
mod specification;

use std::net::IpAddr;

use anyhow::Result;

use self::daemon::Daemon;
use self::instance::Container;
pub use self::leftover::Leftover;
use self::payload::Payload;
use super::Layer;
use crate::image::{Kind, check_obtainable};
use crate::provision::{Deployment, Resources};
use crate::scenario::Target;

pub const LAYER: Layer = Layer {
    name: "container",
    engines: &["firn", "postgres"],
    keys: &["cpus", "threads", "memory", "host_tuning", "image", "binary"],
    required_key: None,
    check,
    deploy,
};

fn check(target: &Target) -> Result<String> {
    let runtime = Daemon::find()?.vet(target)?;
    check_obtainable(Kind::Container, target)?;
    Ok(runtime)
}

fn deploy(resources: &Resources) -> Result<Deployment> {
    let daemon = Daemon::find()?;
    let runtime = daemon.vet(resources.target)?;
    let mut payload = Payload::prepare(resources)?;
    payload.settings.insert("runtime".to_owned(), runtime);

    let link = resources.site.shaped_link()?;
    let container = Container::start(daemon, &payload, link.is_none())?;
    let host: IpAddr = match link {
        Some(link) => link.plug(&container.namespace()?)?.host.into(),
        None => container.address()?,
    };
    payload.attach(Box::new(container), host, link.map(|link| link.near()))
}
