//! Finds what `ci/setup` installed.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

const VENV_PYTHON: &str = ".tools/venv/bin/python";

/// The checkout that holds this program or, failing that, the one in which it was built.
pub fn checkout() -> Option<PathBuf> {
    let program = env::current_exe().ok()?;
    let built_in = Path::new(env!("CARGO_MANIFEST_DIR")).parent();
    let is_checkout = |folder: &&Path| folder.join("orchestrator/Cargo.toml").is_file();
    program.ancestors().chain(built_in).find(is_checkout).map(Path::to_owned)
}

pub fn python() -> PathBuf {
    let chosen = env::var_os("FIRN_PYTHON").filter(|path| !path.is_empty()).map(PathBuf::from);
    chosen
        .or_else(|| Some(checkout()?.join(VENV_PYTHON)).filter(|python| python.exists()))
        .unwrap_or_else(|| "python3".into())
}

/// Runs Python source in isolated mode, where no file of the working folder can shadow a module.
pub fn python_command(python: &Path, source: &str) -> Command {
    let mut command = Command::new(python);
    command.args(["-I", "-c", source]);
    command
}

/// The folder of an installed Python package.
pub fn python_package(name: &str) -> Result<PathBuf> {
    const FIND: &str = "import sys, importlib.util as u; print(u.find_spec(sys.argv[1]).submodule_search_locations[0])";
    let python = python();
    let folder = output_of(python_command(&python, FIND).arg(name)).with_context(|| {
        format!(
            "{} has no package {name} (run ci/setup, or set FIRN_PYTHON to a Python that has it)",
            python.display()
        )
    })?;
    Ok(folder.into())
}

/// What a short-lived program prints, trimmed.
pub fn output_of(command: &mut Command) -> Result<String> {
    let program = Path::new(command.get_program()).display().to_string();
    let output =
        command.stdin(Stdio::null()).output().with_context(|| format!("cannot run {program}"))?;
    ensure!(output.status.success(), "{program} ended with {}", output.status);
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
