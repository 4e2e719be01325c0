//! Lengths of time.

mod input;

use serde::{Deserialize, Serialize};

use crate::calendar::MICROSECONDS_PER_DAY;
use crate::datetime::write_clock;
use crate::text::write_integer;

/// Three separate counts, since months differ in length. `==` compares them one by one; SQL
/// compares the [`span`](Interval::span).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[repr(C)]
pub struct Interval {
    pub months: i32,
    pub days: i32,
    pub microseconds: i64,
}

impl Interval {
    /// Where months must be compared with days, or split into them.
    pub const DAYS_PER_MONTH: i32 = 30;

    pub const fn new(months: i32, days: i32, microseconds: i64) -> Self {
        Self { months, days, microseconds }
    }

    /// The length in microseconds.
    #[inline]
    pub fn span(self) -> i128 {
        let days = i64::from(self.months) * i64::from(Self::DAYS_PER_MONTH) + i64::from(self.days);
        i128::from(days) * i128::from(MICROSECONDS_PER_DAY) + i128::from(self.microseconds)
    }

    #[inline]
    pub fn to_bits(self) -> u128 {
        u128::from(self.months as u32)
            | u128::from(self.days as u32) << 32
            | u128::from(self.microseconds as u64) << 64
    }

    #[inline]
    pub fn from_bits(bits: u128) -> Self {
        Self::new(bits as i32, (bits >> 32) as i32, (bits >> 64) as i64)
    }

    /// As under `IntervalStyle = postgres`: `1 year 2 mons -3 days +04:05:06`.
    pub(crate) fn write_text(self, out: &mut Vec<u8>) {
        let mut previous = None;
        let mut begin_part = |count: i64, out: &mut Vec<u8>| match previous.replace(count) {
            Some(..0) if count > 0 => out.extend_from_slice(b" +"),
            Some(_) => out.push(b' '),
            None => {}
        };
        let parts = [(self.months / 12, " year"), (self.months % 12, " mon"), (self.days, " day")];
        for (count, unit) in parts.into_iter().filter(|&(count, _)| count != 0) {
            begin_part(count.into(), out);
            write_integer(count, out);
            out.extend_from_slice(unit.as_bytes());
            if count != 1 {
                out.push(b's');
            }
        }
        if self.microseconds != 0 || self == Self::default() {
            begin_part(self.microseconds, out);
            if self.microseconds < 0 {
                out.push(b'-');
            }
            write_clock(self.microseconds.unsigned_abs(), out);
        }
    }
}
