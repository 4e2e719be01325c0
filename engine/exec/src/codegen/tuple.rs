//! Values in memory: in the columns of a table, and in the fields of tuples.

use std::collections::BTreeMap;
use std::mem::offset_of;

use firn_ir::{Comparison, Ty, Value, Width};
use firn_sql::plan::{ColumnId, Expr};
use firn_storage::scan::Vector;
use firn_types::{Layout, StringView};

use super::{Pipeline, SqlValue};
use crate::domain::{Domain, Domains};
use crate::runtime::{Batch, Field, strings};

/// Where the current row has a column. Memory is read only where a column is used, so a row that a
/// join drops never loads the columns that are needed after it.
#[derive(Clone, Copy)]
pub enum Binding {
    Computed(SqlValue),
    Stored { domain: Domain, values: Value, validity: Option<Value>, position: Value },
    Field { tuple: Value, field: Field },
    Slot { slots: Value, index: usize, domain: Domain },
}

/// Where a scan's loop is in its vector.
#[derive(Clone, Copy)]
pub(super) struct VectorCursor {
    positions: Value,
    index: Value,
    last: Value,
}

/// The layout of a tuple: a header, then fields. Some of them hold columns.
pub struct Record {
    columns: BTreeMap<ColumnId, Field>,
    used_bytes: usize,
}

impl Record {
    pub fn new(header_bytes: usize) -> Self {
        Self { columns: BTreeMap::new(), used_bytes: header_bytes }
    }

    pub fn of(
        header_bytes: usize,
        columns: impl IntoIterator<Item = ColumnId>,
        domains: &Domains<'_>,
    ) -> Self {
        let mut record = Self::new(header_bytes);
        for column in columns {
            record.add_column(column, domains);
        }
        record
    }

    pub fn add(&mut self, domain: Domain) -> Field {
        let field = Field::new(domain, self.used_bytes);
        self.used_bytes = field.end();
        field
    }

    pub fn add_column(&mut self, column: ColumnId, domains: &Domains<'_>) -> Field {
        if !self.columns.contains_key(&column) {
            let field = self.add(domains.column(column));
            self.columns.insert(column, field);
        }
        self.field(column)
    }

    pub fn field(&self, column: ColumnId) -> Field {
        self.columns[&column]
    }

    /// A whole number of words, so that every header is aligned.
    pub fn tuple_bytes(&self) -> usize {
        self.used_bytes.max(1).next_multiple_of(8)
    }
}

