//! Writes a run folder as the run goes, so that whatever ends it, the samples so far are kept.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::mem;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::checks::Check;
use super::journal::Journal;
use super::record::now;
use super::secrets::Secrets;
use super::{
    Failure, Metric, Provenance, RECORD_FILE, RunRecord, SAMPLES_FILE, Sample, Series, Status,
    TargetFacts, TrialLink, Verdict, WorkloadFacts,
};
use crate::exit::BadInput;
use crate::scenario::unused_name;

pub struct Recorder {
    folder: PathBuf,
    record: RunRecord,
    /// Locked, which keeps a second run out of the folder.
    samples: File,
    round: Option<u32>,
    /// Absent if the run cannot be resumed.
    journal: Option<Journal>,
    secrets: Secrets,
}

impl Recorder {
    pub fn create(folder: &Path, record: RunRecord) -> Result<Self> {
        let samples = lock_samples(folder)?;
        if samples.metadata()?.len() > 0 {
            let why = "it holds the samples of an earlier run; remove it or choose another";
            bail!(unusable(folder, why));
        }
        let recorder = Self::new(folder, record, samples);
        recorder.save()?;
        Ok(recorder)
    }

    pub fn resumable(self) -> Result<Self> {
        Ok(Self { journal: Some(Journal::create(&self.folder)?), ..self })
    }

    /// Takes an unfinished run back to the end of its last finished step.
    pub fn resume(folder: &Path) -> Result<Self> {
        let samples = lock_samples(folder)?;
        let mut record = RunRecord::read(folder)?;
        if record.status == Status::Complete {
            bail!(unusable(folder, "another run has just completed it"));
        }
        let (journal, checks) = Journal::rewind(folder, &samples)
            .with_context(|| format!("cannot resume {}", folder.display()))?;
        let earlier = mem::replace(&mut record.checks, checks);
        (record.status, record.failure, record.finished) = (Status::Running, None, None);
        let mut recorder = Self { journal: Some(journal), ..Self::new(folder, record, samples) };
        // An error may have come of the interruption. A wrong answer must not get a second chance.
        for check in earlier.failures().filter(Check::is_wrong) {
            if recorder.record.checks.is_new_failure(&check) {
                recorder.add(check);
            }
        }
        recorder.save()?;
        Ok(recorder)
    }

    fn new(folder: &Path, record: RunRecord, samples: File) -> Self {
        let (folder, secrets) = (folder.to_owned(), Secrets::beside(&record.scenario));
        Self { folder, record, samples, round: None, journal: None, secrets }
    }

    pub fn record(&self) -> &RunRecord {
        &self.record
    }

    pub fn provenance(&mut self) -> &mut Provenance {
        &mut self.record.provenance
    }

    /// Keeps a password out of all that is recorded from now on.
    pub fn withhold(&mut self, password: &str) {
        self.secrets.add(password);
    }

    /// Ends a step of a trial, and tells whether the next is still to be done. The first step is
    /// the set-up, which a resumed trial goes through again, unrecorded.
    pub fn next_step(&mut self) -> Result<bool> {
        self.journal.iter_mut().try_for_each(|journal| journal.next_step(&self.samples))?;
        Ok(!self.is_catching_up())
    }

    pub fn next_trial(&mut self) -> Result<()> {
        self.save()?;
        self.journal.iter_mut().try_for_each(|journal| journal.next_trial(&self.samples))
    }

    /// Whether the trial that is due was finished before the run was resumed.
    pub fn has_finished_trial(&self) -> bool {
        self.journal.as_ref().is_some_and(Journal::has_finished_trial)
    }

    fn is_catching_up(&self) -> bool {
        self.journal.as_ref().is_some_and(Journal::has_finished_step)
    }

    pub fn describe_workload(&mut self, facts: WorkloadFacts) {
        if !self.record.workloads.iter().any(|known| known.workload == facts.workload) {
            self.record.workloads.push(facts);
        }
    }

    /// A target starts anew for each workload, and is described once for each way of setting it up.
    pub fn describe_target(&mut self, mut facts: TargetFacts) {
        facts.settings.values_mut().for_each(|value| self.secrets.remove_from(value));
        if !self.record.targets.iter().any(|known| known.is_set_up_like(&facts)) {
            self.record.targets.push(facts);
        }
    }

