//! The settings that every statement asks for, parsed once for each change.

use std::time::Duration;

use firn_exec::ExecutionMode;
use firn_storage::Isolation;
use firn_types::Zone;

use super::{ISOLATION, Map, READ_ONLY, TIME_ZONE, values};

pub(crate) struct Modes {
    pub isolation: Isolation,
    pub read_only: bool,
    pub execution: ExecutionMode,
    pub statement_timeout: Option<Duration>,
    pub lock_timeout: Option<Duration>,
    /// Whether replies wait until what they reveal is durable.
    pub synchronous_commit: bool,
    pub zone: Zone,
}

impl Modes {
    pub(super) fn of(settings: &Map) -> Self {
        let get = |key| settings.get(key).map_or("", String::as_str);
        let time_limit = |key| {
            let limit = values::parse_milliseconds(get(key)).filter(|&limit| limit > 0)?;
            Some(Duration::from_millis(limit.cast_unsigned()))
        };
        Self {
            isolation: match get(ISOLATION) {
                "serializable" => Isolation::Serializable,
                "repeatable read" => Isolation::RepeatableRead,
                _ => Isolation::ReadCommitted,
            },
            read_only: get(READ_ONLY) == "on",
            execution: match get("firn.execution") {
                "interpreted" => ExecutionMode::Interpreted,
                "compiled" => ExecutionMode::Compiled,
                _ => ExecutionMode::Adaptive,
            },
            statement_timeout: time_limit("statement_timeout"),
            lock_timeout: time_limit("lock_timeout"),
            synchronous_commit: get("synchronous_commit") != "off",
            zone: Zone::from_setting(get(TIME_ZONE)).map(|(zone, _)| zone).unwrap_or_default(),
        }
    }
}
