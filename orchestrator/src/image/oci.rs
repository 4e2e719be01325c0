//! The archive of a container image with one layer.
//!
//! It is an OCI image layout, and also holds the `manifest.json` that Docker before version 25
//! looks for, which points at the same blobs. The layer is not compressed, so it loads quickly.

use std::fs::{self, File, Permissions};
use std::io::{BufReader, BufWriter, Read, Seek, SeekFrom, Take, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use nix::unistd::Uid;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::program::ARCHITECTURE;
use super::tree::{Tree, tar_header};
use super::{EPOCH, digest};

pub const ARCHIVE: &str = "image.tar";
const DOCKER_MANIFEST: &str = "manifest.json";
const MEDIA: &str = "application/vnd.oci.image";
const BUFFER_BYTES: usize = 1 << 18;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct DockerManifest {
    config: String,
    repo_tags: [String; 1],
    layers: [String; 1],
}

/// What a container image is called, and how it is to be run.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Container {
    /// The name that loading gives it. No other image has the same.
    #[serde(skip)]
    pub reference: String,
    /// `UID:GID`
    pub user: String,
    /// Each is `NAME=VALUE`.
    pub env: Vec<String>,
    #[serde(default)]
    pub entrypoint: Vec<String>,
}

impl Container {
    pub(super) fn read(archive: &Path) -> Result<Self> {
        let manifest = docker_manifest(archive)?;
        let mut image: Value = serde_json::from_reader(member(archive, &manifest.config)?)?;
        let [reference] = manifest.repo_tags;
        Ok(Self { reference, ..serde_json::from_value(image["config"].take())? })
    }
}

/// Writes the archive into the folder `out`. `config` is OCI's execution parameters.
pub fn write(tree: &Tree, config: &Value, name: &str, version: &str, out: &Path) -> Result<()> {
    let mut layer = tempfile::tempfile_in(out)?;
    tree.write_tar(BufWriter::with_capacity(BUFFER_BYTES, &layer))?;
    let layer_bytes = layer.stream_position()?;
    layer.rewind()?;
    let layer_digest = digest::of_reader(&layer)?;
    layer.rewind()?;

    let created = Timestamp::from_second(EPOCH.cast_signed())?.to_string();
    let image = json!({
        "created": created,
        "architecture": ARCHITECTURE,
        "os": "linux",
        "config": config,
        "rootfs": {"type": "layers", "diff_ids": [layer_digest]},
        "history": [{"created": created, "created_by": "firn image build"}],
    })
    .to_string();
    let image_digest = digest::of_bytes(&image);
    let manifest = json!({
        "schemaVersion": 2,
        "mediaType": format!("{MEDIA}.manifest.v1+json"),
        "config": descriptor("config.v1+json", &image_digest, image.len() as u64),
        "layers": [descriptor("layer.v1.tar", &layer_digest, layer_bytes)],
    })
    .to_string();
    let manifest_digest = digest::of_bytes(&manifest);

    let version = version.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-");
    // A full name means the same to every run-time, and is never looked up in a public registry.
    let reference = format!("localhost/{name}:{version}-{}", digest::short(&image_digest));
    let mut listed = descriptor("manifest.v1+json", &manifest_digest, manifest.len() as u64);
    listed["annotations"] = json!({
        "org.opencontainers.image.ref.name": reference,
        "io.containerd.image.name": reference,
    });
    let index = json!({
        "schemaVersion": 2,
        "mediaType": format!("{MEDIA}.index.v1+json"),
        "manifests": [listed],
    });
    let for_docker = [DockerManifest {
        config: blob(&image_digest),
        repo_tags: [reference],
        layers: [blob(&layer_digest)],
    }];

    let file = File::create(out.join(ARCHIVE))?;
    let mut archive = tar::Builder::new(BufWriter::with_capacity(BUFFER_BYTES, file));
    for (name, text) in [
        ("oci-layout", json!({"imageLayoutVersion": "1.0.0"}).to_string()),
        ("index.json", index.to_string()),
        (DOCKER_MANIFEST, serde_json::to_string(&for_docker)?),
        (&blob(&manifest_digest), manifest),
        (&blob(&image_digest), image),
    ] {
        archive.append_data(&mut tar_header(0o644, 0, text.len() as u64), name, text.as_bytes())?;
    }
    archive.append_data(&mut tar_header(0o644, 0, layer_bytes), blob(&layer_digest), layer)?;
    Ok(archive.into_inner()?.flush()?)
}

/// Unpacks the image's file system into the folder `root`.
pub fn unpack(archive: &Path, root: &Path) -> Result<()> {
    let [layer] = docker_manifest(archive)?.layers;
    let mut layer = tar::Archive::new(member(archive, &layer)?);
    layer.set_preserve_permissions(true);
    layer.set_preserve_ownerships(Uid::effective().is_root());
    // Leaves out set-user-ID and set-group-ID, which no file of ours has.
    layer.set_mask(0o6000);
    layer.unpack(root)?;
    Ok(fs::set_permissions(root, Permissions::from_mode(0o755))?)
}

fn descriptor(media: &str, digest: &str, bytes: u64) -> Value {
    json!({"mediaType": format!("{MEDIA}.{media}"), "digest": digest, "size": bytes})
}

fn blob(digest: &str) -> String {
    format!("blobs/sha256/{}", digest::digits(digest))
}

fn docker_manifest(archive: &Path) -> Result<DockerManifest> {
    let [manifest] = serde_json::from_reader(member(archive, DOCKER_MANIFEST)?)
        .with_context(|| format!("{} was not written by firn", archive.display()))?;
    Ok(manifest)
}

fn member(archive: &Path, name: &str) -> Result<BufReader<Take<File>>> {
    let open = || File::open(archive).with_context(|| format!("cannot read {}", archive.display()));
    for entry in tar::Archive::new(open()?).entries_with_seek()? {
        let entry = entry?;
        if entry.path()? == Path::new(name) {
            let mut file = open()?;
            file.seek(SeekFrom::Start(entry.raw_file_position()))?;
            return Ok(BufReader::with_capacity(BUFFER_BYTES, file.take(entry.size())));
        }
    }
    bail!("{} holds no {name}", archive.display())
}
