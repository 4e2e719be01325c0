//! What BASE and NEW stand for, and how a target comes to run it.

use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path, PathBuf};

use anyhow::{Result, bail, ensure};

use super::revision::Revision;
use crate::console;
use crate::exit::BadInput;
use crate::image::{self, Manifest};
use crate::scenario::{Scenario, Target};

/// A build that is known to exist. Both are looked up before either is compiled.
pub enum Named {
    Ready(Build),
    Revision(Revision),
}

pub struct Build {
    /// As it was given, with what identifies it.
    pub title: String,
    form: Form,
}

enum Form {
    Binary(PathBuf),
    Image(PathBuf),
}

impl Build {
    /// A file or an image goes before a revision of the same name.
    pub fn find(given: &str, repository: &Path) -> Result<Named> {
        let path = Path::new(given);
        let ready = |form, digest: &str| {
            let title = format!("{given} (sha256 {})", image::digest::short(digest));
            Ok(Named::Ready(Self { title, form }))
        };
        if path.is_file() {
            let is_executable = path.metadata()?.permissions().mode() & 0o111 != 0;
            ensure!(
                is_executable,
                BadInput(format!("`{given}` is not a build: it is not executable"))
            );
            return ready(Form::Binary(path::absolute(path)?), &image::digest::of_file(path)?);
        }
        let no_image = match path.is_dir().then(|| Manifest::read(path)) {
            Some(Ok(manifest)) => {
                return ready(Form::Image(path::absolute(path)?), &manifest.digest);
            }
            Some(Err(error)) => format!("it is a folder, but not an image ({error:#})"),
            None => "there is no such file or folder".to_owned(),
        };
        match Revision::find(given, repository) {
            Ok(revision) => Ok(Named::Revision(revision)),
            Err(no_revision) => {
                bail!(BadInput(format!("`{given}` is not a build: {no_image}, and {no_revision}")))
            }
        }
    }

    pub fn put_into(&self, target: &Target, suffix: &str) -> Result<Target> {
        let (binary, image) = match &self.form {
            Form::Binary(path) => (Some(path.clone()), None),
            Form::Image(path) => (None, Some(path.clone())),
        };
        let layer = target.layer.name;
        ensure!(
            image.is_none() || target.layer.keys.contains(&"image"),
            BadInput(format!(
                "{} is an image, and layer `{layer}` runs none; give a binary, or leave the layer \
                 out with --only",
                self.title
            ))
        );
        Ok(Target { name: format!("{}{suffix}", target.name), binary, image, ..target.clone() })
    }
}

impl Named {
    pub fn obtain(self) -> Result<Build> {
        match self {
            Self::Ready(build) => Ok(build),
            Self::Revision(revision) => {
                Ok(Build { title: revision.title(), form: Form::Binary(revision.compile()?) })
            }
        }
    }
}

/// The targets that can be given another build. Peers and machines that boot their own cannot.
pub fn replaceable_targets(scenario: &Scenario) -> Result<Vec<&Target>> {
    let is_used = |target: &&Target| {
        let mut networks = scenario.networks.iter();
        networks.any(|it| scenario.workloads.iter().any(|entry| entry.runs_on(target, it)))
    };
    let takes_build = |it: &&Target| it.engine.name == "firn" && it.layer.keys.contains(&"binary");
    let (targets, others): (Vec<_>, _) =
        scenario.targets.iter().filter(is_used).partition(takes_build);
    ensure!(
        !targets.is_empty(),
        BadInput("the scenario has no target of `engine: firn` that firn starts itself".to_owned())
    );
    if !others.is_empty() {
        let labels = Vec::from_iter(others.iter().map(|target| target.label())).join(", ");
        console::note(format_args!("leaving out {labels}, which cannot be given another build"));
    }
    Ok(targets)
}
