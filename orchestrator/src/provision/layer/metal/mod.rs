//! Layer `metal`.

use anyhow::bail;

use super::Layer;

pub const LAYER: Layer = Layer {
    name: "metal",
    engines: &["firn"],
    keys: &["address"],
    required_key: Some("address"),
    check: |_| bail!("not built yet"),
    deploy: |_| bail!("not built yet"),
};
