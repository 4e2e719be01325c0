//! Runs the programs that building needs, untouched by the user's locale and variables.

use std::env;
use std::ffi::{OsStr, OsString};
use std::fmt::Display;
use std::io::ErrorKind;
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, bail, ensure};

use crate::interrupt;

/// A command with a clean environment. It also finds what Debian keeps off a plain user's path.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", search_path()).env("LC_ALL", "C").env("TZ", "UTC");
    command.env("SOURCE_DATE_EPOCH", super::EPOCH.to_string()).stdin(Stdio::null());
    command
}

/// What a program of the Debian `package` prints, if it succeeds.
pub fn run(command: &mut Command, package: &str) -> Result<String> {
    let output = attempt(command, package)?;
    ensure!(
        output.status.success(),
        "{} ended with {}: {}",
        command.get_program().display(),
        output.status,
        String::from_utf8_lossy(&output.stderr).trim()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The same for a program whose failure is an answer too.
pub fn attempt(command: &mut Command, package: &str) -> Result<Output> {
    let output = command.output();
    interrupt::check()?;
    let program = command.get_program().display();
    if output.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
        bail!(missing(program, package));
    }
    output.with_context(|| format!("cannot run {program}"))
}

/// Fails, saying what to install, unless `program` can be found.
pub fn require(program: &str, package: &str) -> Result<()> {
    let is_found = env::split_paths(&search_path()).any(|folder| folder.join(program).is_file());
    ensure!(is_found, missing(program, package));
    Ok(())
}

fn missing(program: impl Display, package: &str) -> String {
    format!("there is no {program}: install it with `apt-get install {package}`")
}

fn search_path() -> OsString {
    let mut path = env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    path.push(":/usr/sbin:/sbin");
    path
}
