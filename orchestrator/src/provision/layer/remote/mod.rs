//! Layer `remote`.

use anyhow::bail;

use super::Layer;

pub const LAYER: Layer = Layer {
    name: "remote",
    engines: &["firn"],
    keys: &["cpus", "memory", "host_tuning", "image", "ssh"],
    required_key: Some("ssh"),
    check: |_| bail!("not built yet"),
    deploy: |_| bail!("not built yet"),
};

/// Something that would outlive a crash of `firn`.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub enum Leftover {}

impl Leftover {
    /// Succeeds if it is gone already, or was never made.
    pub fn remove(&self) -> anyhow::Result<()> {
        match *self {}
    }
}
