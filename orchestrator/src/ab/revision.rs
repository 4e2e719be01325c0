//! Compiles the `firnd` of a git revision, without touching the user's checkout.
//!
//! All revisions are compiled in one folder of the cache. Git rewrites only the files that differ
//! from the last one, so cargo compiles only what depends on those.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::SystemTime;
use std::{cmp, io};

use anyhow::{Context, Result, ensure};

use crate::{cache, console, interrupt};

const KEPT_BUILDS: usize = 8;

pub struct Revision {
    given: String,
    commit: String,
    git_folder: PathBuf,
}

impl Revision {
    /// The error ends a sentence.
    pub fn find(given: &str, repository: &Path) -> Result<Self, String> {
        let place = repository.display();
        let ask = |arguments: &[&str]| {
            let mut git = Command::new("git");
            git.arg("-C").arg(repository).arg("rev-parse").args(arguments);
            let output = git.output().map_err(|error| format!("git does not run ({error})"))?;
            let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
            if output.status.success() {
                Ok(text(&output.stdout))
            } else {
                Err(text(&output.stderr))
            }
        };
        let git_folder = ask(&["--absolute-git-dir"])
            .map_err(|why| format!("{place} has no git revisions ({why})"))?;
        let commit = ask(&["--verify", "--end-of-options", &format!("{given}^{{commit}}")])
            .map_err(|_| format!("the git repository at {place} has no such revision"))?;
        Ok(Self { given: given.to_owned(), commit, git_folder: git_folder.into() })
    }

    pub fn title(&self) -> String {
        let short = &self.commit[..12];
        match self.commit.starts_with(&self.given) {
            true => format!("commit {short}"),
            false => format!("{} (commit {short})", self.given),
        }
    }

    pub fn compile(&self) -> Result<PathBuf> {
        let compile = || -> Result<PathBuf> {
            let folder = cache::cache_folder()?.join("builds");
            let kept = folder.join("commits").join(&self.commit);
            fs::create_dir_all(&kept)?;
            let _lock = cache::lock(&folder.join("lock"))?;
            let (firnd, partial) = (kept.join("firnd"), kept.join("partial"));
            if !firnd.is_file() {
                console::note(format_args!("compiling {}", self.title()));
                fs::copy(self.compile_in(&folder)?, &partial)?;
                // Or the kernel would write it back in the middle of a measurement.
                File::open(&partial)?.sync_all()?;
                fs::rename(partial, &firnd)?;
            }
            File::open(&kept)?.set_modified(SystemTime::now())?;
            forget_old_builds(&folder.join("commits"))?;
            Ok(firnd)
        };
        compile().with_context(|| format!("cannot build {}", self.title()))
    }

    fn compile_in(&self, folder: &Path) -> Result<PathBuf> {
        let (sources, target) = (folder.join("sources"), folder.join("target"));
        fs::create_dir_all(&sources)?;
        let mut git = Command::new("git");
        git.env("GIT_DIR", &self.git_folder).env("GIT_WORK_TREE", &sources);
        git.env("GIT_INDEX_FILE", folder.join("index")).current_dir(&sources);
        finish(git.args(["read-tree", "--no-sparse-checkout", "-u", "--reset", &self.commit]))?;
        // Cargo would otherwise look in the folders above.
        ensure!(sources.join("Cargo.toml").is_file(), "it has no Cargo.toml");

        let mut cargo = Command::new("cargo");
        cargo.args(["build", "--release", "--locked", "--bin", "firnd", "--target-dir"]);
        finish(cargo.arg(&target).current_dir(&sources))?;
        Ok(target.join("release/firnd"))
    }
}

/// Whatever the command prints goes to standard error.
fn finish(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status = command.stdin(Stdio::null()).stdout(io::stderr()).status();
    let status = status.with_context(|| format!("cannot run {program}"))?;
    interrupt::check()?;
    ensure!(status.success(), "{program} ended with {status}");
    Ok(())
}

fn forget_old_builds(folder: &Path) -> io::Result<()> {
    let mut builds = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        builds.push((cmp::Reverse(entry.metadata()?.modified()?), entry.path()));
    }
    builds.sort();
    builds.iter().skip(KEPT_BUILDS).try_for_each(|(_, build)| cache::remove(build))
}
