//! A transaction as it goes over the wire: Bind and Execute of a prepared CALL, and its own Sync.

use bytes::{BufMut, BytesMut};
use postgres_protocol::message::frontend;
use postgres_protocol::types::{ArrayDimension, array_to_sql};
use postgres_protocol::{IsNull, Oid};

pub const SMALLINT: Oid = 21;
pub const INTEGER: Oid = 23;
pub const BIGINT: Oid = 20;
pub const VARCHAR: Oid = 1043;
pub const INTEGER_ARRAY: Oid = 1007;

const BINARY: [i16; 1] = [1];

pub struct Procedure {
    /// The transaction's name in its specification.
    pub case: &'static str,
    pub name: &'static str,
    /// The types of its IN and INOUT parameters, which come first.
    pub inputs: &'static [Oid],
    /// The number of its OUT parameters.
    pub outputs: usize,
    /// Whether its first output tells if it found the row that it looked for.
    pub reports_success: bool,
}

#[derive(Clone, Copy)]
pub enum Argument<'a> {
    Null,
    SmallInt(i16),
    Integer(i32),
    BigInt(i64),
    Text(&'a [u8]),
    Integers(&'a [i32]),
}

/// A source of transactions for one client.
pub trait Terminal: Send {
    fn draw(&mut self, call: &mut Call);
}

/// Its buffer serves one transaction after another, and keeps each for a retry.
pub struct Call {
    procedures: &'static [Procedure],
    /// A position in the benchmark's procedures.
    pub procedure: usize,
    /// Whether the arguments are meant to make the procedure raise an exception.
    pub is_doomed: bool,
    pub messages: BytesMut,
}

impl Procedure {
    pub fn sql(&self) -> String {
        let inputs = (1..=self.inputs.len()).map(|number| format!("${number}"));
        let arguments = Vec::from_iter(inputs.chain(vec!["NULL".to_owned(); self.outputs]));
        format!("CALL {}({})", self.name, arguments.join(", "))
    }
}

impl Call {
    pub fn new(procedures: &'static [Procedure]) -> Self {
        Self { procedures, procedure: 0, is_doomed: false, messages: BytesMut::new() }
    }

    pub fn set(&mut self, procedure: usize, arguments: &[Argument]) {
        (self.procedure, self.is_doomed) = (procedure, false);
        let (name, messages) = (self.procedures[procedure].name, &mut self.messages);
        messages.clear();
        let bound = frontend::bind("", name, BINARY, arguments, Argument::write, BINARY, messages);
        assert!(bound.is_ok() && frontend::execute("", 0, messages).is_ok(), "a call is small");
        frontend::sync(messages);
    }
}

impl Argument<'_> {
    fn write(
        &self,
        buffer: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn std::error::Error + Send + Sync>> {
        match *self {
            Self::Null => return Ok(IsNull::Yes),
            Self::SmallInt(value) => buffer.put_i16(value),
            Self::Integer(value) => buffer.put_i32(value),
            Self::BigInt(value) => buffer.put_i64(value),
            Self::Text(text) => buffer.put_slice(text),
            Self::Integers(values) => {
                let dimension = ArrayDimension { len: values.len().try_into()?, lower_bound: 1 };
                let element = |&value, buffer: &mut _| Self::Integer(value).write(buffer);
                array_to_sql([dimension], INTEGER, values, element, buffer)?;
            }
        }
        Ok(IsNull::No)
    }
}
