//! Turns Ctrl-C into an ordinary error, so that unwinding stops the servers and saves the run.
//!
//! Nothing in a run may block for long without calling [`check`].

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

/// How long a wait goes on between two calls of [`check`].
pub const POLL_INTERVAL: Duration = Duration::from_millis(50);

static REQUESTED: AtomicBool = AtomicBool::new(false);

#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

pub fn catch_signals() -> nix::Result<()> {
    extern "C" fn request(_: c_int) {
        REQUESTED.store(true, Ordering::Relaxed);
    }
    let action = SigAction::new(SigHandler::Handler(request), SaFlags::SA_RESTART, SigSet::empty());
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        // SAFETY: the handler only stores to an atomic, which is async-signal-safe.
        let previous = unsafe { sigaction(signal, &action) }?;
        let under_nohup =
            signal == Signal::SIGHUP && matches!(previous.handler(), SigHandler::SigIgn);
        if under_nohup {
            // SAFETY: ignoring a signal runs no code.
            unsafe { sigaction(signal, &previous) }?;
        }
    }
    Ok(())
}

pub fn check() -> Result<(), Interrupted> {
    if REQUESTED.load(Ordering::Relaxed) { Err(Interrupted) } else { Ok(()) }
}
