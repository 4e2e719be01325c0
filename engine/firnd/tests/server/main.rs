//! The real binary, as clients meet it.

mod clients;
mod crashes;
mod driver;
mod durability;
mod health;
mod host;
mod limits;
mod loading;
mod memory;
mod options;
mod process;
mod protocol;
mod raw;
mod stopping;
mod transactions;
