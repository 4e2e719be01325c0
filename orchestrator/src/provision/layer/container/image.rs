//! Gets an image into the daemon, under a tag that belongs to one container.
//!
//! The daemon deletes an image with its last tag. So it counts the references for us: an image
//! that runs loaded goes when the last of them ends, and one that the user loaded stays.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result};
use bollard::query_parameters::{ImportImageOptions, ListImagesOptions, TagImageOptions};
use futures_util::TryStreamExt;
use serde_json::{Value, json};

use super::daemon::{Daemon, NOT_FOUND, status_of};
use crate::image::Image;

const REPOSITORY: &str = "firn-run";

/// A tag that no other container has, and by which other runs can recognize the image.
pub fn private_tag(image: &Image, container: &str) -> String {
    format!("{}{container}", tag_prefix(image))
}

fn tag_prefix(image: &Image) -> String {
    format!("{REPOSITORY}:{:.32}-", image.digest().trim_start_matches("sha256:"))
}

pub fn provide(daemon: &Daemon, image: &Image, tag: &str) -> Result<()> {
    let options = TagImageOptions {
        repo: Some(REPOSITORY.to_owned()),
        tag: tag.split_once(':').map(|(_, tag)| tag.to_owned()),
    };
    let users_tag = image.container()?.reference;
    for known in tags_of_other_runs(daemon, image)?.into_iter().chain([users_tag]) {
        match daemon.wait(daemon.api.tag_image(&known, Some(options.clone()))) {
            Err(error) if status_of(&error) == Some(NOT_FOUND) => {}
            outcome => return outcome,
        }
    }
    let path = image.file("image.tar");
    let archive =
        retagged(&path, tag).with_context(|| format!("cannot read {}", path.display()))?;
    let options = ImportImageOptions { quiet: true, ..Default::default() };
    let progress = daemon.api.import_image(options, bollard::body_full(archive.into()), None);
    daemon.wait(progress.try_collect::<Vec<_>>()).map(drop)
}

fn tags_of_other_runs(daemon: &Daemon, image: &Image) -> Result<Vec<String>> {
    let prefix = tag_prefix(image);
    let filters = [("reference".to_owned(), vec![format!("{prefix}*")])];
    let options = ListImagesOptions { filters: Some(filters.into()), ..Default::default() };
    let images = daemon.wait(daemon.api.list_images(Some(options)))?;
    Ok(images
        .into_iter()
        .flat_map(|it| it.repo_tags)
        .filter(|it| it.starts_with(&prefix))
        .collect())
}

/// The archive, with `tag` as the only name of its image.
fn retagged(archive: &Path, tag: &str) -> Result<Vec<u8>> {
    let mut copy = tar::Builder::new(Vec::new());
    for entry in tar::Archive::new(File::open(archive)?).entries()? {
        let entry = entry?;
        let (mut header, path) = (entry.header().clone(), entry.path()?.into_owned());
        match path.to_str() {
            // Newer daemons would take the name from here.
            Some("index.json" | "oci-layout") => {}
            Some("manifest.json") => {
                let mut manifest: Value = serde_json::from_reader(entry)?;
                *manifest.pointer_mut("/0/RepoTags").context("it names no image")? = json!([tag]);
                let manifest = serde_json::to_vec(&manifest)?;
                header.set_size(manifest.len() as u64);
                copy.append_data(&mut header, path, &manifest[..])?;
            }
            _ => copy.append_data(&mut header, path, entry)?,
        }
    }
    Ok(copy.into_inner()?)
}
