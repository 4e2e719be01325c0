//! Lets a cancel or the memory limit stop the optimizer wherever it is, and the latter the parser too.
//!
//! Most rewrites are recursions that cannot fail, and on a large enough statement any of them is
//! slow. All of them ask plans for their inputs, or expressions for their operands or values, so those
//! steps call [`checkpoint`], which unwinds to [`interruptible`]. The rewrites own all that they
//! change, so nothing is left half done.

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use firn_storage::{Cancel, memory};
use firn_types::{Error, Result};

thread_local! {
    static WATCHED: RefCell<Option<Cancel>> = const { RefCell::new(None) };
}

pub(crate) fn interruptible<T>(cancel: &Cancel, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outer = WATCHED.replace(Some(cancel.clone()));
    let outcome = catch_unwind(AssertUnwindSafe(work));
    WATCHED.set(outer);
    outcome.unwrap_or_else(error_of)
}

/// Runs `work`, in which code that cannot fail may call [`check_memory`].
pub(crate) fn within_memory<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(error_of)
}

/// Unwinds to [`within_memory`] if the statement has outgrown the memory limit.
#[inline]
pub(crate) fn check_memory() {
    if let Err(error) = memory::check() {
        resume_unwind(Box::new(error));
    }
}

fn error_of<T>(payload: Box<dyn Any + Send>) -> Result<T> {
    Err(*payload.downcast::<Error>().unwrap_or_else(|panic| resume_unwind(panic)))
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
