//! The appliance's init, in guests that boot the `metal` image's kernel and initramfs as PXE would.

use std::fs::{self, File};
use std::io::Write;
use std::net::TcpListener;
use std::os::unix::fs::FileExt;
use std::process::{Child, Stdio};

use postgres::{Client, NoTls};

use crate::support::{Outcome, Sandbox, lacks_programs, wait_until};

const QEMU: &str = "qemu-system-x86_64";
const DISK_BYTES: u64 = 80 << 20;

struct Guest<'a> {
    sandbox: &'a Sandbox,
    qemu: Child,
    port: u16,
}

impl<'a> Guest<'a> {
    fn boot(sandbox: &'a Sandbox, settings: &str, devices: &str) -> Self {
        sandbox.firn(&["image", "build", "metal", "--out", "image"]).exits(0);
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let machine = format!(
            "-accel tcg -cpu max -m 1G -nodefaults -display none -no-reboot -monitor stdio \
             -serial file:console -kernel image/vmlinuz -initrd image/initramfs \
             -nic user,model=e1000,restrict=on,hostfwd=tcp:127.0.0.1:{port}-:5432 {devices}"
        );
        sandbox.write("console", "");
        let mut qemu = sandbox.command(QEMU, &machine.split_whitespace().collect::<Vec<_>>());
        qemu.args(["-append", &format!("quiet no_timer_check {settings}")]);
        qemu.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::inherit());
        Self { sandbox, qemu: qemu.spawn().unwrap(), port }
    }

    fn console(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.sandbox.path("console")).unwrap()).into_owned()
    }

    fn wait_for(&mut self, text: &str, times: usize) {
        wait_until(text, || {
            let has_ended = self.qemu.try_wait().unwrap().is_some();
            let is_said = self.console().matches(text).count() >= times;
            assert!(is_said || !has_ended, "the guest ended without saying {text:?}");
            is_said
        });
    }

    fn connect(&self, password: &str) -> Result<Client, postgres::Error> {
        let mut config = Client::configure();
        config.host("127.0.0.1").port(self.port).user("firn").password(password).connect(NoTls)
    }

    fn monitor(&mut self, command: &str) {
        writeln!(self.qemu.stdin.as_ref().unwrap(), "{command}").unwrap();
    }

    fn wait_for_end(&mut self, last_words: &str) {
        self.wait_for(last_words, 1);
        wait_until("the end of the guest", || self.qemu.try_wait().unwrap().is_some());
    }
}

impl Drop for Guest<'_> {
    fn drop(&mut self) {
        let _ = self.qemu.kill();
        let _ = self.qemu.wait();
        eprintln!("{}", self.console());
    }
}

/// A disk of zeros, but for `contents` at `offset`.
fn make_disk(sandbox: &Sandbox, name: &str, offset: u64, contents: &[u8]) -> Vec<u8> {
    let disk = File::create(sandbox.path(name)).unwrap();
    disk.set_len(DISK_BYTES).unwrap();
    disk.write_all_at(contents, offset).unwrap();
    fs::read(sandbox.path(name)).unwrap()
}

/// ext4 sets a bit among its features while it is mounted.
fn is_cleanly_unmounted(disk: &[u8]) -> bool {
    let superblock = &disk[1024..];
    superblock[0x78..].starts_with(b"firn-data") && superblock[0x60] & 4 == 0
}

#[test]
fn a_guest_with_command_line_settings_outlives_its_server_and_obeys_the_button() {
    if lacks_programs(&[QEMU]) {
        return;
    }
    let sandbox = Sandbox::new();
    let foreign = make_disk(&sandbox, "foreign", DISK_BYTES / 2, b"somebody's notes");
    make_disk(&sandbox, "blank", 0, b"");
    let settings = "ip=dhcp firn.password=\"two words\" firn.threads=3 sysrq_always_enabled";
    let disks = "-drive file=foreign,format=raw,if=virtio -drive file=blank,format=raw,if=virtio";
    let mut guest = Guest::boot(&sandbox, settings, disks);
    guest.wait_for("connect to postgresql://firn@10.0.2.15:5432/firn", 1);
    guest.wait_for("listening on", 1);
    assert!(guest.console().contains("threads: 3"));
    assert!(guest.connect("two").is_err());
    let mut client = guest.connect("two words").unwrap();
    client.batch_execute("CREATE TABLE kept (n int); INSERT INTO kept VALUES (7)").unwrap();

    // The guest's kernel kills every process but init.
    guest.monitor("sendkey alt-sysrq-i");
    guest.wait_for("firnd ended (signal: 9", 1);
    guest.wait_for("listening on", 2);
    let kept = guest.connect("two words").unwrap().query_one("SELECT n FROM kept", &[]).unwrap();
    assert_eq!(kept.get::<_, i32>(0), 7);

    guest.monitor("system_powerdown");
    guest.wait_for_end("powering off");
    assert!(guest.console().contains("stopping on SIGTERM"));
    assert!(!guest.console().contains("two words"));
    assert!(is_cleanly_unmounted(&fs::read(sandbox.path("blank")).unwrap()));
    assert!(fs::read(sandbox.path("foreign")).unwrap() == foreign, "the foreign disk has changed");
}

#[test]
fn a_guest_with_an_iso_seed_waits_for_a_disk_and_finishes_its_formatting() {
    if lacks_programs(&[QEMU, "xorriso"]) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.write("seed/user-data", "\u{feff}#cloud-config\r\nusers: []\r\nfirn: {password: 007}");
    sandbox
        .write("seed/network-config", "version: 2\nethernets: {ens3: {addresses: [10.0.2.15/24]}}");
    let arguments = ["-as", "mkisofs", "-V", "cidata", "-J", "-r", "-o", "seed.iso", "seed"];
    Outcome::of(sandbox.command("xorriso", &arguments).spawn().unwrap()).exits(0);
    let mark = b"firn is formatting this disk, 1\n";
    make_disk(&sandbox, "late", DISK_BYTES - mark.len() as u64, mark);

    let devices = "-cdrom seed.iso -drive file=late,format=raw,if=none,id=late";
    let mut guest = Guest::boot(&sandbox, "", devices);
    guest.wait_for("no data disk", 1);
    guest.monitor("device_add nvme,drive=late,serial=late");
    guest.wait_for("the data is on /dev/nvme0n1", 1);
    guest.wait_for("listening on", 1);
    guest.connect("007").unwrap().batch_execute("CREATE TABLE kept (n int)").unwrap();

    guest.monitor("sendkey ctrl-alt-delete");
    guest.wait_for_end("rebooting");
    let disk = fs::read(sandbox.path("late")).unwrap();
    assert!(is_cleanly_unmounted(&disk) && !disk.ends_with(mark));
}
