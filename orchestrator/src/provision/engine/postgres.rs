//! PostgreSQL, in a throw-away cluster that is tuned for the workload.

use std::collections::BTreeMap;
use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};
use nix::sys::signal::Signal;
use nix::unistd::{Uid, User, setgid, setgroups, setuid};

use crate::client::postgres::Loading;
use crate::provision::layer::native;
use crate::provision::process::{Process, Scratch};
use crate::provision::{Deployment, Engine, Keys, Profile, Resources, await_connection, settings};
use crate::results::total_memory_bytes;
use crate::workload::MAX_CLIENTS;

pub const ENGINE: Engine =
    Engine { name: "postgres", has_procedures: true, is_server: true, locate, start };

const DEBIAN_PROGRAMS: &str = "/usr/lib/postgresql/15/bin";
/// PostgreSQL's immediate shutdown, in which it still waits for its children.
const STOP_SIGNAL: Signal = Signal::SIGQUIT;
/// The local socket lies in a private folder.
const WHO_MAY_CONNECT: &str = "local all all trust\nhost all all all scram-sha-256\n";

const FOR_ANALYTICS: &[(&str, &str)] = &[
    // Firn keeps nothing on disk in these runs, so PostgreSQL need not wait for one either.
    ("fsync", "off"),
    ("full_page_writes", "off"),
    ("max_wal_size", "4GB"),
    // Background work would land in another target's measurement.
    ("autovacuum", "off"),
    ("checkpoint_timeout", "1d"),
];

const FOR_TRANSACTIONS: &[(&str, &str)] = &[
    ("fsync", "on"),
    ("wal_buffers", "64MB"),
    ("min_wal_size", "1GB"),
    ("max_wal_size", "8GB"),
    ("checkpoint_timeout", "30min"),
    // Statements in procedures are planned once, and are too short to compile.
    ("plan_cache_mode", "force_generic_plan"),
    ("jit", "off"),
    // Coarser predicate locks would make for needless serialization failures.
    ("max_pred_locks_per_transaction", "1024"),
    ("max_pred_locks_per_page", "64"),
    // Leaves out errors, of which each conflict is one.
    ("log_min_messages", "log"),
];

/// Finds the folder of PostgreSQL's server programs.
pub fn locate() -> Result<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let mut folders = [PathBuf::from(DEBIAN_PROGRAMS)].into_iter().chain(env::split_paths(&path));
    folders
        .find(|folder| folder.join("initdb").is_file() && folder.join("postgres").is_file())
        .with_context(|| {
            format!("PostgreSQL is neither in {DEBIAN_PROGRAMS} nor on PATH (run ci/setup)")
        })
}

fn start(programs: &Path, resources: &Resources) -> Result<Deployment> {
    let (scratch, owner) = (Scratch::new()?, unprivileged_user()?);
    let password_file = scratch.path().join("password");
    fs::write(&password_file, resources.password)?;
    if let Some(user) = &owner {
        for path in [scratch.path(), &password_file] {
            chown(path, Some(user.uid.as_raw()), Some(user.gid.as_raw()))?;
        }
    }
    let spawn = |mut command: Command| {
        command.args(["-D", "cluster"]).current_dir(scratch.path()).env("LC_ALL", "C");
        if let Some(user) = &owner {
            run_as(user, &mut command);
        }
        Process::spawn(command, &scratch, STOP_SIGNAL)
    };

    let mut initdb = Command::new(programs.join("initdb"));
    initdb.args(["--username=firn", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"]);
    initdb.arg("--pwfile").arg(password_file);
    spawn(initdb).and_then(Process::finish).context("initdb failed")?;
    fs::write(scratch.path().join("cluster/pg_hba.conf"), WHO_MAY_CONNECT)?;

    let settings = tuning(resources)?;
    let mut server = Command::new(programs.join("postgres"));
    server.args(settings.iter().map(|(name, value)| format!("--{name}={value}")));
    let mut address = if resources.site.network().is_shaped() {
        let (socket, address) = native::place(&mut server, resources)?;
        server.args(["-k", "", "-h", &socket.ip().to_string(), "-p", &socket.port().to_string()]);
        address
    } else {
        server.args(["-h", "", "-k"]).arg(scratch.path());
        tokio_postgres::Config::new().host_path(scratch.path()).user("firn").clone().into()
    };
    address.config.dbname("postgres");
    let mut process = spawn(server)?;

    // The server's user may not be allowed to read our files.
    let mut connection = await_connection(&mut process, &address, Loading::ClientSendsFile)?;
    let version = format!("PostgreSQL {}", connection.query_value("SHOW server_version")?);
    Ok(Deployment::new(
        connection,
        Box::new(process),
        Some(address),
        Keys::Indexed,
        version,
        settings,
    ))
}

/// `Command::uid` would give up root before the command has entered its network namespace.
fn run_as(user: &User, command: &mut Command) {
    let (uid, gid) = (user.uid, user.gid);
    let switch =
        move || Ok(setgroups(&[]).and_then(|()| setgid(gid)).and_then(|()| setuid(uid))?);
    // SAFETY: the closure makes three system calls, and neither allocates nor takes a lock.
    unsafe { command.pre_exec(switch) };
}

/// PostgreSQL refuses to run as root.
fn unprivileged_user() -> Result<Option<User>> {
    if !Uid::effective().is_root() {
        return Ok(None);
    }
    let user =
        ["postgres", "nobody"].into_iter().find_map(|name| User::from_name(name).ok().flatten());
    user.context("PostgreSQL cannot run as root, and there is no user postgres or nobody").map(Some)
}

pub fn tuning(resources: &Resources) -> Result<BTreeMap<String, String>> {
    let memory_bytes = resources.target.memory.map(|size| size.bytes).or_else(total_memory_bytes);
    let mebibytes = memory_bytes.context("cannot tell how much memory this machine has")? >> 20;
    let share = |divisor: u64, most: u64| format!("{}MB", (mebibytes / divisor).clamp(1, most));
    // The leader of a parallel query works too.
    let helpers = resources.threads - 1;
    let mut settings = settings([
        ("shared_buffers", share(4, u64::MAX)),
        ("effective_cache_size", share(2, u64::MAX)),
        ("work_mem", share(64, 1024)),
        ("maintenance_work_mem", share(16, 2047)),
        ("max_worker_processes", (helpers + 1).to_string()),
        ("max_parallel_workers", helpers.to_string()),
        ("max_parallel_workers_per_gather", helpers.to_string()),
        ("max_parallel_maintenance_workers", helpers.to_string()),
        ("random_page_cost", "1.1".to_owned()),
        // Containers often have too small a /dev/shm for a parallel hash join.
        ("dynamic_shared_memory_type", "sysv".to_owned()),
        ("wal_level", "minimal".to_owned()),
        ("max_wal_senders", "0".to_owned()),
        ("max_connections", (MAX_CLIENTS + 8).to_string()),
    ]);
    let particular = match resources.profile {
        Profile::Analytics => FOR_ANALYTICS,
        Profile::Transactions => FOR_TRANSACTIONS,
    };
    settings.extend(particular.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())));
    Ok(settings)
}
