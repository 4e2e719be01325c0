//! Layers `metal` and `remote`, on machines that the tests make.

mod metal;
mod remote;
mod sshd;
