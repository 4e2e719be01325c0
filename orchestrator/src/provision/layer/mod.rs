//! The layers: where an engine runs.

pub mod container;
pub mod gvisor;
pub mod metal;
pub mod native;
pub mod remote;
mod vm;

use anyhow::Result;
use serde::{Serialize, Serializer};

use super::{Deployment, Resources};
use crate::scenario::Target;

/// The first is the default.
pub const LAYERS: &[&Layer] =
    &[&native::LAYER, &container::LAYER, &gvisor::LAYER, &vm::LAYER, &metal::LAYER, &remote::LAYER];

pub struct Layer {
    pub name: &'static str,
    pub engines: &'static [&'static str],
    /// The keys of a target that mean something here, besides `engine`, `layer` and `name`.
    pub keys: &'static [&'static str],
    /// The one that says where a machine of the user's is.
    pub required_key: Option<&'static str>,
    /// Tells in a few words what would run the target, or fails with the way to get that.
    pub check: fn(&Target) -> Result<String>,
    pub deploy: fn(&Resources) -> Result<Deployment>,
}

impl Serialize for Layer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}
