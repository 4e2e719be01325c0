//! What a statement needs from whoever sent it.

use std::io::Read;

use firn_types::{Error, Result};

use crate::Response;

/// The other end of a [`Connection`](crate::Connection).
pub trait Client: Send {
    /// Takes the response to one statement of [`Connection::query`](crate::Connection::query).
    fn respond(&mut self, response: Response) -> Result<()>;

    /// Takes a remark that does not fail the statement.
    fn notice(&mut self, severity: Severity, notice: &Error);

    /// Asks for the data of `COPY ... FROM STDIN`. The reader fails the statement with a SQLSTATE
    /// of its choice by wrapping an [`Error`] in its I/O error.
    fn copy_in(&mut self, columns: usize) -> Result<Box<dyn Read + '_>>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Debug,
    Log,
    Info,
    Notice,
    Warning,
}
