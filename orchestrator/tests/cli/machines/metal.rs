//! Layer `metal`: on the metal image, and on a plain `firnd` where only the database matters.

use std::fs::{self, File};
use std::io::Write;
use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use postgres::error::SqlState;
use postgres::{Client, NoTls};

use crate::support::{FIRN, Outcome, Sandbox, skip, wait_until};
use crate::virtual_machines::lacks_qemu;

const PASSWORD: &str = "it's a secret";
const UEFI_FIRMWARE: &str = "/usr/share/qemu/OVMF.fd";
const SHORT_TATP: &str = "tatp: {subscribers: 200, clients: 1, duration: 500ms, warmup: 1ms}";

/// The user's machine.
struct Machine {
    process: Child,
    port: u16,
    _folder: Sandbox,
}

impl Machine {
    /// `command` has its console on its standard streams, and listens on `port`.
    fn start(folder: Sandbox, mut command: Command, port: u16) -> Self {
        let console = folder.path("console");
        let file = File::create(&console).unwrap();
        let process = command.stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap();
        let mut machine = Self { process, port, _folder: folder };
        wait_until("the machine", || {
            let said = String::from_utf8_lossy(&fs::read(&console).unwrap()).into_owned();
            assert!(machine.process.try_wait().unwrap().is_none(), "{said}");
            said.contains("listening on")
        });
        machine
    }

    fn plain() -> Self {
        let (folder, port) = (Sandbox::new(), free_port());
        let firnd = Path::new(FIRN).with_file_name("firnd");
        let mut command = folder.command(firnd, &["--listen", &format!("127.0.0.1:{port}")]);
        command.env("FIRN_PASSWORD", PASSWORD);
        Self::start(folder, command, port)
    }

    /// The image and the data are on NVMe disks, the seed is on SATA, and the card is Intel's.
    fn boot(firmware: &[&str]) -> Self {
        let (folder, port) = (Sandbox::new(), free_port());
        folder.firn(&["image", "build", "metal", "--out", "image"]).exits(0);
        File::create(folder.path("data")).unwrap().set_len(1 << 30).unwrap();
        write_seed(&folder.path("seed"));
        let hardware = format!(
            "-nodefaults -display none -serial stdio -no-reboot -machine q35 -cpu max -m 1G \
             -drive if=none,id=system,format=raw,readonly=on,file=image/firn.img \
             -device nvme,drive=system,serial=system,bootindex=0 \
             -drive if=none,id=data,format=raw,file=data -device nvme,drive=data,serial=data \
             -drive if=none,id=seed,format=raw,file=seed -device ide-hd,drive=seed \
             -netdev user,id=card,restrict=on,hostfwd=tcp:127.0.0.1:{port}-:5432 \
             -device e1000e,netdev=card,romfile="
        );
        let mut command = folder.command("qemu-system-x86_64", firmware);
        command.args(hardware.split(' ')).stdin(Stdio::null());
        Self::start(folder, command, port)
    }

    fn connect(&self) -> Client {
        let mut config = postgres::Config::new();
        config.host("127.0.0.1").port(self.port).user("firn").password(PASSWORD);
        config.connect(NoTls).unwrap()
    }

    fn has_table(&self, name: &str) -> bool {
        let outcome = self.connect().batch_execute(&format!("SELECT FROM {name} LIMIT 0"));
        outcome.inspect_err(|it| assert_eq!(it.code(), Some(&SqlState::UNDEFINED_TABLE))).is_ok()
    }

