//! The real binary, as clients meet it.

mod clients;
mod driver;
mod limits;
mod loading;
mod options;
mod process;
mod protocol;
mod raw;
