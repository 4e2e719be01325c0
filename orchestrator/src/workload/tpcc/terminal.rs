//! Draws transactions and their arguments, by clause 2 of the specification.

use fastrand::Rng;

use super::{CUSTOMERS, DISTRICTS, ITEMS, SURNAMES, data, surnames};
use crate::workload::oltp::Seat;
use crate::workload::oltp::call::Argument::{self, Integer, Integers, Null, Text};
use crate::workload::oltp::call::{Call, INTEGER, INTEGER_ARRAY, Procedure, Terminal, VARCHAR};
use crate::workload::oltp::data::non_uniform;

pub const NEW_ORDER: usize = 0;
pub const PAYMENT: usize = 1;
const ORDER_STATUS: usize = 2;
const DELIVERY: usize = 3;
const STOCK_LEVEL: usize = 4;

pub const PROCEDURES: &[Procedure] = &[
    Procedure {
        case: "New-Order",
        name: "new_order",
        inputs: &[INTEGER, INTEGER, INTEGER, INTEGER_ARRAY, INTEGER_ARRAY, INTEGER_ARRAY],
        outputs: 11,
        reports_success: false,
    },
    Procedure {
        case: "Payment",
        name: "payment",
        inputs: &[INTEGER, INTEGER, INTEGER, INTEGER, INTEGER, VARCHAR, INTEGER],
        outputs: 25,
        reports_success: false,
    },
    Procedure {
        case: "Order-Status",
        name: "order_status",
        inputs: &[INTEGER, INTEGER, INTEGER, VARCHAR],
        outputs: 12,
        reports_success: false,
    },
    Procedure {
        case: "Delivery",
        name: "delivery",
        inputs: &[INTEGER, INTEGER],
        outputs: 1,
        reports_success: false,
    },
    Procedure {
        case: "Stock-Level",
        name: "stock_level",
        inputs: &[INTEGER, INTEGER, INTEGER],
        outputs: 1,
        reports_success: false,
    },
];

const MOST_LINES: usize = 15;
/// The constants of NURand. That of surnames must be 65 to 119 away from the loader's.
const SURNAME_SHIFT: i32 = data::SURNAME_SHIFT + 66;
const CUSTOMER_SHIFT: i32 = 259;
const ITEM_SHIFT: i32 = 7911;

struct Clerk {
    random: Rng,
    warehouses: i32,
    /// The warehouses that this client works for.
    homes: Vec<i32>,
    /// Stock-Level always looks at the same district.
    watched_district: i32,
    surnames: Vec<String>,
}

pub fn new(warehouses: u32, seat: Seat) -> Box<dyn Terminal> {
    Box::new(Clerk {
        warehouses: warehouses.cast_signed(),
        homes: homes(warehouses, seat.client, seat.clients),
        watched_district: (seat.client / warehouses).cast_signed() % DISTRICTS + 1,
        surnames: surnames(),
        random: seat.random,
    })
}

/// Every warehouse has a client, and two share one only if there are not enough.
fn homes(warehouses: u32, client: u32, clients: u32) -> Vec<i32> {
    let homes = (client % warehouses + 1..=warehouses).step_by(clients as usize);
    homes.map(u32::cast_signed).collect()
}

impl Terminal for Clerk {
    fn draw(&mut self, call: &mut Call) {
        let home = self.homes[self.random.usize(..self.homes.len())];
        let district = self.random.i32(1..=DISTRICTS);
        match self.random.u8(..100) {
            0..45 => self.new_order(home, district, call),
            45..88 => self.payment(home, district, call),
            88..92 => {
                let [id, surname] = customer(&mut self.random, &self.surnames);
                call.set(ORDER_STATUS, &[Integer(home), Integer(district), id, surname]);
            }
            92..96 => call.set(DELIVERY, &[home, self.random.i32(1..=10)].map(Integer)),
            _ => {
                let threshold = self.random.i32(10..=20);
                call.set(STOCK_LEVEL, &[home, self.watched_district, threshold].map(Integer));
            }
        }
    }
}

impl Clerk {
    fn new_order(&mut self, home: i32, district: i32, call: &mut Call) {
        let lines = self.random.usize(5..=MOST_LINES);
        let mut columns = [[0; MOST_LINES]; 3];
        let [items, suppliers, quantities] = columns.each_mut().map(|column| &mut column[..lines]);
        items.fill_with(|| non_uniform(&mut self.random, 8191, ITEM_SHIFT, 1..=ITEMS));
        suppliers.fill_with(|| if self.chance(1) { self.other_than(home) } else { home });
        quantities.fill_with(|| self.random.i32(1..=10));
        // Orders that lock their stock in one order do not deadlock.
        items.sort_unstable();
        let is_doomed = self.chance(1);
        if is_doomed {
            items[lines - 1] = ITEMS + 1;
        }
        let customer = Integer(customer_id(&mut self.random));
        let (items, suppliers, quantities) =
            (Integers(items), Integers(suppliers), Integers(quantities));
        call.set(
            NEW_ORDER,
            &[Integer(home), Integer(district), customer, items, suppliers, quantities],
        );
        call.is_doomed = is_doomed;
    }

    fn payment(&mut self, home: i32, district: i32, call: &mut Call) {
        let [their_warehouse, their_district] = match self.chance(15) {
            true => [self.other_than(home), self.random.i32(1..=DISTRICTS)].map(Integer),
            false => [home, district].map(Integer),
        };
        let cents = Integer(self.random.i32(100..=500_000));
        let [id, surname] = customer(&mut self.random, &self.surnames);
        call.set(
            PAYMENT,
            &[
                Integer(home),
                Integer(district),
                their_warehouse,
                their_district,
                id,
                surname,
                cents,
            ],
        );
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.random.u8(..100) < percent
    }

    fn other_than(&mut self, home: i32) -> i32 {
        match self.warehouses {
            1 => home,
            all => (home - 1 + self.random.i32(1..all)) % all + 1,
        }
    }
}

fn customer_id(random: &mut Rng) -> i32 {
    non_uniform(random, 1023, CUSTOMER_SHIFT, 1..=CUSTOMERS)
}

/// A number and a surname, of which one is null.
fn customer<'a>(random: &mut Rng, surnames: &'a [String]) -> [Argument<'a>; 2] {
    if random.u8(..100) < 60 {
        let surname = non_uniform(random, 255, SURNAME_SHIFT, 0..=SURNAMES - 1);
        [Null, Text(surnames[surname as usize].as_bytes())]
    } else {
        [Integer(customer_id(random)), Null]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clients_share_out_the_warehouses() {
        let shares = |clients| Vec::from_iter((0..clients).map(|client| homes(3, client, clients)));
        assert_eq!(shares(1), [[1, 2, 3]]);
        assert_eq!(shares(2), [vec![1, 3], vec![2]]);
        assert_eq!(shares(4), [[1], [2], [3], [1]]);
    }

    #[test]
    fn the_mix_is_that_of_the_specification() {
        let mut terminal = new(2, Seat { client: 0, clients: 1, random: Rng::with_seed(1) });
        let mut call = Call::new(PROCEDURES.iter().map(Procedure::transaction).collect(), true);
        let (mut counts, mut doomed) = ([0_u32; 5], 0);
        for _ in 0..40_000 {
            terminal.draw(&mut call);
            counts[call.transaction] += 1;
            doomed += u32::from(call.is_doomed);
        }
        assert_eq!(counts.map(|count| (count + 200) / 400), [45, 43, 4, 4, 4]);
        assert!((140..220).contains(&doomed), "{doomed}");
        assert_eq!(surnames()[371], "PRICALLYOUGHT");
    }
}
