//! The network between a run's clients and its targets.

mod link;
mod namespace;
mod relay;
#[cfg(test)]
mod tests;

use std::cell::OnceCell;

use anyhow::{Result, bail};

pub use self::link::{Link, Port};
pub use self::namespace::Namespace;
pub use self::relay::Relay;
use crate::results::LinkFacts;
use crate::scenario::Network;

/// The network of one trial. Its link is made when it is first needed, since that takes root.
pub struct Site {
    network: Network,
    link: OnceCell<Link>,
}

impl Site {
    pub fn new(network: &Network) -> Self {
        Self { network: network.clone(), link: OnceCell::new() }
    }

    /// For a target that lives in a namespace on every network.
    pub fn link(&self) -> Result<&Link> {
        if let Some(link) = self.link.get() {
            return Ok(link);
        }
        let link = Link::new()?;
        Ok(self.link.get_or_init(|| link))
    }

    /// The link, if it will be shaped. Clients must then reach every target across it.
    pub fn shaped_link(&self) -> Result<Option<&Link>> {
        self.network.is_shaped().then(|| self.link()).transpose()
    }

    /// Gives the link its profile, and measures what it delivers.
    pub fn shape(&self) -> Result<Option<LinkFacts>> {
        if self.network.is_shaped() { bail!("not built yet") } else { Ok(None) }
    }
}

/// Fails if this machine cannot make a link. Otherwise tells how it would be shaped.
pub fn check_available() -> Result<&'static str> {
    bail!("not built yet")
}
