//! What a statement does about a row that another transaction has locked.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LockWait {
    Wait,
    /// `NOWAIT`: it fails with 55P03.
    Fail,
    /// `SKIP LOCKED`.
    Skip,
}
