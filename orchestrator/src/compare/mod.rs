//! `firn compare`: what got faster or slower from one run to another.
//!
//! [`estimate`] gives each change its interval, [`judgement`] turns those into verdicts, and
//! [`output`] words them. `firn ab` uses all three.

mod criteria;
mod estimate;
mod judgement;
mod mismatches;
pub mod output;
mod row;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

pub use self::criteria::{Criteria, Design, Percent, threshold};
pub use self::judgement::{Judgement, Side};
use self::output::Format;
use crate::console;
use crate::exit::{BadInput, Exit};
use crate::results::Run;

#[derive(clap::Args)]
pub struct Arguments {
    /// The run folder to compare with
    base: PathBuf,
    /// The run folder to judge
    new: PathBuf,
    #[command(flatten)]
    criteria: Criteria,
    /// How far two runs of one build can differ on this machine
    #[arg(long, value_name = "PERCENT", default_value = "15%")]
    drift: Percent,
    /// Write Markdown for a pull request
    #[arg(long, value_name = "FILE")]
    markdown: Option<PathBuf>,
    /// Write JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write JSON
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Write a page with plots
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let (base, new) = (read(&arguments.base)?, read(&arguments.new)?);
    let side = |folder: &Path, run| Side::of(folder.display().to_string(), run);
    let mut judgement = Judgement::of(
        &side(&arguments.base, &base),
        &side(&arguments.new, &new),
        arguments.criteria,
        Design::Separate { drift: arguments.drift },
    );
    judgement.warnings.extend(mismatches::between(&base.record, &new.record));
    ensure!(
        !judgement.rows.is_empty() || judgement.failure.is_some(),
        BadInput("neither run has a sample that can be compared".to_owned())
    );

    let files = [
        (Format::Markdown, &arguments.markdown),
        (Format::JUnit, &arguments.junit),
        (Format::Json, &arguments.json),
        (Format::Html, &arguments.html),
    ];
    let files = Vec::from_iter(files.iter().filter_map(|(it, path)| Some((it, path.as_ref()?))));
    let is_standard_output = |path: &Path| path.as_os_str() == "-";
    if !files.iter().any(|(_, path)| is_standard_output(path)) {
        output::print(&judgement);
    }
    for (format, path) in files {
        match is_standard_output(path) {
            true => console::print(&format.render(&judgement)?),
            false => format.write(&judgement, path)?,
        }
    }
    Ok(judgement.exit())
}

fn read(folder: &Path) -> Result<Run> {
    let run = Run::read(folder)?;
    let holds_two_builds = || {
        let folder = folder.display();
        BadInput(format!("{folder} holds both builds of a `firn ab`; `firn report` judges those"))
    };
    ensure!(run.record.ab.is_none(), holds_two_builds());
    Ok(run)
}
