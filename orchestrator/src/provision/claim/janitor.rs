//! A child that outlives a killed `firn` for just long enough to clean up after it.

use std::os::unix::process::{CommandExt, parent_id};
use std::process::{self, Child, Command, Stdio};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::{io, thread};

use anyhow::{Context, Result};

use crate::interrupt::POLL_INTERVAL;

/// There is one for as long as there are claims.
pub struct Janitor(Child);

impl Janitor {
    pub fn hire() -> Result<Arc<Self>> {
        static CURRENT: Mutex<Weak<Janitor>> = Mutex::new(Weak::new());
        let mut current = CURRENT.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(janitor) = current.upgrade() {
            return Ok(janitor);
        }
        // By this path it is found even if a build has replaced our file.
        let mut command = Command::new("/proc/self/exe");
        command.arg0("firn").args(["janitor", &process::id().to_string()]);
        // In a group of its own, it is spared by whoever kills ours.
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let janitor = Arc::new(Self(command.spawn().context("cannot start the janitor")?));
        *current = Arc::downgrade(&janitor);
        Ok(janitor)
    }
}

impl Drop for Janitor {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub fn serve_as_janitor(employer: u32) -> Result<()> {
    io::copy(&mut io::stdin(), &mut io::sink())?;
    // A dying process closes its files one by one. It has let go of all locks once we are an orphan.
    while parent_id() == employer {
        thread::sleep(POLL_INTERVAL);
    }
    super::sweep()
}
