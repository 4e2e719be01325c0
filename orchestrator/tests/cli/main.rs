//! Drives the real `firn` binary, with real engines.

mod ab;
mod appliances;
mod boot;
mod browser;
mod compare;
mod containers;
mod doctor;
mod engines;
mod existing_server;
mod history;
mod host;
mod images;
mod layers;
mod machines;
mod networks;
mod reports;
mod reproduce;
mod scenarios;
mod sql;
mod stopping;
mod support;
mod telemetry;
mod transactions;
mod virtual_machines;
mod workflows;
