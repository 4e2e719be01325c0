//! The shaped way from one end of a link to the other.

use anyhow::{Context, Result};

use super::netem::{self, Router};
use super::tun::Shaper;
use super::{Lane, Link, Namespace};

/// By which each end reaches the detour.
pub const DEVICE: &str = "shaped";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Netem,
    Tun,
}

/// Dropping it removes its devices, and with them the routes of the link.
pub enum Detour {
    Netem { _router: Router },
    Tun { _shaper: Shaper },
}

impl Method {
    pub fn choose() -> Result<Self> {
        Ok(if netem::works_in(&Namespace::new()?) { Self::Netem } else { Self::Tun })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Netem => "netem",
            Self::Tun => "tun",
        }
    }
}

impl Detour {
    /// From now on, the link's packets go this way.
    pub fn open(link: &Link, method: Method, lane: Lane, seed: u64) -> Result<Self> {
        let detour = match method {
            Method::Netem => Self::Netem { _router: Router::start(link, lane)? },
            Method::Tun => {
                let shaper = Shaper::start(link, lane, seed);
                Self::Tun { _shaper: shaper.context("there is no netem, and TUN does not work")? }
            }
        };
        link.route_over(DEVICE)?;
        Ok(detour)
    }
}
