//! Between instants and local times.

use firn_types::Type::{Interval, Text, Timestamp, TimestampTz};
use firn_types::calendar::{self, MICROSECONDS_PER_DAY, TIMESTAMP_RANGE};
use firn_types::{Result, Value, Zone};

use crate::call::Call;
use crate::definition::Definition;
use crate::signature::Overload;

/// `timezone(zone, time)`, which is `time AT TIME ZONE zone`.
pub(crate) const AT_TIME_ZONE: Definition = Definition::new(
    &[
        (&[Text, TimestampTz], Timestamp),
        (&[Text, Timestamp], TimestampTz),
        (&[Interval, TimestampTz], Timestamp),
        (&[Interval, Timestamp], TimestampTz),
    ],
    |call| {
        let zone = match call.argument(0)? {
            Value::Interval(offset) => Zone::ahead_by(*offset)?,
            _ => Zone::named(call.text(0)?)?,
        };
        match call.argument(1)? {
            Value::TimestampTz(instant) => local(*instant, &zone),
            _ => zone.to_instant(call.timestamp(1)?).map(Value::TimestampTz),
        }
    },
);

pub(crate) fn local(instant: i64, zone: &Zone) -> Result<Value<'static>> {
    calendar::checked_timestamp(zone.to_local(instant).into()).map(Value::Timestamp)
}

const BOUND: &[Overload] = &[(&[TimestampTz], Timestamp)];

pub(crate) const EARLIEST_LOCAL: Definition = Definition::new(BOUND, |call| bound(call, i32::min));
pub(crate) const LATEST_LOCAL: Definition = Definition::new(BOUND, |call| bound(call, i32::max));

/// The instant by one of the offsets around it. No clock has ever jumped by more than a day.
fn bound(call: &Call<'_, '_>, choose: fn(i32, i32) -> i32) -> Result<Value<'static>> {
    let instant = call.timestamp(0)?;
    let offset = |days| call.environment.zone.offset_at(instant + days * MICROSECONDS_PER_DAY);
    let local = Zone::fixed(choose(offset(-1), offset(1))).to_local(instant);
    Ok(Value::Timestamp(local.clamp(*TIMESTAMP_RANGE.start(), *TIMESTAMP_RANGE.end())))
}
