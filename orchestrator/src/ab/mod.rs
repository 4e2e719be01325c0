//! `firn ab`: runs two builds side by side until it is clear whether they differ.
//!
//! Each Firn target of the scenario becomes two, one for each [`build`]. They run each workload in
//! [`rounds`], into one run folder, which is judged as `firn compare` judges two.

mod build;
mod revision;
mod rounds;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use self::build::Build;
use self::rounds::Rivals;
use crate::compare::output::{self, Format};
use crate::compare::{Criteria, Design, Judgement, Side};
use crate::exit::Exit;
use crate::results::{Recorder, Run, RunRecord, Status};
use crate::scenario::{Source, Span};
use crate::{console, interrupt, provision, run};

/// What the names of the two targets end with.
const SUFFIXES: [&str; 2] = ["@base", "@new"];
const FILES: [(Format, &str); 4] = [
    (Format::Markdown, "verdict.md"),
    (Format::JUnit, "verdict.xml"),
    (Format::Json, "verdict.json"),
    (Format::Html, "report.html"),
];

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    source: Source,
    /// The build to compare with: a firnd binary, an image folder or a git revision
    base: String,
    /// The build to judge, in any of the same forms
    new: String,
    /// How long to measure at most, after building
    #[arg(long, value_name = "TIME", default_value = "5m", value_parser = time)]
    budget: Span,
    #[command(flatten)]
    criteria: Criteria,
    /// The run folder, created if missing [default: runs/NAME-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Where git revisions are looked up
    #[arg(long, value_name = "DIR", default_value = ".")]
    repository: PathBuf,
}

/// What `run.json` needs to give the same verdict again.
#[derive(Clone, Serialize, Deserialize)]
pub struct Facts {
    base: String,
    new: String,
    budget: String,
    #[serde(flatten)]
    criteria: Criteria,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let Arguments { source, base, new, budget, criteria, out, repository } = arguments;
    let scenario = &source.read()?;
    let targets = build::replaceable_targets(scenario)?;
    provision::claim::sweep()?;
    interrupt::catch_signals()?;
    let (base, new) = (Build::find(&base, &repository)?, Build::find(&new, &repository)?);
    let (base, new) = (base.obtain()?, new.obtain()?);
    let mut rivals = Vec::new();
    for target in targets {
        let builds = [base.put_into(target, SUFFIXES[0])?, new.put_into(target, SUFFIXES[1])?];
        for build in &builds {
            provision::check_available(build)
                .with_context(|| format!("cannot run {}", build.label()))?;
        }
        rivals.push(Rivals { target, builds });
    }
    run::check_networks(scenario)?;

    let facts = Facts { base: base.title, new: new.title, budget: budget.to_string(), criteria };
    let folder = out.unwrap_or_else(|| run::default_folder(&scenario.name));
    let record = RunRecord { ab: Some(facts.clone()), ..RunRecord::begin(scenario)? };
    let mut recorder = Recorder::create(&folder, record)?;
    let judge_so_far = || Ok(judge(&Run::read(&folder)?, &facts));
    let outcome = rounds::run(scenario, &rivals, budget.0, &mut recorder, judge_so_far);
    run::conclude(recorder, outcome)?;
    publish(&Run::read(&folder)?, &folder)
}

/// Tells the verdict of a folder that `firn ab` wrote, and writes it there in every form.
pub fn publish(run: &Run, folder: &Path) -> Result<Exit> {
    let facts = run.record.ab.as_ref().context("this is not a run of `firn ab`")?;
    let judgement = judge(run, facts);
    for (format, name) in FILES {
        format.write(&judgement, &folder.join(name))?;
    }
    console::note(format_args!("Report: {}\n", folder.join("report.html").display()));
    output::print(&judgement);
    Ok(if run.record.status == Status::Complete { judgement.exit() } else { Exit::CouldNotRun })
}

fn judge(run: &Run, facts: &Facts) -> Judgement {
    let base = Side::half_of(facts.base.clone(), run, SUFFIXES[0]);
    let new = Side::half_of(facts.new.clone(), run, SUFFIXES[1]).answering_for(run);
    Judgement::of(&base, &new, facts.criteria, Design::Interleaved)
}

fn time(text: &str) -> Result<Span, String> {
    text.parse().map_err(|what| format!("it must be {what}"))
}
