//! A running container.

use std::net::IpAddr;
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result};
use bollard::models::{ContainerInspectResponse, ContainerState};
use bollard::query_parameters::{
    CreateContainerOptions, InspectContainerOptions, LogsOptions, StartContainerOptions,
    StopContainerOptions,
};
use futures_util::TryStreamExt;

use super::daemon::{Daemon, NOT_FOUND, status_of};
use super::payload::Payload;
use super::{Leftover, image, specification};
use crate::console;
use crate::network::Namespace;
use crate::provision::claim::{self, Claim};
use crate::provision::{Server, random_token};
use crate::telemetry::{Observation, Observer, Scope};

const STOP_TIMEOUT_SECONDS: u16 = 30;
/// How long the daemon may take to notice that a container has died.
const DEATH_TIMEOUT: Duration = Duration::from_secs(3);
const RETRY_DELAY: Duration = Duration::from_millis(100);
const LOG_TAIL_LINES: usize = 12;

pub struct Container {
    daemon: Daemon,
    name: String,
    /// Its first process, if this one can see it.
    process: Option<(u32, Observer)>,
    /// Whether its data outlives it, so that it should end cleanly.
    is_appliance: bool,
    _claim: Claim,
}

impl Container {
    /// Without a network of Docker's, it has nothing but loopback.
    pub fn start(daemon: Daemon, payload: &Payload, has_network: bool) -> Result<Self> {
        let name = format!("firn-{}", random_token()?);
        let image_tag = image::private_tag(&payload.image, &name);
        let network = has_network.then_some(name.as_str());
        let body = specification::container(&name, &image_tag, network, payload)?;
        let claim = Claim::new(claim::Leftover::Container(Leftover {
            socket: daemon.socket.clone(),
            name: name.clone(),
            image_tag: image_tag.clone(),
        }))?;

        let api = &daemon.api;
        image::provide(&daemon, &payload.image, &image_tag).context("cannot load the image")?;
        if let Some(network) = network {
            let request = api.create_network(specification::network(network));
            daemon.wait(request).context("cannot make a network")?;
        }
        let options = CreateContainerOptions { name: Some(name.clone()), ..Default::default() };
        let created = daemon
            .wait(api.create_container(Some(options), body))
            .context("cannot make the container")?;
        for warning in &created.warnings {
            console::warn(format_args!("Docker says: {warning}"));
        }
        daemon
            .wait(api.start_container(&name, None::<StartContainerOptions>))
            .context("cannot start the container")?;

        let is_appliance = payload.resources.home.is_some();
        let mut container = Self { daemon, name, process: None, is_appliance, _claim: claim };
        let process_id = container.state()?.pid.and_then(|id| u32::try_from(id).ok());
        container.process = process_id
            .filter(|&id| is_in(id, &created.id))
            .map(|id| (id, Observer::start(Scope::Family(id))));
        if has_network {
            container.drop_default_route();
        }
        Ok(container)
    }

    /// Docker before version 25 sets one even on an internal network, and relies on its firewall.
    /// Only root can remove it, so for other users that firewall has to do.
    fn drop_default_route(&self) {
        if let Some((id, _)) = self.process {
            let _ = Namespace::of_process(id).and_then(|it| it.ip("route flush exact 0.0.0.0/0"));
        }
    }

    /// On its own network.
    pub fn address(&self) -> Result<IpAddr> {
        let networks = self.inspect()?.network_settings.and_then(|it| it.networks);
        let address = networks.and_then(|mut all| all.remove(&self.name)?.ip_address?.parse().ok());
        address.with_context(|| self.failure("the container has no address"))
    }

    pub fn namespace(&self) -> Result<Namespace> {
        const HIDDEN: &str = "the container's process is out of sight (run firn beside the daemon)";
        let (id, _) = self.process.as_ref().with_context(|| self.failure(HIDDEN))?;
        Namespace::of_process(*id).with_context(|| self.failure("cannot reach the container"))
    }

    /// A container that has ended is the better explanation of any `symptom`.
    fn failure(&self, symptom: &str) -> String {
        self.obituary().unwrap_or_else(|| symptom.to_owned())
    }

    fn inspect(&self) -> Result<ContainerInspectResponse> {
        let options = None::<InspectContainerOptions>;
        self.daemon.wait(self.daemon.api.inspect_container(&self.name, options))
    }

    fn state(&self) -> Result<ContainerState> {
        self.inspect()?.state.context("Docker does not tell the container's state")
    }

    /// Gives `None` if the container goes on running.
    fn obituary(&self) -> Option<String> {
        for _ in 0..DEATH_TIMEOUT.div_duration_f32(RETRY_DELAY) as u32 {
            match self.state() {
                Ok(state) if state.running == Some(true) => thread::sleep(RETRY_DELAY),
                Ok(state) => {
                    let status = state.exit_code.unwrap_or_default();
                    let details = self.details(&state);
                    return Some(format!("the container ended with status {status}{details}"));
                }
                Err(error) => return Some(format!("the container is lost: {error:#}")),
            }
        }
        None
    }

    fn details(&self, state: &ContainerState) -> String {
        let cause = match state.oom_killed {
            Some(true) => ", after the kernel killed a process in it for lack of memory",
            _ => "",
        };
        let tail = LOG_TAIL_LINES.to_string();
        let options = LogsOptions { stdout: true, stderr: true, tail, ..Default::default() };
        let parts = self.daemon.api.logs(&self.name, Some(options)).map_ok(|it| it.to_string());
        let log: String = self.daemon.wait(parts.try_collect()).unwrap_or_default();
        [cause].into_iter().chain(log.lines().flat_map(|line| ["\n  | ", line])).collect()
    }
}

/// If we run in a container ourselves, the daemon's ids name other processes, or none.
fn is_in(process_id: u32, container_id: &str) -> bool {
    let cgroups = fs::read_to_string(format!("/proc/{process_id}/cgroup"));
    cgroups.is_ok_and(|cgroups| cgroups.contains(container_id))
}

/// Memory and time are those of its processes, as on layer `native`. Its cgroup would also count
/// the page cache.
impl Server for Container {
    fn observe(&self) -> Option<Observation> {
        self.process.as_ref()?.1.observe()
    }

    fn is_ours(&self) -> bool {
        true
    }

    fn has_ended(&mut self) -> bool {
        match self.state() {
            Ok(state) => state.running == Some(false),
            Err(error) => status_of(&error) == Some(NOT_FOUND),
        }
    }

    fn last_words(&mut self) -> Option<String> {
        self.obituary().or_else(|| {
            Some(format!("the container is still running{}", self.details(&self.state().ok()?)))
        })
    }
}

impl Drop for Container {
    fn drop(&mut self) {
        if self.is_appliance {
            let options =
                StopContainerOptions { t: Some(STOP_TIMEOUT_SECONDS.into()), signal: None };
            let limit = Duration::from_secs(STOP_TIMEOUT_SECONDS.into()) + DEATH_TIMEOUT;
            // Failing that, the claim kills it.
            let _ = self
                .daemon
                .insist(self.daemon.api.stop_container(&self.name, Some(options)), limit);
        }
    }
}
