//! The initial population, by clause 4.3 of the specification.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::Result;
use fastrand::Rng;

use super::{CUSTOMERS, DISTRICTS, ITEMS, SURNAMES, surnames};
use crate::console::Stage;
use crate::workload::cache;
use crate::workload::oltp::data::{ALPHANUMERIC, Cents, CsvFile, DIGITS, non_uniform, text};

/// Raise this whenever the files would differ.
pub const VERSION: u32 = 1;
pub(super) const SURNAME_SHIFT: i32 = 157;
/// A fixed time, so that the files can be kept.
const LOADED: &str = "2020-01-01 00:00:00";
const DELIVERED_ORDERS: i32 = 2100;

struct Population {
    random: Rng,
    surnames: Vec<String>,
    item: CsvFile,
    warehouse: CsvFile,
    stock: CsvFile,
    district: CsvFile,
    customer: CsvFile,
    history: CsvFile,
    orders: CsvFile,
    order_line: CsvFile,
    new_order: CsvFile,
}

pub fn folder(warehouses: u32) -> Result<PathBuf> {
    cache::folder(&format!("tpcc-v{VERSION}-{warehouses}"), |folder| write(folder, warehouses))
}

pub fn write(folder: &Path, warehouses: u32) -> Result<()> {
    let stage = Stage::begin("generating warehouses".to_owned(), warehouses as usize);
    let file = |table| CsvFile::create(folder, table);
    let mut population = Population {
        random: Rng::with_seed(0),
        surnames: surnames(),
        item: file("item")?,
        warehouse: file("warehouse")?,
        stock: file("stock")?,
        district: file("district")?,
        customer: file("customer")?,
        history: file("history")?,
        orders: file("orders")?,
        order_line: file("order_line")?,
        new_order: file("new_order")?,
    };
    population.add_items()?;
    for warehouse in 1..=warehouses {
        population.add_warehouse(warehouse)?;
        stage.advance();
    }
    stage.finish();
    population.finish()
}

impl Population {
    fn add_items(&mut self) -> Result<()> {
        let random = &mut self.random;
        for item in 1..=ITEMS {
            let (image, price) = (random.u32(1..=10_000), Cents(random.u32(100..=10_000)));
            self.item.row(&[&item, &image, &word(random, 14..=24), &price, &brand(random)])?;
        }
        Ok(())
    }

    fn add_warehouse(&mut self, warehouse: u32) -> Result<()> {
        let random = &mut self.random;
        let (name, tax) = (word(random, 6..=10), share(random, 2000));
        self.warehouse.row(&[&warehouse, &name, &address(random), &tax, &300_000])?;
        for item in 1..=ITEMS {
            let districts = [(); DISTRICTS as usize].map(|()| word(random, 24..=24)).join(",");
            let (quantity, data) = (random.u32(10..=100), brand(random));
            self.stock.row(&[&item, &warehouse, &quantity, &districts, &0, &0, &0, &data])?;
        }
        for district in 1..=DISTRICTS {
            let key = format!("{district},{warehouse}");
            let random = &mut self.random;
            let (name, tax) = (word(random, 6..=10), share(random, 2000));
            self.district.row(&[&key, &name, &address(random), &tax, &30_000, &(CUSTOMERS + 1)])?;
            self.add_customers(&key)?;
            self.add_orders(&key, warehouse)?;
        }
        Ok(())
    }

    fn add_customers(&mut self, district: &str) -> Result<()> {
        let random = &mut self.random;
        for customer in 1..=CUSTOMERS {
            let surname = match customer {
                ..=SURNAMES => customer - 1,
                _ => non_uniform(random, 255, SURNAME_SHIFT, 0..=SURNAMES - 1),
            };
            let (credit_limit, balance, paid, payments, deliveries) = (50_000, -10, 10, 1, 0);
            self.customer.row(&[
                &customer,
                &district,
                &word(random, 8..=16),
                &"OE",
                &self.surnames[surname as usize],
                &address(random),
                &text(random, DIGITS, 16..=16),
                &LOADED,
                &if random.u8(..10) == 0 { "BC" } else { "GC" },
                &credit_limit,
                &share(random, 5000),
                &balance,
                &paid,
                &payments,
                &deliveries,
                &word(random, 300..=500),
            ])?;
            let data = word(random, 12..=24);
            self.history.row(&[&customer, &district, &district, &LOADED, &paid, &data])?;
        }
        Ok(())
    }

    fn add_orders(&mut self, district: &str, warehouse: u32) -> Result<()> {
        let random = &mut self.random;
        let mut customers = Vec::from_iter(1..=CUSTOMERS);
        random.shuffle(&mut customers);
        for (order, customer) in (1..).zip(customers) {
            let is_delivered = order <= DELIVERED_ORDERS;
            let carrier = if is_delivered { random.u8(1..=10).to_string() } else { String::new() };
            let lines = random.u8(5..=15);
            self.orders.row(&[&order, &district, &customer, &LOADED, &carrier, &lines, &1])?;
            for line in 1..=lines {
                let (delivered, amount) = match is_delivered {
                    true => (LOADED, Cents(0)),
                    false => ("", Cents(random.u32(1..=999_999))),
                };
                let (item, info) = (random.i32(1..=ITEMS), word(random, 24..=24));
                self.order_line.row(&[
                    &order, &district, &line, &item, &warehouse, &delivered, &5, &amount, &info,
                ])?;
            }
            if !is_delivered {
                self.new_order.row(&[&order, &district])?;
            }
        }
        Ok(())
    }

    fn finish(self) -> Result<()> {
        let files = [
            self.item,
            self.warehouse,
            self.stock,
            self.district,
            self.customer,
            self.history,
            self.orders,
            self.order_line,
            self.new_order,
        ];
        files.into_iter().try_for_each(CsvFile::finish)
    }
}

fn word(random: &mut Rng, length: RangeInclusive<usize>) -> String {
    text(random, ALPHANUMERIC, length)
}

/// Five columns: two streets, the city, the state and the zip code.
fn address(random: &mut Rng) -> String {
    let words = [10..=20, 10..=20, 10..=20, 2..=2].map(|length| word(random, length));
    format!("{},{}11111", words.join(","), text(random, DIGITS, 4..=4))
}

fn share(random: &mut Rng, most_ten_thousandths: u32) -> String {
    format!("0.{:04}", random.u32(..=most_ten_thousandths))
}

/// One in ten is marked as a brand item.
fn brand(random: &mut Rng) -> String {
    const MARK: &str = "ORIGINAL";
    let mut data = word(random, 26..=50);
    if random.u8(..10) == 0 {
        let start = random.usize(..=data.len() - MARK.len());
        data.replace_range(start..start + MARK.len(), MARK);
    }
    data
}
