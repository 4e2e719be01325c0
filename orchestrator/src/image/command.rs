//! `firn image build`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::export::export;
use super::firnd::Firnd;
use super::{Image, Kind};
use crate::exit::{BadInput, Exit};
use crate::provision::engine;
use crate::{console, interrupt};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Build an image. It needs no root, no Docker and no registry
    Build {
        kind: Kind,
        /// The server to put into it [default: the firnd beside firn]
        #[arg(long, value_name = "FILE")]
        firnd: Option<PathBuf>,
        /// A folder to keep it in, created if missing [default: only the cache, which keeps the last few]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
}

impl Command {
    pub fn run(self) -> Result<Exit> {
        let Self::Build { kind, firnd, out } = self;
        interrupt::catch_signals()?;
        let firnd = firnd.as_deref().map(Firnd::inspect).transpose();
        let firnd = firnd.map_err(|error| BadInput(format!("{error:#}")))?;
        if let Some(out) = &out {
            fs::create_dir_all(out).map_err(|error| {
                BadInput(format!("cannot make the folder {}: {error}", out.display()))
            })?;
        }
        let image = match &firnd {
            Some(firnd) => super::build(kind, firnd)?,
            None => super::build(kind, &Firnd::inspect(&engine::firn::locate()?)?)?,
        };
        if let Some(out) = &out {
            export(&image, out)?;
        }
        let folder = out.as_deref().unwrap_or(&image.folder);
        console::print(&summary(&image, folder));
        console::print(&format!("\nNext:\n  {}\n", next_commands(kind, &image, folder)?));
        Ok(Exit::Success)
    }
}

fn summary(image: &Image, folder: &Path) -> String {
    let mut text = format!("image   {}\n", folder.display());
    for (name, file) in &image.manifest.files {
        text += &format!("file    {name} ({:.1} MB)\n", file.bytes as f64 / 1e6);
    }
    text + &format!("digest  {}\n", image.digest())
}

fn next_commands(kind: Kind, image: &Image, folder: &Path) -> Result<String> {
    // apt takes only what starts with a dot or a slash for a file.
    let folder = std::path::absolute(folder)?;
    let file = shell_word(&folder.join(kind.files()[0]));
    Ok(match kind {
        Kind::Container => format!(
            "docker load --input {file}\n  \
             docker run -d -p 127.0.0.1:5432:5432 -v firn:/var/lib/firn -e FIRN_PASSWORD {}\n\
             Export FIRN_PASSWORD first: the image has no password of its own.",
            image.container()?.reference
        ),
        Kind::Vm => format!("firn up --layer vm --image {}", shell_word(&folder)),
        Kind::Metal => format!(
            "sudo dd if={file} of=/dev/DISK bs=4M conv=fsync\n\
             That erases DISK. docs/appliance.md says how to give the machine its password."
        ),
        Kind::Deb => format!("sudo apt-get install {file}"),
    })
}

fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-+".contains(c)) {
        text.into_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
