//! Workload `host`.

use super::Kind;

pub const KIND: Kind = Kind { name: "host", read: |options| Err(options.mistake("not built yet")) };
