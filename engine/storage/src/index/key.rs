//! Keys: a row's indexed columns as bytes that sort as the values do. No key is a prefix of another.
//!
//! ```text
//! (integer not null, text) = (5, 'ab')     80 00 00 05 | 00 61 62 00
//!                            (5, NULL)     80 00 00 05 | 01
//! ```
//!
//! An *entry* is a key followed by its row's id, so no two in a tree are equal.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::ops::Deref;

use firn_types::{Layout, Slot, StringView, Type, Value};

use crate::{Index, RowId, Table};

const PRESENT: u8 = 0;
const NULL: u8 = 1;

const INLINE_BYTES: usize = 48;
pub(super) const ROW_ID_BYTES: usize = 6;

/// A key, an entry or a bound. It allocates only when it is long.
#[derive(Clone, Debug)]
pub(crate) struct Key {
    len: usize,
    inline: [u8; INLINE_BYTES],
    /// All the bytes, once there are too many for `inline`.
    spilled: Vec<u8>,
    has_null: bool,
}

impl Key {
    /// Whether a column is NULL, so that SQL takes the key to equal no other.
    #[inline]
    pub fn has_null(&self) -> bool {
        self.has_null
    }

    #[inline(always)]
    pub(super) fn extend(&mut self, bytes: &[u8]) {
        let end = self.len + bytes.len();
        match self.inline.get_mut(self.len..end) {
            Some(room) => room.copy_from_slice(bytes),
            None => self.spill(bytes),
        }
        self.len = end;
    }

    #[cold]
    fn spill(&mut self, bytes: &[u8]) {
        if let Some(inline) = self.inline.get(..self.len) {
            self.spilled.clear();
            self.spilled.extend_from_slice(inline);
        }
        self.spilled.extend_from_slice(bytes);
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        (self.len, self.has_null) = (0, false);
    }

    /// Turns a key into the entry of `row`.
    #[inline]
    pub(super) fn push_row(&mut self, row: RowId) {
        self.extend(&row.to_bits().to_be_bytes()[8 - ROW_ID_BYTES..]);
    }

    #[inline]
    pub(super) fn entry(&self, row: RowId) -> Key {
        let mut entry = self.clone();
        entry.push_row(row);
        entry
    }

    /// The least bytes that are greater than all that start with these, if there are any.
    #[inline]
    pub(super) fn successor(&self) -> Option<Key> {
        let last = self.iter().rposition(|&byte| byte != u8::MAX)?;
        let mut next = Key::default();
        next.extend(&self[..last]);
        next.extend(&[self[last] + 1]);
        Some(next)
    }
}

impl Default for Key {
    #[inline]
    fn default() -> Self {
        Self { len: 0, inline: [0; INLINE_BYTES], spilled: Vec::new(), has_null: false }
    }
}

impl Deref for Key {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.inline.get(..self.len).unwrap_or(&self.spilled)
    }
}

impl PartialEq for Key {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Key {}

impl Ord for Key {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        (**self).cmp(other)
    }
}

impl PartialOrd for Key {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

pub(super) struct KeyFormat {
    pub parts: Vec<Part>,
}

impl KeyFormat {
    pub fn new(table: &Table, index: &Index) -> Self {
        let part = |&column: &usize| {
            let (ty, is_nullable) = (table.columns[column].ty, !table.columns[column].not_null);
            Part { column, ty, layout: ty.layout(), is_nullable }
        };
        Self { parts: index.columns.iter().map(part).collect() }
    }

    /// Appends the key of a row, given its value for each column of the table.
    ///
    /// # Safety
    /// The slots are of their columns' types, and their views are valid.
    #[inline]
    pub unsafe fn write_row(&self, mut column: impl FnMut(usize) -> Slot, key: &mut Key) {
        for part in &self.parts {
            let slot = column(part.column);
            if slot.null {
                key.extend(&[NULL]);
                key.has_null = true;
            } else {
                part.write_presence(key);
                // SAFETY: the caller's promise.
                unsafe { part.write(slot.cell, key) };
            }
        }
    }

    /// How the keys of rows whose first columns equal `values` start; `None` if no row can.
    ///
    /// # Safety
    /// As for [`write_row`](Self::write_row), but an integer may be out of its column's range.
    #[inline]
    pub unsafe fn prefix(&self, values: &[Slot]) -> Option<Key> {
        let mut key = Key::default();
        for (part, slot) in self.parts.iter().zip(values) {
            if slot.null || part.compare_with_range(slot.cell).is_ne() {
                return None;
            }
            part.write_presence(&mut key);
            // SAFETY: the caller's promise.
            unsafe { part.write(slot.cell, &mut key) };
        }
        Some(key)
    }
}

/// One column of a key.
pub(super) struct Part {
    column: usize,
    ty: Type,
    layout: Layout,
    is_nullable: bool,
}

impl Part {
    /// Whether a cell lies below, within or above what the column can hold.
    #[inline]
    pub fn compare_with_range(&self, cell: u128) -> Ordering {
        let number = cell as i128;
        let fits = match self.layout {
            Layout::I16 => i16::try_from(number).is_ok(),
            Layout::I32 => i32::try_from(number).is_ok(),
            Layout::I64 => i64::try_from(number).is_ok(),
            _ => true,
        };
        if fits { Ordering::Equal } else { number.cmp(&0) }
    }

    /// What comes before any value that is not NULL.
    #[inline]
    pub fn write_presence(&self, key: &mut Key) {
        if self.is_nullable {
            key.extend(&[PRESENT]);
        }
    }

    /// # Safety
    /// The cell is of the column's type, and if it is a view, a valid one.
    #[inline]
    pub unsafe fn write(&self, cell: u128, key: &mut Key) {
        match self.layout {
            Layout::Bool => key.extend(&[cell as u8]),
            Layout::I16 => key.extend(&(cell as i16 ^ i16::MIN).to_be_bytes()),
            Layout::I32 => key.extend(&(cell as i32 ^ i32::MIN).to_be_bytes()),
            Layout::I64 => key.extend(&(cell as i64 ^ i64::MIN).to_be_bytes()),
            Layout::I128 => key.extend(&(cell as i128 ^ i128::MIN).to_be_bytes()),
            Layout::View if self.ty.is_string() => {
                let view = StringView::from_bits(cell);
                // SAFETY: the caller's promise.
                key.extend(unsafe { view.as_bytes() });
                // SQL text has no zero byte, so one can end it.
                key.extend(&[0]);
            }
            // Different bits can be equal here: 0 and -0, 1.0 and 1.00, a month and 30 days.
            Layout::F32 | Layout::F64 | Layout::Interval | Layout::View => {
                // SAFETY: the caller's promise.
                write_sort_key(&unsafe { Value::from_cell(self.ty, &cell) }, key);
            }
        }
    }
}

fn write_sort_key(value: &Value, key: &mut Key) {
    thread_local!(static SCRATCH: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
    SCRATCH.with_borrow_mut(|bytes| {
        bytes.clear();
        value.write_sort_key(bytes);
        key.extend(bytes);
    });
}
