//! QEMU's command line.
//!
//! A comma in a value would start a further option. So files are named within JSON, or relative to
//! the private folder in which QEMU works.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{self, Path};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};

use super::accelerator::Accelerator;
use crate::provision::output_of;

const PROGRAM: &str = "qemu-system-x86_64";

pub fn version() -> Result<String> {
    let banner = output_of(Command::new(PROGRAM).arg("--version"))
        .with_context(|| format!("there is no {PROGRAM} (install qemu-system-x86)"))?;
    let number = banner.split_whitespace().skip_while(|&word| word != "version").nth(1);
    Ok(format!("QEMU {}", number.unwrap_or("of an unknown version")))
}

/// Admits a model that QEMU knows, and after it features to add or hide, as in `max,-avx2`.
pub fn check_cpu_model(text: &str) -> Result<()> {
    let help = output_of(Command::new(PROGRAM).args(["-cpu", "help"]))?;
    let (models, features) = help.split_once("Recognized CPUID flags:").unwrap_or((&help, ""));
    let models = models.lines().skip(1).map(|line| line.strip_prefix("x86").unwrap_or(line));
    let models = Vec::from_iter(models.filter_map(|line| line.split_whitespace().next()));

    let mut parts = text.split(',');
    let model = parts.next().unwrap_or_default();
    ensure!(
        models.contains(&model),
        "QEMU knows no CPU model `{model}` (`{PROGRAM} -cpu help` lists them)"
    );
    // QEMU takes `sse4.1`, `sse4_1` and `sse4-1` alike.
    let plain = |name: &str| name.replace(['.', '_'], "-");
    for part in parts {
        let name = (part.strip_prefix(['+', '-']))
            .or_else(|| part.strip_suffix("=on"))
            .or_else(|| part.strip_suffix("=off"));
        let Some(name) = name else {
            bail!("`{part}` in `cpu_model` is not +FEATURE or -FEATURE");
        };
        ensure!(
            features.split_whitespace().any(|known| plain(known) == plain(name)),
            "QEMU knows no CPU feature `{name}` (`{PROGRAM} -cpu help` lists them)"
        );
    }
    Ok(())
}

/// A machine without devices, which ends rather than boot a second time.
pub fn bare_machine(accelerator: Accelerator, cpu_model: &str, folder: &Path) -> Command {
    let mut command = Command::new(PROGRAM);
    command.current_dir(folder);
    command.args(["-nodefaults", "-no-user-config", "-display", "none", "-no-reboot"]);
    command.args(["-machine", "q35", "-accel", accelerator.name(), "-cpu", cpu_model]);
    command
}

/// The disk to boot from. Any number of guests can share it.
pub fn add_system_disk(command: &mut Command, path: &Path) -> Result<()> {
    // An image that names a backing file must not get to read that file of the host's.
    let node = json!({"driver": "qcow2", "read-only": true, "backing": null, "file": file(path)?});
    add_disk(command, "system", node, ",bootindex=0");
    Ok(())
}

pub fn add_seed_disk(command: &mut Command, path: &Path) -> Result<()> {
    add_disk(command, "seed", json!({"driver": "raw", "read-only": true, "file": file(path)?}), "");
    Ok(())
}

/// Each flush of the guest's becomes one of the host's. The host's cache is bypassed where its
/// file system allows, since the guest has its own.
pub fn add_data_disk(command: &mut Command, path: &Path) -> Result<()> {
    let is_direct = File::options().read(true).custom_flags(libc::O_DIRECT).open(path).is_ok();
    let node = json!({
        "driver": "raw",
        "cache": {"direct": is_direct, "no-flush": false},
        "discard": "unmap",
        "detect-zeroes": "unmap",
        "file": file(path)?,
    });
    add_disk(command, "data", node, "");
    Ok(())
}

fn file(path: &Path) -> Result<Value> {
    let path = path::absolute(path)?;
    let name = path.to_str().with_context(|| format!("QEMU cannot open {path:?}: not UTF-8"))?;
    Ok(json!({"driver": "file", "filename": name}))
}

fn add_disk(command: &mut Command, name: &str, mut node: Value, device_options: &str) {
    node["node-name"] = name.into();
    command.arg("-blockdev").arg(node.to_string());
    command.arg("-device").arg(format!("virtio-blk-pci,drive={name}{device_options}"));
}
