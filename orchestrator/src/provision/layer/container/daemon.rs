//! The Docker daemon, spoken to from code that blocks.

use std::env;
use std::io::ErrorKind;
use std::os::unix::net::UnixStream;
use std::pin::pin;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use bollard::errors::Error;
use bollard::{API_DEFAULT_VERSION, Docker};
use tokio::runtime::{Builder, Runtime};

use crate::interrupt;
use crate::scenario::Target;

const DEFAULT_SOCKET: &str = "/var/run/docker.sock";
const REQUEST_TIMEOUT: Duration = Duration::from_secs(300);
/// The daemon carries out even an abandoned request, and its work could then appear after our
/// clean-up. So one that is under way at Ctrl-C gets a moment to end.
const INTERRUPT_GRACE: Duration = Duration::from_secs(5);

pub const NOT_FOUND: u16 = 404;
pub const CONFLICT: u16 = 409;

pub struct Daemon {
    pub api: Docker,
    pub socket: String,
    runtime: Runtime,
}

impl Daemon {
    /// The one that `DOCKER_HOST` names, or else the system's.
    pub fn find() -> Result<Self> {
        let daemon = Self::at(&socket_of(&env::var("DOCKER_HOST").unwrap_or_default())?)?;
        daemon.wait(daemon.negotiate()).context("Docker does not tell its version")?;
        Ok(daemon)
    }

    /// One whose version is still to be [negotiated](Self::negotiate).
    pub fn at(socket: &str) -> Result<Self> {
        // The library's own errors do not tell these cases apart.
        UnixStream::connect(socket).map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => anyhow!(
                "no Docker daemon listens on {socket} (install it with `apt-get install docker.io`, \
                 and start it with `systemctl start docker`)"
            ),
            ErrorKind::PermissionDenied => anyhow!(
                "you may not use {socket} (run as root, or join the group with \
                 `usermod -aG docker $USER` and log in again)"
            ),
            _ => anyhow!("cannot reach Docker at {socket}: {error}"),
        })?;
        Ok(Self {
            api: Docker::connect_with_unix(socket, REQUEST_TIMEOUT.as_secs(), API_DEFAULT_VERSION)?,
            socket: socket.to_owned(),
            runtime: Builder::new_current_thread().enable_all().build()?,
        })
    }

    pub async fn negotiate(&self) -> Result<(), Error> {
        // Clones of a client share its version.
        self.api.clone().negotiate_version().await.map(drop)
    }

    /// Names the daemon, or fails if it cannot do what the target asks.
    pub fn vet(&self, target: &Target) -> Result<String> {
        let info = self.wait(self.api.info()).context("Docker does not describe itself")?;
        ensure!(
            !info.security_options.iter().flatten().any(|option| option == "name=rootless"),
            "this Docker daemon is rootless, so its internal networks are out of reach \
             (unset DOCKER_HOST to use the system's)"
        );
        // It would run the container without the limit.
        for (key, is_asked, is_supported) in [
            ("cpus", target.cpus.is_some(), info.cpu_cfs_quota),
            ("memory", target.memory.is_some(), info.memory_limit),
        ] {
            ensure!(
                !is_asked || is_supported == Some(true),
                "Docker cannot limit `{key}` here (enable that cgroup controller in the kernel)"
            );
        }
        Ok(format!("Docker {}", info.server_version.unwrap_or_default()))
    }

    /// Waits for a request, unless the user interrupts.
    pub fn wait<T>(&self, request: impl Future<Output = Result<T, Error>>) -> Result<T> {
        interrupt::check()?;
        let mut request = pin!(request);
        let mut last_calm = Instant::now();
        loop {
            if let Some(reply) = self.poll(&mut request, interrupt::POLL_INTERVAL) {
                return Ok(reply?);
            }
            match interrupt::check() {
                Ok(()) => last_calm = Instant::now(),
                Err(stop) if last_calm.elapsed() > INTERRUPT_GRACE => return Err(stop.into()),
                Err(_) => {}
            }
        }
    }

    /// Waits for a request that cleans up, which must go on after an interrupt.
    pub fn insist<T>(
        &self,
        request: impl Future<Output = Result<T, Error>>,
        limit: Duration,
    ) -> Result<T> {
        let reply = self.poll(request, limit);
        Ok(reply.with_context(|| format!("Docker did not answer in {} s", limit.as_secs()))??)
    }

    fn poll<T>(&self, request: impl Future<Output = T>, limit: Duration) -> Option<T> {
        self.runtime.block_on(async { tokio::time::timeout(limit, request).await.ok() })
    }
}

/// The HTTP status with which the daemon refused a request.
pub fn status_of(error: &anyhow::Error) -> Option<u16> {
    match error.downcast_ref()? {
        Error::DockerResponseServerError { status_code, .. } => Some(*status_code),
        _ => None,
    }
}

fn socket_of(docker_host: &str) -> Result<String> {
    match docker_host.strip_prefix("unix://") {
        // The path may be needed again by a process that works in another folder.
        Some(path) => Ok(std::path::absolute(path)?.to_string_lossy().into_owned()),
        None if docker_host.is_empty() => Ok(DEFAULT_SOCKET.to_owned()),
        None => bail!(
            "DOCKER_HOST must be a local socket, as in unix://{DEFAULT_SOCKET} \
             (for another machine, use layer `remote`)"
        ),
    }
}
