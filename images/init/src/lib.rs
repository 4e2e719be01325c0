//! The first process of the appliance.

pub fn main() {}
