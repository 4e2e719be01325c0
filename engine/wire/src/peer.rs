//! The far end of a socket, as the engine's [`Client`].

use std::io::{self, Read};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::Instant;

use firn_db::{Cancel, Client, Response, Severity};
use firn_types::{Error, Result, SqlState};
use pgwire::messages::copy::CopyInResponse;

use crate::frontend::{Fields, Format, Formats, kind, violation};
use crate::input::Input;
use crate::output::Output;

pub(crate) struct Peer {
    pub input: Input,
    pub output: Output,
    /// Stops a long result while it is being sent.
    pub cancel: Cancel,
}

impl Peer {
    pub fn new(stream: &Arc<TcpStream>, start_up_deadline: Instant) -> Self {
        Self {
            input: Input::new(Arc::clone(stream), start_up_deadline),
            output: Output::new(Arc::clone(stream)),
            cancel: Cancel::default(),
        }
    }
}

impl Client for Peer {
    fn respond(&mut self, response: Response) -> Result<()> {
        if let Some(rows) = &response.rows {
            let text = Formats::default();
            self.output.describe_rows(rows.columns(), &text)?;
            self.output.rows(rows, 0..rows.len(), &text, &self.cancel)?;
        }
        self.output.complete(response.tag);
        self.output.flush_if_full()
    }

    fn notice(&mut self, severity: Severity, notice: &Error) {
        self.output.notice(severity, notice);
    }

    fn copy_in(&mut self, columns: usize) -> Result<Box<dyn Read + '_>> {
        let formats = vec![Format::Text as i16; columns];
        self.output.send(CopyInResponse::new(Format::Text as i8, columns as i16, formats));
        self.output.flush()?;
        self.input.watch(Some(&self.cancel))?;
        Ok(Box::new(CopyData { input: &mut self.input, cancel: &self.cancel, done: false }))
    }
}

/// The bodies of CopyData messages, end to end.
struct CopyData<'a> {
    input: &'a mut Input,
    cancel: &'a Cancel,
    done: bool,
}

impl CopyData<'_> {
    fn read_some(&mut self, buffer: &mut [u8]) -> Result<usize> {
        while !self.done && !buffer.is_empty() {
            self.cancel.check()?;
            self.input.await_byte()?;
            let read = self.input.read_body(buffer)?;
            if read > 0 {
                return Ok(read);
            }
            self.next_message()?;
        }
        Ok(0)
    }

    fn next_message(&mut self) -> Result<()> {
        match self.input.next_message()? {
            kind::COPY_DATA => {}
            kind::COPY_DONE => self.done = true,
            // Drivers send these behind Execute before they know that the statement is a COPY.
            kind::FLUSH | kind::SYNC => Fields(&self.input.body()?).finish()?,
            kind::COPY_FAIL => {
                let body = self.input.body()?;
                let message = format!("COPY from stdin failed: {}", Fields(&body).string()?);
                return Err(Error::new(SqlState::QUERY_CANCELED, message));
            }
            other => {
                let message =
                    format!("unexpected message type 0x{other:02X} during COPY from stdin");
                return Err(self.input.fail(violation(message)));
            }
        }
        Ok(())
    }
}

impl Drop for CopyData<'_> {
    fn drop(&mut self) {
        // The input remembers a failure, and the conversation then ends.
        _ = self.input.watch(None);
    }
}

impl Read for CopyData<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_some(buffer).map_err(io::Error::other)
    }
}
