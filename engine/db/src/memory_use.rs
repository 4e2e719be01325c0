//! What a server does about the memory limit outside statements.

use firn_storage::memory::{Account, Purpose};
use firn_types::Result;

use crate::Database;

/// About what a session's buffers, stack and corner of the heap come to once it has worked.
const SESSION_BYTES: usize = 512 << 10;

impl Database {
    /// An account for a new session, unless the memory is too full for one.
    pub fn open_account(&self) -> Result<Account> {
        let account = Account::new(&self.budget);
        self.budget.review();
        let for_sessions = self.budget.with_purpose(Purpose::Session);
        let bytes = SESSION_BYTES.min(self.budget.limit_bytes().unwrap_or(0) / 64);
        Account::pay_for(Some(&account), || for_sessions.admit(bytes))?;
        Ok(account)
    }

    /// To be called now and then, for the memory that grows without being counted.
    pub fn review_memory(&self) {
        self.budget.review();
    }
}
