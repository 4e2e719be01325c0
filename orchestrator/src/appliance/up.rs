//! `firn up`: works out what to deploy, and hands that to a keeper.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::{env, fs, thread};

use anyhow::{Context, Result, bail};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, setsid};
use serde::Serialize;
use serde_json::{Map, Value};

use super::folder::{Folder, Name, Record};
use super::keeper;
use crate::exit::{BadInput, Exit};
use crate::scenario::Target;
use crate::{console, interrupt, provision};

const DEFAULT_LAYER: &str = "container";

#[derive(clap::Args)]
#[command(after_help = "An appliance remembers its options, apart from --image: without that, it \
                        starts on an image of the firnd beside firn.")]
pub struct Options {
    /// [default: the layer's]
    #[arg(long)]
    name: Option<Name>,
    #[command(flatten)]
    target: TargetKeys,
    /// Also take connections at this address of this machine, and print that one
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    /// The first line is the password [default: a random one]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    #[arg(long, hide = true)]
    as_keeper: bool,
}

/// They are read as a scenario's are.
#[derive(clap::Args, Serialize)]
struct TargetKeys {
    /// native, container, gvisor, vm or remote [default: container]
    #[arg(long)]
    layer: Option<String>,
    /// The processors that it may use
    #[arg(long, value_name = "N")]
    cpus: Option<String>,
    /// The memory that it may use, such as 8GiB
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
    /// Whether the engine adapts to the layer
    #[arg(long, value_name = "on|off")]
    host_tuning: Option<String>,
    /// A folder that `firn image build` made
    #[arg(long, value_name = "DIR")]
    image: Option<String>,
    /// For a vm: a CPU model of QEMU's
    #[arg(long, value_name = "MODEL")]
    cpu_model: Option<String>,
    /// For a vm: whether to simulate the processor [default: only where KVM does not work]
    #[arg(long, value_name = "on|off")]
    emulate: Option<String>,
    /// For layer remote: [USER@]HOST or ssh://[USER@]HOST[:PORT]
    #[arg(long, value_name = "DESTINATION")]
    ssh: Option<String>,
}

pub fn run(options: &Options) -> Result<Exit> {
    interrupt::catch_signals()?;
    if options.as_keeper { become_keeper(options) } else { start_keeper() }
}

/// Runs this very command again in the background, and waits for its connection string.
fn start_keeper() -> Result<Exit> {
    let mut command = Command::new(env::current_exe()?);
    command
        .args(env::args_os().skip(1))
        .arg("--as-keeper")
        .stdin(Stdio::inherit())
        .stdout(Stdio::piped());
    // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
    unsafe { command.pre_exec(|| Ok(setsid().map(drop)?)) };
    let mut keeper = command.spawn().context("cannot go into the background")?;

    let (output, (send, first_line)) =
        (keeper.stdout.take().expect("it is piped"), mpsc::channel());
    thread::spawn(move || BufReader::new(output).lines().next()?.ok().map(|line| send.send(line)));
    loop {
        match first_line.recv_timeout(interrupt::POLL_INTERVAL) {
            Ok(line) => {
                console::print(&(line + "\n"));
                return Ok(Exit::Success);
            }
            Err(RecvTimeoutError::Timeout) if interrupt::check().is_ok() => {}
            Err(RecvTimeoutError::Timeout) => {
                kill(Pid::from_raw(keeper.id().cast_signed()), Signal::SIGTERM)?;
                break;
            }
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    match keeper.wait()? {
        status if status.code() == Some(Exit::BadInput as i32) => Ok(Exit::BadInput),
        // It has said why.
        status if status.code().is_some() => Ok(Exit::CouldNotRun),
        status => bail!("the process that was starting the appliance ended with {status}"),
    }
}

fn become_keeper(options: &Options) -> Result<Exit> {
    let layer = options.target.layer.as_deref().map(str::to_lowercase);
    if layer.as_deref() == Some("metal") {
        bail!(BadInput("a machine becomes an appliance by booting the image that `firn image build metal` makes".to_owned()));
    }
    let name = match &options.name {
        Some(name) => name.clone(),
        None => layer.as_deref().unwrap_or(DEFAULT_LAYER).parse().map_err(BadInput)?,
    };
    let folder = Folder::named(name)?;
    let earlier = folder.record()?;
    let mut keys = merged_keys(&options.target, earlier.as_ref())?;
    let target = Target::from_keys(&Value::Object(keys.clone())).map_err(BadInput)?;
    keys.remove("image");
    keys.insert("layer".to_owned(), target.layer.name.into());
    let record = Record::new(keys, options.listen.or(earlier.as_ref().and_then(|it| it.listen)));
    if let Some(earlier) = &earlier {
        ensure_same_place(&folder.name, earlier, &record)?;
    }
    let password = options.password_file.as_deref().map(read_password).transpose()?;
    provision::check_available(&target)
        .with_context(|| format!("cannot run layer {}", target.layer.name))?;

    let Some(_lock) = folder.lock()? else {
        let name = &folder.name;
        bail!(BadInput(format!(
            "`{name}` is up already; stop it with `firn down {name}`, or give another --name"
        )));
    };
    let password = match password {
        Some(password) => password,
        None => folder.password()?.map_or_else(provision::random_token, Ok)?,
    };
    folder.set_password(&password)?;
    keeper::keep(&folder, record, &target, &password)
}

/// What the appliance had before, overridden by what is given now.
fn merged_keys(given: &TargetKeys, earlier: Option<&Record>) -> Result<Map<String, Value>> {
    let mut keys = earlier.map(|record| record.target.clone()).unwrap_or_default();
    keys.insert("engine".to_owned(), "firn".into());
    keys.entry("layer").or_insert(DEFAULT_LAYER.into());
    let given: Map<_, _> = serde_json::from_value(serde_json::to_value(given)?)?;
    keys.extend(given.into_iter().filter(|(_, value)| !value.is_null()));
    Ok(keys)
}

/// Elsewhere it would start empty, and its data would seem lost.
fn ensure_same_place(name: &Name, earlier: &Record, now: &Record) -> Result<()> {
    for key in ["layer", "ssh"] {
        if let Some(Value::String(place)) = earlier.target.get(key)
            && now.target.get(key).is_none_or(|given| given != place)
        {
            bail!(BadInput(format!(
                "`{name}` has its data under --{key} {place}; give another --name, or remove it with `firn down {name} --delete-data`"
            )));
        }
    }
    Ok(())
}

fn read_password(file: &Path) -> Result<String, BadInput> {
    let unusable =
        |why: String| BadInput(format!("cannot take a password from {}: {why}", file.display()));
    let text = fs::read_to_string(file).map_err(|error| unusable(error.to_string()))?;
    match text.trim_start_matches('\u{FEFF}').lines().next().unwrap_or_default() {
        "" => Err(unusable("its first line is empty".to_owned())),
        line if line.contains(char::is_control) => {
            Err(unusable("it has a control character".to_owned()))
        }
        line => Ok(line.to_owned()),
    }
}
