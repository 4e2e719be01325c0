//! `journal.jsonl`: how far an unfinished run has come.
//!
//! A run is a fixed sequence of trials, and a trial one of steps. After each step the journal gets
//! a line: the position of the next step, the length of `samples.jsonl`, and the step's checks. To
//! resume is to cut both files back to the last line that is whole and whose samples are whole.
//! So neither needs syncing, which would disturb the measurements: a power cut costs a few steps.

use std::fs::{self, File};
use std::io::{self, Write};
use std::mem;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::checks::{Check, Checks};
use super::{SAMPLES_FILE, Sample};

const JOURNAL_FILE: &str = "journal.jsonl";

pub struct Journal {
    path: PathBuf,
    file: File,
    current: Position,
    /// All steps before this one are finished.
    unfinished: Position,
    /// Since the last line.
    checks: Vec<Check>,
}

#[derive(Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
struct Position {
    trial: u32,
    step: u32,
}

#[derive(Serialize, Deserialize)]
struct Line {
    next: Position,
    samples_bytes: u64,
    checks: Vec<Check>,
}

impl Journal {
    pub fn create(folder: &Path) -> io::Result<Self> {
        Self::cut(folder, 0, Position::default())
    }

    /// Also gives the checks of the finished steps.
    pub fn rewind(folder: &Path, samples: &File) -> Result<(Self, Checks)> {
        let written = fs::read(folder.join(SAMPLES_FILE))?;
        let whole_bytes = whole_lines::<Sample>(&written).map(|(_, bytes)| bytes).sum();
        let text = match fs::read(folder.join(JOURNAL_FILE)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            text => text?,
        };
        let (mut next, mut checks) = (Position::default(), Checks::default());
        let (mut journal_bytes, mut samples_bytes) = (0, 0);
        let lines = whole_lines::<Line>(&text);
        for (line, bytes) in lines.take_while(|(line, _)| line.samples_bytes <= whole_bytes) {
            (next, samples_bytes) = (line.next, line.samples_bytes);
            journal_bytes += bytes;
            line.checks.into_iter().for_each(|check| checks.add(check));
        }
        let journal = Self::cut(folder, journal_bytes, next)?;
        samples.set_len(samples_bytes)?;
        Ok((journal, checks))
    }

    fn cut(folder: &Path, bytes: u64, unfinished: Position) -> io::Result<Self> {
        let path = folder.join(JOURNAL_FILE);
        let file = File::options().create(true).append(true).open(&path)?;
        file.set_len(bytes)?;
        Ok(Self { path, file, current: Position::default(), unfinished, checks: Vec::new() })
    }

    pub fn has_finished_trial(&self) -> bool {
        self.current.trial < self.unfinished.trial
    }

    pub fn has_finished_step(&self) -> bool {
        self.current < self.unfinished
    }

    pub fn note(&mut self, check: Check) {
        self.checks.push(check);
    }

    pub fn next_step(&mut self, samples: &File) -> Result<()> {
        self.advance(Position { step: self.current.step + 1, ..self.current }, samples)
    }

    pub fn next_trial(&mut self, samples: &File) -> Result<()> {
        self.advance(Position { trial: self.current.trial + 1, step: 0 }, samples)
    }

    fn advance(&mut self, next: Position, samples: &File) -> Result<()> {
        self.current = next;
        if next <= self.unfinished {
            return Ok(());
        }
        self.unfinished = next;
        let (samples_bytes, checks) = (samples.metadata()?.len(), mem::take(&mut self.checks));
        let line = serde_json::to_string(&Line { next, samples_bytes, checks })? + "\n";
        let written = self.file.write_all(line.as_bytes());
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }

    pub fn remove(self) -> Result<()> {
        fs::remove_file(&self.path)
            .with_context(|| format!("cannot remove {}", self.path.display()))
    }
}

/// Each with its length, up to the first that is torn or damaged.
fn whole_lines<T: DeserializeOwned>(text: &[u8]) -> impl Iterator<Item = (T, u64)> {
    text.split_inclusive(|&byte| byte == b'\n').map_while(|line| {
        Some((serde_json::from_slice(line.strip_suffix(b"\n")?).ok()?, line.len() as u64))
    })
}
