//! Layer `vm`: QEMU boots the vm image, with KVM where that works and by emulation elsewhere.
//!
//! The guest has three disks: the image, read-only; a seed with its settings; and, if commits must
//! last, a sparse file for its data.

mod accelerator;
mod card;
mod guest;
mod qemu;

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use self::accelerator::{Accelerator, kvm_obstacle};
use self::card::Card;
use self::guest::Guest;
use super::Layer;
use crate::client::Address;
use crate::client::postgres::Loading;
use crate::image::{self, Kind};
use crate::provision::engine::firn;
use crate::provision::process::Scratch;
use crate::provision::{Deployment, Resources, settings};
use crate::scenario::{Size, Target};

const MIN_MEMORY: Size = Size { bytes: 256 << 20 };
/// An emulated guest is too slow to fill more, and boots the faster for having less.
const MAX_DEFAULT_EMULATED_MEMORY: Size = Size { bytes: 4 << 30 };
const MIN_DATA_DISK_BYTES: u64 = 64 << 30;
/// Room for two checkpoints of a full memory, and for the log between them.
const DATA_DISK_PER_MEMORY: u64 = 4;

pub const LAYER: Layer = Layer {
    name: "vm",
    engines: &["firn"],
    keys: &["cpus", "threads", "memory", "host_tuning", "image", "binary", "cpu_model", "emulate"],
    required_key: None,
    check,
    deploy,
};

fn check(target: &Target) -> Result<String> {
    let Hardware { qemu, accelerator, .. } = Hardware::of(target)?;
    image::check_obtainable(Kind::Vm, target)?;
    Ok(match accelerator {
        Accelerator::Kvm => format!("{qemu} with KVM"),
        Accelerator::Emulation => match target.emulate.is_none().then(kvm_obstacle).flatten() {
            Some(obstacle) => format!("{qemu}, emulated ({obstacle})"),
            None => format!("{qemu}, emulated"),
        },
    })
}

struct Hardware<'a> {
    qemu: String,
    accelerator: Accelerator,
    cpu_model: &'a str,
    memory: Size,
}

impl<'a> Hardware<'a> {
    fn of(target: &'a Target) -> Result<Self> {
        let qemu = qemu::version()?;
        ensure!(
            target.memory.is_none_or(|memory| memory.bytes >= MIN_MEMORY.bytes),
            "a virtual machine needs a `memory` of at least {MIN_MEMORY}"
        );
        target.cpu_model.as_deref().map(qemu::check_cpu_model).transpose()?;
        let accelerator = Accelerator::choose(target.emulate)?;
        let cpu_model = target.cpu_model.as_deref().unwrap_or(accelerator.best_cpu_model());
        ensure!(
            accelerator == Accelerator::Kvm || cpu_model.split(',').next() != Some("host"),
            "CPU model `host` needs KVM; an emulated guest has the most with `max`"
        );
        let memory = target.memory.unwrap_or_else(|| default_memory(accelerator));
        Ok(Self { qemu, accelerator, cpu_model, memory })
    }
}

/// Half of this machine's. QEMU takes only what the guest touches.
fn default_memory(accelerator: Accelerator) -> Size {
    let half = firn_host::Host::detect().memory_bytes.unwrap_or_default() / 2;
    let most = match accelerator {
        Accelerator::Kvm => u64::MAX,
        Accelerator::Emulation => MAX_DEFAULT_EMULATED_MEMORY.bytes,
    };
    Size { bytes: (half - half % MIN_MEMORY.bytes).clamp(MIN_MEMORY.bytes, most) }
}

fn deploy(resources: &Resources) -> Result<Deployment> {
    let Hardware { qemu, accelerator, cpu_model, memory } = Hardware::of(resources.target)?;
    let image = image::obtain(Kind::Vm, resources.target)?;
    let (scratch, card) = (Scratch::new()?, Card::choose(resources)?);
    let cpus = resources.target.cpus.unwrap_or(resources.threads).to_string();
    let mut settings = settings([
        ("hypervisor", qemu),
        ("accelerator", accelerator.name().to_owned()),
        ("cpu_model", cpu_model.to_owned()),
        ("cpus", cpus.clone()),
        ("memory", memory.to_string()),
        ("network", card.description().to_owned()),
    ]);

    let mut flags = firn::confined_flags(resources);
    settings.extend(flags.clone());
    flags.insert("password".to_owned(), resources.password.to_owned());
    if !resources.is_durable() {
        flags.insert("disk".to_owned(), "none".to_owned());
    }
    let seed = scratch.path().join("seed.img");
    image::system::write_seed(&seed, &flags, card.port())?;

    let mut command = qemu::bare_machine(accelerator, cpu_model, scratch.path());
    command.arg("-smp").arg(cpus);
    command.arg("-m").arg(format!("{}M", memory.mebibytes()));
    command.args(["-boot", "reboot-timeout=0", "-device", "virtio-rng-pci"]);
    card.add_to(&mut command);
    qemu::add_system_disk(&mut command, &image.file("firn.qcow2"))?;
    qemu::add_seed_disk(&mut command, &seed)?;
    if resources.is_durable() {
        let disk = data_disk(resources.home.unwrap_or(scratch.path()), memory)?;
        qemu::add_data_disk(&mut command, &disk)?;
        settings.insert("data".to_owned(), "a virtio disk".to_owned());
    }

    let mut guest = Guest::start(command, &scratch, resources.home.is_some())?;
    let (socket, namespace) = card.entrance();
    let address = Address::tcp(socket, resources.password, namespace);
    guest.await_boot(&address, socket)?;
    let mut deployment =
        firn::attach(Box::new(guest), address, Loading::ClientSendsFile, settings)?;
    deployment.image = Some((image.name().to_owned(), image.digest().to_owned()));
    deployment.is_emulated = accelerator == Accelerator::Emulation;
    Ok(deployment)
}

/// The disk in `folder`, or else a blank one there, which the guest will format.
fn data_disk(folder: &Path, memory: Size) -> Result<PathBuf> {
    let path = folder.join("data.img");
    let make = || {
        let file =
            File::options().write(true).create(true).truncate(false).mode(0o600).open(&path)?;
        if file.metadata()?.len() == 0 {
            file.set_len(
                MIN_DATA_DISK_BYTES.max(DATA_DISK_PER_MEMORY * (memory.mebibytes() << 20)),
            )?;
            file.sync_all()?;
        }
        File::open(folder)?.sync_all()
    };
    make().with_context(|| format!("cannot make the data disk {}", path.display()))?;
    Ok(path)
}
