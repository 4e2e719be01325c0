//! Layer `native`: the engine is a process of this machine, whatever lies beneath that.

use super::Layer;

pub const LAYER: Layer = Layer {
    name: "native",
    check: |engine| (engine.locate)().map(drop),
    deploy: |engine, resources| (engine.start)(&(engine.locate)()?, resources),
};
