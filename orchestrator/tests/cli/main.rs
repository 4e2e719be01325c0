//! Drives the real `firn` binary, with real engines.

mod appliances;
mod boot;
mod containers;
mod doctor;
mod engines;
mod existing_server;
mod host;
mod images;
mod layers;
mod machines;
mod networks;
mod reports;
mod scenarios;
mod stopping;
mod support;
mod transactions;
mod virtual_machines;
