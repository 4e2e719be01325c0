//! Exit codes, and which error leads to which.

use std::process::ExitCode;

use crate::console;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Success = 0,
    /// A wrong answer, or a regression.
    Finding = 1,
    BadInput = 2,
    CouldNotRun = 3,
}

/// An error that the user mends by changing an argument or a file. Any other means that `firn`
/// could not run.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadInput(pub String);

impl Exit {
    /// Tells the user about `error`.
    pub fn after(error: &anyhow::Error) -> Self {
        console::error(format_args!("{error:#}"));
        if error.is::<BadInput>() { Self::BadInput } else { Self::CouldNotRun }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}
