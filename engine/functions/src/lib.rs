//! Casts, operators and scalar functions: their signatures and what they compute.
