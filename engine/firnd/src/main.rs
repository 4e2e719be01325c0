//! The Firn database server.

mod allocator;
mod health;
mod host;
mod options;
mod serve;
mod size;
mod systemd;

use std::io::Write;

use options::{Command, Options};

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

fn main() {
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .init();
    let outcome = Options::load().and_then(|options| match options.command {
        None => serve::run(&options),
        Some(Command::Host { json }) => host::print(&options, json),
        Some(Command::Health) => health::check(&options),
    });
    if let Err(error) = &outcome {
        _ = writeln!(std::io::stderr(), "firnd: {error:#}");
    }
    exit(outcome.is_err().into())
}

fn exit(status: i32) -> ! {
    // SAFETY: `_exit` is always sound. Unlike a return from `main`, it does not run LLVM's
    // destructors under the feet of threads that are still compiling.
    unsafe { nix::libc::_exit(status) }
}
