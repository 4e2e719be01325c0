//! Connections and statements: the engine as a library.