impl Pipeline<'_> {
    pub fn bind(&self, column: ColumnId, binding: Binding) {
        self.bindings.borrow_mut().insert(column, binding);
    }

    /// Makes `column` another name for `source`.
    pub fn alias(&self, column: ColumnId, source: ColumnId) {
        self.bind(column, self.binding(source));
    }

    /// Reads the record's columns from `tuple` from here on.
    pub fn bind_record(&self, record: &Record, tuple: Value) {
        for (&column, &field) in &record.columns {
            self.bind(column, Binding::Field { tuple, field });
        }
    }

    pub fn column(&self, column: ColumnId) -> SqlValue {
        match self.binding(column) {
            Binding::Computed(value) => value,
            Binding::Field { tuple, field } => self.load_field(tuple, field),
            Binding::Slot { slots, index, domain } => self.load_slot(slots, index, domain),
            Binding::Stored { domain, values, validity, position } => {
                self.load_stored(domain, values, validity, position)
            }
        }
    }

    /// The values that some keys have `distance` rows further on in a scan's vector, or in its last
    /// row. `None` unless every key is a column of that scan.
    pub fn keys_ahead<'e>(
        &self,
        keys: impl IntoIterator<Item = &'e Expr>,
        distance: i64,
    ) -> Option<Vec<SqlValue>> {
        let VectorCursor { positions, index, last } = self.vector.get()?;
        let stored = |key: &Expr| match self.binding(key.as_column()?) {
            Binding::Stored { domain, values, validity, .. } => Some((domain, values, validity)),
            _ => None,
        };
        let columns = keys.into_iter().map(stored).collect::<Option<Vec<_>>>()?;
        let ahead = self.add(index, self.int(distance));
        let position = self.position(
            positions,
            self.select(self.compare(Comparison::Less, ahead, last), ahead, last),
        );
        let load =
            |(domain, values, validity)| self.load_stored(domain, values, validity, position);
        Some(columns.into_iter().map(load).collect())
    }

    /// Emits `body` for each row of a scan's [`Vector`], and gives it the row's position.
    pub fn for_each_position<R>(&self, body: impl FnOnce(Value) -> R) -> R {
        let positions = self.word(self.batch(), offset_of!(Vector, positions));
        let count = self.word(self.batch(), offset_of!(Vector, count));
        let last = self.sub(count, self.int(1));
        self.for_range(count, |index| {
            self.vector.set(Some(VectorCursor { positions, index, last }));
            body(self.position(positions, index))
        })
    }

    fn position(&self, positions: Value, index: Value) -> Value {
        self.load(Width::I16, self.element(positions, index, size_of::<u16>()), 0)
    }

    fn binding(&self, column: ColumnId) -> Binding {
        *self
            .bindings
            .borrow()
            .get(&column)
            .expect("a plan reads only the columns that its input offers")
    }

    fn load_stored(
        &self,
        domain: Domain,
        values: Value,
        validity: Option<Value>,
        position: Value,
    ) -> SqlValue {
        let null = validity.map(|validity| {
            let byte = self.load(Width::I8, self.add(validity, self.shr(position, self.int(3))), 0);
            self.not(self.resize(self.shr(byte, self.and(position, self.int(7))), Ty::Bool))
        });
        let layout = domain.ty.layout();
        let address = self.element(values, position, layout.width_bytes());
        self.value(domain.ty, domain.range, self.load_cell(layout, address, 0), null)
    }

    pub(super) fn load_cell(&self, layout: Layout, address: Value, offset: usize) -> Value {
        let load = |width| self.load(width, address, offset);
        match layout {
            Layout::Bool => load(Width::I8),
            Layout::I16 => load(Width::I16),
            Layout::I32 => load(Width::I32),
            Layout::I64 | Layout::F64 => load(Width::I64),
            Layout::F32 => self.single_to_float(load(Width::I32)),
            Layout::I128 | Layout::View | Layout::Interval => load(Width::I128),
        }
    }

    pub fn load_field(&self, tuple: Value, field: Field) -> SqlValue {
        let null =
            field.presence().map(|presence| self.is_zero(self.load(Width::I8, tuple, presence)));
        self.value(
            field.domain.ty,
            field.domain.range,
            self.load(field.width, tuple, field.offset),
            null,
        )
    }

    pub fn store_field(&self, tuple: Value, field: Field, value: SqlValue) {
        let mut data = value.data;
        if value.transient {
            data = self
                .replace_if(self.is_long(data), data, || self.try_call(strings::keep(), &[data]));
        }
        self.store(field.width, tuple, field.offset, data);
        if let Some(presence) = field.presence() {
            self.store(
                Width::I8,
                tuple,
                presence,
                value.null.map_or(self.int(1), |null| self.not(null)),
            );
        }
    }

    /// Stores the current row's values of the record's columns.
    pub fn store_record(&self, record: &Record, tuple: Value) {
        for (&column, &field) in &record.columns {
            self.store_field(tuple, field, self.column(column));
        }
    }

    /// Emits `body` for each tuple of a [`Batch`].
    pub fn for_each_tuple<R>(&self, record: &Record, body: impl FnOnce(Value) -> R) -> R {
        let first = self.word(self.batch(), offset_of!(Batch, first));
        self.for_range(self.word(self.batch(), offset_of!(Batch, count)), |row| {
            let tuple = self.element(first, row, record.tuple_bytes());
            self.bind_record(record, tuple);
            body(tuple)
        })
    }

    pub fn view_length(&self, view: Value) -> Value {
        self.and(self.resize(view, Ty::I64), self.int(u32::MAX.into()))
    }

    /// Whether a view points to its bytes.
    pub fn is_long(&self, view: Value) -> Value {
        self.compare(
            Comparison::Greater,
            self.view_length(view),
            self.int(StringView::INLINE_BYTES as i64),
        )
    }
}
