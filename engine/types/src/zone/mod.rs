//! Time zones: how the clock on the wall relates to the instant.
//!
//! An *instant* counts microseconds since 1970 in UTC, and a *local* time counts them on the wall.
//! The IANA database is built in, so no answer depends on the machine's files.

mod names;

use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

pub(crate) use self::names::unknown;
use crate::Result;
use crate::calendar::{self, DAYS_PER_ERA, MICROSECONDS_PER_DAY, MICROSECONDS_PER_SECOND};

#[derive(Clone, Debug)]
pub struct Zone(Rules);

#[derive(Clone, Debug)]
enum Rules {
    /// Without an abbreviation it is called UTC.
    Fixed {
        east_seconds: i32,
        abbreviation: Option<Arc<str>>,
    },
    Changing(TimeZone),
}

impl Zone {
    pub const UTC: Self = Self::fixed(0);

    pub const fn fixed(east_seconds: i32) -> Self {
        Self(Rules::Fixed { east_seconds, abbreviation: None })
    }

    /// The seconds by which the clock is ahead of UTC.
    #[inline]
    pub fn offset_at(&self, instant: i64) -> i32 {
        match &self.0 {
            Rules::Fixed { east_seconds, .. } => *east_seconds,
            Rules::Changing(rules) => rules.to_offset(within_reach(instant)).seconds(),
        }
    }

    pub fn abbreviation_at(&self, instant: i64) -> String {
        match &self.0 {
            Rules::Fixed { abbreviation, .. } => abbreviation.as_deref().unwrap_or("UTC").into(),
            Rules::Changing(rules) => {
                rules.to_offset_info(within_reach(instant)).abbreviation().into()
            }
        }
    }

    /// May lie just outside the range of a `timestamp`.
    #[inline]
    pub fn to_local(&self, instant: i64) -> i64 {
        instant.saturating_add(i64::from(self.offset_at(instant)) * MICROSECONDS_PER_SECOND)
    }

    /// Where the clock skips `local` or shows it twice, this is the later of its two readings.
    pub fn to_instant(&self, local: i64) -> Result<i64> {
        let east_seconds = match &self.0 {
            Rules::Fixed { east_seconds, .. } => *east_seconds,
            Rules::Changing(rules) => {
                let clock = Offset::UTC.to_datetime(within_reach(local));
                match rules.to_ambiguous_timestamp(clock).offset() {
                    AmbiguousOffset::Unambiguous { offset }
                    | AmbiguousOffset::Gap { before: offset, .. }
                    | AmbiguousOffset::Fold { after: offset, .. } => offset.seconds(),
                }
            }
        };
        let east = i64::from(east_seconds) * MICROSECONDS_PER_SECOND;
        calendar::checked_timestamp(i128::from(local) - i128::from(east))
    }

    /// The instant so many microseconds on the clock after the date's midnight.
    pub fn instant_at(&self, date: i32, microseconds: i64) -> Result<i64> {
        let midnight = i64::from(date).saturating_mul(MICROSECONDS_PER_DAY);
        self.to_instant(midnight.saturating_add(microseconds))
    }
}

impl Default for Zone {
    fn default() -> Self {
        Self::UTC
    }
}

/// A time with the same offset in the years that `jiff` has. The calendar, and so every rule for the
/// future, repeats after 400 years.
fn within_reach(microseconds: i64) -> Timestamp {
    const ERA_SECONDS: i64 = DAYS_PER_ERA * 86_400;
    let seconds = match microseconds.div_euclid(MICROSECONDS_PER_SECOND) {
        far if far > 2 * ERA_SECONDS => ERA_SECONDS + far % ERA_SECONDS,
        near => near,
    };
    Timestamp::from_second(seconds).unwrap_or(Timestamp::MIN)
}

/// `+02`, `-03:30` or `+00:53:28`.
pub(crate) fn write_offset(east_seconds: i32, out: &mut Vec<u8>) {
    out.push(if east_seconds < 0 { b'-' } else { b'+' });
    let seconds = u64::from(east_seconds.unsigned_abs());
    crate::text::write_zero_padded(seconds / 3600, 2, out);
    for (unit, rest) in [(60, seconds % 3600), (1, seconds % 60)] {
        if rest != 0 {
            out.push(b':');
            crate::text::write_zero_padded(rest / unit, 2, out);
        }
    }
}
