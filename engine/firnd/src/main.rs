//! The Firn database server.

fn main() {}
