//! Spends the budget: a round at a time on each cell of the matrix whose verdict is still open.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::compare::Judgement;
use crate::console;
use crate::results::{Recorder, Series};
use crate::scenario::{Network, Scenario, Target, WorkloadEntry};
use crate::trial::{self, Plan};
use crate::workload::KnownAnswers;

/// A target of the scenario, and the two that stand for it.
pub struct Rivals<'a> {
    pub target: &'a Target,
    pub builds: [Target; 2],
}

struct Cell<'a> {
    workload: usize,
    entry: &'a WorkloadEntry,
    network: &'a Network,
    rivals: &'a Rivals<'a>,
    /// Of its last round.
    time: Duration,
}

/// Every cell gets one round, whatever the budget.
pub fn run(
    scenario: &Scenario,
    rivals: &[Rivals],
    budget: Duration,
    recorder: &mut Recorder,
    judge: impl Fn() -> Result<Judgement>,
) -> Result<()> {
    let (mut cells, mut workloads) = (Vec::new(), Vec::new());
    for entry in &scenario.workloads {
        let (workload, before) = (workloads.len(), cells.len());
        for network in &scenario.networks {
            let rivals = rivals.iter().filter(|it| entry.runs_on(it.target, network));
            let time = Duration::ZERO;
            cells.extend(rivals.map(|rivals| Cell { workload, entry, network, rivals, time }));
        }
        if cells.len() > before {
            recorder.describe_workload(entry.facts());
            workloads.push((entry.workload.prepare()?, KnownAnswers::default()));
        }
    }

    let started = Instant::now();
    let mut hush = None;
    for round in 1.. {
        recorder.begin_round(round);
        let mut has_run = false;
        for cell in &mut cells {
            if round == 1 || started.elapsed() + cell.time <= budget {
                let (data, answers) = &mut workloads[cell.workload];
                cell.run(scenario, data, round, recorder, answers)?;
                has_run = true;
            }
        }
        if !has_run {
            break;
        }
        // The stages of the first round say enough of what a round is.
        hush.get_or_insert_with(console::Hush::begin);
        recorder.save()?;
        let judgement = judge()?;
        cells.retain(|cell| judgement.is_open(&cell.series()));
        let open = judgement.rows.iter().filter(|row| row.is_open).count();
        let seconds = started.elapsed().as_secs();
        console::note(format_args!("round {round} ({seconds} s): {open} undecided"));
    }
    Ok(())
}

impl Cell<'_> {
    fn run(
        &mut self,
        scenario: &Scenario,
        data: &Path,
        round: u32,
        recorder: &mut Recorder,
        answers: &mut KnownAnswers,
    ) -> Result<()> {
        let (Self { entry, network, .. }, started) = (&*self, Instant::now());
        let mut targets = Vec::from_iter(&self.rivals.builds);
        // Whoever starts, loads or runs first may gain or lose by it.
        if round.is_multiple_of(2) {
            targets.reverse();
        }
        trial::run(&Plan { scenario, entry, network, targets, data }, recorder, answers)?;
        self.time = started.elapsed();
        Ok(())
    }

    fn series(&self) -> Series {
        trial::series(self.rivals.target, self.network, self.entry)
    }
}
