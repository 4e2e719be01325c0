//! OpenSSH's client, as the user has set it up.

use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

/// These override what the user's configuration may ask for interactive logins. Keys, host keys
/// and the way to the host remain theirs.
const OPTIONS: &[&str] = &[
    "BatchMode=yes",
    "ClearAllForwardings=yes",
    "ConnectTimeout=20",
    "ControlPersist=no",
    "ForwardAgent=no",
    "ForwardX11=no",
    "RemoteCommand=none",
    "RequestTTY=no",
    "ServerAliveInterval=15",
];

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Destination(String);

impl Destination {
    pub fn parse(text: &str) -> Result<Self> {
        let is_odd = |c: char| c.is_whitespace() || c.is_control();
        ensure!(
            !text.is_empty() && !text.starts_with('-') && !text.contains(is_odd),
            "{text:?} is not a destination for ssh: give [USER@]HOST or ssh://[USER@]HOST[:PORT]"
        );
        Ok(Self(text.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Arguments that are added to it make up the remote command.
    pub fn command(&self, flags: &[&str]) -> Command {
        let mut command = Command::new("ssh");
        command.args(OPTIONS.iter().flat_map(|option| ["-o", option]));
        command.args(flags).arg("--").arg(&self.0);
        command
    }

    /// The name by which `ssh` reaches the host, unless it goes through a proxy. Asks no network.
    pub fn direct_host(&self) -> Result<Option<String>> {
        let output = run(self.command(&["-G"]), "")?;
        let options: BTreeMap<_, _> = output.lines().filter_map(|it| it.split_once(' ')).collect();
        let is_proxied = options.contains_key("proxyjump") || options.contains_key("proxycommand");
        Ok(options.get("hostname").filter(|_| !is_proxied).map(|&host| host.to_owned()))
    }

    /// Runs a script on a connection of its own. Ctrl-C does not stop it, so it can clean up.
    pub fn run_script(&self, script: &str) -> Result<()> {
        let mut command = self.command(&["-S", "none"]);
        command.arg("sh");
        run(command, script).map(drop)
    }
}

pub fn check_installed() -> Result<()> {
    let mut command = Command::new("ssh");
    command.arg("-V");
    run(command, "").map(drop)
}

/// What a short-lived `ssh` prints.
pub fn run(mut command: Command, input: &str) -> Result<String> {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
    let mut child = command.spawn().context("cannot run ssh (install openssh-client)")?;
    // If this fails, the status tells why.
    let _ = child.stdin.take().expect("it was piped").write_all(input.as_bytes());
    let output = child.wait_with_output()?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "ssh ended with {}: {}", output.status, complaint.trim());
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// One word for a shell.
pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quoted_word_reaches_a_shell_as_it_is() {
        for text in ["", "a b", "it's", "$(echo x) `echo y` $HOME \\ \" *", "'\n'; exit 1"] {
            let output = run(Command::new("sh"), &format!("printf %s {}", quoted(text)));
            assert_eq!(output.unwrap(), text);
        }
    }

    #[test]
    fn a_destination_is_never_an_option() {
        for text in ["", "-V", "-oProxyCommand=true", "a b", "a\nb"] {
            assert!(Destination::parse(text).is_err(), "{text}");
        }
    }
}
