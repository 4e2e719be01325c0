//! The messages that the server sends, gathered until the client needs them.

use std::io::Write;
use std::net::TcpStream;
use std::ops::Range;
use std::sync::Arc;

use bytes::BytesMut;
use firn_db::{Cancel, Column, ReplyGate, ResultSet, Severity, Tag, TransactionStatus, memory};
use firn_types::{Error, Result, SqlState, Type, Value, Zone};
use pgwire::messages::Message;
use pgwire::messages::data::{FieldDescription, MESSAGE_TYPE_BYTE_DATA_ROW, RowDescription};
use pgwire::messages::response::{
    self, ErrorResponse, MESSAGE_TYPE_BYTE_COMMAND_COMPLETE, NoticeResponse, ReadyForQuery,
};
use pgwire::messages::startup::ParameterStatus;

use crate::frontend::{Format, Formats};
use crate::input::connection_lost;

const FLUSH_BYTES: usize = 64 << 10;
/// A longer row is measured first and then sent a value at a time, which takes less memory.
const MAX_GATHERED_ROW_BYTES: usize = 1 << 20;

/// Sending never fails by itself: the next flush reports what went wrong, and so does every later
/// one.
pub(crate) struct Output {
    stream: Arc<TcpStream>,
    /// There is none before the client has logged in.
    pub gate: Option<Arc<ReplyGate>>,
    pending: Vec<u8>,
    scratch: BytesMut,
    failure: Option<Error>,
}

impl Output {
    pub fn new(stream: Arc<TcpStream>) -> Self {
        Self { stream, gate: None, pending: Vec::new(), scratch: BytesMut::new(), failure: None }
    }

