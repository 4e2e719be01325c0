//! Runs benchmarks on Firn and its peers, checks the answers and plots the result.

fn main() {}
