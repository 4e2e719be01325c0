//! netem, which this machine's kernel may lack: the test boots Debian's, with itself as the init.

use std::path::Path;
use std::process::{self, Command};
use std::{env, fs};

use nix::mount::{MsFlags, mount};

use super::{assert_resembles_wan, lacks, shape_wan_under_a_connection};
use crate::image::system::{kernel_folder, pack_initramfs};
use crate::image::tool;
use crate::image::tree::Tree;
use crate::results::LinkFacts;

const QEMU: &str = "qemu-system-x86_64";
const MODULES: [&str; 2] = ["veth", "sch_netem"];
const TIMEOUT_SECONDS: &str = "600";
/// The kernel hands this word of its command line to the init, as a variable.
const IN_GUEST: &str = "FIRN_TEST_GUEST";
const ANSWER_MARK: &str = "link facts: ";

#[test]
fn a_kernel_with_netem_shapes_with_it() {
    if env::var_os(IN_GUEST).is_some() && process::id() == 1 {
        return measure_in_guest();
    }
    if lacks(tool::require(QEMU, "qemu-system-x86")) || lacks(kernel_folder()) {
        return;
    }
    let console = boot();
    let answer = console.lines().find_map(|line| line.split_once(ANSWER_MARK));
    let facts: LinkFacts = serde_json::from_str(answer.expect(&console).1).expect(&console);
    assert_eq!(facts.method, "netem");
    assert_resembles_wan(&facts);
}

fn measure_in_guest() {
    mount(Some("proc"), "/proc", Some("proc"), MsFlags::empty(), None::<&str>).unwrap();
    for module in MODULES {
        assert!(Command::new("/sbin/modprobe").arg(module).status().unwrap().success());
    }
    let facts = serde_json::to_string(&shape_wan_under_a_connection()).unwrap();
    println!("{ANSWER_MARK}{facts}");
    nix::sys::termios::tcdrain(std::io::stdout()).unwrap();
}

/// Gives what the guest wrote to its console. It stops when its init ends.
fn boot() -> String {
    let kernel = kernel_folder().unwrap();
    let modules = fs::read_dir(kernel.join("lib/modules")).unwrap().next().unwrap().unwrap();
    let release = modules.file_name().into_string().unwrap();
    let initramfs = tempfile::NamedTempFile::new().unwrap();
    fs::write(&initramfs, pack_initramfs(&root(&modules.path(), &release)).unwrap()).unwrap();

    let (_, this_module) = module_path!().split_once("::").unwrap();
    let output = Command::new("timeout")
        .args([TIMEOUT_SECONDS, QEMU, "-accel", "tcg", "-smp", "2", "-m", "512", "-no-reboot"])
        .args(["-nodefaults", "-nic", "none", "-display", "none", "-serial", "stdio"])
        .arg("-kernel")
        .arg(kernel.join(format!("boot/vmlinuz-{release}")))
        .arg("-initrd")
        .arg(initramfs.path())
        .arg("-append")
        .arg(format!("console=ttyS0 quiet panic=-1 {IN_GUEST}=1 -- --nocapture {this_module}::"))
        .output()
        .unwrap();
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
}

fn root(modules: &Path, release: &str) -> Tree {
    let mut root = Tree::new();
    root.folder("/dev", 0o755);
    root.folder("/proc", 0o755);
    root.program("/init", &env::current_exe().unwrap()).unwrap();
    for (path, source) in
        [("/sbin/ip", "/sbin/ip"), ("/sbin/tc", "/sbin/tc"), ("/sbin/modprobe", "/bin/kmod")]
    {
        root.program(path, &Path::new(source).canonicalize().unwrap()).unwrap();
    }
    let dependencies = fs::read_to_string(modules.join("modules.dep")).unwrap();
    let is_wanted = |line: &&str| {
        let file = line.split(':').next().unwrap_or_default();
        MODULES.iter().any(|module| file.contains(&format!("/{module}.ko")))
    };
    let files = dependencies.lines().filter(is_wanted).flat_map(str::split_whitespace);
    for file in files.map(|file| file.trim_end_matches(':')).chain(["modules.dep.bin"]) {
        let contents = fs::read(modules.join(file)).unwrap();
        root.file(&format!("/lib/modules/{release}/{file}"), 0o644, contents);
    }
    root
}
