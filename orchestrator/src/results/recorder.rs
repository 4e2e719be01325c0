//! Writes a run folder as the run goes, so that whatever ends it, the samples so far are kept.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::record::now;
use super::{
    Failure, Metric, RECORD_FILE, RunRecord, SAMPLES_FILE, Sample, Series, Status, TargetFacts,
    TrialLink, Verdict, WorkloadFacts,
};
use crate::exit::BadInput;
use crate::scenario::unused_name;

pub struct Recorder {
    folder: PathBuf,
    record: RunRecord,
    /// Locked, which keeps a second run out of the folder.
    samples: File,
    round: Option<u32>,
}

impl Recorder {
    pub fn create(folder: &Path, record: RunRecord) -> Result<Self> {
        let unusable = |why: String| {
            BadInput(format!("cannot use {} as the run folder: {why}", folder.display()))
        };
        let samples = fs::create_dir_all(folder)
            .and_then(|()| {
                File::options().create(true).append(true).open(folder.join(SAMPLES_FILE))
            })
            .map_err(|error| unusable(error.to_string()))?;
        if matches!(samples.try_lock(), Err(TryLockError::WouldBlock)) {
            bail!(unusable("another run is writing to it".to_owned()));
        }
        if samples.metadata()?.len() > 0 {
            bail!(unusable(
                "it holds the samples of an earlier run; remove it or choose another".to_owned()
            ));
        }
        let recorder = Self { folder: folder.to_owned(), record, samples, round: None };
        recorder.save()?;
        Ok(recorder)
    }

    pub fn describe_workload(&mut self, facts: WorkloadFacts) {
        self.record.workloads.push(facts);
    }

    /// A target starts anew for each workload, and is described once for each way of setting it up.
    pub fn describe_target(&mut self, facts: TargetFacts) {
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

    pub fn describe_link(&mut self, link: TrialLink) {
        self.record.links.push(link);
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
        let line = serde_json::to_string(&Sample { round: self.round, ..sample })? + "\n";
        self.samples
            .write_all(line.as_bytes())
            .with_context(|| format!("cannot write {}", self.folder.join(SAMPLES_FILE).display()))
    }

    pub fn check(&mut self, series: &Series, case: &str, verdict: Verdict) {
        self.record.checks.add(series, case, verdict);
    }

    pub fn check_condition(&mut self, series: &Series, name: &str, failure: Option<Failure>) {
        self.record.checks.add_condition(series, name, failure);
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

    pub fn finish(mut self, status: Status, failure: Option<String>) -> Result<()> {
        self.record.status = status;
        self.record.failure = failure;
        self.record.finished = Some(now());
        self.save()
    }
}

pub fn write_atomically(path: &Path, text: &str) -> Result<()> {
    let partial = path.with_added_extension("partial");
    fs::write(&partial, text)
        .and_then(|()| fs::rename(&partial, path))
        .with_context(|| format!("cannot write {}", path.display()))
}
