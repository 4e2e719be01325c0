//! Passes connections on to a server that cannot be reached where they are made.

use std::net::SocketAddr;

use anyhow::{Result, bail};

use super::Namespace;
use crate::client::Address;

/// Stops listening when dropped.
pub struct Relay {
    pub address: SocketAddr,
}

impl Relay {
    /// Listens at `listen`, in `namespace` or else in that of this process.
    pub fn start(
        _namespace: Option<&Namespace>,
        _listen: SocketAddr,
        _to: &Address,
    ) -> Result<Self> {
        bail!("not built yet")
    }
}
