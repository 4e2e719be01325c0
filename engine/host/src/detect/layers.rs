//! What lies between the hardware and this process.

use std::fmt;

use procfs::process::MountInfo;
use serde::Serialize;

use super::files::Files;
use super::processor::Signature;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Layer {
    pub kind: LayerKind,
    pub name: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum LayerKind {
    Hypervisor,
    /// A machine whose instructions are translated in software.
    Emulator,
    Container,
    /// A kernel in user space, which stands in for the real one.
    Sandbox,
}

impl LayerKind {
    pub(super) fn is_machine(self) -> bool {
        matches!(self, Self::Hypervisor | Self::Emulator)
    }
}

impl fmt::Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let note = if self.kind == LayerKind::Emulator { " (emulated)" } else { "" };
        write!(f, "{}{note}", self.name)
    }
}

/// Words in the firmware's tables, and the maker of virtual machines that they give away.
const FIRMWARE_MARKS: [(&str, &str); 11] = [
    ("FIRECK", "Firecracker"),
    ("Cloud Hypervisor", "Cloud Hypervisor"),
    ("Amazon EC2", "Amazon EC2"),
    ("Google Compute Engine", "Google Compute Engine"),
    ("VirtualBox", "VirtualBox"),
    ("VMware", "VMware"),
    ("Parallels", "Parallels"),
    ("Virtual Machine", "Hyper-V"),
    ("Xen", "Xen"),
    ("QEMU", "QEMU"),
    ("BOCHS", "QEMU"),
];

/// How runtimes begin the name of a container's control group.
const GROUP_MARKS: [(&str, &str); 9] = [
    ("kubepods", "Kubernetes"),
    ("cri-containerd-", "containerd"),
    ("nerdctl-", "containerd"),
    ("crio-", "CRI-O"),
    ("docker-", "Docker"),
    ("docker/", "Docker"),
    ("libpod-", "Podman"),
    ("lxc.payload", "LXC"),
    ("lxc/", "LXC"),
];

/// Where runtimes keep what they mount in a container. Docker may store images through containerd.
const MOUNT_MARKS: [(&str, &str); 3] =
    [("/docker/", "Docker"), ("/io.containerd.", "containerd"), ("/containers/storage/", "Podman")];

/// The layers that leave a trace, from the hardware up.
pub(super) fn detect(
    files: Files<'_>,
    signature: Option<Signature>,
    mounts: &[MountInfo],
) -> Vec<Layer> {
    let mut layers = machine(files, signature);
    let container = |name| Layer { kind: LayerKind::Container, name };
    layers.extend(containers(files, mounts).into_iter().map(container));
    if is_gvisor(files) {
        layers.push(Layer { kind: LayerKind::Sandbox, name: "gVisor" });
    }
    layers
}

/// The hypervisor, then the monitor or cloud that drives it.
fn machine(files: Files<'_>, signature: Option<Signature>) -> Vec<Layer> {
    let firmware = [
        files.read("/sys/class/dmi/id/sys_vendor"),
        files.read("/sys/class/dmi/id/product_name"),
        // Firecracker has no DMI, but signs its ACPI tables. Only root may read them.
        files.read("/sys/firmware/acpi/tables/FACP"),
    ]
    .join(" ");
    let monitor = find_mark(&FIRMWARE_MARKS, &firmware);
    let names = match signature {
        Some(Signature::Tcg) => return vec![Layer { kind: LayerKind::Emulator, name: "QEMU" }],
        Some(Signature::Named(name)) => [Some(name), monitor.filter(|&other| other != name)],
        Some(Signature::Unknown) => [monitor.or(Some("an unknown hypervisor")), None],
        None if files.read("/sys/hypervisor/type") == "xen" => [Some("Xen"), None],
        // Clouds put their name on bare metal too.
        None if firmware.contains(".metal") || firmware.contains("Google") => [None, None],
        None => [monitor, None],
    };
    names.into_iter().flatten().map(|name| Layer { kind: LayerKind::Hypervisor, name }).collect()
}

fn containers(files: Files<'_>, mounts: &[MountInfo]) -> Vec<&'static str> {
    // Outside a cgroup namespace, the group's path names each container around this one.
    let groups = files.read("/proc/self/cgroup");
    let mut names = groups.lines().map(runtimes_on_path).max_by_key(Vec::len).unwrap_or_default();

    let is_pod = variable(files, "KUBERNETES_SERVICE_HOST").is_some()
        || files.has("/var/run/secrets/kubernetes.io");
    if is_pod && !names.contains(&"Kubernetes") {
        names.insert(0, "Kubernetes");
    }
    let innermost = declared_runtime(files).or_else(|| mounted_runtime(mounts));
    names.extend(innermost.filter(|name| !names.contains(name)));
    names
}

fn runtimes_on_path(path: &str) -> Vec<&'static str> {
    let runtime = |(slash, _)| {
        let rest = &path[slash + 1..];
        GROUP_MARKS.iter().find(|(mark, _)| rest.starts_with(mark)).map(|&(_, name)| name)
    };
    let mut names: Vec<_> = path.match_indices('/').filter_map(runtime).collect();
    // One pod is several levels of groups.
    names.dedup_by(|inner, outer| inner == outer && *inner == "Kubernetes");
    names
}

/// The runtime that announces itself, in a file or in the variable `container`.
fn declared_runtime(files: Files<'_>) -> Option<&'static str> {
    let word = files.text("/run/systemd/container").or_else(|| variable(files, "container"));
    match word.as_deref() {
        Some("docker") => Some("Docker"),
        Some("podman") => Some("Podman"),
        Some("lxc" | "lxc-libvirt") => Some("LXC"),
        Some("systemd-nspawn") => Some("systemd-nspawn"),
        _ if files.has("/run/.containerenv") => Some("Podman"),
        _ if files.has("/.dockerenv") => Some("Docker"),
        _ => None,
    }
}

/// Only the root and `/etc/hostname` tell: a machine that runs containers sees their other mounts.
fn mounted_runtime(mounts: &[MountInfo]) -> Option<&'static str> {
    let origin = |mount: &MountInfo| match mount.mount_point.to_str()? {
        "/" => mount.super_options.get("upperdir")?.clone(),
        "/etc/hostname" => Some(mount.root.clone()),
        _ => None,
    };
    find_mark(&MOUNT_MARKS, &mounts.iter().filter_map(origin).collect::<String>())
}

/// gVisor claims to be a Linux that was built at one fixed moment.
fn is_gvisor(files: Files<'_>) -> bool {
    let version = files.read("/proc/version");
    version.contains("#1 SMP Sun Jan 10 15:06:54 PST 2016") || version.contains("gvisor")
}

/// A variable that this process, or the first one, was started with.
fn variable(files: Files<'_>, name: &str) -> Option<String> {
    let find = |path| {
        let variables = files.read(path);
        let mut values = variables.split('\0').filter_map(|entry| entry.strip_prefix(name));
        values.find_map(|rest| rest.strip_prefix('=')).map(str::to_owned)
    };
    find("/proc/self/environ").or_else(|| find("/proc/1/environ"))
}

fn find_mark(marks: &[(&str, &'static str)], text: &str) -> Option<&'static str> {
    marks.iter().find(|(mark, _)| text.contains(mark)).map(|&(_, name)| name)
}
