//! What a function may know besides its arguments.

use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct Environment {
    /// Microseconds since 1970 in UTC, as is `statement_start`.
    pub transaction_start: i64,
    pub statement_start: i64,
    pub user: String,
    pub database: String,
    pub process_id: i32,
    /// By lower-case name.
    pub settings: Arc<BTreeMap<String, String>>,
}
