//! What the daemon is asked to make.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result};
use bollard::models::{
    ContainerCreateBody, HealthConfig, HostConfig, HostConfigLogConfig, Mount, MountTypeEnum,
    MountVolumeOptions, NetworkCreateRequest,
};

use super::payload::{CPU_PERIOD_US, Payload};

/// A network with no way out.
pub fn network(name: &str) -> NetworkCreateRequest {
    NetworkCreateRequest {
        name: name.to_owned(),
        internal: Some(true),
        labels: labels(name),
        ..Default::default()
    }
}

pub fn container(
    name: &str,
    image_tag: &str,
    network: Option<&str>,
    payload: &Payload,
) -> Result<ContainerCreateBody> {
    let mut mounts = vec![data_mount(name, payload)?];
    if let Some(folder) = payload.files {
        mounts.push(Mount { read_only: Some(true), ..bind(folder, text(folder)?)? });
    }
    let host_config = HostConfig {
        network_mode: Some(network.unwrap_or("none").to_owned()),
        mounts: Some(mounts),
        tmpfs: pairs([("/tmp", "mode=1777")]),
        readonly_rootfs: Some(true),
        cap_drop: Some(vec!["ALL".to_owned()]),
        security_opt: Some(vec!["no-new-privileges".to_owned()]),
        cpu_quota: payload.cpu_quota_us(),
        cpu_period: Some(CPU_PERIOD_US),
        memory: payload.memory_limit_bytes(),
        // Memory and swap together.
        memory_swap: payload.memory_limit_bytes(),
        // The daemon's default may be a driver that cannot be read back, or one without bounds.
        log_config: Some(HostConfigLogConfig {
            typ: Some("json-file".to_owned()),
            config: pairs([("max-size", "16m"), ("max-file", "2")]),
        }),
        ..Default::default()
    };
    // Each health check starts several processes, which would land in a measurement.
    let no_checks = HealthConfig { test: Some(vec!["NONE".to_owned()]), ..Default::default() };
    Ok(ContainerCreateBody {
        image: Some(image_tag.to_owned()),
        labels: labels(name),
        user: Some(format!("{}:{}", payload.user.id, payload.user.group)),
        entrypoint: Some(payload.command.clone()),
        env: Some(environment(payload)?),
        healthcheck: payload.resources.home.is_none().then_some(no_checks),
        host_config: Some(host_config),
        ..Default::default()
    })
}

/// The daemon adds the image's variables, but for those that are named without a value.
fn environment(payload: &Payload) -> Result<Vec<String>> {
    let name_of = |variable: &str| variable.split('=').next().unwrap_or_default().to_owned();
    let kept = Vec::from_iter(payload.environment.iter().map(|variable| name_of(variable)));
    let inherited = payload.image.container()?.env;
    let unset = inherited.iter().map(|variable| name_of(variable)).filter(|it| !kept.contains(it));
    Ok(payload.environment.iter().cloned().chain(unset).collect())
}

/// An appliance's data lies in its home, and goes or stays with that. A run's lies in a volume.
fn data_mount(name: &str, payload: &Payload) -> Result<Mount> {
    if let Some(home) = payload.resources.home {
        return bind(&payload.data_folder(home)?, payload.data_path);
    }
    Ok(Mount {
        typ: Some(MountTypeEnum::VOLUME),
        source: Some(name.to_owned()),
        target: Some(payload.data_path.to_owned()),
        volume_options: Some(MountVolumeOptions { labels: labels(name), ..Default::default() }),
        ..Default::default()
    })
}

fn bind(folder: &Path, target: &str) -> Result<Mount> {
    Ok(Mount {
        typ: Some(MountTypeEnum::BIND),
        source: Some(text(folder)?.to_owned()),
        target: Some(target.to_owned()),
        ..Default::default()
    })
}

fn text(path: &Path) -> Result<&str> {
    path.to_str().with_context(|| format!("Docker cannot mount {path:?}, which is not UTF-8"))
}

/// They tell a user what the thing belongs to, and which process holds it.
fn labels(name: &str) -> Option<HashMap<String, String>> {
    pairs([("firn.deployment", name), ("firn.process", &std::process::id().to_string())])
}

fn pairs<const N: usize>(pairs: [(&str, &str); N]) -> Option<HashMap<String, String>> {
    Some(pairs.map(|(key, value)| (key.to_owned(), value.to_owned())).into())
}
