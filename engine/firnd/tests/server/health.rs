//! `--metrics`, `firnd health` and systemd's notifications.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use nix::libc;
use nix::sys::resource::{RLIM_INFINITY, Resource, setrlimit};
use nix::sys::signal::Signal;
use postgres::NoTls;

use crate::durability;
use crate::process::{Firnd, command, state};

const PATIENCE: Duration = Duration::from_secs(60);

/// The port of a server's HTTP endpoint.
#[derive(Clone, Copy)]
pub struct Monitor(u16);

impl Monitor {
    pub fn spawn(command: &mut Command) -> (Firnd, Self) {
        let mut server = Firnd::spawn(command.args(["--metrics", "127.0.0.1:0"]));
        let port = server.await_port("health checks at");
        (server, Self(port))
    }

    pub fn start(command: &mut Command) -> (Firnd, Self) {
        let (mut server, monitor) = Self::spawn(command);
        server.port = server.await_port("listening on");
        (server, monitor)
    }

    fn open(self) -> TcpStream {
        let stream = TcpStream::connect(("127.0.0.1", self.0)).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }

    /// The status code and the body.
    fn send(self, request: &str) -> String {
        let (mut stream, mut reply) = (self.open(), String::new());
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        format!("{} {body}", &head[9..12]).trim_end().to_owned()
    }

    pub fn get(self, path: &str) -> String {
        self.send(&format!("GET {path} HTTP/1.1\r\nHost: firn\r\n\r\n"))
    }

    pub fn await_readiness(self, status: &str) -> String {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let reply = self.get("/readyz");
            if reply.starts_with(status) {
                return reply;
            }
            assert!(Instant::now() < deadline, "{reply}");
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

/// What `firnd health` complains of, if anything.
fn health(flag: &str, port: u16) -> Option<String> {
    let output = command().args(["health", flag, &format!("0.0.0.0:{port}")]).output().unwrap();
    (!output.status.success()).then(|| String::from_utf8(output.stderr).unwrap())
}

/// Makes a data folder whose recovery waits until the result is dropped: a lease holds up whoever
/// opens the checkpoint.
fn stall_recovery(folder: &Path) -> File {
    const F_SETSIG: i32 = 10;
    let server = durability::start(folder);
    server.connect().batch_execute("CREATE TABLE t (a int)").unwrap();
    server.stop(Signal::SIGTERM);
    let file = File::open(folder.join("checkpoint")).unwrap();
    // The holder is told by a signal, and this one is ignored.
    for (request, value) in [(F_SETSIG, libc::SIGURG), (libc::F_SETLEASE, libc::F_RDLCK)] {
        // SAFETY: the descriptor is open, and both requests take an integer.
        assert_eq!(unsafe { libc::fcntl(file.as_raw_fd(), request, value) }, 0);
    }
    file
}

#[test]
fn any_request_is_answered_beside_slow_clients() {
    let (server, monitor) = Monitor::start(command().env("FIRN_PASSWORD", "secret"));
    let mut slow: Vec<_> = (0..300).map(|_| monitor.open()).collect();
    slow[299].write_all(b"GET /livez HT").unwrap();
    assert_eq!(monitor.get("/livez"), "200 ok");
    assert_eq!(monitor.get("/readyz?verbose"), "200 ok");
    assert_eq!(monitor.send("HEAD /readyz HTTP/1.0\n\n"), "200");
    assert!(monitor.get("/").starts_with("404"));
    assert!(monitor.get(&"/long".repeat(10_000)).starts_with("431"));
    assert!(monitor.send("POST /livez HTTP/1.1\r\n\r\nbody").starts_with("405"));
    assert!(monitor.send("\x16\x03\x01").starts_with("400"));
    assert_eq!(slow[299].read(&mut [0]).unwrap(), 0, "its time runs out");

    assert_eq!(health("--metrics", monitor.0), None);
    assert_eq!(health("--listen", server.port), None);
    assert!(health("--listen", monitor.0).unwrap().contains("not PostgreSQL's protocol"));
}

#[test]
fn a_recovering_server_is_alive_but_not_ready_and_can_be_stopped() {
    let folder = tempfile::tempdir().unwrap();
    let lease = stall_recovery(folder.path());
    let (server, _) = Monitor::spawn(command().arg("--data").arg(folder.path()));
    assert!(server.stop(Signal::SIGTERM).success());

    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let (mut server, monitor) = Monitor::spawn(
        command().args(["--listen", &format!("127.0.0.1:{port}"), "--data"]).arg(folder.path()),
    );
    server.port = port;
    assert_eq!(monitor.get("/livez"), "200 ok");
    assert_eq!(monitor.get("/readyz"), "503 the database system is starting up");
    assert_eq!(state(server.config().connect(NoTls)), "57P03");
    assert!(health("--metrics", monitor.0).unwrap().contains("starting up"));
    assert!(health("--listen", port).unwrap().contains("starting up"));
    drop(lease);
    monitor.await_readiness("200");
    server.connect().batch_execute("TABLE t").unwrap();
}

#[test]
fn a_server_is_not_ready_while_its_log_has_no_room() {
    let folder = tempfile::tempdir().unwrap();
    durability::start(folder.path()).stop(Signal::SIGTERM);
    _ = fs::remove_file(folder.path().join("log-000000000002"));
    let mut firnd = command();
    // SAFETY: the child makes one system call, and allocates nothing.
    unsafe { firnd.pre_exec(|| Ok(setrlimit(Resource::RLIMIT_FSIZE, 1 << 20, RLIM_INFINITY)?)) };
    let (server, monitor) = Monitor::start(firnd.arg("--data").arg(folder.path()));
    assert!(monitor.await_readiness("503").contains("log-000000000002"));
    assert_eq!(monitor.get("/livez"), "200 ok");

    let room = libc::rlimit { rlim_cur: RLIM_INFINITY, rlim_max: RLIM_INFINITY };
    let (pid, unread) = (server.pid().as_raw(), std::ptr::null_mut());
    // SAFETY: the new limit is a valid value, and the old one is not asked for.
    assert_eq!(unsafe { libc::prlimit(pid, libc::RLIMIT_FSIZE, &room, unread) }, 0);
    monitor.await_readiness("200");
}

#[test]
fn a_service_manager_hears_of_start_and_end() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notify");
    let manager = UnixDatagram::bind(&path).unwrap();
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let server = Firnd::start_with(command().env("NOTIFY_SOCKET", &path));
    assert!(server.stop(Signal::SIGTERM).success());
    for expected in ["READY=1", "STOPPING=1"] {
        let mut message = [0; 64];
        let length = manager.recv(&mut message).unwrap();
        assert_eq!(&message[..length], expected.as_bytes());
    }
}
