//! Values in [`Slot`]s: the form in which they go to and from storage and the function library, and
//! that of a procedure's variables.

use std::mem::offset_of;

use firn_ir::{Value, Width};
use firn_sql::plan::Expr;
use firn_types::{Layout, Result, Slot, Type};

use super::{Pipeline, SqlValue};
use crate::domain::Domain;

/// Most calls have no more arguments than this, and share one place for them.
const SHARED_SLOTS: usize = 16;

impl Pipeline<'_> {
    /// The string counts as transient, since it lasts no longer than the transaction.
    pub fn load_slot(&self, slots: Value, index: usize, domain: Domain) -> SqlValue {
        let (start, layout) = (index * size_of::<Slot>(), domain.ty.layout());
        let null = domain
            .nullable
            .then(|| self.is_nonzero(self.load(Width::I8, slots, start + offset_of!(Slot, null))));
        let mut data = self.load_cell(layout, slots, start + offset_of!(Slot, cell));
        let transient = layout == Layout::View;
        if transient {
            data = self.zero_if_null(null, data);
        }
        SqlValue { transient, ..self.value(domain.ty, domain.range, data, null) }
    }

    pub fn store_slot(&self, slots: Value, index: usize, value: SqlValue) {
        let start = index * size_of::<Slot>();
        let cell =
            if value.ty == Type::Real { self.float_to_single(value.data) } else { value.data };
        self.store(Width::I128, slots, start + offset_of!(Slot, cell), cell);
        self.store(
            Width::I8,
            slots,
            start + offset_of!(Slot, null),
            value.null.unwrap_or_else(|| self.int(0)),
        );
    }

    /// Room for slots that are used up by the very next call. There is always at least one.
    pub fn slot_space(&self, count: usize) -> Value {
        if count > SHARED_SLOTS {
            return self.scratch(count * size_of::<Slot>());
        }
        *self.shared_slots.get_or_init(|| self.scratch(SHARED_SLOTS * size_of::<Slot>()))
    }

    /// The address of slots with these values, for the very next call.
    pub fn slots(&self, values: &[SqlValue]) -> Value {
        let slots = self.slot_space(values.len());
        values.iter().enumerate().for_each(|(index, &value)| self.store_slot(slots, index, value));
        slots
    }

    pub fn slots_of<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> Result<Value> {
        Ok(self.slots(&exprs.into_iter().map(|expr| self.expr(expr)).collect::<Result<Vec<_>>>()?))
    }

    /// Makes parameters read the slots at this address.
    pub fn read_variables_at(&self, address: Value) {
        self.variables.set(Some(address));
    }

    pub fn variables(&self) -> Value {
        self.variables.get().expect("only a procedure has parameters that are not constants")
    }
}
