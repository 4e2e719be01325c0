//! Lets a cancel stop the optimizer wherever it is.
//!
//! Most rewrites are recursions that cannot fail, and on a large enough statement any of them is
//! slow. All of them ask plans for their inputs, or expressions for their operands or values, so those
//! steps call [`checkpoint`], which unwinds to [`interruptible`]. The rewrites own all that they
//! change, so nothing is left half done.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use firn_storage::Cancel;
use firn_types::{Error, Result};

thread_local! {
    static WATCHED: RefCell<Option<Cancel>> = const { RefCell::new(None) };
}

pub(crate) fn interruptible<T>(cancel: &Cancel, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outer = WATCHED.replace(Some(cancel.clone()));
    let outcome = catch_unwind(AssertUnwindSafe(work));
    WATCHED.set(outer);
    outcome.unwrap_or_else(|payload| match payload.downcast::<Error>() {
        Ok(error) => Err(*error),
        Err(panic) => resume_unwind(panic),
    })
}

/// Does nothing outside [`interruptible`].
pub(crate) fn checkpoint() {
    if let Some(Err(error)) = WATCHED.with_borrow(|cancel| cancel.as_ref().map(Cancel::check))
        && !std::thread::panicking()
    {
        resume_unwind(Box::new(error));
    }
}

#[cfg(test)]
mod tests {
    use firn_types::SqlState;

    use super::*;
    use crate::plan::Expr;

    #[test]
    fn a_cancel_stops_a_walk_and_only_within_the_scope() {
        let (cancel, expr) = (Cancel::new(), Expr::boolean(true));
        let walk = || Ok(expr.operands().len());
        assert_eq!(interruptible(&cancel, walk), Ok(0));
        cancel.cancel();
        assert_eq!(interruptible(&cancel, walk).unwrap_err().state(), SqlState::QUERY_CANCELED);
        assert_eq!(walk(), Ok(0));
    }
}
