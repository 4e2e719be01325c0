//! Where the expected answers come from.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Context, Result};

use super::Trial;
use crate::client::{Error, Row};
use crate::console::{self, Stage};
use crate::network::Site;
use crate::provision::{self, Deployment, LAYERS, Profile, REFERENCE_ENGINE, Resources};
use crate::scenario::{Network, Target};

/// Fills an empty engine, and gives the time that counts as loading.
pub type Loader<'l> = dyn Fn(&mut Deployment, &Stage) -> Result<Duration, Error> + 'l;

/// What the reference engine has said about one workload's data as it is loaded, by the query's
/// text. A trial that repeats an earlier one need not start that engine again.
#[derive(Default)]
pub struct KnownAnswers(HashMap<String, Vec<Row>>);

pub enum Reference<'l> {
    Contender(usize),
    /// The reference engine is not a target, so it runs on the side, untimed.
    Aside(Box<Aside<'l>>),
    Missing,
}

pub struct Aside<'l> {
    steps: usize,
    load: &'l Loader<'l>,
    deployment: Option<Deployment>,
    has_changed: bool,
}

impl<'l> Reference<'l> {
    pub fn engine(trial: &Trial, steps: usize, load: &'l Loader<'l>) -> Result<Self> {
        let mut engines = trial.contenders.iter().map(|contender| contender.engine.name);
        if let Some(index) = engines.position(|name| name == REFERENCE_ENGINE.name) {
            return Ok(Self::Contender(index));
        }
        let mut aside = Aside { steps, load, deployment: None, has_changed: false };
        if trial.answers.0.is_empty() {
            if let Err(error) = provision::check_available(&reference_target()) {
                console::warn(format_args!("timed answers will be unchecked: {error:#}"));
                return Ok(Self::Missing);
            }
            // Now, and not between two measurements.
            aside.started(trial)?;
        }
        Ok(Self::Aside(Box::new(aside)))
    }

    pub fn among_targets(trial: &Trial) -> Self {
        match trial.contenders.len() {
            1 => Self::Missing,
            _ => Self::Contender(trial.most_trusted()),
        }
    }

    pub fn name(&self, trial: &Trial) -> &'static str {
        match self {
            Self::Contender(index) => trial.contenders[*index].engine.name,
            _ => REFERENCE_ENGINE.name,
        }
    }

    pub fn ask(&mut self, trial: &mut Trial, sql: &str, stage: &Stage) -> Result<Option<Vec<Row>>> {
        let is_as_loaded = matches!(self, Self::Aside(aside) if !aside.has_changed);
        if is_as_loaded && let Some(rows) = trial.answers.0.get(sql) {
            return Ok(Some(rows.clone()));
        }
        let deployment = match self {
            Self::Contender(index) => &mut trial.contenders[*index].deployment,
            Self::Aside(aside) => aside.started(trial)?,
            Self::Missing => return Ok(None),
        };
        match deployment.connection.query(sql, None) {
            Ok(answer) => {
                if is_as_loaded {
                    trial.answers.0.insert(sql.to_owned(), answer.rows.clone());
                }
                Ok(Some(answer.rows))
            }
            Err(Error::Statement(message)) => {
                stage.warn(format_args!("{} has no expected answer: {message}", self.name(trial)));
                Ok(None)
            }
            Err(error) => Err(error).context("cannot get the expected answer"),
        }
    }

    /// Changes its data, unless it is a target.
    pub fn tell(&mut self, trial: &Trial, statements: &[String]) -> Result<()> {
        let Self::Aside(aside) = self else { return Ok(()) };
        aside.has_changed = true;
        let connection = &mut aside.started(trial)?.connection;
        let told = statements.iter().try_for_each(|sql| connection.execute(sql));
        told.context("cannot prepare the expected answers")
    }
}

impl Aside<'_> {
    fn started(&mut self, trial: &Trial) -> Result<&mut Deployment> {
        let deployment = match self.deployment.take() {
            Some(deployment) => deployment,
            None => self.start(trial).context("cannot prepare the expected answers")?,
        };
        Ok(self.deployment.insert(deployment))
    }

    fn start(&self, trial: &Trial) -> Result<Deployment> {
        let target = reference_target();
        let title = format!("{}: loading {} to check answers", trial.name, target.name);
        let stage = Stage::begin(title, self.steps);
        let mut deployment = provision::deploy(&Resources {
            target: &target,
            profile: Profile::Analytics,
            threads: trial.scenario.threads,
            files: Some(trial.data),
            home: None,
            password: "",
            site: &Site::new(&Network::local()),
        })?;
        (self.load)(&mut deployment, &stage)?;
        stage.finish();
        Ok(deployment)
    }
}

fn reference_target() -> Target {
    Target::new(REFERENCE_ENGINE, LAYERS[0])
}
