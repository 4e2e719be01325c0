//! A transaction as it goes over the wire: Bind and Execute of each prepared statement, then Sync.

use std::sync::Arc;

use bytes::{BufMut, BytesMut};
use postgres_protocol::message::frontend;
use postgres_protocol::types::{ArrayDimension, array_to_sql};
use postgres_protocol::{IsNull, Oid};

pub const UNSPECIFIED: Oid = 0;
pub const BOOLEAN: Oid = 16;
pub const SMALLINT: Oid = 21;
pub const INTEGER: Oid = 23;
pub const BIGINT: Oid = 20;
pub const NUMERIC: Oid = 1700;
pub const DATE: Oid = 1082;
pub const VARCHAR: Oid = 1043;
pub const INTEGER_ARRAY: Oid = 1007;

const TEXT: [i16; 1] = [0];
const BINARY: [i16; 1] = [1];

/// One kind of transaction in a mix.
pub struct Transaction {
    pub case: String,
    pub statements: Vec<Prepared>,
    /// Whether the first value of its last row tells if it found what it looked for.
    pub reports_success: bool,
    /// Whether a violated constraint or a raised exception is an intended end.
    pub may_roll_back: bool,
}

pub struct Prepared {
    pub name: String,
    pub sql: String,
    pub types: Vec<Oid>,
}

/// A transaction that is one CALL.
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
    transactions: Arc<[Transaction]>,
    /// Whether it is sent as `messages`, or else as `script`.
    pub is_prepared: bool,
    /// A position among the transactions.
    pub transaction: usize,
    /// Whether the arguments are meant to make the procedure raise an exception.
    pub is_doomed: bool,
    pub messages: BytesMut,
    pub script: Vec<String>,
}

impl Transaction {
    pub fn sql(&self) -> String {
        Vec::from_iter(self.statements.iter().map(|statement| &*statement.sql)).join(";\n")
    }
}

impl Procedure {
    pub fn transaction(&self) -> Transaction {
        let inputs = (1..=self.inputs.len()).map(|number| format!("${number}"));
        let arguments = Vec::from_iter(inputs.chain(vec!["NULL".to_owned(); self.outputs]));
        let sql = format!("CALL {}({})", self.name, arguments.join(", "));
        Transaction {
            case: self.case.to_owned(),
            statements: vec![Prepared { name: self.name.into(), sql, types: self.inputs.into() }],
            reports_success: self.reports_success,
            may_roll_back: false,
        }
    }
}

impl Call {
    pub fn new(transactions: Arc<[Transaction]>, is_prepared: bool) -> Self {
        let (messages, script) = (BytesMut::new(), Vec::new());
        Self { transactions, is_prepared, transaction: 0, is_doomed: false, messages, script }
    }

    pub fn set(&mut self, procedure: usize, arguments: &[Argument]) {
        self.bind(procedure, BINARY, [arguments.iter().copied()]);
    }

    /// Takes the arguments of each statement, in their text form.
    pub fn set_texts<'a>(
        &mut self,
        transaction: usize,
        arguments: impl Iterator<Item = impl Iterator<Item = &'a str>>,
    ) {
        let as_bytes = |text: &'a str| Argument::Text(text.as_bytes());
        self.bind(transaction, TEXT, arguments.map(|texts| texts.map(as_bytes)));
    }

    pub fn set_script(&mut self, transaction: usize, script: Vec<String>) {
        (self.transaction, self.script) = (transaction, script);
    }

    fn bind<'a>(
        &mut self,
        transaction: usize,
        format: [i16; 1],
        arguments: impl IntoIterator<Item = impl Iterator<Item = Argument<'a>>>,
    ) {
        (self.transaction, self.is_doomed) = (transaction, false);
        let (statements, messages) =
            (&self.transactions[transaction].statements, &mut self.messages);
        messages.clear();
        for (Prepared { name, .. }, values) in statements.iter().zip(arguments) {
            let bound = frontend::bind("", name, format, values, Argument::write, format, messages);
            assert!(bound.is_ok() && frontend::execute("", 0, messages).is_ok(), "a call is small");
        }
        frontend::sync(messages);
    }
}

impl Argument<'_> {
    fn write(
        self,
        buffer: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn std::error::Error + Send + Sync>> {
        match self {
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
