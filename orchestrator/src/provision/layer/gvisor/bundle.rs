//! An OCI bundle: a folder with a root file system, and the `config.json` that says what to run.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::network::Namespace;
use crate::provision::layer::container::payload::{CPU_PERIOD_US, Payload};
use crate::provision::process::Scratch;
use crate::provision::random_token;

const NOBODY: u32 = 65534;

pub struct Bundle {
    /// Of the sandbox, and of its cgroup.
    pub name: String,
    pub folder: Scratch,
    /// Whether its data outlives it, so that it should end cleanly.
    pub is_appliance: bool,
    namespace: Namespace,
}

impl Bundle {
    pub fn of(payload: &Payload, namespace: Namespace) -> Result<Self> {
        let bundle =
            Self { is_appliance: payload.resources.home.is_some(), ..Self::new(namespace)? };
        // `runsc` makes mount points in the root, so it cannot have the one that all runs share.
        let root = bundle.folder.path().join("root");
        mirror(&payload.image.root_folder()?, &root).context("cannot copy the image's files")?;

        let data = payload.data_folder(payload.resources.home.unwrap_or(bundle.folder.path()))?;
        let mut mounts = vec![
            json!({"type": "tmpfs", "source": "tmpfs", "destination": "/tmp", "options": ["mode=1777"]}),
            bind(&data, Path::new(payload.data_path), "rw")?,
        ];
        if let Some(folder) = payload.files {
            mounts.push(bind(folder, folder, "ro")?);
        }
        let mut limits = json!({});
        if let Some(quota) = payload.cpu_quota_us() {
            limits["cpu"] = json!({"quota": quota, "period": CPU_PERIOD_US});
        }
        if let Some(bytes) = payload.memory_limit_bytes() {
            // `swap` is the limit of memory and swap together.
            limits["memory"] = json!({"limit": bytes, "swap": bytes});
        }

        let mut config = bundle.config("root", payload.user.id, payload.user.group);
        config["process"]["args"] = json!(payload.command);
        config["process"]["env"] = json!(payload.environment);
        config["mounts"] = mounts.into();
        config["linux"]["resources"] = limits;
        bundle.save(&config)
    }

    /// Runs this machine's `true`.
    pub fn for_probe() -> Result<Self> {
        let bundle = Self::new(Namespace::new()?)?;
        let mut config = bundle.config("/", NOBODY, NOBODY);
        config["process"]["args"] = json!(["/bin/true"]);
        bundle.save(&config)
    }

    /// Where `runsc` keeps its records, apart from those of any other sandbox.
    pub fn state_folder(&self) -> PathBuf {
        self.folder.path().join("state")
    }

    fn new(namespace: Namespace) -> Result<Self> {
        let name = format!("firn-{}", random_token()?);
        Ok(Self { name, folder: Scratch::new()?, is_appliance: false, namespace })
    }

    fn config(&self, root: &str, user: u32, group: u32) -> Value {
        json!({
            "ociVersion": "1.0.2",
            "root": {"path": root, "readonly": true},
            "process": {
                "user": {"uid": user, "gid": group},
                "cwd": "/",
                "capabilities": {},
                "noNewPrivileges": true,
            },
            "linux": {
                "cgroupsPath": format!("/{}", self.name),
                "namespaces": [
                    {"type": "network", "path": self.namespace.path()},
                    {"type": "pid"},
                    {"type": "ipc"},
                    {"type": "uts"},
                    {"type": "mount"},
                ],
            },
        })
    }

    fn save(self, config: &Value) -> Result<Self> {
        let path = self.folder.path().join("config.json");
        fs::write(&path, config.to_string())
            .with_context(|| format!("cannot write {}", path.display()))?;
        Ok(self)
    }
}

fn bind(source: &Path, destination: &Path, access: &str) -> Result<Value> {
    let [source, destination] = [source, destination].map(serde_json::to_value);
    Ok(json!({
        "type": "bind",
        "source": source?,
        "destination": destination?,
        "options": ["rbind", access],
    }))
}

/// Copies a tree, with hard links where both are on one file system.
fn mirror(from: &Path, to: &Path) -> io::Result<()> {
    let metadata = from.symlink_metadata()?;
    if metadata.is_symlink() {
        symlink(from.read_link()?, to)
    } else if metadata.is_dir() {
        fs::create_dir(to)?;
        for entry in fs::read_dir(from)? {
            let name = entry?.file_name();
            mirror(&from.join(&name), &to.join(&name))?;
        }
        fs::set_permissions(to, metadata.permissions())
    } else {
        fs::hard_link(from, to).or_else(|_| fs::copy(from, to).map(drop))
    }
}
