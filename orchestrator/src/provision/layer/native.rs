//! Layer `native`: the engine is a process of this machine, whatever lies beneath that.

use super::Layer;

pub const LAYER: Layer = Layer {
    name: "native",
    engines: &["firn", "postgres", "duckdb", "hyper"],
    keys: &["cpus", "memory", "host_tuning", "url"],
    required_key: None,
    check: |target| Ok((target.engine.locate)()?.display().to_string()),
    deploy: |resources| {
        let engine = resources.target.engine;
        (engine.start)(&(engine.locate)()?, resources)
    },
};
