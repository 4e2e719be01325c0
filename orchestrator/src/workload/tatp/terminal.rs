//! Draws transactions and their arguments.

use fastrand::Rng;
use postgres_protocol::Oid;

use super::{START_TIMES, TYPES};
use crate::workload::oltp::Seat;
use crate::workload::oltp::call::Argument::{BigInt, Integer, SmallInt, Text};
use crate::workload::oltp::call::{BIGINT, Call, INTEGER, Procedure, SMALLINT, Terminal, VARCHAR};
use crate::workload::oltp::data::non_uniform;

const GET_SUBSCRIBER_DATA: usize = 0;
const GET_NEW_DESTINATION: usize = 1;
const GET_ACCESS_DATA: usize = 2;
const UPDATE_SUBSCRIBER_DATA: usize = 3;
const UPDATE_LOCATION: usize = 4;
pub const INSERT_CALL_FORWARDING: usize = 5;
pub const DELETE_CALL_FORWARDING: usize = 6;

const fn procedure(
    case: &'static str,
    name: &'static str,
    inputs: &'static [Oid],
    outputs: usize,
) -> Procedure {
    Procedure { case, name, inputs, outputs, reports_success: true }
}

pub const PROCEDURES: &[Procedure] = &[
    procedure("GetSubscriberData", "get_subscriber_data", &[INTEGER], 34),
    procedure(
        "GetNewDestination",
        "get_new_destination",
        &[INTEGER, SMALLINT, SMALLINT, SMALLINT],
        2,
    ),
    procedure("GetAccessData", "get_access_data", &[INTEGER, SMALLINT], 5),
    procedure(
        "UpdateSubscriberData",
        "update_subscriber_data",
        &[INTEGER, SMALLINT, SMALLINT, SMALLINT],
        1,
    ),
    procedure("UpdateLocation", "update_location", &[VARCHAR, BIGINT], 1),
    procedure(
        "InsertCallForwarding",
        "insert_call_forwarding",
        &[VARCHAR, SMALLINT, SMALLINT, SMALLINT, VARCHAR],
        1,
    ),
    procedure("DeleteCallForwarding", "delete_call_forwarding", &[VARCHAR, SMALLINT, SMALLINT], 1),
];

struct Switch {
    random: Rng,
    subscribers: i32,
    /// The skew of subscriber numbers, which the specification calls A.
    mask: i32,
}

pub fn new(subscribers: u32, seat: Seat) -> Box<dyn Terminal> {
    let mask = match subscribers {
        ..=1_000_000 => 65_535,
        1_000_001..=10_000_000 => 1_048_575,
        _ => 2_097_151,
    };
    Box::new(Switch { random: seat.random, subscribers: subscribers.cast_signed(), mask })
}

impl Terminal for Switch {
    fn draw(&mut self, call: &mut Call) {
        let random = &mut self.random;
        let id = non_uniform(random, self.mask, 0, 1..=self.subscribers);
        let kind = SmallInt(TYPES[random.usize(..TYPES.len())]);
        let start = SmallInt(START_TIMES[random.usize(..START_TIMES.len())]);
        let end = SmallInt(random.i16(1..=24));
        match random.u8(..100) {
            0..35 => call.set(GET_SUBSCRIBER_DATA, &[Integer(id)]),
            35..45 => call.set(GET_NEW_DESTINATION, &[Integer(id), kind, start, end]),
            45..80 => call.set(GET_ACCESS_DATA, &[Integer(id), kind]),
            80..82 => {
                let (bit, data) = (SmallInt(random.i16(0..=1)), SmallInt(random.i16(0..=255)));
                call.set(UPDATE_SUBSCRIBER_DATA, &[Integer(id), kind, bit, data]);
            }
            82..96 => {
                let location = BigInt(random.u32(1..).into());
                call.set(UPDATE_LOCATION, &[Text(&number(id)), location]);
            }
            96..98 => {
                let destination = number(random.i32(1..=self.subscribers));
                let arguments = [Text(&number(id)), kind, start, end, Text(&destination)];
                call.set(INSERT_CALL_FORWARDING, &arguments);
            }
            _ => call.set(DELETE_CALL_FORWARDING, &[Text(&number(id)), kind, start]),
        }
    }
}

/// A subscriber's telephone number: the id, with zeros in front.
fn number(mut id: i32) -> [u8; 15] {
    let mut digits = [0; 15];
    for digit in digits.iter_mut().rev() {
        *digit = b'0' + (id % 10) as u8;
        id /= 10;
    }
    digits
}
