//! Layer `vm`.

use anyhow::bail;

use super::Layer;

pub const LAYER: Layer = Layer {
    name: "vm",
    engines: &["firn"],
    keys: &["cpus", "memory", "host_tuning", "image", "cpu_model", "emulate"],
    required_key: None,
    check: |_| bail!("not built yet"),
    deploy: |_| bail!("not built yet"),
};
