//! A host with a real `sshd`, and a client that can reach nothing else.
//!
//! Each has its own network namespace. The host also has its own users and processes, so that
//! nothing of this machine changes, and all of it ends with the test.

use std::fs::{self, File, Permissions};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::{env, thread};

use nix::sched::{CloneFlags, unshare};
use nix::unistd::{Pid, geteuid};
use tempfile::TempDir;

use crate::support::{Sandbox, skip, wait_until};

/// The client's configuration also knows it as `lab`.
pub const URL: &str = "ssh://guest@192.0.2.2:2222";
const SOCKET: &str = "192.0.2.2:2222";
/// The host's `TMPDIR`, with a name that must be quoted.
const TEMPORARY: &str = "home/it's $a tmp";

/// Works in the host's folder, with the client's namespace for its standard input.
const BOOT: &str = r#"
    ip link add wire type veth peer name wire netns /proc/self/fd/0
    nsenter --net=/proc/self/fd/0 sh -ec '
        ip address add 192.0.2.1/30 dev wire; ip link set wire up; ip link set lo up'
    ip address add 192.0.2.2/30 dev wire; ip link set wire up; ip link set lo up
    ssh-keygen -q -t ed25519 -N '' -f host_key
    ssh-keygen -q -t ed25519 -N '' -f client_key
    echo "[192.0.2.2]:2222 $(cat host_key.pub)" >known_hosts
    echo "guest:x:61000:61000::$PWD/home:/bin/sh" >passwd
    chown -R 61000:61000 home host_key
    mount --bind passwd /etc/passwd
    setpriv --reuid 61000 --regid 61000 --clear-groups "$PWD/sshd" -D -e -f "$PWD/sshd_config"
"#;

pub struct Host {
    init: Child,
    folder: TempDir,
}

/// Runs `test` in the client's namespace, or skips it.
pub fn with_host(test: impl FnOnce(&Host) + Send) {
    let unpacked = Path::new(env!("CARGO_MANIFEST_DIR")).join("../.tools/sshd/usr/sbin/sshd");
    let sshd = env::var_os("FIRN_SSHD").map_or(unpacked, PathBuf::from);
    if !sshd.is_file() && skip("there is no sshd (run ci/setup, or set FIRN_SSHD)")
        || !geteuid().is_root() && skip("namespaces take root")
    {
        return;
    }
    thread::scope(|scope| {
        scope.spawn(|| {
            unshare(CloneFlags::CLONE_NEWNET).unwrap();
            test(&Host::boot(&sshd));
        });
    });
}

impl Host {
    fn boot(sshd: &Path) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (path, root) = (|name| folder.path().join(name), folder.path().display());
        fs::create_dir_all(path(TEMPORARY)).unwrap();
        fs::create_dir(path("bin")).unwrap();
        fs::copy(sshd, path("sshd")).unwrap();
        let server = format!(
            "ListenAddress {SOCKET}\nHostKey {root}/host_key\nPidFile none\nStrictModes no\n\
             AuthorizedKeysFile {root}/client_key.pub\nSetEnv \"TMPDIR={root}/{TEMPORARY}\"\n"
        );
        let client = format!(
            "IdentityFile {root}/client_key\nIdentityAgent none\nGlobalKnownHostsFile /dev/null\n\
             UserKnownHostsFile {root}/known_hosts\nRequestTTY force\n\
             Host lab\nHostName 192.0.2.2\nPort 2222\nUser guest\n"
        );
        fs::write(path("sshd_config"), server).unwrap();
        fs::write(path("ssh_config"), client).unwrap();
        // ssh takes no variable for the place of the user's configuration.
        let wrapper =
            format!("#!/bin/sh\nPATH=${{PATH#*:}} exec ssh -F {root}/ssh_config \"$@\"\n");
        fs::write(path("bin/ssh"), wrapper).unwrap();
        for name in ["", "bin/ssh"] {
            fs::set_permissions(path(name), Permissions::from_mode(0o755)).unwrap();
        }

        let mut command = Command::new("setpriv");
        command.args("--pdeathsig KILL unshare --net --pid --mount-proc --kill-child".split(' '));
        command.args(["sh", "-ec", BOOT]).current_dir(folder.path());
        command.stdin(File::open("/proc/thread-self/ns/net").unwrap());
        let init = command.stderr(File::create(path("log")).unwrap()).spawn().unwrap();
        let mut host = Self { init, folder };
        wait_until("sshd", || {
            let log = || fs::read_to_string(host.folder.path().join("log")).unwrap();
            assert!(host.init.try_wait().unwrap().is_none(), "{}", log());
            TcpStream::connect(SOCKET).is_ok()
        });
        host
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `firn`, for a user who has a key to this host.
    pub fn firn(&self, sandbox: &Sandbox, arguments: &[&str]) -> Child {
        let path = format!("{}:{}", self.path("bin").display(), env::var("PATH").unwrap());
        sandbox.command(crate::support::FIRN, arguments).env("PATH", path).spawn().unwrap()
    }

    /// Leaves the client no port of the host but that of `sshd`.
    pub fn raise_firewall(&self) {
        let rule = "rule add to 192.0.2.2 ipproto tcp dport 2223-65534 prohibit";
        assert!(Command::new("ip").args(rule.split(' ')).status().unwrap().success());
    }

    /// Those that work in the host's folder for temporary files.
    pub fn processes(&self) -> Vec<Pid> {
        let entries = fs::read_dir("/proc").unwrap().flatten();
        let is_there = |entry: &fs::DirEntry| {
            fs::read_link(entry.path().join("cwd"))
                .is_ok_and(|folder| folder.starts_with(self.path(TEMPORARY)))
        };
        let ids = entries.filter(is_there).filter_map(|it| it.file_name().to_str()?.parse().ok());
        ids.map(Pid::from_raw).collect()
    }

    pub fn is_clean(&self) -> bool {
        self.processes().is_empty() && fs::read_dir(self.path(TEMPORARY)).unwrap().count() == 0
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let _ = self.init.kill();
        let _ = self.init.wait();
    }
}
