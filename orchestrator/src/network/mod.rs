//! The network between a run's clients and its targets.
//!
//! A [`Link`] starts as a plain wire, over which the data is loaded. To shape it, its routes are
//! turned to a [`Detour`], which is `netem` or our own shaper behind `tun`. Then `probe` measures
//! what comes through, and `verdict` holds that against the profile.

mod delay_line;
mod detour;
mod lane;
mod link;
mod namespace;
mod netem;
mod probe;
mod relay;
#[cfg(test)]
mod tests;
mod tun;
mod verdict;

use std::cell::OnceCell;
use std::time::Duration;

use anyhow::{Context, Result};

use self::detour::{Detour, Method};
use self::lane::Lane;
pub use self::link::{Link, Port};
pub use self::namespace::Namespace;
pub use self::relay::Relay;
use crate::results::LinkFacts;
use crate::scenario::{Network, Shape};

/// The most that waking threads and passing packets on should add to a round trip. More than this
/// is the load of the moment, which must not be built into the link.
const MOST_OVERHEAD: Duration = Duration::from_micros(250);
/// In a longer round trip, that overhead does not show.
const SHORT_ROUND_TRIP: Duration = Duration::from_millis(10);

/// The network of one trial. Its link is made when it is first needed, since that takes root.
pub struct Site {
    network: Network,
    detour: OnceCell<Detour>,
    link: OnceCell<Link>,
}

impl Site {
    pub fn new(network: &Network) -> Self {
        Self { network: network.clone(), detour: OnceCell::new(), link: OnceCell::new() }
    }

    pub fn network(&self) -> &Network {
        &self.network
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

    /// Gives the link its profile. The first time, it also measures what the link delivers.
    pub fn shape(&self, seed: u64) -> Result<Option<LinkFacts>> {
        let Some(link) = self.shaped_link()? else { return Ok(None) };
        if self.detour.get().is_some() {
            return link.route_over(detour::DEVICE).map(|()| None);
        }
        let (method, shape) = (Method::choose()?, &self.network.shape);
        let lane = Lane::new(shape).less(overhead(link, method, shape)?);
        let detour = Detour::open(link, method, lane, seed)?;
        self.detour.get_or_init(|| detour);
        let measurement = probe::measure(link, shape).context("cannot measure the link")?;
        Ok(Some(verdict::judge(method, shape, &measurement)))
    }

    /// Makes the link a plain wire again, for work that is not timed.
    pub fn unshape(&self) -> Result<()> {
        match self.detour.get() {
            Some(_) => self.link()?.route_over(Link::WIRE),
            None => Ok(()),
        }
    }
}

/// What this machine adds to a short round trip, which the shaper must then leave out.
fn overhead(link: &Link, method: Method, shape: &Shape) -> Result<Duration> {
    let asked = shape.round_trip.0;
    if asked.is_zero() || asked > SHORT_ROUND_TRIP {
        return Ok(Duration::ZERO);
    }
    let steady = Shape { round_trip: shape.round_trip, ..Shape::NONE };
    let _trial = Detour::open(link, method, Lane::new(&steady), 0)?;
    Ok(probe::round_trips(link, &steady)?.median.saturating_sub(asked).min(MOST_OVERHEAD))
}

/// Fails if this machine cannot shape a link. Otherwise tells how it would.
pub fn check_available() -> Result<&'static str> {
    let (link, method) = (Link::new()?, Method::choose()?);
    Detour::open(&link, method, Lane::new(&Shape::NONE), 0)?;
    Ok(match method {
        Method::Netem => "netem",
        Method::Tun => "a shaper in user space over TUN, for lack of netem",
    })
}