    /// Another image of the same name is numbered, as a second target of one name is.
    pub fn describe_image(&mut self, name: &str, digest: &str) {
        let images = &mut self.record.images;
        let name = unused_name(name, |name| images.get(name).is_some_and(|known| known != digest));
        images.insert(name, digest.to_owned());
    }

    /// Of a link that is made more than once, one that fell short is kept.
    pub fn describe_link(&mut self, link: TrialLink) {
        let mut links = self.record.links.iter_mut();
        match links.find(|it| it.workload == link.workload && it.network == link.network) {
            Some(known) if known.link.shortfalls.is_empty() => *known = link,
            Some(_) => {}
            None => self.record.links.push(link),
        }
    }

    pub fn sample(
        &mut self,
        series: &Series,
        case: &str,
        metric: Metric,
        repetition: u32,
    ) -> Result<()> {
        self.write(Sample::new(series, case, metric, repetition))
    }

    /// The samples from now on are of this round.
    pub fn begin_round(&mut self, round: u32) {
        self.round = Some(round);
    }

    pub fn write(&mut self, sample: Sample) -> Result<()> {
        if self.is_catching_up() {
            return Ok(());
        }
        let line = serde_json::to_string(&Sample { round: self.round, ..sample })? + "\n";
        self.samples
            .write_all(line.as_bytes())
            .with_context(|| format!("cannot write {}", self.folder.join(SAMPLES_FILE).display()))
    }

    pub fn check(&mut self, series: &Series, case: &str, mut verdict: Verdict) {
        if let Verdict::Failed(failure) = &mut verdict {
            self.censor(failure);
        }
        self.add(Check::Case(series.clone(), case.to_owned(), verdict));
    }

    pub fn check_condition(&mut self, series: &Series, name: &str, mut failure: Option<Failure>) {
        failure.iter_mut().for_each(|failure| self.censor(failure));
        self.add(Check::Condition(series.clone(), name.to_owned(), failure));
    }

    fn censor(&self, Failure { detail, sql, .. }: &mut Failure) {
        self.secrets.remove_from(detail);
        self.secrets.remove_from(sql);
    }

    fn add(&mut self, check: Check) {
        if !self.is_catching_up() || self.record.checks.is_new_failure(&check) {
            self.journal.iter_mut().for_each(|journal| journal.note(check.clone()));
            self.record.checks.add(check);
        }
    }

    pub fn has_failed(&self, series: &Series, case: &str) -> bool {
        let mut cases = self.record.checks.cases.iter();
        cases.any(|it| it.failure.is_some() && it.case == case && it.series == *series)
    }

    pub fn save(&self) -> Result<()> {
        write_atomically(
            &self.folder.join(RECORD_FILE),
            &(serde_json::to_string_pretty(&self.record)? + "\n"),
        )
    }

    pub fn finish(mut self, status: Status, mut failure: Option<String>) -> Result<()> {
        failure.iter_mut().for_each(|text| self.secrets.remove_from(text));
        self.record.status = status;
        self.record.failure = failure;
        self.record.finished = Some(now());
        self.save()?;
        self.journal.filter(|_| status == Status::Complete).map_or(Ok(()), Journal::remove)
    }
}

fn lock_samples(folder: &Path) -> Result<File, BadInput> {
    let samples = fs::create_dir_all(folder)
        .and_then(|()| File::options().create(true).append(true).open(folder.join(SAMPLES_FILE)))
        .map_err(|error| unusable(folder, &error.to_string()))?;
    match samples.try_lock() {
        Err(TryLockError::WouldBlock) => Err(unusable(folder, "another run is writing to it")),
        _ => Ok(samples),
    }
}

fn unusable(folder: &Path, why: &str) -> BadInput {
    BadInput(format!("cannot use {} as the run folder: {why}", folder.display()))
}

pub fn write_atomically(path: &Path, text: &str) -> Result<()> {
    let partial = path.with_added_extension("partial");
    fs::write(&partial, text)
        .and_then(|()| fs::rename(&partial, path))
        .with_context(|| format!("cannot write {}", path.display()))
}