    fn scenario(&self, workloads: &str) -> Sandbox {
        Sandbox::with_scenario(format!(
            "repetitions: 1
targets: [{{engine: firn}}, {{engine: firn, layer: metal, address: '127.0.0.1:{}'}}]
workloads: [{workloads}]",
            self.port
        ))
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn free_port() -> u16 {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap().port()
}

fn write_seed(path: &Path) {
    let mut disk = File::options().read(true).write(true).create_new(true).open(path).unwrap();
    disk.set_len(1 << 20).unwrap();
    let label = fatfs::FormatVolumeOptions::new().volume_label(*b"CIDATA     ");
    fatfs::format_volume(&mut disk, label).unwrap();
    let volume = fatfs::FileSystem::new(disk, fatfs::FsOptions::new()).unwrap();
    let mut file = volume.root_dir().create_file("user-data").unwrap();
    write!(file, "#cloud-config\nfirn:\n  password: \"{PASSWORD}\"\n").unwrap();
}

fn start(sandbox: &Sandbox, password: &str) -> Child {
    sandbox.run_command().env("FIRN_PASSWORD", password).spawn().unwrap()
}

fn run(sandbox: &Sandbox) -> Outcome {
    Outcome::of(start(sandbox, PASSWORD))
}

fn boot_and_benchmark(firmware: &[&str]) {
    let machine = Machine::boot(firmware);
    let sandbox = machine.scenario(SHORT_TATP);
    run(&sandbox).exits(0);
    sandbox.assert_nothing_is_left();
    assert!(!machine.has_table("subscriber"));
    assert!(!sandbox.read("run/run.json").contains(PASSWORD));
    assert!(sandbox.record()["checks"]["passed"].as_u64().unwrap() > 0);
    assert!(
        sandbox.samples().iter().any(|it| it["layer"] == "metal" && it["metric"] == "throughput")
    );
}

#[test]
fn the_image_boots_by_bios_and_is_benchmarked() {
    if !lacks_qemu() {
        boot_and_benchmark(&[]);
    }
}

#[test]
fn the_image_boots_by_uefi_and_is_benchmarked() {
    if lacks_qemu() || !Path::new(UEFI_FIRMWARE).exists() && skip("there is no OVMF") {
        return;
    }
    boot_and_benchmark(&["-bios", UEFI_FIRMWARE]);
}

#[test]
fn runs_follow_each_other_and_leave_what_is_the_users() {
    let machine = Machine::plain();
    let mut user = machine.connect();
    user.batch_execute(
        "CREATE PROCEDURE update_location(note text) LANGUAGE plpgsql AS $$ BEGIN END $$;
         CREATE TABLE orders (id int); INSERT INTO orders VALUES (7)",
    )
    .unwrap();
    for _ in 0..2 {
        run(&machine.scenario(SHORT_TATP)).exits(0);
    }

    run(&machine.scenario("tpch: {scale: 0.01}")).exits(3).says("\"orders\" already exists");
    assert!(!machine.has_table("nation"));
    assert_eq!(user.query_one("SELECT id FROM orders", &[]).unwrap().get::<_, i32>(0), 7);
    user.batch_execute("CALL update_location('still here')").unwrap();
}

#[test]
fn what_a_users_own_workload_creates_is_dropped_and_their_tables_are_not_filled() {
    let machine = Machine::plain();
    let mut user = machine.connect();
    user.batch_execute("CREATE TABLE theirs (id int)").unwrap();
    let run_filling = |table: &str| {
        let sandbox = machine.scenario(&format!(
            "sql: {{layers: metal, setup: [a.sql, {{table: {table}, csv: a.csv}}],
                   queries: [{{sql: SELECT twice(id) FROM b, expect: [14]}}]}}"
        ));
        sandbox.write("a.csv", "id\n7\n");
        sandbox.write(
            "a.sql",
            "create sequence s; create table parent (id int primary key);
             create table child (id int references parent, n int default nextval('s'));
             create index on child (id); create view a as table parent; create view b as table a;
             create function twice(n int default 1) returns int language plpgsql
             as $f$ begin return 2 * n; end $f$;",
        );
        run(&sandbox)
    };
    run_filling("parent").exits(0).says("2 answers are as expected");
    run_filling("theirs").exits(3).says("`COPY theirs FROM STDIN` could not be undone");
    assert!(!machine.has_table("parent"));
    assert!(user.query("TABLE theirs", &[]).unwrap().is_empty());
}

#[test]
fn a_crash_leaves_no_table() {
    let machine = Machine::plain();
    let sandbox = machine.scenario("tatp: {subscribers: 200, duration: 10m}");
    let mut firn = start(&sandbox, PASSWORD);
    wait_until("the tables", || {
        assert!(firn.try_wait().unwrap().is_none(), "firn ended early");
        machine.has_table("subscriber")
    });
    firn.kill().unwrap();
    firn.wait().unwrap();
    wait_until("the clean-up", || {
        !machine.has_table("subscriber") && sandbox.processes().is_empty()
    });
}

#[test]
fn a_missing_or_wrong_password_is_named() {
    let machine = Machine::plain();
    let attempt = |password| Outcome::of(start(&machine.scenario(SHORT_TATP), password)).exits(3);
    attempt("").says("set FIRN_PASSWORD");
    attempt("wrong").says("password authentication failed");
}
