//! Removes what the daemon holds for one container.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bollard::query_parameters::{RemoveContainerOptions, RemoveImageOptions, RemoveVolumeOptions};
use serde::{Deserialize, Serialize};

use super::daemon::{CONFLICT, Daemon, NOT_FOUND, status_of};

const TIMEOUT: Duration = Duration::from_secs(60);
const RETRY_DELAY: Duration = Duration::from_millis(100);

/// Something that would outlive a crash of `firn`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leftover {
    pub(super) socket: String,
    /// Of the container, and also of its network and its volume.
    pub(super) name: String,
    pub(super) image_tag: String,
}

impl Leftover {
    /// Succeeds if it is gone already, or was never made.
    pub fn remove(&self) -> Result<()> {
        let daemon = Daemon::at(&self.socket)?;
        daemon.insist(daemon.negotiate(), TIMEOUT)?;
        let (api, name) = (&daemon.api, &self.name);

        self.remove_container(&daemon).context("cannot remove the container")?;
        let network = daemon.insist(api.remove_network(name), TIMEOUT);
        let volume = daemon.insist(api.remove_volume(name, None::<RemoveVolumeOptions>), TIMEOUT);
        let untag = api.remove_image(&self.image_tag, None::<RemoveImageOptions>, None);
        let image = daemon.insist(untag, TIMEOUT).map(drop);
        tolerate(network, &[NOT_FOUND]).context("cannot remove the network")?;
        tolerate(volume, &[NOT_FOUND]).context("cannot remove the volume")?;
        // A conflict means that somebody else has made a container of it.
        tolerate(image, &[NOT_FOUND, CONFLICT]).context("cannot remove the image")
    }

    fn remove_container(&self, daemon: &Daemon) -> Result<()> {
        let options = RemoveContainerOptions { force: true, v: true, link: false };
        let started = Instant::now();
        loop {
            let request = daemon.api.remove_container(&self.name, Some(options.clone()));
            match daemon.insist(request, TIMEOUT) {
                // A `firn` that was killed has begun to remove it.
                Err(error)
                    if status_of(&error) == Some(CONFLICT) && started.elapsed() < TIMEOUT =>
                {
                    thread::sleep(RETRY_DELAY);
                }
                outcome => return tolerate(outcome, &[NOT_FOUND]),
            }
        }
    }
}

fn tolerate(outcome: Result<()>, statuses: &[u16]) -> Result<()> {
    match outcome {
        Err(error) if status_of(&error).is_some_and(|status| statuses.contains(&status)) => Ok(()),
        outcome => outcome,
    }
}
