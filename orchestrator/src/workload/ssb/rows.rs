//! The rows of the tables that grow with the scale. Where the specification is silent, they follow
//! TPC-H. Money is in cents.

use std::fmt::Display;
use std::io::Write;
use std::iter;
use std::ops::Range;

use fastrand::Rng;
use tpchgen::distribution::{Distribution, Distributions};
use tpchgen::generators::{OrderGenerator, PartGeneratorIterator};

use super::calendar::Calendar;
use crate::workload::oltp::data::{ALPHANUMERIC, text};

const CITIES_PER_NATION: usize = 10;
const MAKERS: usize = 5;
const CATEGORIES_PER_MAKER: usize = 5;
const BRANDS_PER_CATEGORY: usize = 40;
/// Orders end on 2 August 1998, so that every later date of theirs is in the calendar.
const ORDER_DAYS: usize = 2406;

#[derive(Debug, PartialEq)]
pub struct Sizes {
    pub parts: u64,
    pub suppliers: u64,
    pub customers: u64,
    /// Each has one to seven lines.
    pub orders: u64,
}

impl Sizes {
    pub fn at(scale: f64) -> Self {
        let times = |count: f64, factor: f64| (count * factor).round() as u64;
        Self {
            parts: times(200_000.0, if scale < 1.0 { scale } else { 1.0 + scale.log2().floor() }),
            suppliers: times(2_000.0, scale),
            customers: times(30_000.0, scale),
            orders: times(1_500_000.0, scale),
        }
    }
}

pub fn parts(keys: Range<u64>, random: &mut Rng) -> Vec<u8> {
    let (words, mut csv) = (Distributions::static_default(), Vec::new());
    let brands = dealt(MAKERS * CATEGORIES_PER_MAKER * BRANDS_PER_CATEGORY, random.fork());
    for (key, brand) in keys.zip(brands) {
        let category = brand / BRANDS_PER_CATEGORY;
        let maker = format!("MFGR#{}", category / CATEGORIES_PER_MAKER + 1);
        let category = format!("{maker}{}", category % CATEGORIES_PER_MAKER + 1);
        let [color, first, second] = [(); 3].map(|()| pick(words.part_colors(), random));
        push_row(
            &mut csv,
            &[
                &key,
                &format_args!("{first} {second}"),
                &maker,
                &category,
                &format_args!("{category}{}", brand % BRANDS_PER_CATEGORY + 1),
                &color,
                &pick(words.part_types(), random),
                &random.u8(1..=50),
                &pick(words.part_containers(), random),
            ],
        );
    }
    csv
}

pub fn suppliers(keys: Range<u64>, random: &mut Rng) -> Vec<u8> {
    let mut csv = Vec::new();
    for (key, contact) in keys.zip(contacts(random.fork())) {
        push_row(&mut csv, &[&key, &format_args!("Supplier#{key:09}"), &contact]);
    }
    csv
}

pub fn customers(keys: Range<u64>, random: &mut Rng) -> Vec<u8> {
    let mut csv = Vec::new();
    for (key, contact) in keys.zip(contacts(random.fork())) {
        let segment = pick(Distributions::static_default().market_segments(), random);
        push_row(&mut csv, &[&key, &format_args!("Customer#{key:09}"), &contact, &segment]);
    }
    csv
}

/// Five columns: an address, a city, a nation, a region and a telephone number.
fn contacts(mut random: Rng) -> impl Iterator<Item = String> {
    let words = Distributions::static_default();
    dealt(words.nations().size() * CITIES_PER_NATION, random.fork()).map(move |city| {
        let (number, digit) = (city / CITIES_PER_NATION, city % CITIES_PER_NATION);
        let nation = words.nations().get_value(number);
        let region = words.regions().get_value(words.nations().get_weight(number) as usize);
        format!(
            "{},{nation:9.9}{digit},{nation},{region},{}-{}-{}-{}",
            text(&mut random, ALPHANUMERIC, 10..=25),
            number + 10,
            random.u16(100..=999),
            random.u16(100..=999),
            random.u16(1000..=9999),
        )
    })
}

struct Line {
    part: u64,
    quantity: i64,
    /// Of one piece.
    price: i64,
    /// Both in percent.
    discount: i64,
    tax: i64,
}

impl Line {
    fn draw(random: &mut Rng, sizes: &Sizes) -> Self {
        let part = random.u64(1..=sizes.parts);
        Self {
            part,
            quantity: random.i64(1..=50),
            price: PartGeneratorIterator::calculate_part_price(part.cast_signed()),
            discount: random.i64(0..=10),
            tax: random.i64(0..=8),
        }
    }

    fn revenue(&self) -> i64 {
        self.quantity * self.price * (100 - self.discount) / 100
    }
}

pub fn orders(numbers: Range<u64>, random: &mut Rng, sizes: &Sizes, days: &Calendar) -> Vec<u8> {
    let (words, mut csv) = (Distributions::static_default(), Vec::new());
    for number in numbers {
        let key = OrderGenerator::make_order_key(number.cast_signed());
        // Every third customer orders nothing.
        let mut customers = iter::repeat_with(|| random.u64(1..=sizes.customers));
        let customer = customers.find(|key| key % 3 != 0).expect("the draws never end");
        let (day, priority) = (random.usize(..ORDER_DAYS), pick(words.order_priority(), random));
        let lines = Vec::from_iter((0..random.u8(1..=7)).map(|_| Line::draw(random, sizes)));
        let total: i64 = lines.iter().map(|line| line.revenue() * (100 + line.tax) / 100).sum();
        for (line, position) in lines.iter().zip(1..) {
            push_row(
                &mut csv,
                &[
                    &key,
                    &position,
                    &customer,
                    &line.part,
                    &random.u64(1..=sizes.suppliers),
                    &days.keys[day],
                    &priority,
                    &0,
                    &line.quantity,
                    &(line.quantity * line.price),
                    &total,
                    &line.discount,
                    &line.revenue(),
                    &(line.price * 6 / 10),
                    &line.tax,
                    &days.keys[day + random.usize(30..=90)],
                    &pick(words.ship_modes(), random),
                ],
            );
        }
    }
    csv
}

/// The numbers below `count`, shuffled again and again. Drawn one by one, the eight suppliers that
/// a city has at scale 1 might be four or twelve, and a query's selectivity with them.
fn dealt(count: usize, mut random: Rng) -> impl Iterator<Item = usize> {
    let shuffled = move || {
        let mut deck = Vec::from_iter(0..count);
        random.shuffle(&mut deck);
        deck
    };
    iter::repeat_with(shuffled).flatten()
}

fn pick(words: &Distribution, random: &mut Rng) -> &'static str {
    words.get_values()[random.usize(..words.size())]
}

/// Nothing is quoted.
pub fn push_row(csv: &mut Vec<u8>, values: &[&dyn Display]) {
    for value in values {
        write!(csv, "{value},").expect("writing to memory cannot fail");
    }
    csv.pop();
    csv.push(b'\n');
}
