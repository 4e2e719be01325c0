//! Keys: a row's indexed columns as bytes that sort as the values do. No key is a prefix of another.
//!
//! ```text
//! (integer not null, text) = (5, 'ab')     80 00 00 05 | 00 61 62 00
//!                            (5, NULL)     80 00 00 05 | 01 | row id
//! ```
//!
//! Keys that may repeat end in their row id, so each key in a tree is unique.

use firn_types::{Error, Layout, Result, SqlState, Type, Value};

use super::tree::KeySource;
use crate::table::Blocks;
use crate::{Index, RowId, Table};

const PRESENT: u8 = 0;
const NULL: u8 = 1;

pub(super) struct KeyFormat {
    parts: Vec<Part>,
    is_unique: bool,
}

struct Part {
    column: usize,
    ty: Type,
    is_nullable: bool,
}

impl KeyFormat {
    pub fn new(table: &Table, index: &Index) -> Self {
        let part = |&column: &usize| {
            let definition = &table.columns[column];
            Part { column, ty: definition.ty, is_nullable: !definition.not_null }
        };
        Self { parts: index.columns.iter().map(part).collect(), is_unique: index.kind.is_unique() }
    }

    /// The key that a row with these values has in a unique index; `None` if no row can equal them.
    pub fn key_of_values(&self, values: &[Value]) -> Result<Option<Vec<u8>>> {
        if !self.is_unique || values.len() != self.parts.len() {
            return Err(Error::internal("a lookup needs the whole key of a unique index"));
        }
        let mut key = Vec::new();
        for (part, value) in self.parts.iter().zip(values) {
            if part.is_nullable {
                key.push(PRESENT);
            }
            match (value, part.ty) {
                (Value::Null, _) => return Ok(None),
                (Value::Numeric(_), Type::Numeric) => value.write_sort_key(&mut key),
                (Value::Text(text), ty) if ty.is_string() => write_text(text.as_bytes(), &mut key),
                (_, ty) => match exact_cell(value, ty)? {
                    Some(cell) => write_cell(cell, ty, ty.layout(), &mut key),
                    None => return Ok(None),
                },
            }
        }
        Ok(Some(key))
    }
}

/// The cell of a value whose type has no views, unless the type cannot hold it exactly.
fn exact_cell(value: &Value, ty: Type) -> Result<Option<u128>> {
    let cell = match value.to_cell(ty, |_| Err(Error::internal("a view is not a plain cell"))) {
        Err(error) if error.state() != SqlState::INTERNAL_ERROR => return Ok(None),
        result => result?,
    };
    // SAFETY: the cell is of this type, and is no view.
    let stored = unsafe { Value::from_cell(ty, &cell) };
    Ok(stored.compare(value).is_eq().then_some(cell))
}

/// The keys of the rows of one version of a table.
pub(super) struct RowKeys<'a> {
    pub format: &'a KeyFormat,
    pub blocks: &'a Blocks,
}

impl KeySource for RowKeys<'_> {
    #[inline]
    fn write_key(&self, row: RowId, key: &mut Vec<u8>) {
        let columns = self.blocks.block(row.block as usize).columns();
        let offset = usize::from(row.offset);
        let mut may_repeat = !self.format.is_unique;
        for part in &self.format.parts {
            let column = &columns[part.column];
            if part.is_nullable {
                if column.is_null(offset) {
                    key.push(NULL);
                    may_repeat = true;
                    continue;
                }
                key.push(PRESENT);
            }
            match column.layout() {
                Layout::View if part.ty == Type::Numeric => {
                    column.value(offset).write_sort_key(key);
                }
                Layout::View => write_text(column.bytes(offset), key),
                layout => write_cell(column.cell(offset), part.ty, layout, key),
            }
        }
        if may_repeat {
            key.extend_from_slice(&row.to_bits().to_be_bytes()[2..]);
        }
    }
}

/// SQL text has no zero byte, so one can end it.
#[inline]
fn write_text(text: &[u8], key: &mut Vec<u8>) {
    key.extend_from_slice(text);
    key.push(0);
}

#[inline]
fn write_cell(cell: u128, ty: Type, layout: Layout, key: &mut Vec<u8>) {
    match layout {
        Layout::Bool => key.push(cell as u8),
        Layout::I16 => key.extend_from_slice(&(cell as i16 ^ i16::MIN).to_be_bytes()),
        Layout::I32 => key.extend_from_slice(&(cell as i32 ^ i32::MIN).to_be_bytes()),
        Layout::I64 => key.extend_from_slice(&(cell as i64 ^ i64::MIN).to_be_bytes()),
        Layout::I128 => key.extend_from_slice(&(cell as i128 ^ i128::MIN).to_be_bytes()),
        // Different bits can be equal here: 0 and -0, a month and 30 days.
        Layout::F32 | Layout::F64 | Layout::Interval => {
            // SAFETY: the cell is of this type, and is no view.
            unsafe { Value::from_cell(ty, &cell) }.write_sort_key(key);
        }
        Layout::View => unreachable!("a view is written from its bytes"),
    }
}
