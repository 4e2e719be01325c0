//! What a function may know besides its arguments.

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::Arc;

use firn_types::{Error, Result, SqlState, Zone};

#[derive(Clone, Debug, Default)]
pub struct Environment {
    /// Microseconds since 1970 in UTC, as is `statement_start`.
    pub transaction_start: i64,
    pub statement_start: i64,
    /// The `TimeZone` setting.
    pub zone: Zone,
    pub user: String,
    pub database: String,
    pub process_id: i32,
    /// By lower-case name.
    pub settings: Arc<BTreeMap<String, String>>,
    /// `None` sets no limit.
    pub string_budget: Option<Arc<dyn StringBudget>>,
    pub host: Option<Arc<dyn HostAccess>>,
}

impl Environment {
    /// For evaluation while planning. A plan is not charged to the budget, so a function that would
    /// build a long string fails here and is left to the executor.
    pub fn for_planning() -> Self {
        Self { string_budget: Some(Arc::new(ShortStringsOnly)), ..Self::default() }
    }
}

/// The machine under the server.
pub trait HostAccess: Debug + Send + Sync {
    /// As JSON.
    fn report(&self) -> String;

    /// `None` if this host cannot run the probe.
    fn cost(&self, probe: &str) -> Result<Option<f64>>;
}

/// Asked before a function builds a long string.
pub trait StringBudget: Debug + Send + Sync {
    /// The bytes stay charged until the receipt is dropped.
    fn reserve(&self, bytes: usize) -> Result<Box<dyn Any>>;
}

#[derive(Debug)]
struct ShortStringsOnly;

impl StringBudget for ShortStringsOnly {
    fn reserve(&self, _: usize) -> Result<Box<dyn Any>> {
        Err(Error::new(SqlState::OUT_OF_MEMORY, "the string is too long to be part of a plan"))
    }
}
