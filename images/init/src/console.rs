//! Messages go to the screen, the first serial port, and any other console of the kernel's.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::OnceLock;

static TERMINALS: OnceLock<Vec<File>> = OnceLock::new();

macro_rules! say {
    ($($message:tt)*) => {
        $crate::console::print(&format!("firn-init: {}", format_args!($($message)*)))
    };
}
pub(crate) use say;

pub fn open() {
    let active = fs::read_to_string("/sys/class/tty/console/active").unwrap_or_default();
    let names: BTreeSet<_> = active.split_whitespace().chain(["tty0", "ttyS0"]).collect();
    let mut options = File::options();
    // A terminal that nobody drains loses lines; it must not stall the server or the shutdown.
    options.write(true).custom_flags(libc::O_NOCTTY | libc::O_NONBLOCK);
    let terminals = names.iter().filter_map(|name| options.open(format!("/dev/{name}")).ok());
    TERMINALS.get_or_init(|| terminals.collect());
}

pub fn print(line: &str) {
    static ONE_AT_A_TIME: parking_lot::Mutex<()> = parking_lot::Mutex::new(());
    let line = format!("{line}\n");
    let _turn = ONE_AT_A_TIME.lock();
    for mut terminal in TERMINALS.get().into_iter().flatten() {
        let _ = terminal.write_all(line.as_bytes());
    }
}
