//! Decides whether `firn run` begins, repeats or resumes a run, and in which folder.

use std::path::{self, Path, PathBuf};

use anyhow::{Result, bail};

use super::default_folder;
use super::differences::{Facts, add_new};
use super::ingredients::Ingredients;
use crate::console;
use crate::exit::BadInput;
use crate::results::{self, Recorder, Repeat, Resumption, Run, RunRecord, Status};
use crate::scenario::Scenario;

pub struct Session {
    pub folder: PathBuf,
    /// The run that is repeated, and its folder.
    original: Option<(RunRecord, PathBuf)>,
    /// The run in `folder` as it was left, if it is resumed.
    unfinished: Option<RunRecord>,
}

impl Session {
    /// `source` is the run folder that the scenario comes from, if it does.
    pub fn plan(scenario: &Scenario, source: Option<&Path>, out: Option<PathBuf>) -> Result<Self> {
        let unfinished_in = |folder: &Path| {
            let record = RunRecord::read(folder).ok();
            record.filter(|record| record.status != Status::Complete && record.ab.is_none())
        };
        let asked = scenario.as_recorded()?;
        let is_resumed = |it: &&Path| unfinished_in(it).is_some_and(|it| it.scenario == asked);
        let folder = out.or_else(|| source.filter(is_resumed).map(Path::to_owned));
        let folder = folder.unwrap_or_else(|| default_folder(&scenario.name));

        let is_in_place =
            source.is_some_and(|it| it.canonicalize().ok() == folder.canonicalize().ok());
        // One that has no samples has nothing to lose, and gives way to any scenario.
        let unfinished =
            unfinished_in(&folder).filter(|_| is_in_place || Run::has_samples(&folder));
        let original = match &unfinished {
            Some(record) => record.provenance.repeat_of.as_ref().and_then(|repeat| {
                let record = RunRecord::read(repeat.folder.as_ref()).ok();
                record.filter(|it| it.started == repeat.started).zip(Some((&repeat.folder).into()))
            }),
            None => source.map(RunRecord::read).transpose()?.zip(source.map(Path::to_owned)),
        };
        if source.is_some() {
            ask_for_passwords(scenario);
        }
        Ok(Self { folder, original, unfinished })
    }

    pub fn open(&self, scenario: &Scenario) -> Result<Recorder> {
        let Ingredients { provenance, copies } = Ingredients::of(scenario)?;
        let mut record = RunRecord { provenance, ..RunRecord::begin(scenario)? };
        if let Some(unfinished) = &self.unfinished {
            return self.resume(unfinished, &record);
        }
        if let Some((original, folder)) = &self.original {
            let mut differences =
                Facts::of_request(original).changes_to(&Facts::of_request(&record));
            add_new(&mut differences, environment_changes(original, &record));
            let heading = format!("Repeating {} in {}.", folder.display(), self.folder.display());
            console::note(listing(&heading, &differences));
            let folder = path::absolute(folder)?.to_string_lossy().into_owned();
            let started = original.started.clone();
            record.provenance.repeat_of = Some(Repeat { folder, started, differences });
        }
        let recorder = Recorder::create(&self.folder, record)?.resumable()?;
        copies.write(&self.folder)?;
        Ok(recorder)
    }

    fn resume(&self, unfinished: &RunRecord, asked: &RunRecord) -> Result<Recorder> {
        let folder = self.folder.display();
        let changes = Facts::of_request(unfinished).changes_to(&Facts::of_request(asked));
        if !changes.is_empty() {
            bail!(BadInput(format!(
                "{folder} holds an unfinished run of something else ({}); resume it as it was with \
                 `firn run {folder}`, or choose another folder",
                changes.join("; ")
            )));
        }
        let mut recorder = Recorder::resume(&self.folder)?;
        let differences = environment_changes(unfinished, asked);
        let kept = Run::read(&self.folder)?.samples.len();
        let heading = format!("Resuming {folder}, whose finished steps have {kept} samples.");
        console::note(listing(&heading, &differences));
        recorder.provenance().resumed.push(Resumption { at: results::now(), differences });
        recorder.save()?;
        Ok(recorder)
    }

    /// Versions, settings and data are known only once the servers have run.
    pub fn note_differences(&self, recorder: &mut Recorder) {
        let original = self.original.as_ref().map(|(record, _)| record);
        let [from_original, from_start] = [original, self.unfinished.as_ref()].map(|earlier| {
            earlier.map(|it| environment_changes(it, recorder.record())).unwrap_or_default()
        });
        let provenance = recorder.provenance();
        if let Some(repeat) = &mut provenance.repeat_of {
            add_new(&mut repeat.differences, from_original);
        }
        if let Some(resumption) = provenance.resumed.last_mut() {
            add_new(&mut resumption.differences, from_start);
        }
    }

    pub fn sum_up(&self, record: &RunRecord) {
        let (provenance, is_complete) = (&record.provenance, record.status == Status::Complete);
        if let Some(Repeat { folder, differences, .. }) = &provenance.repeat_of {
            let mut heading = format!("This is a repeat of {folder}.");
            if differences.is_empty() && is_complete {
                heading += " Scenario, data, host, versions and settings are the same.";
            }
            console::print(&format!("\n{}\n", listing(&heading, differences)));
        }
        for Resumption { at, differences } in &provenance.resumed {
            let heading = format!("It was resumed at {at}.");
            console::print(&format!("{}\n", listing(&heading, differences)));
        }
        if !is_complete {
            console::note(format_args!("To resume: firn run {}", self.folder.display()));
        }
    }
}

fn environment_changes(earlier: &RunRecord, later: &RunRecord) -> Vec<String> {
    Facts::of_environment(earlier).changes_to(&Facts::of_environment(later))
}

fn listing(heading: &str, differences: &[String]) -> String {
    let lines = String::from_iter(differences.iter().map(|line| format!("\n  {line}")));
    format!("{heading}{}{lines}", if lines.is_empty() { "" } else { " What differs:" })
}

fn ask_for_passwords(scenario: &Scenario) {
    for target in &scenario.targets {
        if target.url.as_ref().is_some_and(|url| url.password().is_none()) {
            console::warn(format_args!(
                "a run folder holds no password; if {0} needs one, set PGPASSWORD or add \
                 --set {0}.url=postgres://USER:PASSWORD@HOST:PORT/DATABASE",
                target.name
            ));
        }
    }
}
