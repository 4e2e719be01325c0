//! `firn completions`.

use clap::Command;
use clap_complete::Shell;

use crate::console;
use crate::exit::Exit;

#[derive(clap::Args)]
pub struct Arguments {
    /// The shell that will read the script
    shell: Shell,
}

pub fn run(arguments: Arguments, firn: Command) -> Exit {
    // Names of commands must be static, and the process is about to end.
    let firn = Box::leak(Box::new(firn));
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut visible_part(firn), "firn", &mut script);
    console::print(&String::from_utf8_lossy(&script));
    Exit::Success
}

/// The generators would offer hidden commands and flags like any other.
fn visible_part(command: &'static Command) -> Command {
    Command::new(command.get_name())
        .about(command.get_about().cloned().unwrap_or_default())
        .version(command.get_version())
        .args(command.get_arguments().filter(|it| !it.is_hide_set()))
        .subcommands(command.get_subcommands().filter(|it| !it.is_hide_set()).map(visible_part))
}