    pub fn send(&mut self, message: impl Message) {
        self.scratch.clear();
        match message.encode(&mut self.scratch) {
            Ok(()) => self.pending.extend_from_slice(&self.scratch),
            Err(error) => self.failure = Some(Error::internal(error.to_string())),
        }
        if self.scratch.capacity() > FLUSH_BYTES {
            self.scratch = BytesMut::new();
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        if self.failure.is_none() && !self.pending.is_empty() {
            self.failure = self.write_pending().err();
        }
        self.pending.clear();
        self.pending.shrink_to(4 * FLUSH_BYTES);
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// The one place where bytes leave.
    fn write_pending(&self) -> Result<()> {
        self.gate.as_ref().map_or(Ok(()), |gate| gate.wait())?;
        (&*self.stream).write_all(&self.pending).map_err(|error| connection_lost(&error))
    }

    pub fn flush_if_full(&mut self) -> Result<()> {
        if self.pending.len() < FLUSH_BYTES { Ok(()) } else { self.flush() }
    }

    pub fn error(&mut self, error: &Error) {
        self.send(ErrorResponse::new(report("ERROR", error)));
    }

    /// The last word on a connection.
    pub fn fatal(&mut self, error: &Error) {
        self.send(ErrorResponse::new(report("FATAL", error)));
        // The client may be gone, and then there is nobody to tell.
        _ = self.flush();
    }

    pub fn notice(&mut self, severity: Severity, notice: &Error) {
        let severity = match severity {
            Severity::Debug => "DEBUG",
            Severity::Log => "LOG",
            Severity::Info => "INFO",
            Severity::Notice => "NOTICE",
            Severity::Warning => "WARNING",
        };
        self.send(NoticeResponse::new(report(severity, notice)));
        // A procedure may raise any number of them. The next flush reports a failure.
        _ = self.flush_if_full();
    }

    pub fn complete(&mut self, tag: Tag) {
        let out = &mut self.pending;
        let start = out.len() + 1;
        out.extend_from_slice(&[MESSAGE_TYPE_BYTE_COMMAND_COMPLETE, 0, 0, 0, 0]);
        write!(out, "{tag}\0").expect("a vector takes any bytes");
        let length = (out.len() - start) as u32;
        out[start..][..4].copy_from_slice(&length.to_be_bytes());
    }

    pub fn settings(&mut self, changes: Vec<(&str, String)>) {
        for (name, value) in changes {
            self.send(ParameterStatus::new(name.to_owned(), value));
        }
    }

    pub fn ready(&mut self, status: TransactionStatus) {
        self.send(ReadyForQuery::new(match status {
            TransactionStatus::Idle => response::TransactionStatus::Idle,
            TransactionStatus::InBlock => response::TransactionStatus::Transaction,
            TransactionStatus::Failed => response::TransactionStatus::Error,
        }));
    }

    pub fn describe_rows(&mut self, columns: &[Column], formats: &Formats) -> Result<()> {
        column_count(columns)?;
        let field = |(index, Column { name, ty }): (usize, &Column)| {
            let format = formats.get(index) as i16;
            FieldDescription::new(
                name.clone(),
                0,
                0,
                ty.oid().0,
                ty.wire_size(),
                ty.modifier(),
                format,
            )
        };
        self.send(RowDescription::new(columns.iter().enumerate().map(field).collect()));
        Ok(())
    }

    pub fn rows(
        &mut self,
        rows: &ResultSet,
        range: Range<usize>,
        formats: &Formats,
        cancel: &Cancel,
    ) -> Result<()> {
        let count = column_count(rows.columns())?;
        for row in range {
            let fields = || {
                let values = rows.row(row).zip(rows.columns()).enumerate();
                values.map(|(index, (value, column))| {
                    (value, column.ty, formats.get(index), rows.zone())
                })
            };
            if !self.gather_row(count, fields()) {
                let length = measure_row(fields(), cancel)?;
                self.start_row(length, count);
                for field in fields() {
                    write_field(field, &mut self.pending);
                    self.flush_if_full()?;
                }
                cancel.check()?;
            }
            if self.pending.len() >= FLUSH_BYTES {
                self.flush()?;
                cancel.check()?;
            }
        }
        Ok(())
    }

    /// Writes a row straight into the buffer, and its length once that is known. Gives up on a long one.
    #[inline]
    fn gather_row<'a>(&mut self, count: i16, fields: impl Iterator<Item = Field<'a>>) -> bool {
        let start = self.pending.len();
        self.start_row(0, count);
        let out = &mut self.pending;
        for field in fields {
            if is_long(&field) {
                out.truncate(start);
                return false;
            }
            write_field(field, out);
            if out.len() - start > MAX_GATHERED_ROW_BYTES {
                out.truncate(start);
                return false;
            }
        }
        let length = (out.len() - start - 1) as i32;
        out[start + 1..][..4].copy_from_slice(&length.to_be_bytes());
        true
    }

    #[inline]
    fn start_row(&mut self, length: i32, count: i16) {
        self.pending.push(MESSAGE_TYPE_BYTE_DATA_ROW);
        self.pending.extend_from_slice(&length.to_be_bytes());
        self.pending.extend_from_slice(&count.to_be_bytes());
    }
}

type Field<'a> = (Value<'a>, Type, Format, &'a Zone);

#[inline]
fn write_field((value, ty, format, zone): Field<'_>, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend_from_slice(&(-1i32).to_be_bytes());
    if value.is_null() {
        return;
    }
    match format {
        Format::Text => value.write_text_in(ty, out, zone),
        Format::Binary => value.write_binary(ty, out),
    }
    let length = (out.len() - start - 4) as u32;
    out[start..][..4].copy_from_slice(&length.to_be_bytes());
}

#[inline]
fn is_long(field: &Field<'_>) -> bool {
    match &field.0 {
        Value::Text(text) => text.len() > MAX_GATHERED_ROW_BYTES,
        Value::Bytes(bytes) => bytes.len() > MAX_GATHERED_ROW_BYTES / 2,
        Value::Array(_) => ask_room(field).is_err(),
        _ => false,
    }
}

/// Fails unless there is memory to write the value out.
fn ask_room((value, ty, format, _): &Field<'_>) -> Result<()> {
    match (value, format) {
        (Value::Text(text), _) => memory::expect(text.len()),
        (Value::Bytes(bytes), Format::Binary) => memory::expect(bytes.len()),
        _ => value.ask_room_for_text(*ty),
    }
}

/// The length that a row's message states.
fn measure_row<'a>(fields: impl Iterator<Item = Field<'a>>, cancel: &Cancel) -> Result<i32> {
    let (mut length, mut encoded) = (size_of::<i32>() + size_of::<i16>(), Vec::new());
    for field in fields {
        cancel.check()?;
        ask_room(&field)?;
        encoded.clear();
        write_field(field, &mut encoded);
        length += encoded.len();
        if length > i32::MAX as usize {
            return Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, "row is too big to send"));
        }
    }
    Ok(length as i32)
}

fn column_count(columns: &[Column]) -> Result<i16> {
    i16::try_from(columns.len()).map_err(|_| {
        let message = format!("a result can have at most {} columns", i16::MAX);
        Error::new(SqlState::TOO_MANY_COLUMNS, message)
    })
}

fn report(severity: &str, error: &Error) -> Vec<(u8, String)> {
    let state = error.state();
    let position = error.position().map(|position| position.to_string());
    let fields = [
        (b'S', Some(severity)),
        (b'V', Some(severity)),
        (b'C', Some(state.code())),
        (b'M', Some(error.message())),
        (b'D', error.detail()),
        (b'H', error.hint()),
        (b'P', position.as_deref()),
        (b'W', error.context()),
    ];
    // A zero byte in quoted input would end its field early.
    let clean = |text| affordable(text).replace('\0', "\\0");
    fields.into_iter().filter_map(|(code, text)| Some((code, clean(text?)))).collect()
}

/// A report may quote a long value, and is copied thrice on its way out. Its start is better than
/// nothing.
fn affordable(text: &str) -> &str {
    let fits = text.len() <= FLUSH_BYTES || memory::expect(3 * text.len()).is_ok();
    if fits { text } else { &text[..text.floor_char_boundary(FLUSH_BYTES)] }
}
