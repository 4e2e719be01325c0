//! The messages that clients send.
//!
//! They are decoded here and not by pgwire, which replaces invalid UTF-8 and lets unterminated
//! strings and trailing bytes pass: that would run another statement than the one that was sent.

use firn_types::{Error, Oid, Result, SqlState};

/// The first byte of each message.
pub(crate) mod kind {
    pub const BIND: u8 = b'B';
    pub const CLOSE: u8 = b'C';
    pub const COPY_DATA: u8 = b'd';
    pub const COPY_DONE: u8 = b'c';
    pub const COPY_FAIL: u8 = b'f';
    pub const DESCRIBE: u8 = b'D';
    pub const EXECUTE: u8 = b'E';
    pub const FLUSH: u8 = b'H';
    pub const FUNCTION_CALL: u8 = b'F';
    pub const PARSE: u8 = b'P';
    pub const PASSWORD: u8 = b'p';
    pub const QUERY: u8 = b'Q';
    pub const SYNC: u8 = b'S';
    pub const TERMINATE: u8 = b'X';
}

pub(crate) enum Request<'a> {
    Query(&'a str),
    Parse { name: &'a str, sql: &'a str, parameter_types: Vec<Oid> },
    Bind(Bind<'a>),
    Describe(Target<'a>),
    Execute { portal: &'a str, max_rows: Option<usize> },
    Close(Target<'a>),
    Flush,
    Sync,
}

pub(crate) struct Bind<'a> {
    pub portal: &'a str,
    pub statement: &'a str,
    pub parameter_formats: Formats,
    pub parameter_count: usize,
    /// One [`value`](Fields::value) for each.
    pub parameters: Fields<'a>,
    pub result_formats: Formats,
}

pub(crate) enum Target<'a> {
    Statement(&'a str),
    Portal(&'a str),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Format {
    #[default]
    Text = 0,
    Binary = 1,
}

/// None for all text, one for all values, or one for each.
#[derive(Default)]
pub(crate) struct Formats {
    count: usize,
    first: Format,
    /// Empty while all are like the first.
    each: Vec<Format>,
}

impl Formats {
    pub fn get(&self, index: usize) -> Format {
        self.each.get(index).copied().unwrap_or(self.first)
    }

    /// How many formats there are, if that does not suit `values` values.
    pub fn mismatch(&self, values: usize) -> Option<usize> {
        Some(self.count).filter(|&formats| formats > 1 && formats != values)
    }

    fn push(&mut self, format: Format) {
        if self.count == 0 {
            self.first = format;
        } else if format != self.first || !self.each.is_empty() {
            self.each.resize(self.count, self.first);
            self.each.push(format);
        }
        self.count += 1;
    }
}

impl<'a> Request<'a> {
    pub fn decode(kind: u8, body: &'a [u8]) -> Result<Self> {
        let mut fields = Fields(body);
        let request = match kind {
            kind::QUERY => Self::Query(fields.string()?),
            kind::PARSE => Self::Parse {
                name: fields.string()?,
                sql: fields.string()?,
                parameter_types: fields.list(|fields| Ok(Oid(fields.i32()?.cast_unsigned())))?,
            },
            kind::BIND => Self::Bind(fields.bind()?),
            kind::DESCRIBE => Self::Describe(fields.target("DESCRIBE")?),
            kind::EXECUTE => Self::Execute {
                portal: fields.string()?,
                max_rows: usize::try_from(fields.i32()?).ok().filter(|&rows| rows > 0),
            },
            kind::CLOSE => Self::Close(fields.target("CLOSE")?),
            kind::FLUSH => Self::Flush,
            kind::SYNC => Self::Sync,
            kind::FUNCTION_CALL => return Err(Error::unsupported("the function call protocol")),
            _ => return Err(invalid_kind(kind)),
        };
        fields.finish()?;
        Ok(request)
    }
}

/// What is left to read of a message's body.
pub(crate) struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn i32(&mut self) -> Result<i32> {
        self.array().map(i32::from_be_bytes)
    }

    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn string(&mut self) -> Result<&'a str> {
        let end = self.0.iter().position(|&byte| byte == 0);
        let bytes = self.take(end.ok_or_else(|| violation("invalid string in message"))?)?;
        self.take(1)?;
        text(bytes)
    }

    /// Bytes after their length, or NULL.
    pub fn value(&mut self) -> Result<Option<&'a [u8]>> {
        match self.i32()? {
            -1 => Ok(None),
            length => self.take(usize::try_from(length).map_err(|_| truncated())?).map(Some),
        }
    }

    pub fn finish(self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { Err(violation("invalid message format")) }
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or_else(truncated)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (array, rest) = self.0.split_first_chunk().ok_or_else(truncated)?;
        self.0 = rest;
        Ok(*array)
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.u16()?).map(|_| item(self)).collect()
    }

    fn bind(&mut self) -> Result<Bind<'a>> {
        let (portal, statement) = (self.string()?, self.string()?);
        let parameter_formats = self.formats()?;
        let parameter_count = self.u16()?.into();
        let parameters = Self(self.0);
        (0..parameter_count).try_for_each(|_| self.value().map(drop))?;
        let result_formats = self.formats()?;
        Ok(Bind {
            portal,
            statement,
            parameter_formats,
            parameter_count,
            parameters,
            result_formats,
        })
    }

    fn formats(&mut self) -> Result<Formats> {
        let mut formats = Formats::default();
        for _ in 0..self.u16()? {
            formats.push(match self.u16()? {
                0 => Format::Text,
                1 => Format::Binary,
                code => {
                    let message = format!("unsupported format code: {code}");
                    return Err(Error::new(SqlState::INVALID_PARAMETER_VALUE, message));
                }
            });
        }
        Ok(formats)
    }

    fn target(&mut self, message: &str) -> Result<Target<'a>> {
        match self.array()? {
            [b'S'] => self.string().map(Target::Statement),
            [b'P'] => self.string().map(Target::Portal),
            [other] => Err(violation(format!("invalid {message} message subtype {other}"))),
        }
    }
}

/// Text as PostgreSQL allows it: UTF-8 without a zero byte.
pub(crate) fn text(bytes: &[u8]) -> Result<&str> {
    let offender = match str::from_utf8(bytes) {
        Ok(text) if !bytes.contains(&0) => return Ok(text),
        Ok(_) => 0,
        Err(error) => bytes[error.valid_up_to()],
    };
    let message = format!("invalid byte sequence for encoding \"UTF8\": 0x{offender:02x}");
    Err(Error::new(SqlState::CHARACTER_NOT_IN_REPERTOIRE, message))
}

pub(crate) fn violation(message: impl Into<String>) -> Error {
    Error::new(SqlState::PROTOCOL_VIOLATION, message.into())
}

pub(crate) fn invalid_kind(kind: u8) -> Error {
    violation(format!("invalid frontend message type {kind}"))
}

fn truncated() -> Error {
    violation("insufficient data left in message")
}
