//! Drives the real `firn` binary, with real engines.

mod engines;
mod existing_server;
mod reports;
mod scenarios;
mod stopping;
mod support;
mod transactions;
