//! A value or NULL, as storage and generated code exchange them.

/// `cell` is what [`Value::to_cell`](crate::Value::to_cell) gives, and is ignored for a NULL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Slot {
    pub cell: u128,
    pub null: bool,
}

impl Slot {
    pub const NULL: Self = Self { cell: 0, null: true };

    pub const fn of(cell: u128) -> Self {
        Self { cell, null: false }
    }
}
